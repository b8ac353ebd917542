/** Data checks: which rows break them, and which rows may go on. */
import { Effect } from "effect"
import type { Check } from "../Config/CheckConfig.js"
import type { CheckResult } from "../Events/Results.js"
import { isNumber, isText, quote, type SparkType, type StructType } from "../Schema/DataType.js"
import { type Column, col, expr, fn, lit } from "../Spark/Column.js"
import { DataFrame } from "../Spark/DataFrame.js"
import { partsOf } from "../Spark/Names.js"
import { amend, refused, type SparkError } from "../Spark/SparkError.js"
import * as SqlText from "../Spark/SqlText.js"
import { Window } from "../Spark/Window.js"

/** The column of a quarantined row that names the checks it failed. */
export const FAILED_CHECKS = "_failed_checks"

export const nameOf = (check: Check): string => {
  const subject =
    "column" in check
      ? check.column
      : "columns" in check
        ? check.columns.join(", ")
        : "sql" in check
          ? check.sql.replace(/\s+/g, " ").trim()
          : undefined
  return check.name ?? (subject === undefined ? check.type : `${check.type}(${subject})`)
}

/** True for a row that breaks the check, and never null. As in SQL constraints, only `not_null` and `expression` object to a null. */
const violation = (check: Check, { fields }: StructType): Column | undefined => {
  const columns = fields.map((field) => field.name)
  // A column may have a dot in its name; otherwise the dot reaches into a struct.
  const column = (name: string) =>
    col(columns.some((known) => known.toLowerCase() === name.toLowerCase()) ? quote(name) : name)
  const definitely = (condition: Column) => fn("coalesce", condition, false)
  switch (check.type) {
    case "not_null":
      return column(check.column).isNull()
    case "unique": {
      const keys = check.columns.map(column)
      return keys.reduce(
        (all, key) => all.and(key.isNotNull()),
        fn("count", 1)
          .over(Window.partitionBy(...keys))
          .gt(1),
      )
    }
    case "range":
      return definitely(outOfRange(column(check.column), typeAt(fields, check.column), check))
    case "accepted_values": {
      const type = typeAt(fields, check.column)
      // Beside a number Spark would compare as numbers, and take the code 1 for 01.
      const values = check.values.map((value) =>
        isText(type) ? String(value) : isNumber(type) ? asNumber(value, type) : value,
      )
      return definitely(
        column(check.column)
          .isin(...values)
          .not(),
      )
    }
    case "expression":
      return definitely(expr(check.sql)).not()
    default:
      return undefined
  }
}

const typeAt = (fields: StructType["fields"], name: string): SparkType | undefined => {
  const field = (all: StructType["fields"], part: string) =>
    all.find((each) => each.name.toLowerCase() === part.toLowerCase())?.type
  return (
    field(fields, name) ??
    partsOf(name).reduce<SparkType | undefined>(
      (type, part) => {
        if (typeof type !== "object") return undefined
        return type.type === "struct" ? field(type.fields, part) : type.type === "map" ? type.valueType : undefined
      },
      { type: "struct", fields },
    )
  )
}

type Bound = string | number | bigint | boolean

const isNumeric = (value: Bound): boolean => /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(String(value))

/** The float 0.1 is more than the double 0.1. */
const asNumber = (value: Bound, type: SparkType | undefined): Column | Bound => {
  if (!isNumeric(value)) return value
  if (type === "float") return lit(Number(value)).cast("float")
  return typeof value !== "string" ? value : /^-?\d{1,18}$/.test(value) ? BigInt(value) : Number(value)
}

/** Between numbers, text is compared as a number. NaN, and text that is no number, are in no such range. */
const outOfRange = (
  given: Column,
  type: SparkType | undefined,
  { min, max }: { readonly min?: Bound | undefined; readonly max?: Bound | undefined },
): Column => {
  const byNumber =
    (isText(type) || isNumber(type)) && [min, max].every((bound) => bound === undefined || isNumeric(bound))
  const outside = (value: Column) => {
    const bound = (limit: Bound) => (byNumber ? asNumber(limit, type) : limit)
    return (min === undefined ? lit(false) : value.lt(bound(min))).or(max === undefined ? false : value.gt(bound(max)))
  }
  if (type === "float" || type === "double") return outside(given).or(fn("isnan", given))
  if (!byNumber || !isText(type)) return outside(given)
  // A double would not tell two long ids apart.
  const [exact, rough] = [given.tryCast("decimal(38,18)"), given.tryCast("double")]
  return given.isNotNull().and(fn("coalesce", outside(exact), outside(rough).or(fn("isnan", rough)), true))
}

