import { Effect, Schema } from "effect"
import { Component, col, F, lit, SparkSession } from "sparkwright"

/** The rows of a database table that are at least as new as the newest in a Delta table. */
export const ReadChanges = Component.make({
  name: "ReadChanges",
  config: Schema.Struct({
    connection: Schema.Record({ key: Schema.String, value: Schema.String }),
    table: Schema.String,
    changed_at: Schema.String,
    target: Schema.String,
    output_view: Schema.String,
  }),
  reads: () => [],
  writes: (config) => [{ view: config.output_view }],
  run: (config) =>
    Effect.gen(function* () {
      const spark = yield* SparkSession
      const [newest] = yield* spark.read
        .format("delta")
        .load(config.target)
        .agg(F.max(config.changed_at).alias("at"))
        .collect(Schema.Struct({ at: Schema.NullOr(Schema.String) }))
        .pipe(
          Effect.catchIf(
            (error) => error.reason === "NotFound",
            () => Effect.succeed([]),
          ),
        )
      const all = spark.read
        .format("jdbc")
        .options({ ...config.connection, dbtable: config.table })
        .load()
      // Spark hands this filter to the database. Rows from the very same instant are read again, which a merge bears.
      const changes = newest?.at ? all.filter(col(config.changed_at).geq(lit(newest.at).cast("timestamp"))) : all
      yield* changes.createOrReplaceTempView(config.output_view)
    }),
})
