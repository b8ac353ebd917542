/** Data checks: which rows break them, and which rows may go on. */
import { Effect } from "effect"
import type { Check } from "../Config/CheckConfig.js"
import type { CheckResult } from "../Events/Results.js"
import { findingText } from "../Events/Verdicts.js"
import type { StructType } from "../Schema/DataType.js"
import { col, fn, lit } from "../Spark/Column.js"
import { DataFrame } from "../Spark/DataFrame.js"
import { viewName } from "../Spark/Names.js"
import { amend, isDeclined, refused, type SparkError } from "../Spark/SparkError.js"
import * as SqlText from "../Spark/SqlText.js"
import { freshnessOf, newestOf } from "./Checks/Freshness.js"
import { blaming, nameOf, requireFittingType } from "./Checks/Mistakes.js"
import { flagOrphans, type Lookup, lookupOf } from "./Checks/Relationships.js"
import { samplesOf } from "./Checks/Samples.js"
import { violation } from "./Checks/Violations.js"

/** The column of a quarantined row that names the checks it failed. */
export const FAILED_CHECKS = "_failed_checks"

/** The rows that the checked ones are to join in their target, if there are any. */
export type Stored = Effect.Effect<DataFrame | undefined, SparkError>

export interface Prepared {
  readonly view: string | undefined
  readonly columns: StructType
  readonly stored: Stored
  /** One row: the count of rows, and of the violations of each row check. */
  readonly counts: DataFrame
  /** The rows at fault, for all but `row_count` and `freshness`. */
  readonly offending: (check: Check) => DataFrame | undefined
  readonly split: (by: ReadonlyArray<Check>) => { readonly good: DataFrame; readonly bad: DataFrame }
}

const POSITION = "__sparkwright_position"
const flagAt = (index: number): string => `__sparkwright_check_${index}`
let views = 0

const queryOf = (sql: string, { driver, relation }: DataFrame, view: string | undefined) =>
  Effect.gen(function* () {
    if (SqlText.analyze(sql).kind !== "query") return yield* refused("Its SQL must be a query.")
    const own = `__sparkwright_checked_${++views}`
    yield* driver.createView(relation, own, true)
    const { text, originalOffset } = SqlText.redirect(sql, (parts) =>
      parts.join(".").toLowerCase() === viewName(view ?? "") ? own : undefined,
    )
    const placed = (error: SparkError) =>
      amend(error, { sql: { text: sql, offset: originalOffset(error.sql?.offset ?? 0) } })
    const rows = new DataFrame(driver, yield* Effect.mapError(driver.sql(text), placed))
    // Sail resolves a query only when it is used.
    if (driver.info.engine === "sail") yield* Effect.mapError(rows.schema, placed)
    return rows
  })

/**
 * Builds the queries. In them `view` names the rows of `frame`. `keep` computes rows once: the keys that decide which rows
 * are quarantined must not change between the reading of the bad rows and that of the good ones.
 */
export const prepareKept = <R>(
  frame: DataFrame,
  view: string | undefined,
  checks: ReadonlyArray<Check>,
  keep: (rows: DataFrame) => Effect.Effect<DataFrame, SparkError, R>,
  stored: Stored = Effect.succeed(undefined),
): Effect.Effect<Prepared, SparkError, R> =>
  Effect.gen(function* () {
    const columns = yield* frame.schema
    const queries = new Map<Check, DataFrame>()
    const lookups = new Map<Check, Lookup>()
    for (const [index, check] of checks.entries()) {
      const blame = blaming(check, index)
      yield* requireFittingType(check, columns, blame)
      if (check.type === "query") queries.set(check, yield* blame(queryOf(check.sql, frame, view)))
      if (check.type === "freshness") yield* blame(newestOf(check, frame, columns).schema)
      if (check.type !== "relationships") continue
      const { value, keys } = yield* lookupOf(check, frame, view, blame, stored)
      lookups.set(check, { value, keys: check.on_failure === "quarantine" ? yield* blame(keep(keys), "to") : keys })
    }

    const flag = (check: Check) => flagAt(checks.indexOf(check))
    const rowChecks = checks.filter((check) => lookups.has(check) || violation(check, columns))
    const flagged = (rows: DataFrame, by: ReadonlyArray<Check>) =>
      by.reduce(
        (all, check) => {
          const lookup = lookups.get(check)
          return lookup ? flagOrphans(all, lookup, flag(check)) : all
        },
        (view === undefined ? rows : rows.alias(view)).select(
          "*",
          ...by.flatMap((check) => violation(check, columns)?.alias(flag(check)) ?? []),
        ),
      )

    return {
      view,
      columns,
      stored,
      counts: flagged(frame, rowChecks).agg(
        fn("count", 1).alias("rows"),
        ...rowChecks.map((check) => fn("count_if", col(flag(check))).alias(flag(check))),
      ),
      offending: (check) =>
        rowChecks.includes(check) ? flagged(frame, [check]).filter(col(flag(check))) : queries.get(check),
      split: (by) => {
        if (by.length === 0) return { good: frame, bad: frame.filter(lit(false)).withColumn(FAILED_CHECKS, "") }
        // Looking for duplicates or keys shuffles the rows, and an ORDER BY in the query must still hold afterwards.
        const shuffles = by.some((check) => check.type === "unique" || check.type === "relationships")
        const rows = shuffles
          ? flagged(frame.withColumn(POSITION, fn("monotonically_increasing_id")), by).orderBy(POSITION)
          : flagged(frame, by)
        const isBad = by.reduce((any, check) => any.or(col(flag(check))), lit(false))
        const names = fn("concat_ws", "; ", ...by.map((check) => fn("when", col(flag(check)), nameOf(check))))
        const own = [POSITION, ...by.map(flag)]
        return {
          good: rows.filter(isBad.not()).drop(...own),
          bad: rows
            .filter(isBad)
            .withColumn(FAILED_CHECKS, names)
            .drop(...own),
        }
      },
    }
  })

