/** How old the newest value of a column is. */
import { Effect } from "effect"
import { millisOf } from "../../Config/Age.js"
import type { Check } from "../../Config/CheckConfig.js"
import type { StructType } from "../../Schema/DataType.js"
import { expr, fn } from "../../Spark/Column.js"
import type { DataFrame } from "../../Spark/DataFrame.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { columnAt } from "./Columns.js"

type Freshness = Extract<Check, { type: "freshness" }>

export interface Age {
  readonly isStale: boolean
  /** Absent if the column has no value. */
  readonly seconds?: number
}

/** One row with the newest value, under the name by which the check knows its column. A mistyped year must not pass for fresh. */
export const newestOf = ({ column }: Freshness, rows: DataFrame, { fields }: StructType): DataFrame =>
  rows
    .filter(columnAt(fields, column).cast("timestamp").leq(expr("current_timestamp() + INTERVAL 1 DAY")))
    .agg(fn("max", columnAt(fields, column)).alias(column))

/** By the engine's clock. A date, or a timestamp without a zone, is in the session's time zone. */
const ageOf = ({ max_age }: Freshness, newest: DataFrame): Effect.Effect<Age, SparkError> =>
  Effect.map(
    newest
      .toDF("newest")
      .selectExpr("unix_micros(current_timestamp()) - unix_micros(CAST(newest AS timestamp)) AS micros")
      .collect(),
    ([row]) => {
      if (row === undefined || row.micros === null) return { isStale: true }
      const millis = Number(row.micros) / 1000
      return { isStale: millis > millisOf(max_age), seconds: Math.trunc(millis / 1000) }
    },
  )

/** An incremental load may have no recent row only because its target has that already. */
export const freshnessOf = (
  check: Freshness,
  rows: DataFrame,
  columns: StructType,
  stored: Effect.Effect<DataFrame | undefined, SparkError>,
): Effect.Effect<Age & { readonly newest: DataFrame }, SparkError> =>
  Effect.gen(function* () {
    const judge = (newest: DataFrame) => Effect.map(ageOf(check, newest), (age) => ({ ...age, newest }))
    const own = yield* judge(newestOf(check, rows, columns))
    const old = own.isStale ? yield* stored : undefined
    if (!old) return own
    const other = yield* Effect.orElseSucceed(judge(newestOf(check, old, columns)), () => own)
    return (other.seconds ?? Number.POSITIVE_INFINITY) < (own.seconds ?? Number.POSITIVE_INFINITY) ? other : own
  })
