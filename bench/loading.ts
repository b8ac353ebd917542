/** How the time of an incremental load grows with the days that are loaded already, and how long a look at rows takes. */
import assert from "node:assert/strict"
import * as fs from "node:fs"
import { component, folder, pipelineFile, ROOT } from "../test/support/files.js"
import { median, ours } from "./measure.js"

const ROUNDS = 6

const day = (index) => new Date(Date.UTC(2020, 0, 1 + index)).toISOString().slice(0, 10)

export const incremental = (report) => {
  const cwd = folder()
  const run = (file, warm) => ours(["run", file, "--keep-warm", warm], { cwd })
  const sql = "SELECT id, id % 7 AS shop, id * 0.5D AS amount FROM range(0, 1000, 1, 1)"
  run(
    pipelineFile(folder(), [
      component("rows", "SqlTransform", { sql, output_view: "v" }),
      component("write", "Write", { input_view: "v", format: "parquet", path: "one_day" }),
    ]),
    "600",
  )
  const part = fs.readdirSync(`${cwd}/one_day`).find((name) => name.startsWith("part-"))

  const histories = [1000, 100].map((length) => {
    const table = `days_${length}`
    let days = 0
    const addDay = () => fs.cpSync(`${cwd}/one_day/${part}`, `${cwd}/${table}/day=${day(days++)}/${part}`)
    const file = pipelineFile(folder(), [
      component("read", "Read", { format: "parquet", path: table, output_view: "v" }),
      component("write", "Write", { input_view: "v", table, partition_by: ["day"], incremental: { column: "day" } }),
    ])
    while (days < length) addDay()
    run(file, "600")
    return (warm) => {
      addDay()
      const seconds = run(file, warm)
      assert.equal(
        fs.readdirSync(`${cwd}/spark-warehouse/${table}`).filter((name) => name.startsWith("day=")).length,
        days,
      )
      return seconds
    }
  })
  const compare = (work, warm, rounds) => {
    const [, ...times] = Array.from({ length: rounds }, () => histories.map((load) => load(warm)))
    report(work, ...[0, 1].map((side) => median(times.map((round) => round[side]))), 1.5)
  }
  compare("one new day after 1,000, against after 100, warm Spark", "600", ROUNDS)
  ours(["engine", "stop"], { cwd })
  compare("the same, new JVM", "0", 4)
}

/** A look at ten rows, beside a run that writes them. */
export const rows = (report) => {
  const cwd = folder()
  const file = pipelineFile(cwd, [
    component("read", "ReadCsv", { path: `${ROOT}/examples/orders/orders.csv`, output_view: "orders" }),
    component("clean", "SqlTransform", { sql: "SELECT * FROM orders WHERE quantity > 0", output_view: "cleaned" }),
    component("write", "WriteCsv", { input_view: "cleaned", path: "out" }),
  ])
  const warm = (args) => ours([...args, "--keep-warm", "600"], { cwd })
  warm(["sql", "CREATE TABLE ten USING parquet AS SELECT id FROM range(10)"])
  const commands = [
    ["run", file],
    ["show", file, "cleaned"],
    ["sql", "SELECT * FROM ten"],
  ]
  const [, ...times] = Array.from({ length: ROUNDS }, () => commands.map(warm))
  ours(["engine", "stop"], { cwd })
  const [run, show, sql] = commands.map((_, at) => median(times.map((round) => round[at])))
  report("show of ten rows, against their run", show, run, 1.2)
  report("sql on a table of ten rows, against the same", sql, run, 1.2)
}
