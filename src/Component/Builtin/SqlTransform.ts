/** Runs SQL: a query, whose result becomes a view, a command, or several statements. */
import { Effect, ParseResult, Schema } from "effect"
import { PipelineFile } from "../../Config/Coerce.js"
import { Name, withDefault } from "../../Config/Fields.js"
import { Source } from "../../Config/Origin.js"
import { Params } from "../../Config/Params.js"
import type { InvalidConfigError } from "../../Config/Problem.js"
import { readSource } from "../../Config/TextFile.js"
import type { SqlParams } from "../../Spark/Driver.js"
import { viewName } from "../../Spark/Names.js"
import { amend } from "../../Spark/SparkError.js"
import { SparkSession } from "../../Spark/SparkSession.js"
import * as SqlText from "../../Spark/SqlText.js"
import * as Component from "../Component.js"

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
  params: withDefault(Params, {}),
  output_view: Schema.optional(Name),
})

export type Config = typeof Fields.Type

const textOf = (config: Config): string => config.sql ?? config.sql_file?.text ?? ""

const statementOf = (config: Config): SqlText.Statement => SqlText.analyze(textOf(config), config.params)

/** A config for each statement. The last one makes the view. */
export const piecesOf = (config: Config): ReadonlyArray<Config> => {
  const spans = textOf(config).includes(";") ? SqlText.split(textOf(config)) : []
  if (spans.length < 2) return [config]
  return spans.map(({ start, end }, index) => ({
    sql: config.sql?.slice(start, end),
    sql_file: config.sql_file?.slice(start, end),
    params: config.params,
    output_view: index === spans.length - 1 ? config.output_view : undefined,
  }))
}

/** Of the parameters as they were written, those that a statement uses. */
export const paramsUsed = (piece: Config, written: unknown): Record<string, unknown> => {
  const names = new Set(SqlText.markers(textOf(piece)).map(({ name }) => name))
  return Object.fromEntries(Object.entries(written ?? {}).filter(([name]) => names.has(name)))
}

/** @internal */
export const partOf = (piece: Config, label: string | undefined): Component.Part => ({
  label,
  component: SqlTransform,
  config: piece,
  written: ({ params }) => ({ output_view: piece.output_view, params: paramsUsed(piece, params) }),
})

/** A query is lazy, so one whose rows go nowhere would be passed over without a word. */
export const idleQueryIn = (config: Config): { readonly message: string; readonly piece: Config } | undefined => {
  const pieces = piecesOf(config)
  const index = pieces.slice(0, -1).findIndex((piece) => statementOf(piece).kind === "query")
  const piece = pieces[index]
  return (
    piece && {
      piece,
      message: `statement ${index + 1} is a query, and only the last may be one; to name its rows, write CREATE TEMPORARY VIEW … AS before it`,
    }
  )
}

export const readsOf = (sql: string, params?: SqlParams): Array<Component.Resource> => {
  const { reads, loads } = SqlText.analyze(sql, params)
  return [...reads.map(SqlText.targetOf), ...(loads ? [loads] : [])]
}

const writesOf = (piece: Config): Array<Component.Resource> => {
  const { writes, view } = statementOf(piece)
  return [
    ...writes.map(SqlText.targetOf),
    ...[view, piece.output_view].flatMap((name) => (name === undefined ? [] : [{ view: name }])),
  ]
}

/** Without the views that its own earlier statements make. */
const readsFromOutside = (config: Config): Array<Component.Resource> => {
  const made = new Set<string>()
  return piecesOf(config).flatMap((piece) => {
    const reads = readsOf(textOf(piece), piece.params).filter(
      (read) => !("table" in read && made.has(viewName(read.table))),
    )
    for (const write of writesOf(piece)) if ("view" in write) made.add(viewName(write.view))
    return reads
  })
}

const traitsOf = (config: Config): Component.Traits => {
  const sql = { text: textOf(config), file: config.sql_file, params: config.params }
  const pieces = piecesOf(config)
  if (pieces.length > 1)
    return { sql, parts: pieces.map((piece, at) => partOf(piece, at < pieces.length - 1 ? `${at + 1}` : undefined)) }
  const statement = statementOf(config)
  const { kind, opaque, view, redefines } = statement
  const understood = kind === "query" || kind === "change" || view !== undefined
  return {
    alone: opaque || redefines || !understood,
    changesSession: kind === "session",
    bindsLate: view !== undefined,
    onlyWrites: SqlText.changesData(statement) && config.output_view === undefined,
    sql,
  }
}

/**
 * A query from the middle of a file is sent on its own line, so that the line numbers in Spark's messages are the file's.
 * A command is not, since the journal knows it by its text.
 */
const send = (piece: Config) =>
  Effect.flatMap(SparkSession, (spark) => {
    const [text, above] = [textOf(piece), (piece.sql_file?.at(0).line ?? 1) - 1]
    if (above === 0 || statementOf(piece).kind !== "query") return spark.sql(text, piece.params)
    return Effect.mapError(spark.sql("\n".repeat(above) + text, piece.params), (error) =>
      error.sql ? amend(error, { sql: { text, offset: Math.max(0, error.sql.offset - above) } }) : error,
    )
  })

export const SqlTransform = Component.make({
  name: "SqlTransform",
  config: Fields.pipe(
    Schema.filter((config) => {
      if ((config.sql === undefined) === (config.sql_file === undefined)) return "it needs either sql or sql_file"
      if (textOf(config).trim() === "") return { path: ["sql_file"], message: "the file is empty" }
      const idle = idleQueryIn(config)
      if (idle) return { path: [config.sql === undefined ? "sql_file" : "sql"], message: idle.message }
      const last = statementOf(piecesOf(config).at(-1) ?? config)
      return config.output_view !== undefined || last.kind !== "query" || "a query needs an output_view"
    }),
  ),
  reads: readsFromOutside,
  writes: (config) => piecesOf(config).flatMap(writesOf),
  traits: traitsOf,
  plannable: true,
  run: (config) =>
    Effect.gen(function* () {
      for (const piece of piecesOf(config)) {
        const result = yield* send(piece)
        if (piece.output_view !== undefined) yield* result.createOrReplaceTempView(piece.output_view)
      }
    }),
})
