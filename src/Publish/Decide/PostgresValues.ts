/** How Spark's values get into PostgreSQL's columns unchanged. Pure. */
import type { SparkType } from "../../Schema/DataType.js"
import { isNumber, isText, isTimestamp } from "../../Schema/DataType.js"
import { ANY, ANY_NUMBER, type Column, sameName } from "../Target.js"
import type { Fit } from "./Fit.js"
import { type Limit, limitsOn } from "./Limits.js"

const TYPES: Readonly<Record<string, string>> = {
  smallint: "short",
  integer: "integer",
  bigint: "long",
  real: "float",
  "double precision": "double",
  boolean: "boolean",
  date: "date",
  bytea: "binary",
}

const numericOf = (native: string) => {
  const [, precision, scale] = /^numeric\((\d+),(-?\d+)\)/.exec(native) ?? []
  if (native.startsWith("money")) return { precision: Number.POSITIVE_INFINITY, scale: 2 }
  return precision === undefined ? undefined : { precision: Number(precision), scale: Number(scale) }
}

/** The type to which the rows' values are held. PostgreSQL itself reads the text of a uuid, a time or an array. */
export const typeForRows = (native: string, rows: SparkType | undefined): SparkType => {
  if (native.endsWith("[]")) {
    if (typeof rows !== "object" || rows.type !== "array") return ANY
    // An array column takes any number of dimensions.
    const isDeeper = typeof rows.elementType === "object" && rows.elementType.type === "array"
    return { ...rows, elementType: typeForRows(isDeeper ? native : native.slice(0, -2), rows.elementType) }
  }
  const numeric = numericOf(native)
  if (numeric && numeric.precision <= 38 && numeric.scale >= 0 && numeric.scale <= numeric.precision)
    return `decimal(${numeric.precision},${numeric.scale})`
  if (numeric || native === "numeric") return ANY_NUMBER
  if (isText(rows) && /^(date|boolean)$/.test(native)) return ANY
  if (/^timestamp.* with time zone/.test(native) && (rows === "date" || rows === "timestamp_ntz")) return "timestamp"
  return /^(text|character)/.test(native) && rows !== "binary" && typeof rows === "string"
    ? "string"
    : (TYPES[native] ?? ANY)
}

/** The type that a new or widened column is given, or `undefined` if PostgreSQL has none for it. */
export const nativeType = (type: SparkType): string | undefined => {
  if (typeof type !== "string") {
    const element = type.type === "array" ? nativeType(type.elementType) : undefined
    return element && `${element}[]`
  }
  if (/^(decimal|numeric)/.test(type)) return type.replace("decimal", "numeric")
  const others = {
    byte: "smallint",
    timestamp: "timestamp with time zone",
    timestamp_ntz: "timestamp without time zone",
  }
  return isText(type)
    ? "text"
    : (Object.keys(TYPES).find((native) => TYPES[native] === type) ?? others[type as keyof typeof others])
}

const MIDNIGHT = "[ T]00:00(:00([.]0*)?)?([^0-9:.]|$)"

/** PostgreSQL cuts a `name` and a `"char"` without a word, and the spaces at the end of a varchar. */
const tooLongFor = (native: string): ((value: string) => string) | undefined => {
  const [, varying, most] = /^character( varying)?\((\d+)\)/.exec(native) ?? []
  if (most) return (value) => `length(${varying ? value : `rtrim(${value})`}) > ${most}`
  const bytes = /^name\b/.test(native) ? 63 : native.startsWith('"char"') ? 1 : undefined
  return bytes === undefined ? undefined : (value) => `octet_length(${value}) > ${bytes}`
}