export interface Prepared {
  /** One row: the count of rows, and of the violations of each row check. */
  readonly counts: DataFrame
  /** For each `query` check, its offending rows. */
  readonly queries: ReadonlyMap<Check, DataFrame>
  readonly split: (by: ReadonlyArray<Check>) => { readonly good: DataFrame; readonly bad: DataFrame }
}

const POSITION = "__sparkwright_position"
let views = 0

/** Builds the queries, and has Spark resolve those that are SQL text. In them `view` names the rows of `frame`. */
export const prepare = (
  frame: DataFrame,
  view: string | undefined,
  checks: ReadonlyArray<Check>,
): Effect.Effect<Prepared, SparkError> =>
  Effect.gen(function* () {
    const { driver } = frame
    const columns = yield* frame.schema
    const flag = (check: Check) => `__sparkwright_check_${checks.indexOf(check)}`
    const rowChecks = checks.flatMap((check) => {
      const broken = violation(check, columns)
      return broken ? [[flag(check), broken] as const] : []
    })
    const flagged = (rows: DataFrame) =>
      (view === undefined ? rows : rows.alias(view)).select(
        "*",
        ...rowChecks.map(([name, broken]) => broken.alias(name)),
      )

    const queries = new Map<Check, DataFrame>()
    for (const check of checks) {
      if (check.type !== "query") continue
      if (SqlText.analyze(check.sql).kind !== "query")
        return yield* refused(`The check ${nameOf(check)} must be a query.`)
      const own = `__sparkwright_checked_${++views}`
      yield* driver.createView(frame.relation, own, true)
      const wanted = partsOf(view ?? "")
        .join(".")
        .toLowerCase()
      const { text, originalOffset } = SqlText.redirect(check.sql, (parts) =>
        parts.join(".").toLowerCase() === wanted ? own : undefined,
      )
      const placed = (error: SparkError) =>
        amend(error, { sql: { text: check.sql, offset: originalOffset(error.sql?.offset ?? 0) } })
      queries.set(check, new DataFrame(driver, yield* Effect.mapError(driver.sql(text), placed)))
    }

    return {
      queries,
      counts: flagged(frame).agg(
        fn("count", 1).alias("rows"),
        ...rowChecks.map(([name]) => fn("count_if", col(name)).alias(name)),
      ),
      split: (by) => {
        // Looking for duplicates shuffles the rows, and an ORDER BY in the query must still hold afterwards.
        const shuffles = by.some((check) => check.type === "unique")
        const rows = shuffles
          ? flagged(frame.withColumn(POSITION, fn("monotonically_increasing_id"))).orderBy(POSITION)
          : flagged(frame)
        const isBad = by.reduce((any, check) => any.or(col(flag(check))), lit(false))
        const names = fn("concat_ws", "; ", ...by.map((check) => fn("when", col(flag(check)), nameOf(check))))
        const own = [POSITION, ...rowChecks.map(([name]) => name)]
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

const STATUS = { fail: "failed", warn: "warned", quarantine: "quarantined" } as const

/** The row checks share one scan. `row_count` counts the rows that go on, so not those that are quarantined. */
export const evaluate = (
  { counts, queries, split }: Prepared,
  checks: ReadonlyArray<Check>,
): Effect.Effect<Array<CheckResult>, SparkError> =>
  Effect.gen(function* () {
    const [totals] = yield* counts.collect()
    const rows = Number(totals?.rows)
    const results = yield* Effect.forEach(checks, (check, index) =>
      Effect.map(
        queries.get(check)?.count() ?? Effect.succeed(Number(totals?.[`__sparkwright_check_${index}`] ?? 0)),
        (failures) => resultOf(check, failures, rows),
      ),
    )
    const quarantining = checks.filter((_, index) => results[index]?.status === "quarantined")
    const needsCount = quarantining.length > 0 && checks.some((check) => check.type === "row_count")
    const goOn = needsCount ? yield* split(quarantining).good.count() : rows
    return checks.map((check, index) =>
      check.type === "row_count"
        ? resultOf(check, Math.max(0, (check.min ?? 0) - goOn, goOn - (check.max ?? goOn)), goOn)
        : (results[index] as CheckResult),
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

export const describe = ({ name, type, failures, rows }: CheckResult): string => {
  if (type === "row_count") return `${name}: there are ${rows} rows, which misses the limit by ${failures}`
  return type === "query" ? `${name}: ${failures} offending rows` : `${name}: ${failures} of ${rows} rows break it`
}
