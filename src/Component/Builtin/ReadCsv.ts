/** Reads CSV files into a view. */
import { Effect, Schema } from "effect"
import { Name, withDefault } from "../../Config/Fields.js"
import { SparkSession } from "../../Spark/SparkSession.js"
import * as Component from "../Component.js"

export const ReadCsv = Component.make({
  name: "ReadCsv",
  config: Schema.Struct({
    path: Name,
    output_view: Name,
    header: withDefault(Schema.Boolean, true),
    infer_schema: withDefault(Schema.Boolean, true),
  }),
  reads: (config) => [{ path: config.path }],
  writes: (config) => [{ view: config.output_view }],
  plannable: true,
  run: (config) =>
    Effect.flatMap(SparkSession, (spark) =>
      spark.read
        .csv(config.path, { header: config.header, inferSchema: config.infer_schema, escape: '"' })
        .createOrReplaceTempView(config.output_view),
    ),
})
