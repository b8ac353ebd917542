/** A folder of files at a path. The plain write is `save`, with the same mode, format, options and partitioning. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { expr } from "../../../../src/index.js"
import { filesIn } from "../../files.js"
import { isData } from "../leftovers.js"
import { columnsOf, NOTHING, rowsIn } from "../observe.js"
import { save } from "../plain.js"
import { givenFormat, givenOptions, givenPartitioning, rowsSql, targetPartitioning } from "../situation.js"
import { VALUES } from "../values.js"

/** How the manual says that CSV is written. Times are left to Spark, so there the given rows are the oracle. */
const CSV = { header: "true", escape: '"', ignoreLeadingWhiteSpace: "false", ignoreTrailingWhiteSpace: "false" }
const optionsOf = (format) => (format === "csv" ? CSV : {})

const dataFiles = (twin) => (fs.existsSync(twin.path) ? filesIn(twin.path).filter(isData) : [])
const distinct = (items) => [...new Set(items)].sort()

/** An overwrite may have changed the format. */
const formatOf = (s, files) => (files.some((file) => file.includes(`.${s.format}`)) ? s.format : givenFormat(s))

const read = (spark, twin, format) =>
  spark.read
    .format(format)
    .options(format === "csv" ? { ...CSV, multiLine: true, enforceSchema: false } : { mergeSchema: true })
    .load(twin.path)

export const folder = {
  locate: (_, twin) => twin,

  build: (s, twin, { plain }, columns) =>
    save(
      plain,
      rowsSql(columns),
      { path: twin.path },
      { format: s.format, options: optionsOf(s.format), partitionBy: targetPartitioning(s) },
    ),

  frame: (s, twin, spark) => read(spark, twin, s.format),

  send: (_, twin, writer) => writer.save(twin.path),

  writePlainly: (s, twin, { plain }, columns) =>
    save(
      plain,
      rowsSql(columns, s),
      { path: twin.path },
      {
        mode: s.mode,
        format: givenFormat(s),
        options: { ...optionsOf(givenFormat(s)), ...givenOptions(s, twin) },
        partitionBy: givenPartitioning(s),
      },
    ),

  observe: (s, twin, _, spark) =>
    Effect.gen(function* () {
      const files = dataFiles(twin)
      if (files.length === 0) return NOTHING
      const format = formatOf(s, files)
      const frame = read(spark, twin, format)
      const schema = yield* Effect.catchIf(
        frame.schema,
        (error) => error.errorClass === "UNABLE_TO_INFER_SCHEMA",
        () => Effect.succeed({ fields: [] }),
      )
      if (schema.fields.length === 0) return NOTHING
      const timesAreText = ["csv", "json"].includes(format) && VALUES[s.values].given.startsWith("timestamp")
      const rows = yield* rowsIn(timesAreText ? frame.withColumn("price", expr("timestamp(price)")) : frame)
      const columns = columnsOf(schema).map(({ name, type }) => ({
        name,
        type: format === "json" ? type.replace(/\b(long|double)\b/g, "number") : type,
      }))
      const definition = {
        "partition folders": distinct(files.map((file) => path.dirname(file))),
        // Whether no rows make a file, and so an ending, is no part of the result.
        ...(s.rows === "empty" ? {} : { "file endings": distinct(files.map((file) => file.replace(/.*c\d{3}/, ""))) }),
      }
      return { rows, columns, definition }
    }),
}
