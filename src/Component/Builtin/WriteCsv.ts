/** Writes a view as CSV. */
import { Effect, Schema } from "effect"
import { Name, withDefault } from "../../Config/Fields.js"
import { Delimiter } from "../../Formats/Csv/Options.js"
import * as Component from "../Component.js"
import { sinkBasics, sinkFields, sinkRule, writerOf } from "./Sink.js"

export const WriteCsv = Component.make({
  ...sinkBasics,
  name: "WriteCsv",
  config: Schema.Struct({
    ...sinkFields,
    path: Name,
    header: withDefault(Schema.Boolean, true),
    delimiter: withDefault(Delimiter, ","),
    null_value: Schema.optional(Schema.String),
    single_file: withDefault(Schema.Boolean, false),
    for_spreadsheet: withDefault(Schema.Boolean, false),
  }).pipe(
    Schema.filter(sinkRule),
    Schema.filter(
      ({ single_file, mode, partition_by }) =>
        !single_file ||
        (partition_by.length === 0 && mode !== "append") || {
          path: ["single_file"],
          message: "one file can be neither partitioned nor appended to",
        },
    ),
  ),
  writes: (config) => [{ path: config.path }],
  run: (config) =>
    Effect.flatMap(writerOf(config), (writer) =>
      writer.asCsvFiles({ singleFile: config.single_file, forSpreadsheet: config.for_spreadsheet }).csv(config.path, {
        header: config.header,
        sep: config.delimiter,
        ...(config.null_value === undefined ? {} : { nullValue: config.null_value }),
      }),
    ),
})
