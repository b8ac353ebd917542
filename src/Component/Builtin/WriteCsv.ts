/** Writes a view as CSV. */
import { Effect, Schema } from "effect"
import { Name, withDefault } from "../../Config/Fields.js"
import * as Component from "../Component.js"
import { sinkBasics, sinkFields, writerOf } from "./Sink.js"

export const WriteCsv = Component.make({
  ...sinkBasics,
  name: "WriteCsv",
  config: Schema.Struct({ ...sinkFields, path: Name, header: withDefault(Schema.Boolean, true) }),
  writes: (config) => [{ path: config.path }],
  run: (config) =>
    Effect.flatMap(writerOf(config), (writer) => writer.csv(config.path, { header: config.header, escape: '"' })),
})
