/** The first rows of a DataFrame, by position and with their types, in a form that people can read. */
import { Effect } from "effect"
import { mapScalars, type SparkType, show, showNullable } from "../Schema/DataType.js"
import { type Column, col, fn } from "./Column.js"
import type { DataFrame } from "./DataFrame.js"
import type { SparkError } from "./SparkError.js"

export interface Rows {
  /** Two may have one name. */
  readonly columns: ReadonlyArray<{ readonly name: string; readonly type: SparkType }>
  /** Each has a value for each column, exact as in a `Row`. An interval or a variant is its text. */
  readonly rows: ReadonlyArray<ReadonlyArray<unknown>>
  /** Whether there are more. */
  readonly truncated: boolean
}

/** These would arrive as their inner numbers and bytes. */
const readable = (column: Column, type: SparkType): Column => {
  if (type === "variant") return fn("to_json", column)
  const asText = mapScalars(type, (scalar) => (/^(interval|variant)/.test(scalar) ? "string" : scalar))
  return show(asText) === show(type) ? column : column.cast(showNullable(asText))
}

export const firstRows = (frame: DataFrame, limit: number): Effect.Effect<Rows, SparkError> =>
  Effect.gen(function* () {
    const columns = (yield* frame.schema).fields.map(({ name, type }) => ({ name, type }))
    if (columns.length === 0) return { columns, rows: [], truncated: false }
    const names = columns.map((_, index) => `c${index}`)
    const found = yield* frame
      .limit(limit + 1)
      .toDF(...names)
      .select(...columns.map(({ type }, index) => readable(col(`c${index}`), type).alias(`c${index}`)))
      .collect()
    const rows = found.slice(0, limit).map((row) => names.map((name) => row[name]))
    return { columns, rows, truncated: found.length > limit }
  })

/** A float arrives as the double that equals it, in which 0.1 is 0.10000000149011612. */
const shortestFloat = (value: number): number =>
  Array.from({ length: 9 }, (_, index) => Number(value.toPrecision(index + 1))).find((short) =>
    Object.is(Math.fround(short), value),
  ) ?? value

/**
 * A value in the terms of JSON, except that a long stays a `bigint`. Bytes are `0x…`, NaN and the infinities their names,
 * and a map is an object if its keys are text, or else its entries.
 */
export const plainValue = (value: unknown, type: SparkType): unknown => {
  if (value === null || value === undefined) return null
  if (value instanceof Uint8Array) return `0x${Buffer.from(value).toString("hex")}`
  if (typeof value === "number")
    return !Number.isFinite(value) ? String(value) : type === "float" ? shortestFloat(value) : value
  if (typeof type === "string") return value
  if (type.type === "array") return (value as Array<unknown>).map((item) => plainValue(item, type.elementType))
  if (type.type === "map") {
    const entries = Array.from(value as Map<unknown, unknown>, ([key, item]) => [
      plainValue(key, type.keyType),
      plainValue(item, type.valueType),
    ])
    return type.keyType === "string" ? Object.fromEntries(entries) : entries
  }
  // Spark renames the fields of a struct that share a name, and an object reorders those that are numbers.
  const typeOf = (name: string, index: number) =>
    (type.fields.find((field) => field.name === name) ?? type.fields[index])?.type ?? "unknown"
  return Object.fromEntries(
    Object.entries(value).map(([name, item], index) => [name, plainValue(item, typeOf(name, index))]),
  )
}
