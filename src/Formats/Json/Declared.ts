/** Holds the values of JSON against the user's schema where Spark's parser would change them, or fail without a place. Pure. */
import { type SparkType, show } from "../../Schema/DataType.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { CASTABLE, dateShapeOf, ISO, lossIn } from "../Csv/Values/Dates.js"
import { fitsFloat } from "../Text/Doubles.js"
import { holds, type Sighting } from "../Text/Place.js"
import { type Kind, type Node, observeNumber, type Tree } from "./Tree.js"

const misfit = ({ path, declared = "string" }: Node, seen: Sighting, rest = ". Change schema"): SparkError =>
  refused(`The key "${path}" is declared ${show(declared)}, but ${holds(seen)}${rest}.`)

export const isDecimal = ({ declared }: Node): boolean => typeof declared === "string" && declared.startsWith("decimal")

/** Whether it is a date or a timestamp for which the user has given no format. */
export const isIsoTime = ({ declared }: Node, { formatted }: Tree): boolean =>
  typeof declared === "string" && /^(date|timestamp)/.test(declared) && !formatted.includes(declared)

const DECIMAL = /^[-+]?(?=\.?\d)(\d*|\d{1,3}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?$/
const castable = new RegExp(CASTABLE)

/** Spark would drop any comma of a decimal, take 20250304 for a count of days, and 10:30 for a time of today. */
export const checkString = (node: Node, seen: Sighting): void => {
  if (isDecimal(node)) {
    if (!DECIMAL.test(seen.text)) throw misfit(node, seen)
    observeNumber(node, { ...seen, text: seen.text.replaceAll(",", "") }, false)
    return
  }
  const shape = dateShapeOf(seen.text, node.dates.keys())
  if (shape?.formats[0] === ISO) {
    if (!node.dates.has(shape)) node.dates.set(shape, seen)
    return
  }
  const [, year = "", month, day] = /^(\d{4})-(\d\d?)-(\d\d?)/.exec(seen.text) ?? []
  const exists = dateShapeOf(`${year.replace(/^0/, "2")}-${month}-${day}`) !== undefined
  if (!exists || !castable.test(seen.text))
    throw misfit(node, seen, `. Mend it, or set options.${node.declared === "date" ? "date" : "timestamp"}Format`)
}

/** Spark would make -56 of 200. */
export const checkByte = (node: Node, seen: Sighting): void => {
  if (Number(seen.text) > 127 || Number(seen.text) < -128)
    throw misfit(node, seen, ", which is too large. Change schema")
}

/** The kinds that the engine's parser takes for a type. */
const kindsFor = (type: SparkType, isSail: boolean): ReadonlyArray<Kind> | undefined => {
  if (typeof type !== "string") return type.type === "array" ? ["array"] : ["object"]
  if (/^(byte|short|integer|long)$/.test(type)) return ["integer"]
  if (type === "double" || type === "float") return ["integer", "fraction", "word", "string"]
  if (type.startsWith("decimal")) return ["integer", "fraction", "string"]
  // Spark takes a whole number for seconds, and Sail for microseconds.
  if (/^(date|timestamp)/.test(type)) return type === "timestamp" && !isSail ? ["string", "integer"] : ["string"]
  return type === "boolean" ? ["boolean"] : undefined
}

const MOST_DIGITS: Readonly<Record<string, number>> = { short: 5, integer: 10, timestamp: 11 }

export const refuseMisfit = (node: Node, isSail: boolean): void => {
  const { declared = "string", kinds } = node
  if (typeof declared === "object" && declared.type === "map" && declared.keyType !== "string" && !isSail)
    throw refused(
      `The key "${node.path}" is declared ${show(declared)}, but Spark reads the keys of a map only as STRING. Change schema.`,
    )
  const allowed = kindsFor(declared, isSail)
  const [, stranger] = Object.entries(kinds).find(([kind]) => allowed?.includes(kind as Kind) === false) ?? []
  if (stranger) throw misfit(node, stranger)
  const [, precision, scale = 0] = /^decimal\((\d+),(\d+)/.exec(show(declared))?.map(Number) ?? []
  const most = precision === undefined ? MOST_DIGITS[show(declared)] : precision - scale
  const large = node.whole > (most ?? node.whole) ? node.widest : declared === "long" ? node.beyondLong : undefined
  if (large)
    throw misfit(node, large, `, which is too large${declared === "timestamp" ? " for seconds" : ""}. Change schema`)
  if (precision !== undefined && node.finest && node.places > scale)
    throw misfit(node, node.finest, ", which would be rounded. Change schema")
}

/** It follows the key's name. */
export const doubtOfDeclared = ({ declared, inexact, widest, finest, dates }: Node): string | undefined => {
  if (declared !== "double" && declared !== "float")
    return typeof declared === "string" ? lossIn(declared, dates) : undefined
  const rounded = inexact ?? [widest, finest].find((seen) => declared === "float" && seen && !fitsFloat(seen.text))
  return rounded && `is declared ${declared}, which rounds: ${holds(rounded)}. Declare a DECIMAL in schema to keep it.`
}
