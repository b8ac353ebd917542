import { Effect, Schema } from "effect"
import { Component, col, F, fn, SparkSession } from "sparkwright"

/** Adds the first part of each page's path, as the column `section`. */
export const AddSection = Component.make({
  name: "AddSection",
  config: Schema.Struct({ input_view: Schema.String, output_view: Schema.String }),
  reads: (config) => [{ view: config.input_view }],
  writes: (config) => [{ view: config.output_view }],
  plannable: true,
  run: (config) =>
    Effect.gen(function* () {
      const spark = yield* SparkSession
      const first = fn("split_part", col("page"), "/", 2)
      const section = F.when(first.eq(""), "home").otherwise(first)
      yield* spark.table(config.input_view).withColumn("section", section).createOrReplaceTempView(config.output_view)
    }),
})
