/** Writes a view in any of Spark's formats. */
import { Effect, Schema } from "effect"
import { Name, withDefault } from "../../Config/Fields.js"
import * as Options from "../../Spark/Options.js"
import { SparkSession } from "../../Spark/SparkSession.js"
import * as Component from "../Component.js"
import {
  dataSourceFields,
  dataSourceRule,
  dataSourceTraits,
  formatOf,
  optionsOf,
  resourceOf,
  tableName,
} from "./DataSource.js"
import { FileMode, sinkBasics, sinkFields, writerOf } from "./Sink.js"

export const Write = Component.make({
  ...sinkBasics,
  name: "Write",
  config: Schema.Struct({
    ...sinkFields,
    ...dataSourceFields,
    mode: withDefault(Schema.Union(FileMode, Schema.Literal("merge")), "overwrite"),
    merge_keys: withDefault(Schema.Array(Name), []),
  }).pipe(
    Schema.filter(dataSourceRule),
    Schema.filter(
      ({ mode, merge_keys }) =>
        (mode === "merge") === merge_keys.length > 0 || {
          path: ["mode"],
          message: "the mode merge and merge_keys go together",
        },
    ),
  ),
  writes: (config) => [resourceOf(config)],
  traits: (config) => ({
    ...dataSourceTraits(config),
    onlyWrites: true,
    location: Options.get(config.options, "path"),
  }),
  run: (config) =>
    Effect.gen(function* () {
      const format = formatOf(config)
      const plain = (yield* writerOf(config))
        .options(format === "csv" ? { header: true } : {})
        .options(optionsOf(config))
        .mergeKeys(...config.merge_keys)
      const writer = format === undefined ? plain : plain.format(format)
      if (config.table === undefined || format === "jdbc") return yield* writer.save(config.path)
      return yield* writer.saveAsTable(yield* tableName(yield* SparkSession, config, config.table))
    }),
})
