/** The exit code and the JSON that each command really gives, on a small project. */
import * as path from "node:path"
import { component, folder, sql } from "../../support/files.js"
import { literal, unionOf } from "./Shape.js"

/** Scripts branch on the values of these. */
const ENUMERATED = ["exit", "status", "type"]

export const shapeOf = (value, key) => {
  if (value === null) return "null"
  if (Array.isArray(value))
    return { array: value.length === 0 ? "unknown" : unionOf(value.map((item) => shapeOf(item))) }
  if (typeof value !== "object") return ENUMERATED.includes(key) ? literal(value) : typeof value
  return { fields: Object.fromEntries(Object.entries(value).map(([name, item]) => [name, shapeOf(item, name)])) }
}

const pipeline = (name, components, engine = "sail") =>
  JSON.stringify({ name, version: "1", spark: { app_name: "Tests", engine }, components })

const numbers = sql("numbers", "SELECT id FROM range(3)")
const write = (view) => component(`write_${view}`, "Write", { input_view: view, path: `out/${view}`, format: "json" })

const FILES = {
  "good.conf": pipeline("good", [
    {
      ...numbers,
      checks: [{ type: "range", column: "id", max: 1, on_failure: "quarantine" }],
      quarantine: { path: "out/bad" },
    },
    write("numbers"),
    component("table", "WriteTable", { input_view: "numbers", output_table: "numbers" }),
  ]),
  "failing.conf": pipeline("failing", [
    numbers,
    write("numbers"),
    sql("broken", "SELECT nope FROM numbers", { depends_on: ["write_numbers"] }),
    write("broken"),
  ]),
  "invalid.conf": pipeline("invalid", [{ ...numbers, depends_no: [] }]),
  "different.conf": pipeline("different", [sql("engine", "SELECT version() AS version"), write("engine")], "spark"),
  "unresolved.conf": pipeline("unresolved", [sql("broken", "SELECT nope")], "spark"),
  "tested.conf": pipeline("tested", [
    component("read", "ReadTable", { table_name: "t", output_view: "given" }),
    sql("doubled", "SELECT 2 * n AS n FROM given"),
  ]),
  "given.csv": "n\n1\n",
  // These also hold each key of a test file, which has no JSON Schema.
  "passing.test.conf": `name: passes, pipeline: tested.conf, set: ["version=2"]
    given.given { csv: given.csv, schema: "n INT" }, expect.doubled.rows: [{ n: 2 }]`,
  "failing.test.conf": "pipeline: tested.conf, given.given: [{ n: 1 }], expect.doubled: [{ n: 3 }]",
}

// Releases are compared by these lines and files, so add further ones and change none.
const LINES = [
  "sparkwright --version",
  "ppf-run --version",
  "sparkwright completions bash",
  "sparkwright completions zsh",
  "sparkwright completions fish",
  "sparkwright validate good.conf --json",
  "sparkwright validate invalid.conf --json",
  "sparkwright validate --json",
  "sparkwright graph good.conf --json",
  "sparkwright config good.conf --json",
  "sparkwright plan good.conf --json",
  "sparkwright plan failing.conf --json",
  "sparkwright run good.conf --json",
  "sparkwright run failing.conf --json",
  "sparkwright run failing.conf --resume --json",
  "sparkwright run good.conf --resume --run-id unknown --json",
  "ppf-run good.conf --log-level WARNING --json",
  "ppf-run good.conf --dry-run --json",
  "sparkwright runs --json",
  "sparkwright test --engine sail --json",
  "sparkwright init project --json",
  "sparkwright engine install --engine sail --json",
  "sparkwright engine status --json",
  "sparkwright engine stop --json",
]

/** These need Spark, so they run from the workspace, which has one. */
const ON_SPARK = ["sparkwright compare different.conf --json", "sparkwright run unresolved.conf --json"]

export const describeResults = async (checkout) => {
  const [cwd, items] = [folder(FILES), {}]
  const observe = async (line, words, options) => {
    const { code, stdout } = await checkout.run(words, options)
    items[line] = shapeOf({ exit: code, ...(/^[[{]/.test(stdout) ? { json: JSON.parse(stdout) } : {}) })
  }
  try {
    for (const line of LINES) await observe(line, line.split(" "), { cwd, env: { SPARKWRIGHT_KEEP_WARM: "60" } })
  } finally {
    await checkout.run(["sparkwright", "engine", "stop"], { cwd })
  }
  for (const line of ON_SPARK)
    await observe(
      line,
      line.split(" ").map((word) => (word in FILES ? path.join(cwd, word) : word)),
    )
  return { items, shapes: {} }
}
