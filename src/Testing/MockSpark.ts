/** A SparkSession with no JVM behind it. It records its calls, and answers from a script. */
import { Context, Effect, Layer, Stream } from "effect"
import type { StructType } from "../Schema/DataType.js"
import type { Relation as Plan } from "../Spark/Connect/spark_connect_pb.js"
import type { Driver, Row, SqlParams, WriteMode, WriteTarget } from "../Spark/Driver.js"
import { partsOf } from "../Spark/Names.js"
import * as Relation from "../Spark/Relation.js"
import { type SchemaInput, toStruct } from "../Spark/SchemaInput.js"
import * as Session from "../Spark/Session.js"
import { refused, SparkError } from "../Spark/SparkError.js"
import { SparkSession } from "../Spark/SparkSession.js"
import { ENDED_QUERY } from "../Spark/Streaming.js"

type Pattern = string | RegExp

/** A string matches SQL that contains it, and a table or path that is equal to it. The first rule that matches answers. */
export type Rule = (
  | { readonly sql: Pattern }
  | { readonly table: Pattern }
  | { readonly path: Pattern }
  | { readonly write: Pattern }
) & {
  readonly rows?: ReadonlyArray<Row>
  /** Without it, the columns are inferred from the rows. */
  readonly schema?: SchemaInput
  readonly error?: Error
  /** For an error: how often it is raised before later rules get their turn. */
  readonly times?: number
}

export type Source = { readonly sql: string } | { readonly table: string } | { readonly path: string }

export interface Frame {
  /** What the DataFrame reads. */
  readonly sources: ReadonlyArray<Source>
  /** What it does with that, in order, by Spark's names: `filter`, `project`, `join`. */
  readonly operations: ReadonlyArray<string>
}

export type Call =
  | { readonly method: "sql"; readonly sql: string; readonly params?: SqlParams }
  | (Frame & { readonly method: "collect" | "schema" | "explain" | "cache" | "unpersist" })
  | (Frame & { readonly method: "createView"; readonly view: string })
  | (Frame &
      WriteTarget & {
        readonly method: "write"
        readonly mode: WriteMode
        readonly format: string | undefined
        readonly options: Readonly<Record<string, string>>
      })
  | (Frame &
      Partial<WriteTarget> & {
        readonly method: "startStream"
        readonly format: string | undefined
        readonly options: Readonly<Record<string, string>>
      })
  | { readonly method: "setConfig"; readonly settings: Readonly<Record<string, string>> }

const sourcesOf = ({ relType }: Plan): Array<Source> => {
  if (relType.case === "sql") return [{ sql: relType.value.query }]
  if (relType.case !== "read") return []
  const { namedTable, dataSource } = relType.value
  return namedTable
    ? [{ table: partsOf(namedTable.unparsedIdentifier).join(".") }]
    : (dataSource?.paths.map((path) => ({ path })) ?? [])
}

const operationsOf = (relation: Plan): Array<string> => {
  const inputs = Relation.inputsOf(relation)
  return inputs.length === 0 ? [] : [...inputs.flatMap(operationsOf), relation.relType.case ?? ""]
}

const frameOf = (relation: Plan): Frame => ({
  sources: Relation.leaves(relation).flatMap(sourcesOf),
  operations: operationsOf(relation),
})

const matches = (rule: Rule, subject: Source | { readonly write: string }): boolean =>
  Object.entries(subject).some(([kind, text]) => {
    const pattern = (rule as Record<string, unknown>)[kind] as Pattern | undefined
    if (pattern instanceof RegExp) return text.search(pattern) >= 0
    return pattern !== undefined && (kind === "sql" ? text.includes(pattern) : text === pattern)
  })

const isCount = ({ relType }: Plan): boolean => {
  const [only, ...more] =
    relType.case === "aggregate" && relType.value.groupingExpressions.length === 0
      ? relType.value.aggregateExpressions
      : []
  return more.length === 0 && only?.exprType.case === "alias" && only.exprType.value.name[0] === "count"
}

