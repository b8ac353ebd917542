/** `npm run bench [-- NAME…]`. Each figure is a ratio of two things measured in this run. */
import * as fs from "node:fs"
import * as os from "node:os"
import * as path from "node:path"
import * as library from "./library.js"
import * as loading from "./loading.js"
import * as processes from "./processes.js"
import * as reading from "./reading.js"

const all = { ...processes, ...library, ...reading, ...loading }
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(all)
const unknown = names.find((name) => !(name in all))
if (unknown) throw new Error(`There is no benchmark "${unknown}". There are ${Object.keys(all).join(", ")}.`)

const workspace = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "sparkwright-bench-")))
console.log(`${os.availableParallelism()} cores, ${Math.round(os.totalmem() / 2 ** 30)} GiB, Node ${process.version}\n`)
console.log("| work | measured | against | ratio | goal |\n|---|---|---|---|---|")
const report = (work, ours, other, goal, unit = "s") =>
  console.log(
    `| ${work} | ${ours.toPrecision(3)} ${unit} | ${other.toPrecision(3)} ${unit} | ${(ours / other).toPrecision(2)} | ≤ ${goal}${ours / other > goal ? " (missed)" : ""} |`,
  )
try {
  process.chdir(workspace)
  for (const name of names) await all[name](report)
} finally {
  process.chdir(os.tmpdir())
  fs.rmSync(workspace, { recursive: true, force: true })
}
