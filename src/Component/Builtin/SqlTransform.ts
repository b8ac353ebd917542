/** Runs SQL: a query, whose result becomes a view, or a command. */
import { Effect, ParseResult, Schema } from "effect"
import { PipelineFile } from "../../Config/Coerce.js"
import { BigInteger, Name, withDefault } from "../../Config/Fields.js"
import { Source } from "../../Config/Origin.js"
import type { InvalidConfigError } from "../../Config/Problem.js"
import { readSource } from "../../Config/TextFile.js"
import type { SqlParams } from "../../Spark/Driver.js"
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

const statementOf = (config: typeof Fields.Type): SqlText.Statement => SqlText.analyze(textOf(config), config.params)

export const readsOf = (sql: string, params?: SqlParams): Array<Component.Resource> => {
  const { reads, loads } = SqlText.analyze(sql, params)
  return [...reads.map(SqlText.targetOf), ...(loads ? [loads] : [])]
}

export const SqlTransform = Component.make({
  name: "SqlTransform",
  config: Fields.pipe(
    Schema.filter((config) => {
      if ((config.sql === undefined) === (config.sql_file === undefined)) return "it needs either sql or sql_file"
      if (textOf(config).trim() === "") return { path: ["sql_file"], message: "the file is empty" }
      return config.output_view !== undefined || statementOf(config).kind !== "query" || "a query needs an output_view"
    }),
  ),
  reads: (config) => readsOf(textOf(config), config.params),
  writes: (config) => {
    const { writes, view } = statementOf(config)
    return [
      ...writes.map(SqlText.targetOf),
      ...[view, config.output_view].flatMap((name) => (name === undefined ? [] : [{ view: name }])),
    ]
  },
  traits: (config) => {
    const statement = statementOf(config)
    const { kind, opaque, view, redefines } = statement
    const understood = kind === "query" || kind === "change" || view !== undefined
    return {
      alone: opaque || redefines || !understood,
      changesSession: kind === "session",
      bindsLate: view !== undefined,
      onlyWrites: SqlText.changesData(statement) && config.output_view === undefined,
      sql: { text: textOf(config), file: config.sql_file, params: config.params },
    }
  },
  plannable: true,
  run: (config) =>
    Effect.gen(function* () {
      const result = yield* (yield* SparkSession).sql(textOf(config), config.params)
      if (config.output_view !== undefined) yield* result.createOrReplaceTempView(config.output_view)
    }),
})
