/** Which scalar types convert to which, and the SQL that tells whether a value stays what it was. Pure. */
import { isInteger, isNumber, isText, isTimestamp } from "../../Schema/DataType.js"
import { ANY_NUMBER } from "../Target.js"

const INTEGER_DIGITS: Readonly<Record<string, number>> = { byte: 3, short: 5, integer: 10, long: 19 }

const isFloating = (type: string): boolean => type === "float" || type === "double"

const familyOf = (type: string): string => {
  if (isNumber(type)) return "number"
  if (isTimestamp(type) || type === "date") return "time"
  if (type.startsWith("interval ")) return /year|month/.test(type) ? "months" : "seconds"
  return isText(type) ? "text" : type.replace(/\(.*/, "")
}

/** Of an integer or a decimal: how many digits it has before the point and after it. */
const digitsOf = (type: string): { readonly whole: number; readonly scale: number } | undefined => {
  const [, precision, scale] = /^decimal\((\d+),(\d+)\)$/.exec(type) ?? []
  if (precision) return { whole: Number(precision) - Number(scale), scale: Number(scale) }
  const whole = INTEGER_DIGITS[type]
  return whole === undefined ? undefined : { whole, scale: 0 }
}

/** Whether every value of `from` is one of `to`. */
export const holds = (to: string, from: string): boolean => {
  if (from === to || from === "void") return true
  if (isText(to)) return isText(from) || isNumber(from) || from === "boolean"
  if (to === "binary") return isText(from)
  if (to === "timestamp_ntz") return from === "date"
  if (to === "double") return from === "float" || (isInteger(from) && from !== "long")
  if (to === "float") return from === "byte" || from === "short"
  const [wide, narrow] = [digitsOf(to), digitsOf(from)]
  // An integer type does not hold every number with as many digits as its largest.
  const spare = isInteger(to) ? 1 : 0
  return wide !== undefined && narrow !== undefined && wide.whole - spare >= narrow.whole && wide.scale >= narrow.scale
}

const EXACT = "decimal(38,18)"
/** No leading zero, plus sign or space: those make a code of it. */
const NUMBER_TEXT = "^-?(0|[1-9][0-9]*)([.][0-9]{1,18})?\\\\z"
const timeText = (zone: string) =>
  `^[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9]{2}:[0-9]{2}(:[0-9]{2}([.][0-9]{1,6}0*)?)?${zone})?\\\\z`

/** SQL that is true if `value` means the same in the other type, or `undefined` for types that do not convert. */
export const survives = (value: string, from: string, to: string): string | undefined => {
  const converted = `try_cast(${value} AS ${to})`
  const back = (sql: string, type = from) => `try_cast(${sql} AS ${type}) = ${value}`
  const spelt = `CAST(${converted} AS string)`
  if (isText(from)) {
    if (isNumber(to))
      return `${spelt} = ${value} OR ${value} RLIKE '${NUMBER_TEXT}' AND try_cast(${spelt} AS ${EXACT}) = try_cast(${value} AS ${EXACT})`
    if (isTimestamp(to))
      return `${value} RLIKE '${timeText(to === "timestamp" ? "(Z|[+-][0-9:]{2,8})?" : "")}' AND ${converted} IS NOT NULL`
    if (to === "boolean") return `lower(${value}) IN ('true', 'false')`
    return to === "variant" ? undefined : `${spelt} = ${value}`
  }
  if (isText(to)) return from === "variant" ? undefined : back(`CAST(${value} AS string)`)
  if (familyOf(from) !== familyOf(to)) return undefined
  // The largest long becomes a double that is one more, and comes back as itself.
  if (from === "long" && isFloating(to)) return back(converted, "decimal(38,0)")
  // And the other way, the next number after the largest integer is cut down to it.
  if (isFloating(from) && (to === "long" || to === "integer"))
    return `${back(converted)} AND ${value} < pow(2, ${to === "long" ? 63 : 31})`
  // 19.99 has no exact float, and no exact double either. It is kept if it still reads 19.99.
  if (from === "double" && to === "float") return `${back(converted)} OR ${back(spelt)}`
  return back(converted)
}

/** The narrowest type that holds the values of both, with at least `digits` for an integer that becomes a decimal. */
const joined = (a: string, b: string, digits: (integer: string) => number): string | undefined => {
  if (holds(b, a) && !(isInteger(a) && b.startsWith("decimal"))) return b
  const [one, other] = [digitsOf(a), digitsOf(b)]
  if (!one || !other) return holds("double", a) && holds("double", b) ? "double" : undefined
  const [whole, scale] = [Math.max(isInteger(a) ? digits(a) : one.whole, other.whole), Math.max(one.scale, other.scale)]
  return whole + scale <= 38 ? `decimal(${whole + scale},${scale})` : undefined
}

/** The type that a column can be given so as to hold the rows' values too, if the target has one. */
export type Widen = (column: string, rows: string) => string | undefined

export const NO_WIDENING: Widen = () => undefined

export const widenInDelta: Widen = (column, rows) => {
  if (column === "date" && rows === "timestamp_ntz") return rows
  return isNumber(column) && isNumber(rows) ? joined(column, rows, (type) => (type === "long" ? 20 : 10)) : undefined
}

export const widenInIceberg: Widen = (column, rows) => {
  if ((column === "integer" && rows === "long") || (column === "float" && rows === "double")) return rows
  const wider = column.startsWith("decimal") ? widenInDelta(column, rows) : undefined
  return wider && digitsOf(wider)?.scale === digitsOf(column)?.scale ? wider : undefined
}

export const widenInPostgres: Widen = (column, rows) => {
  if (column === "date" && isTimestamp(rows)) return rows
  return isNumber(column) && isNumber(rows) ? (widenInDelta(column, rows) ?? ANY_NUMBER) : undefined
}
