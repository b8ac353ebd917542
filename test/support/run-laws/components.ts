/** The own components of generated pipelines. The product loads this file by its path. */
import * as fs from "node:fs"
import { Effect, Schema } from "effect"
import { Component, SparkSession } from "sparkwright"

const Place = Schema.Record({ key: Schema.String, value: Schema.String })

const resourceOf = ({ format: _, ...resource }) => resource
const optionsOf = (format) => (format === "csv" ? { header: "true" } : {})

const frameOf = (spark, { view, table, path, format }) => {
  if (!path) return spark.table(view ?? table)
  const reader = spark.read.format(format).options(optionsOf(format))
  return (format === "delta" ? reader : reader.schema("id INT, n INT")).load(path)
}

const save = (frame, { table, path, format }, mode) =>
  table
    ? frame.write.mode(mode).saveAsTable(table)
    : frame.write.mode(mode).format(format).options(optionsOf(format)).save(path)

/** While the file `flag` is there, it fails `after` that many writes, and its first page is off by `skew`. */
const copy = ({ source, target, modes, paged, flag }) =>
  Effect.gen(function* () {
    const spark = yield* SparkSession
    const { after, once, skew = 0 } = fs.existsSync(flag) ? JSON.parse(fs.readFileSync(flag, "utf8")) : {}
    const failAfter = (writes) => {
      if (writes !== after) return
      if (once) fs.rmSync(flag)
      throw new Error("planned failure")
    }
    const rows = frameOf(spark, source)
    const sum = paged ? (yield* rows.collect()).reduce((sum, { n }) => sum + Number(n) + 1, 0) : 0
    for (const [page, mode] of modes.entries()) {
      failAfter(page)
      const n = sum + (page === 0 ? skew : 0)
      yield* save(paged ? yield* spark.sql(`SELECT ${100 * (page + 1)} AS id, ${n} AS n`) : rows, target, mode)
    }
    failAfter(modes.length)
  })

const config = Schema.Struct({
  source: Place,
  target: Place,
  modes: Schema.Array(Schema.String),
  paged: Schema.Boolean,
  flag: Schema.String,
})

export const Undeclared = Component.make({ name: "Undeclared", config, run: copy })

export const Declared = Component.make({
  name: "Declared",
  config,
  reads: ({ source }) => [resourceOf(source)],
  writes: ({ target }) => [resourceOf(target)],
  run: copy,
})

export const MakeView = Component.make({
  name: "MakeView",
  config: Schema.Struct({ source: Place, output_view: Schema.String }),
  reads: ({ source }) => [resourceOf(source)],
  writes: ({ output_view }) => [{ view: output_view }],
  run: ({ source, output_view }) =>
    Effect.flatMap(SparkSession, (spark) => frameOf(spark, source).createOrReplaceTempView(output_view)),
})
