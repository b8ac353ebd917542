// Validates the example with the commands' bundle, and saves what V8 compiled on the way. All of it would take longer to load.
import fs from "node:fs"
import path from "node:path"
import { createJiti } from "jiti"

const { bytecodeOf, compile, load } = await createJiti(import.meta.url).import("../src/Cli/Bundle.ts")
const file = path.resolve("dist/cli/program.cjs")
const script = compile(file)
const program = load(file, script)

fs.writeFileSync("dist/cli/help.json", JSON.stringify(program.help()))
process.on("exit", () => fs.writeFileSync(bytecodeOf(file), script.createCachedData()))
await program.loadClient()
process.argv.splice(2, Infinity, "validate", "examples/orders/pipeline.conf")
program.start("sparkwright")
