/** The ends of a range of an incremental column, as exact text, and the arithmetic on them. Pure. */
import { BigDecimal, DateTime, Option } from "effect"
import type { LoadedRange } from "../../Events/Results.js"
import { isNumber, isText, type SparkType, show } from "../../Schema/DataType.js"
import { decimalText } from "../../Spark/Literal.js"
import { quoteText } from "../../Spark/Names.js"
import type { Amount } from "../../Spark/Revision.js"
import { Refusal } from "../Decide/Refusal.js"

export interface Range extends LoadedRange {
  /** The type in which the column is compared. */
  readonly type: string
  /** Whether it starts at the first of the new rows, and not where the user said. */
  readonly isFromFirstRow?: true
}

export type Kind = "number" | "date" | "timestamp" | "timestamp_ntz" | "text"

export const kindOf = (type: SparkType): Kind | undefined => {
  if (isNumber(type)) return "number"
  if (isText(type)) return "text"
  return type === "date" || type === "timestamp" || type === "timestamp_ntz" ? type : undefined
}

/** The only text whose order is that of time. */
export const DATED = "^[0-9]{4}-[0-9]{2}-[0-9]{2}([T ]([0-9]{2}|[^0-9])|$)"

/** SQL that gives a value as a bound. A timestamp keeps its offset, since clocks repeat an hour. */
export const textSql = (value: string, type: string): string =>
  type === "timestamp" ? `date_format(${value}, 'yyyy-MM-dd HH:mm:ss.SSSSSSXXX')` : `CAST(${value} AS string)`

export const tidy = (text: string, type: string): string =>
  type === "timestamp" ? text.replace(/\.0+(?=[Z+-])/, "") : text

const PLAIN_NUMBER = /^-?\d{1,38}(\.\d{1,38})?$/

/** A whole number stays bare, so that it need not fit the type of the column that it is compared with. */
export const literalOf = (text: string, type: string): string =>
  isNumber(type) && PLAIN_NUMBER.test(text) && !/^(float|double)$/.test(type)
    ? text
    : `CAST(${quoteText(text)} AS ${isText(type) ? "string" : type})`

/** The column of some rows, whose type there is `actual`, as it is to be compared. */
export const comparedAs = (value: string, actual: SparkType, type: string): string =>
  kindOf(actual) === kindOf(type) ? value : `try_cast(${value} AS ${isText(type) ? "string" : type})`

/** It is null for a null. */
export const within = (
  { from, after, to, type }: Range,
  value: string,
  literal: typeof literalOf = literalOf,
): string =>
  Object.entries({ ">=": from, ">": after, "<": to })
    .flatMap(([sign, end]) => (end === undefined ? [] : `${value} ${sign} ${literal(end, type)}`))
    .join(" AND ") || "true"

const TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d)?(\.\d{1,6})?\s?(Z|[+-]\d\d(?::?\d\d)?)?)?$/

const isDay = (text: string): boolean =>
  Option.exists(DateTime.make(`${text}T00:00:00Z`), (time) => DateTime.formatIso(time).startsWith(text))

const FORMS: Readonly<Record<Kind, string>> = {
  number: "a number",
  date: "a date, such as 2026-03-01",
  text: "a date, such as 2026-03-01",
  timestamp: "a date or a time, such as 2026-03-01T06:00",
  timestamp_ntz: "a date or a time without an offset, such as 2026-03-01T06:00",
}

/** An end as a user gave it. Throws unless it is exactly one value of the type. */
export const givenBound = (flag: string, given: string, { column, type }: Range): string => {
  const [kind, text] = [kindOf(type) as Kind, given.trim()]
  const [, day = "", minutes = "00:00", seconds = ":00", fraction = "", offset = ""] = TIME.exec(text) ?? []
  const isTime = isDay(day) && /^([01]\d|2[0-3]):[0-5]\d:[0-5]\d$/.test(minutes + seconds)
  const isMidnight = `${minutes}${seconds}${offset}` === "00:00:00" && !Number(fraction)
  if (kind === "number" && PLAIN_NUMBER.test(text)) return text
  if ((kind === "date" || kind === "text") && isTime && isMidnight) return day
  if (isTime && (kind === "timestamp" || (kind === "timestamp_ntz" && !offset)))
    return `${day} ${minutes}${seconds}${fraction}${offset.replace(/^(.\d\d)(\d\d)$/, "$1:$2")}`
  throw new Refusal(`${flag} is "${given}", but the column ${column} is ${show(type)}.\nGive ${FORMS[kind]}.`)
}

const isOfClock = ({ unit }: Amount): boolean => unit === "second" || unit === "minute" || unit === "hour"

/** Throws unless values of the type can move by the amount. `key` names where it was given. */
export const checkAmount = (key: string, amount: Amount, { column, type }: Range): void => {
  const kind = kindOf(type)
  const refuse = (way: string) => new Refusal(`The column ${column} is ${show(type)}, so ${key} must be ${way}.`)
  if (Number(amount.size) === 0) return
  if (kind === "number" && amount.unit)
    throw refuse("a plain number.\nFor days, make a date of the column in your query")
  if (kind !== "number" && !amount.unit) throw refuse(`a length of time, such as "${amount.size} days"`)
  if ((kind === "date" || kind === "text") && isOfClock(amount)) throw refuse("in days, weeks, months or years")
}

const numberOf = (text: string): BigDecimal.BigDecimal =>
  Option.getOrThrowWith(
    BigDecimal.fromString(text),
    () => new Refusal(`An incremental load cannot go on from ${text}.`),
  )

/** Days and more move the wall clock, so the result has no offset, and is for Spark to place in the session's zone. */
export const shifted = (text: string, type: string, amount: Amount, times: number): string => {
  if (Number(amount.size) * times === 0) return text
  if (!amount.unit) {
    const sum = BigDecimal.sum(numberOf(text), BigDecimal.multiply(numberOf(amount.size), numberOf(String(times))))
    return decimalText(sum.value, sum.scale)
  }
  const hasClock = type.startsWith("timestamp")
  const start = DateTime.make(`${text.slice(0, 10)}T${hasClock ? text.slice(11, 19) : "00:00:00"}Z`)
  const moved = Option.map(start, DateTime.add({ [`${amount.unit}s`]: Number(amount.size) * times }))
  const year = Option.match(moved, { onNone: () => 0, onSome: DateTime.getPartUtc("year") })
  if (Option.isNone(moved) || !(year >= 1 && year <= 9999))
    throw new Refusal(`${text} cannot move by ${amount.size} ${amount.unit}s: that is outside the years 1 to 9999.`)
  const iso = DateTime.formatIso(moved.value)
  if (!hasClock) return iso.slice(0, 10) + text.slice(10)
  return `${iso.slice(0, 10)} ${iso.slice(11, 19)}${isOfClock(amount) ? text.slice(19) : text.slice(19).replace(/[Z+-].*/, "")}`
}

/** For two bounds of one type, of which a timestamp has its offset. */
export const isBefore = (a: string, b: string, type: string): boolean => {
  if (isNumber(type)) return BigDecimal.lessThan(numberOf(a), numberOf(b))
  if (!type.startsWith("timestamp")) return a < b
  const [one = 0n, other = 0n] = [a, b].map((text) => {
    const [, day, minutes, seconds, fraction = ".", offset = "Z"] = TIME.exec(text) ?? []
    return BigInt(Date.parse(`${day}T${minutes}${seconds}${offset}`)) * 1000n + BigInt(fraction.slice(1).padEnd(6, "0"))
  })
  return one < other
}
