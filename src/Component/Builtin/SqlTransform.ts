/** Runs SQL: a query, whose result becomes a view, or a command. */
import { Effect, ParseResult, Schema } from "effect"
import { PipelineFile } from "../../Config/Coerce.js"
import { BigInteger, Name, withDefault } from "../../Config/Fields.js"
import { Source } from "../../Config/Origin.js"
import type { InvalidConfigError } from "../../Config/Problem.js"
import { readSource } from "../../Config/TextFile.js"
import { showParts } from "../../Spark/Names.js"
import { SparkSession } from "../../Spark/SparkSession.js"
import * as SqlText from "../../Spark/SqlText.js"
import * as Component from "../Component.js"

const Value = Schema.Union(
  Schema.String,
  Schema.Number,
  BigInteger,
  Schema.BigDecimalFromSelf.annotations({ jsonSchema: { type: "number" } }),
  Schema.Boolean,
  Schema.Null,
  Schema.DateFromSelf.annotations({ jsonSchema: { type: "string" } }),
)

const SqlFile = Schema.transformOrFail(PipelineFile, Schema.instanceOf(Source), {
  decode: (file, _, ast) =>
    ParseResult.try({
      try: () => readSource(file, {}),
      catch: (error) => new ParseResult.Type(ast, file, (error as InvalidConfigError).problems[0]?.message),
    }),
  encode: (source) => ParseResult.succeed(source.name),
})

const Fields = Schema.Struct({
  sql: Schema.optional(Name),
  sql_file: Schema.optional(SqlFile),
  params: withDefault(Schema.Record({ key: Schema.String, value: Schema.Union(Value, Schema.Array(Value)) }), {}),
  output_view: Schema.optional(Name),
})

const textOf = (config: typeof Fields.Type): string => config.sql ?? config.sql_file?.text ?? ""

/** `parquet.`/data/x`` reads a path. */
const resourceOf = ({ parts }: SqlText.Reference): Component.Resource =>
  parts.length === 2 && /^(csv|json|parquet|orc|avro|text|delta|binaryfile)$/i.test(parts[0] ?? "")
    ? { path: parts[1] ?? "" }
    : { table: showParts(parts) }

export const readsOf = (sql: string): Array<Component.Resource> => SqlText.analyze(sql).reads.map(resourceOf)

export const SqlTransform = Component.make({
  name: "SqlTransform",
  config: Fields.pipe(
    Schema.filter((config) => {
      if ((config.sql === undefined) === (config.sql_file === undefined)) return "it needs either sql or sql_file"
      if (textOf(config).trim() === "") return { path: ["sql_file"], message: "the file is empty" }
      return (
        config.output_view !== undefined ||
        SqlText.analyze(textOf(config)).kind !== "query" ||
        "a query needs an output_view"
      )
    }),
  ),
  reads: (config) => readsOf(textOf(config)),
  writes: (config) => {
    const { writes, view } = SqlText.analyze(textOf(config))
    return [
      ...writes.map(resourceOf),
      ...[view, config.output_view].flatMap((name) => (name === undefined ? [] : [{ view: name }])),
    ]
  },
  traits: (config) => {
    const { kind, opaque, view } = SqlText.analyze(textOf(config))
    const understood = kind === "query" || kind === "change" || view !== undefined
    return {
      alone: opaque || !understood,
      changesSession: kind === "session",
      sql: { text: textOf(config), file: config.sql_file },
    }
  },
  plannable: true,
  run: (config) =>
    Effect.gen(function* () {
      const result = yield* (yield* SparkSession).sql(textOf(config), config.params)
      if (config.output_view !== undefined) yield* result.createOrReplaceTempView(config.output_view)
    }),
})
