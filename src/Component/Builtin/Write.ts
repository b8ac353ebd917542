/** Writes a view in any of Spark's formats. */
import { Effect, identity, Schema } from "effect"
import { Name, withDefault } from "../../Config/Fields.js"
import type { DataFrameWriter } from "../../Spark/DataFrameWriter.js"
import type { WriteResult } from "../../Spark/Driver.js"
import * as Options from "../../Spark/Options.js"
import { isMerging, type MergeOptions, mistakeIn } from "../../Spark/Revision.js"
import type { SparkError } from "../../Spark/SparkError.js"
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
import { readsOf } from "./SqlTransform.js"

const Fields = Schema.Struct({
  ...sinkFields,
  ...dataSourceFields,
  mode: withDefault(Schema.Union(FileMode, Schema.Literal("merge", "history")), "overwrite"),
  merge_keys: withDefault(Schema.Array(Name), []),
  sequence_by: Schema.optional(Name),
  delete_when: Schema.optional(Name),
  delete_missing: Schema.optional(Schema.Boolean),
  update_columns: Schema.optional(Schema.NonEmptyArray(Name)),
})

const mergeOf = (config: typeof Fields.Type): MergeOptions => ({
  sequenceBy: config.sequence_by,
  deleteWhen: config.delete_when,
  deleteMissing: config.delete_missing,
  updateColumns: config.update_columns,
})

/** The reader of CSV takes these keys in our spelling too, and Spark's writer would pass over that. */
const inSparksWords = (options: Options.Options): Options.Options =>
  Object.fromEntries(
    Object.entries(options).map(([key, value]) => [
      key.replace(/^(null)_(value)$|^(date|timestamp)_(format)$/i, "$1$2$3$4"),
      value,
    ]),
  )

/** @internal */
export const writeWith = (
  config: typeof Fields.Type,
  adjust: (writer: DataFrameWriter) => DataFrameWriter,
): Effect.Effect<WriteResult, SparkError, SparkSession> =>
  Effect.gen(function* () {
    const format = formatOf(config)
    const plain = adjust(yield* writerOf(config))
      .options(format === "csv" ? { header: true } : {})
      .options(format === "csv" ? inSparksWords(config.options) : optionsOf(config))
      .mergeKeys(...config.merge_keys)
      .merging(mergeOf(config))
    const writer = format === undefined ? plain : plain.format(format)
    if (config.table === undefined || format === "jdbc") return yield* writer.save(config.path)
    return yield* writer.saveAsTable(yield* tableName(yield* SparkSession, config, config.table))
  })

export const Write = Component.make({
  ...sinkBasics,
  name: "Write",
  config: Fields.pipe(
    Schema.filter(dataSourceRule),
    Schema.filter(
      ({ mode, merge_keys }) =>
        isMerging(mode) === merge_keys.length > 0 || {
          path: ["mode"],
          message: `the mode ${mode === "history" ? mode : "merge"} and merge_keys go together`,
        },
    ),
    Schema.filter((config) => mistakeIn({ ...config, mergeKeys: config.merge_keys, merge: mergeOf(config) })),
  ),
  reads: (config) => [
    ...sinkBasics.reads(config),
    ...(config.delete_when ? readsOf(`SELECT ${config.delete_when}`) : []),
  ],
  writes: (config) => [resourceOf(config)],
  traits: (config) => ({
    ...dataSourceTraits(config),
    ...sinkBasics.traits(config),
    location: Options.get(config.options, "path"),
    filter: config.delete_when,
  }),
  run: (config) => writeWith(config, identity),
})