const makeDriver = (script: ReadonlyArray<Rule>, calls: Array<Call>): Driver => {
  const raised = new Map<Rule, number>()
  const views = new Map<string, Plan>()
  const settings = new Map<string, string>()

  const ruleFor = (subject: Parameters<typeof matches>[1]): Effect.Effect<Rule | undefined, SparkError> =>
    Effect.suspend(() => {
      const rule = script.find(
        (rule) => matches(rule, subject) && (raised.get(rule) ?? 0) < (rule.times ?? Number.POSITIVE_INFINITY),
      )
      if (!rule?.error) return Effect.succeed(rule)
      raised.set(rule, (raised.get(rule) ?? 0) + 1)
      return rule.error instanceof SparkError
        ? rule.error
        : new SparkError({ reason: "Execution", message: rule.error.message, cause: rule.error })
    })

  /** The rule of the first source that has one, looking through the views that were made. */
  const find = (relation: Plan): Effect.Effect<Rule | undefined, SparkError> =>
    Effect.gen(function* () {
      const { sources } = frameOf(relation)
      const own = (yield* Effect.forEach(sources, ruleFor)).find((rule) => rule)
      const view = sources
        .map((source) => ("table" in source ? views.get(source.table) : undefined))
        .find((plan) => plan)
      return own ?? (view && (yield* find(view)))
    })

  const answer = (relation: Plan): Effect.Effect<Rule, SparkError> =>
    Effect.flatMap(find(relation), (rule) => {
      const wanted = frameOf(relation)
        .sources.map((source) => JSON.stringify(source))
        .join(" or ")
      return rule?.rows || rule?.schema
        ? Effect.succeed(rule)
        : refused(`The mock has no rows for ${wanted || "a DataFrame that reads nothing"}. Add a rule to its script.`)
    })

  const rows = (relation: Plan): Effect.Effect<ReadonlyArray<Row>, SparkError> => {
    const [input] = Relation.inputsOf(relation)
    const { relType } = relation
    if (input && isCount(relation)) return Effect.map(rows(input), (all) => [{ count: BigInt(all.length) }])
    if (input && relType.case === "limit") return Effect.map(rows(input), (all) => all.slice(0, relType.value.limit))
    if (input && relType.case === "showString")
      return Effect.map(rows(input), (all) => [
        { show_string: all.map((row) => Object.values(row).join("|")).join("\n") },
      ])
    return Effect.map(answer(relation), (rule) => rule.rows ?? [])
  }

  const schema = (relation: Plan): Effect.Effect<StructType, SparkError> =>
    Effect.flatMap(answer(relation), (rule) =>
      Effect.promise(async () =>
        rule.schema ? toStruct(rule.schema) : (await import("../Spark/LocalData.js")).inferStruct(rule.rows ?? []),
      ),
    )

  const record = <A>(call: Call, result: Effect.Effect<A, SparkError>) =>
    Effect.zipRight(
      Effect.sync(() => calls.push(call)),
      result,
    )

  return {
    info: {
      engine: "spark",
      version: "mock",
      sharesFiles: false,
      oneMachine: true,
      localCatalog: false,
      sessionId: "mock",
    },
    bind: (sql, params) => Effect.sync(() => Relation.sql(sql, params)),
    sql: (sql, params) =>
      record(
        { method: "sql", sql, ...(params ? { params } : {}) },
        Effect.as(ruleFor({ sql }), Relation.sql(sql, params)),
      ),
    rows: (relation) => Stream.fromIterableEffect(record({ method: "collect", ...frameOf(relation) }, rows(relation))),
    schema: (relation) => record({ method: "schema", ...frameOf(relation) }, schema(relation)),
    explain: (relation) =>
      record({ method: "explain", ...frameOf(relation) }, Effect.succeed(operationsOf(relation).join("\n"))),
    setCached: (relation, cached) =>
      record({ method: cached ? "cache" : "unpersist", ...frameOf(relation) }, Effect.void),
    createView: (relation, view) =>
      record(
        { method: "createView", view, ...frameOf(relation) },
        Effect.map(Effect.forEach(frameOf(relation).sources, ruleFor), () => {
          // A view keeps the definition that its inputs had, and so can replace one of them.
          const current = (leaf: Plan) =>
            sourcesOf(leaf).map((source) =>
              "table" in source && source.table === view ? views.get(view) : undefined,
            )[0]
          if (!frameOf(relation).sources.some((source) => "table" in source && source.table === view))
            views.set(view, relation)
          else if (views.has(view))
            views.set(
              view,
              Relation.mapLeaves(relation, (leaf) => current(leaf) ?? leaf),
            )
        }),
      ),
    write: ({ relation, target, mode, format, options }) =>
      record(
        { method: "write", ...target, mode, format, options, ...frameOf(relation) },
        Effect.zipRight(
          ruleFor({ write: "path" in target ? target.path : target.table }),
          Effect.map(find(relation), (rule) => (rule?.rows ? { rows_written: rule.rows.length } : {})),
        ),
      ),
    getConfig: (key) => Effect.sync(() => settings.get(key)),
    setConfig: (given) =>
      record(
        { method: "setConfig", settings: given },
        Effect.sync(() => {
          for (const [key, value] of Object.entries(given)) settings.set(key, value)
        }),
      ),
    startStream: ({ relation, target, format, options }) =>
      record(
        { method: "startStream", ...target, format, options, ...frameOf(relation) },
        Effect.as(
          ruleFor({ write: !target ? (format ?? "") : "path" in target ? target.path : target.table }),
          ENDED_QUERY,
        ),
      ),
    isSimulated: () => true,
    snapshot: (relation) => Effect.succeed(relation),
    inputFiles: () => Effect.succeed([]),
    recover: () => Effect.succeed(false),
    stopSession: () => Effect.void,
  }
}

/**
 * The mock evaluates nothing: an action gets the scripted rows of what its DataFrame reads, whatever was done to them
 * since. Only `count` and `limit` are worked out.
 */
export class MockSpark extends Context.Tag("sparkwright/MockSpark")<
  MockSpark,
  { readonly calls: Effect.Effect<ReadonlyArray<Call>> }
>() {
  static layer(script: ReadonlyArray<Rule> = []): Layer.Layer<SparkSession | MockSpark> {
    return Layer.syncContext(() => {
      const calls: Array<Call> = []
      return Context.make(SparkSession, Session.make(makeDriver(script, calls))).pipe(
        Context.add(MockSpark, { calls: Effect.sync(() => [...calls]) }),
      )
    })
  }

  /** The calls so far, oldest first. */
  static readonly calls: Effect.Effect<ReadonlyArray<Call>, never, MockSpark> = Effect.flatMap(
    MockSpark,
    (mock) => mock.calls,
  )
}
