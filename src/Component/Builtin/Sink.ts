/** What the built-in writers share. */
import { Effect, Schema } from "effect"
import { Name, OnSchemaChange, withDefault } from "../../Config/Fields.js"
import type { DataFrameWriter } from "../../Spark/DataFrameWriter.js"
import type { WriteMode } from "../../Spark/Driver.js"
import { SparkSession } from "../../Spark/SparkSession.js"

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
}

export const writerOf = (
  config: Omit<Schema.Struct.Type<typeof sinkFields>, "mode"> & { readonly mode: WriteMode },
): Effect.Effect<DataFrameWriter, never, SparkSession> =>
  Effect.map(SparkSession, (spark) =>
    spark
      .table(config.input_view)
      .write.mode(config.mode)
      .partitionBy(...config.partition_by)
      .onSchemaChange(config.on_schema_change ?? "fail")
      .safe(config.safe),
  )

export const sinkBasics = {
  reads: (config: { readonly input_view: string }) => [{ view: config.input_view }],
  traits: () => ({ onlyWrites: true }),
  plannable: true,
}
