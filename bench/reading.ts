/** Reading CSV: a large file beside plain PySpark, and how the time grows with the input. */
import assert from "node:assert/strict"
import * as fs from "node:fs"
import { Effect, Schema } from "effect"
import { ReadCsv } from "../dist/lib/index.js"
import { component, folder, pipelineFile } from "../test/support/files.js"
import { installOriginal } from "../test/support/tools.js"
import { generateTpch } from "../test/support/tpch.js"
import { median, medians, onSpark, ours, timeProcess } from "./measure.js"

const PLAIN = `from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
spark.read.csv("lineitem.csv", header=True, inferSchema=True).write.mode("overwrite").parquet("theirs")`

export const csv = async (report) => {
  const [cwd, { env }] = [folder(), await installOriginal()]
  generateTpch(1, cwd, ["lineitem"])
  const file = pipelineFile(cwd, [
    component("read", "ReadCsv", { path: "lineitem.csv", output_view: "v" }),
    component("write", "Write", { input_view: "v", format: "parquet", path: "ours" }),
  ])
  ours(["engine", "install"], { cwd })
  const rounds = [1, 2, 3].map(() => [
    ours(["run", file, "--keep-warm", "0"], { cwd }),
    timeProcess(["python3", "-c", PLAIN], { env, cwd }),
  ])
  await onSpark(function* (spark) {
    const digest = (name) => spark.read.parquet(`${cwd}/${name}`).selectExpr("count(*)", "sum(hash(*))").collect()
    assert.deepEqual((yield* digest("ours")).map(Object.values), (yield* digest("theirs")).map(Object.values))
  })
  const [own, plain] = [0, 1].map((side) => median(rounds.map((round) => round[side])))
  report("770 MB of CSV to Parquet, against plain PySpark", own, plain, 1)
}

const write = ({ files = 1, rows = 20, columns = 6, title = "" }) => {
  const root = folder()
  const line = (cell) => `${Array.from({ length: columns }, (_, column) => cell(column))}\n`
  const cell = (row) => (column) => [row, `text ${row}`, row / 4][column % 3]
  const table = line((column) => `c${column}`) + Array.from({ length: rows }, (_, row) => line(cell(row))).join("")
  for (let file = 0; file < files; file++)
    fs.writeFileSync(`${root}/${file}.csv`, (title && `${title} ${file}\n\n`) + table)
  return root
}

export const growth = (report) =>
  onSpark(function* (spark) {
    const out = folder()
    const copy = (path) =>
      Effect.zipRight(
        ReadCsv.run(Schema.decodeSync(ReadCsv.config)({ path, output_view: "v" })),
        spark.table("v").write.mode("overwrite").parquet(`${out}/rows`),
      )
    const compare = (work, large, small, goal) =>
      Effect.map(medians(copy(write(large)), copy(write(small)), 2), (times) => report(work, ...times, goal))
    yield* compare("ReadCsv of 2,000 files, against 200", { files: 2000 }, { files: 200 }, 10)
    yield* compare("of 2,000 files with titles, against none", { files: 2000, title: "Report" }, { files: 2000 }, 2)
    yield* compare("of 5 million rows, against 500,000", { rows: 5e6 }, { rows: 5e5 }, 10)
    yield* compare("of 5,000 columns, against 500", { columns: 5000, rows: 200 }, { columns: 500, rows: 200 }, 10)
  })
