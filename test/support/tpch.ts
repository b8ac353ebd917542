import { execFileSync } from "node:child_process"
import * as fs from "node:fs"
import * as path from "node:path"
import { pythonPackages } from "./tools.js"

/** Generates the data into `folder`, and gives `{ tables, queries, answers }`. The tables in `asCsv` are also written as CSV. */
export const generateTpch = (scale, folder, asCsv = []) => {
  const PYTHONPATH = pythonPackages("tpch-1.5.5", [
    "duckdb==1.5.5",
    "duckdb-extensions==1.5.5",
    "duckdb-extension-tpch==1.5.5",
  ])
  execFileSync("python3", [path.join(import.meta.dirname, "tpch.py"), String(scale), folder, ...asCsv], {
    env: { ...process.env, PYTHONPATH },
  })
  return JSON.parse(fs.readFileSync(path.join(folder, "tpch.json"), "utf8"))
}