export const postgresLimits = ({ outputs, changes }: Fit, columns: ReadonlyArray<Column>): Array<Limit> =>
  outputs.flatMap((output) => {
    const native = columns.find(({ name }) => name === output.name)?.native ?? ""
    if (changes.some(({ path }) => sameName(path[0] ?? "", output.name))) return []
    const limit = (test: Parameters<typeof limitsOn>[1] | false | undefined, harm: string, remedy?: string) =>
      test ? limitsOn([output], test, remedy ? { harm, remedy } : { harm }) : []
    const [numeric, length] = [numericOf(native), tooLongFor(native)]
    const [, digits] = /^time(?:stamp)?\(([0-5])\)/.exec(native) ?? []
    const hasFraction = (value: string, kept: number | string) => `${value} RLIKE '[.][0-9]{${kept}}[0-9]*[1-9]'`
    return [
      ...limit(
        numeric &&
          ((value, type) => {
            if (isText(type)) return hasFraction(value, Math.max(0, numeric.scale))
            const fits = type === `decimal(${numeric.precision},${numeric.scale})`
            return isNumber(type) && !fits ? `${value} <> round(${value}, ${numeric.scale})` : undefined
          }),
        `it would be rounded to ${native}`,
        "Round it in your query",
      ),
      ...limit(
        /^(numeric|money)/.test(native) &&
          ((value, type) => (isText(type) ? `${value} RLIKE '^[ +-]*0[0-9]'` : undefined)),
        `its leading zeros would be lost, since the rows have string and the column is ${native}`,
        "Cast it to a number in your query",
      ),
      ...limit(
        native.startsWith("date") &&
          ((value, type) => (isText(type) ? `${value} LIKE '%:%' AND NOT ${value} RLIKE '${MIDNIGHT}'` : undefined)),
        "its time of day would be cut off",
        "Cast it to a date in your query",
      ),
      ...limit(
        length && ((value, type) => (isText(type) ? length(value) : undefined)),
        `it is too long for ${native}`,
        "Shorten it in your query",
      ),
      ...limit(
        /^time\b/.test(native) &&
          ((value, type) => (isTimestamp(type) ? `to_date(${value}) <> DATE'1970-01-01'` : undefined)),
        "a timestamp loses its date, since the column holds only a time of day",
      ),
      ...limit(
        digits !== undefined &&
          ((value, type) =>
            isTimestamp(type) || isText(type) ? hasFraction(`CAST(${value} AS string)`, digits) : undefined),
        `a time is rounded to ${native}`,
      ),
      ...limit(
        /^timestamp.* without/.test(native) &&
          ((value, type) => {
            if (isText(type)) return `${value} RLIKE ':[0-9.]+ ?(Z|[+-][0-9:]+)$'`
            return type === "timestamp" ? `CAST(CAST(${value} AS timestamp_ntz) AS timestamp) <> ${value}` : undefined
          }),
        "a time loses the offset that tells which moment it is",
      ),
    ]
  })

const TIME = "yyyy-MM-dd HH:mm:ss.SSSSSSXXXXX"

/**
 * SQL that gives a value as the text that PostgreSQL reads, or `undefined` where the driver sends it right. The driver
 * would send a time in the zone of its machine, a double to a numeric with 15 digits, and a list of text as `text[]`.
 */
export const asText = (value: string, type: SparkType, native: string, depth = 0): string | undefined => {
  if (typeof type === "string") {
    if (type === "timestamp" && native.startsWith("timestamp")) return `date_format(${value}, '${TIME}')`
    const isWallClock = /^(date|timestamp_ntz)$/.test(type) && /^(date|timestamp)/.test(native)
    const isInexact = /^(float|double)$/.test(type) && /^(numeric|money)/.test(native)
    return isWallClock || isInexact || (depth > 0 && isText(type)) ? `CAST(${value} AS string)` : undefined
  }
  if (type.type !== "array" || !native.endsWith("[]")) return undefined
  const item = `e${depth}`
  const text = asText(item, type.elementType, native, depth + 1)
  const element =
    typeof type.elementType === "string" ? `'"' || regexp_replace(${text}, '(["\\\\\\\\])', '\\\\\\\\$1') || '"'` : text
  return text && `'{' || array_join(transform(${value}, ${item} -> coalesce(${element}, 'NULL')), ',') || '}'`
}
