/** Reads a table into a view. */
import { Effect, Schema } from "effect"
import { Name } from "../../Config/Fields.js"
import { SparkSession } from "../../Spark/SparkSession.js"
import * as Component from "../Component.js"
import { readsOf } from "./SqlTransform.js"

export const ReadTable = Component.make({
  name: "ReadTable",
  config: Schema.Struct({ table_name: Name, output_view: Name, filter_condition: Schema.optional(Schema.String) }),
  reads: (config) => [
    { table: config.table_name },
    ...(config.filter_condition ? readsOf(`SELECT 1 WHERE ${config.filter_condition}`) : []),
  ],
  writes: (config) => [{ view: config.output_view }],
  traits: (config) => ({ prefersTable: config.table_name, filter: config.filter_condition }),
  plannable: true,
  run: ({ table_name, filter_condition, output_view }) =>
    Effect.flatMap(SparkSession, (spark) => {
      const table = spark.table(table_name)
      return (filter_condition?.trim() ? table.filter(filter_condition) : table).createOrReplaceTempView(output_view)
    }),
})
