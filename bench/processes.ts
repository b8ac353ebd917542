/** Whole processes, beside pyspark-pipeline-framework 1.0.0 on the same Spark and Java. */
import assert from "node:assert/strict"
import * as fs from "node:fs"
import * as path from "node:path"
import Papa from "papaparse"
import { component, csvLines, folder, pipelineFile, ROOT } from "../test/support/files.js"
import { installOriginal } from "../test/support/tools.js"
import { generateTpch } from "../test/support/tpch.js"
import { medianOf, ours, timeProcess } from "./measure.js"

const builtin = (name, type, config, depends_on = []) => ({
  ...component(name, type, config, { depends_on }),
  class_path: `pyspark_pipeline_framework.examples.batch.${type}`,
})

const original = async () => {
  const { packages, env } = await installOriginal()
  // It does not look for modules in the working directory by itself.
  const PYTHONPATH = [env.PYTHONPATH, "."].join(path.delimiter)
  return (args, cwd) => timeProcess([`${packages}/bin/ppf-run`, ...args], { env: { ...env, PYTHONPATH }, cwd })
}

/** Sail's decimal division differs in its last digits. */
const agree = (lines, expected, tolerance) => {
  const cells = (all) =>
    all
      .toSorted()
      .flatMap((line) => Papa.parse(line, { delimiter: "," }).data[0] ?? [])
      .map((cell) => cell.trim())
  const [a, b] = [cells(lines), cells(expected)]
  return a.length === b.length && a.every((cell, index) => cell === b[index] || Math.abs(cell - b[index]) <= tolerance)
}

let installed = false

const sideBySide = async (report, work, components, outputs, { times, goals, files }) => {
  const [cwd, theirs] = [folder(files), await original()]
  const file = pipelineFile(cwd, components)
  if (!installed) for (const engine of ["spark", "sail"]) ours(["engine", "install", "--engine", engine], { cwd })
  installed = true
  const reference = medianOf(times, () => theirs([file], cwd))
  const expected = outputs.map((name) => csvLines(`${cwd}/${name}`))
  const measure = (name, flags, count) => {
    fs.rmSync(`${cwd}/out`, { recursive: true })
    const seconds = medianOf(count, () => ours(["run", file, ...flags], { cwd }))
    for (const [index, output] of outputs.entries())
      assert(
        agree(csvLines(`${cwd}/${output}`), expected[index], name === "Sail" ? 1e-4 : 1e-9),
        `${output} differs on ${name}`,
      )
    if (goals[name]) report(`${work}, ${name}`, seconds, reference, goals[name])
  }
  if (goals["new JVM"]) measure("new JVM", ["--keep-warm", "0"], times)
  measure("warming", ["--keep-warm", "600"], times)
  measure("warm Spark", ["--keep-warm", "600"], 2 * times - 1)
  ours(["engine", "stop"], { cwd })
  if (goals.Sail) measure("Sail", ["--engine", "sail", "--keep-warm", "0"], 2 * times + 1)
}

const aroundOrders = (clean) => [
  builtin("read", "ReadCsv", { path: path.join(ROOT, "examples/orders/orders.csv"), output_view: "orders" }),
  clean,
  builtin("write", "WriteCsv", { input_view: "cleaned", path: "out" }, ["clean"]),
]

export const demo = (report) => {
  const sql = "SELECT order_id, day, upper(store) AS store, quantity FROM orders WHERE quantity > 0"
  return sideBySide(
    report,
    "ten-row CSV",
    aroundOrders(builtin("clean", "SqlTransform", { sql, output_view: "cleaned" }, ["read"])),
    ["out"],
    { times: 3, goals: { "warm Spark": 0.1, "new JVM": 0.7, Sail: 0.05 } },
  )
}

const CLEAN = `from pyspark.sql import functions as F
from pyspark_pipeline_framework.runtime.dataflow.base import DataFlow


class Clean(DataFlow):
    name = "Clean"

    def run(self) -> None:
        orders = self.spark.table("orders").where(F.col("quantity") > 0)
        cleaned = orders.select("order_id", "day", F.upper("store").alias("store"), "quantity")
        cleaned.createOrReplaceTempView("cleaned")
`

export const python = (report) =>
  sideBySide(
    report,
    "ten-row CSV with a Python component",
    aroundOrders(component("clean", "steps.Clean", {}, { depends_on: ["read"] })),
    ["out"],
    { times: 3, goals: { "warm Spark": 0.4 }, files: { "steps.py": CLEAN } },
  )

export const tpch = (report) => {
  const data = folder()
  const { tables, queries } = generateTpch(1, data)
  const components = [
    ...tables.map((table) =>
      builtin(table, "SqlTransform", { sql: `SELECT * FROM parquet.\`${data}/${table}.parquet\``, output_view: table }),
    ),
    ...Object.entries(queries).flatMap(([n, sql]) => [
      builtin(`q${n}`, "SqlTransform", { sql, output_view: `q${n}` }, tables),
      builtin(`write_${n}`, "WriteCsv", { input_view: `q${n}`, path: `out/q${n}` }, [`q${n}`]),
    ]),
  ]
  return sideBySide(
    report,
    "TPC-H scale 1",
    components,
    Object.keys(queries).map((n) => `out/q${n}`),
    { times: 1, goals: { "new JVM": 0.85, "warm Spark": 0.65, Sail: 0.07 } },
  )
}

export const validate = async (report) => {
  const theirs = await original()
  const chain = (length) =>
    pipelineFile(
      folder(),
      Array.from({ length }, (_, n) =>
        builtin(
          `c${n}`,
          "SqlTransform",
          { sql: n === 0 ? "SELECT 1 AS n" : `SELECT n FROM v${n >> 1}`, output_view: `v${n}` },
          n === 0 ? [] : [`c${n >> 1}`],
        ),
      ),
    )
  const [thousand, tenThousand] = [chain(1000), chain(10_000)]
  const seconds = medianOf(5, () => ours(["validate", thousand]))
  report(
    "validate 1,000 components, against --dry-run",
    seconds,
    medianOf(3, () => theirs([thousand, "--dry-run"])),
    0.2,
  )
  report(
    "validate 10,000 components, against 1,000",
    medianOf(3, () => ours(["validate", tenThousand])),
    seconds,
    12,
  )
  report(
    "--help",
    medianOf(9, () => ours(["--help"])),
    medianOf(9, () => theirs(["--help"])),
    1,
  )
}
