/** Reads a stream into a view. */
import { Effect, Schema } from "effect"
import { Name } from "../../Config/Fields.js"
import { csvStream, jsonStream } from "../../Formats/FileStream.js"
import { Columns } from "../../Formats/ReaderSchema.js"
import { showNullable } from "../../Schema/DataType.js"
import { col, fn } from "../../Spark/Column.js"
import * as Options from "../../Spark/Options.js"
import { SparkSession } from "../../Spark/SparkSession.js"
import * as Component from "../Component.js"
import { dataSourceFields, dataSourceRule, dataSourceTraits, formatOf, resourceOf, tableName } from "./DataSource.js"

export const ReadStream = Component.make({
  name: "ReadStream",
  config: Schema.Struct({
    ...dataSourceFields,
    schema: Schema.optional(Columns),
    watermark: Schema.optional(Schema.Struct({ column: Name, delay: Name })),
    output_view: Name,
  }).pipe(
    Schema.filter(dataSourceRule),
    Schema.filter((config) => {
      const isFiles = config.path !== undefined && /^(csv|json|parquet|orc|avro|xml)$/.test(formatOf(config) ?? "")
      if (config.schema && config.table !== undefined)
        return { path: ["schema"], message: "a table has its own columns" }
      return (
        !isFiles ||
        config.schema !== undefined ||
        "a stream of files needs a schema, which must not change with the files that come"
      )
    }),
  ),
  reads: (config) => [resourceOf(config)],
  writes: (config) => [{ view: config.output_view }],
  traits: (config) => ({ ...dataSourceTraits(config), stream: { role: "source" } }),
  plannable: true,
  run: (config) =>
    Effect.gen(function* () {
      const spark = yield* SparkSession
      const { path, table, schema, options, watermark } = config
      const format = formatOf(config) ?? ""
      const reader = (schema && format !== "kafka" ? spark.readStream.schema(schema) : spark.readStream)
        // Spark would start at the end of a topic.
        .options(format === "kafka" ? { startingOffsets: "earliest" } : {})
        .options(options)
      const ofFiles = { csv: csvStream, json: jsonStream }[format]
      let frame =
        table !== undefined
          ? reader.table(yield* tableName(spark, config, table))
          : ofFiles && schema && path !== undefined
            ? yield* ofFiles(spark, path, options, schema)
            : reader.format(format).load(...(path === undefined ? [] : [path]))
      if (schema && format === "kafka") {
        const decoded = fn(
          "from_json",
          col("value").cast("string"),
          showNullable(schema),
          fn("map", "mode", Options.get(options, "mode") ?? "FAILFAST"),
        )
        // A message without a value is a tombstone, not a row.
        frame = frame.filter(col("value").isNotNull()).select(decoded.alias("decoded")).select("decoded.*")
      }
      yield* (watermark ? frame.withWatermark(watermark.column, watermark.delay) : frame).createOrReplaceTempView(
        config.output_view,
      )
    }),
})
