/** Errors that come from how a check is written, marked so that they can point to its line. */
import { Effect } from "effect"
import type { Check } from "../../Config/CheckConfig.js"
import { isNumber, isTimestamp, type StructType, show } from "../../Schema/DataType.js"
import { amend, isDeclined, refused, type SparkError } from "../../Spark/SparkError.js"
import { CheckMistake } from "../Errors.js"
import { typeAt } from "./Columns.js"
import { isNumeric } from "./Violations.js"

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

/** Lays an error at a key of the check: by default, the one that says what it is about. */
export type Blame = <A, R>(work: Effect.Effect<A, SparkError, R>, key?: string) => Effect.Effect<A, SparkError, R>

export const blaming =
  (check: Check, index: number): Blame =>
  (work, key = ["column", "columns", "sql"].find((each) => each in check)) =>
    Effect.mapError(work, (error) =>
      isDeclined(error)
        ? amend(error, {
            message: `The check ${nameOf(check)} cannot be applied. ${error.message}`,
            cause: new CheckMistake({ message: error.message, index, key, cause: error.cause }),
          })
        : error,
    )

/** Spark would take these, and either fail only on the rows or compare nonsense. */
export const requireFittingType = (
  check: Check,
  { fields }: StructType,
  blame: Blame,
): Effect.Effect<void, SparkError> => {
  const type = "column" in check ? typeAt(fields, check.column) : undefined
  if (type === undefined) return Effect.void
  if (check.type === "freshness" && type !== "date" && type !== "void" && !isTimestamp(type))
    return blame(refused(`"${check.column}" is ${show(type)}, not a date or a timestamp. Cast it in the query.`))
  if (check.type !== "range" || !isNumber(type)) return Effect.void
  const key = (["min", "max"] as const).find((end) => {
    const bound = check[end]
    return typeof bound === "string" && !isNumeric(bound.trim()) && !/^[+-]?(inf|nan)/i.test(bound)
  })
  return key
    ? blame(refused(`"${check.column}" is ${show(type)}, and "${check[key]}" is no number.`), key)
    : Effect.void
}
