import { Effect, Schema } from "effect"
import { Component, col, F, SparkSession } from "sparkwright"

/** Drops the rows without an address, and writes the others in lower case. */
export const CleanEmails = Component.make({
  name: "CleanEmails",
  config: Schema.Struct({ input_view: Schema.String, output_view: Schema.String }),
  reads: (config) => [{ view: config.input_view }],
  writes: (config) => [{ view: config.output_view }],
  inputSchema: { fields: [{ name: "email", data_type: "string" }] },
  plannable: true,
  run: (config) =>
    Effect.gen(function* () {
      const spark = yield* SparkSession
      const cleaned = spark
        .table(config.input_view)
        .filter(col("email").isNotNull())
        .withColumn("email", F.lower(F.trim("email")))
      yield* Effect.logInfo(`Keeping ${yield* cleaned.count()} rows`)
      yield* cleaned.createOrReplaceTempView(config.output_view)
    }),
})
