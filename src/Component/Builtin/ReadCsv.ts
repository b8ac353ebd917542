/** Reads CSV files into a view. */
import { Effect, Schema } from "effect"
import { Name } from "../../Config/Fields.js"
import { csvFields } from "../../Formats/Csv/Options.js"
import { readCsv } from "../../Formats/Csv/Read.js"
import { SparkSession } from "../../Spark/SparkSession.js"
import * as Component from "../Component.js"

export const ReadCsv = Component.make({
  name: "ReadCsv",
  config: Schema.Struct({ path: Name, output_view: Name, ...csvFields }),
  reads: (config) => [{ path: config.path }],
  writes: (config) => [{ view: config.output_view }],
  plannable: true,
  run: (config) =>
    Effect.gen(function* () {
      const frame = yield* readCsv(yield* SparkSession, config.path, config)
      yield* frame.createOrReplaceTempView(config.output_view)
    }),
})
