/** Makes the rows what a plan says, and tells of the values that the target cannot keep. */
import { Effect, type Scope } from "effect"
import { quote } from "../Schema/DataType.js"
import { expr, expressions } from "../Spark/Column.js"
import { DataFrame } from "../Spark/DataFrame.js"
import type { Driver } from "../Spark/Driver.js"
import { ObservedCounts } from "../Spark/Observer.js"
import * as Relation from "../Spark/Relation.js"
import { refused, SparkError } from "../Spark/SparkError.js"
import type { Plan } from "./Decide/Decision.js"
import type { Output } from "./Decide/Fit.js"
import type { Limit } from "./Decide/Limits.js"
import { canRefuse, Refusal, refusalIn, sampleSql } from "./Decide/Refusal.js"
import { holding } from "./Snapshot.js"
import { writeAside } from "./Staging.js"
import type { Write } from "./Target.js"

type Projection = ReadonlyArray<Pick<Output, "name" | "sql">>

export const byPosition = (frame: DataFrame, width: number): DataFrame =>
  frame.toDF(...Array.from({ length: width }, (_, index) => `c${index}`))

/** Rows that fit already are left as they are, with their plan and their columns' comments. */
const project = (frame: DataFrame, given: ReadonlyArray<{ readonly name: string }>, columns: Projection): DataFrame =>
  columns.length === given.length &&
  columns.every(({ name, sql }, index) => sql === `c${index}` && name === given[index]?.name)
    ? frame
    : byPosition(frame, given.length).select(...columns.map(({ name, sql }) => expr(sql).alias(name)))

/** The rows in the target's columns. A value that does not fit fails whatever computes them. */
export const fitted = (driver: Driver, { relation, rows }: Write, { fit }: Plan): DataFrame =>
  project(new DataFrame(driver, relation), rows.fields, fit.outputs)

/** `more` names columns that the rows have after the plan's own. */
export const encoded = (frame: DataFrame, { fit, encoding }: Plan, more: ReadonlyArray<string> = []): DataFrame => {
  const others = more.map((name, index) => ({ name, sql: `c${fit.outputs.length + index}` }))
  return encoding ? project(frame, [...fit.outputs, ...others], [...encoding, ...others]) : frame
}

/** Computes the rows before the write does, where that could not be taken back if a value turned out not to fit. */
export const computedFirst = (
  frame: DataFrame,
  { stagingPath }: Write,
  plan: Plan,
  mustBeHeld: boolean,
): Effect.Effect<DataFrame, SparkError, Scope.Scope> => {
  const { driver, relation } = frame
  const isAtRisk = plan.strategy === "direct" && plan.fit.outputs.some(({ sql }) => canRefuse(sql))
  if (mustBeHeld || (isAtRisk && driver.info.engine === "sail")) return holding(driver, stagingPath)(frame)
  const trial = writeAside(driver, { relation, format: "noop", mode: "append", target: { path: "noop://" } })
  return isAtRisk ? Effect.as(trial, frame) : Effect.succeed(frame)
}

let metrics = 0

/** Runs `write`, and warns of the values beyond the plan's limits. Spark counts them on the way, unless `isHeld`. */
export const withWarnings = <A, R>(
  frame: DataFrame,
  { limits }: Plan,
  shown: string,
  isHeld: boolean,
  write: (frame: DataFrame) => Effect.Effect<A, SparkError, R>,
): Effect.Effect<A, SparkError, R> =>
  Effect.gen(function* () {
    const soft = limits.filter(({ remedy }) => remedy === undefined)
    if (soft.length === 0) return yield* write(frame)
    const counters = soft.map(({ column, isBroken }, index) =>
      expr(`count_if(${isBroken(quote(column))})`).alias(`n${index}`),
    )
    const warn = (counts: ReadonlyArray<unknown>) =>
      Effect.forEach(soft, (limit, index) =>
        Number(counts[index]) > 0 ? Effect.logWarning(warningOf(limit, shown, counts[index])) : Effect.void,
      )
    if (isHeld || frame.driver.info.engine === "sail") {
      const [counts = {}] = yield* frame.agg(...counters).collect()
      return yield* Effect.zipLeft(write(frame), warn(Object.values(counts)))
    }
    const name = `sparkwright_limits_${++metrics}`
    const counting = Relation.make({
      case: "collectMetrics",
      value: { input: frame.relation, name, metrics: expressions(counters) },
    })
    let counts: ReadonlyArray<number> = []
    const result = yield* Effect.provideService(
      write(new DataFrame(frame.driver, counting)),
      ObservedCounts,
      (metric, values) => {
        if (metric === name) counts = values
      },
    )
    return yield* Effect.as(warn(counts), result)
  })

const warningOf = ({ column, harm }: Limit, shown: string, count: unknown): string =>
  `In the column ${column} of ${shown}, ${harm}. That affects ${count} of the rows.`

/** A value's refusal, without the words of the job that it ended. */
export const asRefusal = (error: SparkError): SparkError => {
  const message = error.reason === "Execution" ? refusalIn(error.message) : undefined
  return message === undefined ? error : refused(message, error)
}

export const toError = ({ reason, message }: Refusal): SparkError => new SparkError({ reason, message })

/** Runs pure code that may throw a `Refusal`. */
export const orRefusal = <A>(work: () => A): Effect.Effect<A, SparkError> =>
  Effect.catchAll(Effect.try({ try: work, catch: (error) => error }), (error) =>
    error instanceof Refusal ? toError(error) : Effect.die(error),
  )

/** With one of the values that it is about, if the rows have any. */
export const withSample = (
  driver: Driver,
  { relation, rows }: Write,
  refusal: Refusal,
): Effect.Effect<never, SparkError> =>
  Effect.gen(function* () {
    const { sampleOf: column, reason, message } = refusal
    if (column === undefined) return yield* toError(refusal)
    const values = byPosition(new DataFrame(driver, relation), rows.fields.length).filter(`${column} IS NOT NULL`)
    const [row] = yield* Effect.orElseSucceed(
      values
        .selectExpr(`${sampleSql(column)} AS value`)
        .limit(1)
        .collect(),
      () => [],
    )
    return yield* new SparkError({
      reason,
      message: row ? message.replace(/\.\n/, () => `, such as ${row.value}.\n`) : message,
    })
  })
