/** The conditions of the checks that need nothing but the rows themselves. */
import type { Check } from "../../Config/CheckConfig.js"
import { isNumber, isText, type SparkType, type StructType } from "../../Schema/DataType.js"
import { type Column, expr, fn, lit } from "../../Spark/Column.js"
import { Window } from "../../Spark/Window.js"
import { columnAt, typeAt } from "./Columns.js"

/** True for a row that breaks the check, and never null. As in SQL constraints, only `not_null` and `expression` object to a null. */
export const violation = (check: Check, { fields }: StructType): Column | undefined => {
  const column = (name: string) => columnAt(fields, name)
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

type Bound = string | number | bigint | boolean

export const isNumeric = (value: Bound): boolean => /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(String(value))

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
