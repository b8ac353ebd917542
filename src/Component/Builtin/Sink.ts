/** What the built-in writers share. */
import { Effect, Schema } from "effect"
import { Name, OnSchemaChange, withDefault } from "../../Config/Fields.js"
import type { DataFrameWriter } from "../../Spark/DataFrameWriter.js"
import type { WriteMode } from "../../Spark/Driver.js"
import { mistakeIn, revises } from "../../Spark/Revision.js"
import { SparkSession } from "../../Spark/SparkSession.js"
import type { Traits } from "../Component.js"

export const FileMode = Schema.Union(
  Schema.Literal("overwrite", "append", "error", "ignore", "overwrite_partitions"),
  // Spark's other name for it.
  Schema.transformLiteral("errorifexists", "error"),
)

export const sinkFields = {
  input_view: Name,
  mode: withDefault(FileMode, "overwrite"),
  partition_by: withDefault(Schema.Array(Name), []),
  on_schema_change: OnSchemaChange,
  safe: withDefault(Schema.Boolean, true),
  incremental: Schema.optional(
    Schema.Struct({ column: Name, lookback: Schema.optional(Schema.Union(Schema.Number, Name)) }),
  ),
}

type Sink = Omit<Schema.Struct.Type<typeof sinkFields>, "mode"> & { readonly mode: WriteMode }

export const sinkRule = ({ mode, incremental }: Sink): Schema.FilterOutput =>
  mistakeIn({ mode, incremental, mergeKeys: [] })

export const writerOf = (config: Sink): Effect.Effect<DataFrameWriter, never, SparkSession> =>
  Effect.map(SparkSession, (spark) => {
    const { write } = spark.table(config.input_view)
    return (config.incremental ? write.incremental(config.incremental) : write)
      .mode(config.mode)
      .partitionBy(...config.partition_by)
      .onSchemaChange(config.on_schema_change ?? "fail")
      .safe(config.safe)
  })

export const sinkBasics = {
  reads: (config: { readonly input_view: string }) => [{ view: config.input_view }],
  traits: (config: Sink): Traits => ({
    onlyWrites: true,
    revises: revises(config),
    isIncremental: config.incremental !== undefined,
  }),
  plannable: true,
}
