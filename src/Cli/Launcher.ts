/** What each command's file runs. It is small, so that help comes at once. */
import * as fs from "node:fs"
import * as path from "node:path"
import { fileURLToPath } from "node:url"
import { load } from "./Bundle.js"

const name = path.basename(fileURLToPath(import.meta.url), ".js")
const beside = (file: string) => fileURLToPath(new URL(file, import.meta.url))
const args = process.argv.slice(2)

const pages = (): Record<string, string> => JSON.parse(fs.readFileSync(beside("help.json"), "utf8"))
const words = [name, ...args.filter((arg) => !arg.startsWith("-") && arg !== "help")]
const asksForHelp = args.includes("--help") || args.includes("-h") || (name === "sparkwright" && args[0] === "help")

if (asksForHelp || args.length === 0 || (name === "sparkwright" && args.join() === "engine")) {
  const all = pages()
  const page = [3, 2, 1].map((count) => all[words.slice(0, count).join(" ")]).find((found) => found)
  console.log(page)
  if (!asksForHelp && name === "ppf-run") process.exitCode = 1
} else {
  load(beside("program.cjs")).start(name)
}
