/** The check that each value of a column is among those of another view or table. */
import { Effect } from "effect"
import type { Check } from "../../Config/CheckConfig.js"
import { isInteger, isNumber, isText, isTimestamp, type SparkType, show, showNullable } from "../../Schema/DataType.js"
import { type Column, col, fn } from "../../Spark/Column.js"
import type { DataFrame } from "../../Spark/DataFrame.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import { viewName } from "../../Spark/Names.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { columnAt } from "./Columns.js"
import type { Blame } from "./Mistakes.js"

const KEY = "__sparkwright_key"

export interface Lookup {
  /** The checked column, in the type of the keys. */
  readonly value: Column
  /** The values that it may have, each once. */
  readonly keys: DataFrame
}

const isFloating = (type: SparkType): boolean => type === "float" || type === "double"
const isDecimal = (type: SparkType): boolean => typeof type === "string" && type.startsWith("decimal")
const isTime = (type: SparkType): boolean => type === "date" || isTimestamp(type)

/**
 * Brings both sides to one type, before the keys are made distinct. Left to Spark, the code 01 would equal the number 1, and
 * two keys that differ could both equal one value, which would double its row.
 */
const commonForm = (a: SparkType, b: SparkType): ((column: Column) => Column) | undefined => {
  const both = (test: (type: SparkType) => boolean) => test(a) && test(b)
  const either = (test: (type: SparkType) => boolean) => test(a) || test(b)
  if (showNullable(a) === showNullable(b) || both(isInteger) || both(isText)) return (column) => column
  if (either((type) => type === "void")) return (column) => column.cast("string")
  if (both(isTime)) return (column) => column.cast("timestamp")
  if (either(isFloating)) return both(isNumber) ? (column) => column.cast("string").cast("double") : undefined
  if (either(isDecimal) && both((type) => isNumber(type) || isText(type)))
    // 1.50 is 1.5, and 2.00 is 2.
    return (column) =>
      fn("regexp_replace", fn("regexp_replace", column.cast("string"), "(\\.\\d*?)0+$", "$1"), "\\.$", "")
  return either(isText) && either((type) => isInteger(type) || type === "date" || type === "boolean")
    ? (column) => column.cast("string")
    : undefined
}

const resolve = (frame: DataFrame, name: string) =>
  Effect.gen(function* () {
    const column = columnAt((yield* frame.schema).fields, name)
    return { column, type: (yield* frame.select(column).schema).fields[0]?.type ?? "void" }
  })

/** `view` is the name by which the check knows the rows of `frame` themselves, with those that are `stored` in their target. */
export const lookupOf = (
  check: Extract<Check, { type: "relationships" }>,
  frame: DataFrame,
  view: string | undefined,
  blame: Blame,
  stored: Effect.Effect<DataFrame | undefined, SparkError>,
): Effect.Effect<Lookup, SparkError> =>
  Effect.gen(function* () {
    const isSelf = view !== undefined && viewName(view) === viewName(check.to)
    const parent = isSelf ? frame : new DataFrameReader(frame.driver).table(check.to)
    const own = yield* blame(resolve(frame, check.column))
    yield* blame(parent.schema, "to")
    const other = yield* blame(resolve(parent, check.field), "field")
    const form = commonForm(own.type, other.type)
    if (!form) {
      const types = `"${check.column}" is ${show(own.type)}, and "${check.field}" of ${check.to} is ${show(other.type)}`
      return yield* blame(refused(`${types}, which cannot be compared exactly. Cast one of them.`), "field")
    }
    const keys = parent.select(form(other.column).alias(KEY))
    const old = isSelf ? yield* stored : undefined
    const earlier = old?.select(form(other.column.tryCast(showNullable(other.type))).alias(KEY))
    return { value: form(own.column), keys: (earlier ? keys.union(earlier) : keys).distinct() }
  })

/** The same rows, with a column `flag` that is true where the value is not among the keys. */
export const flagOrphans = (rows: DataFrame, { value, keys }: Lookup, flag: string): DataFrame =>
  rows
    .join(keys, value.eq(col(KEY)), "left")
    .select("*", value.isNotNull().and(col(KEY).isNull()).alias(flag))
    .drop(KEY)