/** The row checks are sent together, so only trying them one by one tells whose error it is. */
const asking = <A>(
  { counts, offending }: Prepared,
  checks: ReadonlyArray<Check>,
  ask: (rows: DataFrame) => Effect.Effect<A, SparkError>,
): Effect.Effect<A, SparkError> =>
  Effect.catchIf(ask(counts), isDeclined, (error) =>
    Effect.zipRight(
      Effect.forEach(checks, (check, index) => {
        const rows = offending(check)
        return rows ? blaming(check, index)(ask(rows.groupBy().count())) : Effect.void
      }),
      error,
    ),
  )

/** Builds the queries and has Spark resolve them, which finds most mistakes before any row is computed. */
export const prepare = (
  frame: DataFrame,
  view: string | undefined,
  checks: ReadonlyArray<Check>,
): Effect.Effect<Prepared, SparkError> =>
  Effect.tap(prepareKept(frame, view, checks, Effect.succeed), (prepared) =>
    asking(prepared, checks, (rows) => rows.schema),
  )

const STATUS = { fail: "failed", warn: "warned", quarantine: "quarantined" } as const

/** The row checks share one scan. `row_count` and `freshness` judge the rows that go on, so not those that are quarantined. */
export const evaluate = (
  prepared: Prepared,
  checks: ReadonlyArray<Check>,
  mayBeOld = false,
): Effect.Effect<Array<CheckResult>, SparkError> =>
  Effect.gen(function* () {
    const { view, columns, offending, split } = prepared
    const [totals] = yield* asking(prepared, checks, (rows) => rows.collect())
    const rows = Number(totals?.rows)
    const withSamples = (check: Check, result: CheckResult, bad: DataFrame | undefined) =>
      bad && result.status !== "passed"
        ? Effect.map(samplesOf(check, bad, view), (samples) => ({ ...result, ...samples }))
        : Effect.succeed(result)

    const results = yield* Effect.forEach(checks, (check, index) =>
      Effect.gen(function* () {
        const bad = offending(check)
        const failures =
          bad && check.type === "query"
            ? yield* blaming(check, index)(bad.count())
            : Number(totals?.[flagAt(index)] ?? 0)
        return yield* withSamples(check, resultOf(check, failures, rows), bad)
      }),
    )
    if (!checks.some(({ type }) => type === "row_count" || type === "freshness")) return results

    const quarantining = checks.filter((_, index) => results[index]?.status === "quarantined")
    const { good } = split(quarantining)
    const goOn = quarantining.length > 0 ? yield* good.count() : rows
    return yield* Effect.forEach(checks, (check, index) =>
      Effect.gen(function* () {
        if (check.type === "row_count")
          return resultOf(check, Math.max(0, (check.min ?? 0) - goOn, goOn - (check.max ?? goOn)), goOn)
        if (check.type !== "freshness" || mayBeOld) return results[index] as CheckResult
        const { newest, isStale, seconds } = yield* blaming(
          check,
          index,
        )(freshnessOf(check, good, columns, prepared.stored))
        const result = resultOf(check, Number(isStale), goOn)
        return seconds === undefined ? result : yield* withSamples(check, { ...result, age_seconds: seconds }, newest)
      }),
    )
  })

const resultOf = (check: Check, failures: number, rows: number): CheckResult => {
  const tolerated = failures <= check.max_failures || (check.type === "not_null" && failures / rows <= check.max_share)
  return {
    name: nameOf(check),
    type: check.type,
    status: tolerated ? "passed" : STATUS[check.on_failure],
    failures,
    rows,
  }
}

export const describe = (result: CheckResult): string => `${result.name}: ${findingText(result)}`
