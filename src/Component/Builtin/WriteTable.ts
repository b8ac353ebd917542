/** Writes a view to a table. */
import { Effect, Schema } from "effect"
import { Name } from "../../Config/Fields.js"
import * as Component from "../Component.js"
import { sinkBasics, sinkFields, sinkRule, writerOf } from "./Sink.js"

export const WriteTable = Component.make({
  ...sinkBasics,
  name: "WriteTable",
  config: Schema.Struct({ ...sinkFields, output_table: Name }).pipe(Schema.filter(sinkRule)),
  writes: (config) => [{ table: config.output_table }],
  run: (config) => Effect.flatMap(writerOf(config), (writer) => writer.saveAsTable(config.output_table)),
})
