/** Values that have the right type, and that the target's way of storing them would still change. Pure. */
import { isText, quote, type SparkType } from "../../Schema/DataType.js"
import { quoteText } from "../../Spark/Names.js"
import { sameName } from "../Target.js"
import type { Output } from "./Fit.js"
import { refuseValue } from "./Refusal.js"

export interface Limit {
  readonly column: string
  /** Given the SQL of the column, SQL that is true for a value that is beyond the limit. */
  readonly isBroken: (value: string) => string
  /** What would happen to such a value. */
  readonly harm: string
  /** What settles it. A limit without one gives a warning, and not a refusal. */
  readonly remedy?: string
}

/** The columns, with a value that breaks a limit failing the query. */
export const enforce = (outputs: ReadonlyArray<Output>, limits: ReadonlyArray<Limit>, shown: string): Array<Output> =>
  outputs.map((output) => {
    const { name, sql } = output
    const branches = limits
      .filter(({ column, remedy }) => column === name && remedy)
      .map(({ isBroken, harm, remedy }) => {
        const way = `${remedy}, or set on_schema_change: cast to write it as Spark would.`
        return `WHEN ${isBroken(sql)} THEN ${refuseValue(`The column ${name} has the value "`, sql, `", and in ${shown} ${harm}.\n${way}`)}`
      })
    return branches.length === 0 ? output : { ...output, sql: `CASE ${branches.join(" ")} ELSE ${sql} END` }
  })

export type Test = (value: string, type: string) => string | undefined

/** SQL that is true if any scalar inside the value meets the test, or `undefined` if none of them can. */
const anyScalar = (value: string, type: SparkType, test: Test, depth = 0): string | undefined => {
  if (typeof type === "string") return test(value, type)
  const inList = (list: string, item: SparkType) => {
    const inner = anyScalar(`s${depth}`, item, test, depth + 1)
    return inner && `exists(${list}, s${depth} -> ${inner})`
  }
  const parts =
    type.type === "struct"
      ? type.fields.map((field) => anyScalar(`${value}.${quote(field.name)}`, field.type, test, depth))
      : type.type === "array"
        ? [inList(value, type.elementType)]
        : [inList(`map_keys(${value})`, type.keyType), inList(`map_values(${value})`, type.valueType)]
  return parts.filter((part) => part).join(" OR ") || undefined
}

/** One limit for each column that has a scalar of a type that the test is about. */
export const limitsOn = (
  outputs: ReadonlyArray<Output>,
  test: Test,
  words: Pick<Limit, "harm" | "remedy">,
): Array<Limit> =>
  outputs
    .filter(({ type }) => anyScalar("value", type, test))
    .map(({ name, type }) => ({ column: name, isBroken: (value) => `(${anyScalar(value, type, test)})`, ...words }))

export const textLike =
  (pattern: string): Test =>
  (value, type) =>
    isText(type) ? `${value} RLIKE ${quoteText(pattern)}` : undefined

/** A folder's name is all that is kept of a partition's value. A merge would not find such a key again. */
export const partitionLimits = (
  outputs: ReadonlyArray<Output>,
  partitionBy: ReadonlyArray<string>,
  mergeKeys: ReadonlyArray<string>,
): Array<Limit> =>
  outputs
    .filter(({ name }) => partitionBy.some((column) => sameName(column, name)))
    .flatMap((output) => [
      ...limitsOn([output], (value, type) => (isText(type) ? `${value} = ''` : undefined), {
        harm: "an empty string is stored as null, since it is a partition's value",
        ...(mergeKeys.some((key) => sameName(key, output.name)) ? { remedy: "Make this key null in your query" } : {}),
      }),
      ...limitsOn([output], isSecondOfItsWallClock, {
        harm: "a time in the hour that clocks repeat loses its offset, since it is a partition's value",
      }),
    ])

const isSecondOfItsWallClock: Test = (value, type) =>
  type === "timestamp" ? `CAST(CAST(${value} AS string) AS timestamp) <> ${value}` : undefined

export const sailLimits = (
  outputs: ReadonlyArray<Output>,
  format: string,
  partitionBy: ReadonlyArray<string>,
  isRewritten = false,
): Array<Limit> => {
  const remedy = "Use the engine spark"
  const partitions =
    format === "delta" ? [] : outputs.filter(({ name }) => partitionBy.some((column) => sameName(column, name)))
  const notFinite: Test = (value, type) =>
    type === "double" || type === "float" ? `isnan(${value}) OR abs(${value}) = double('Infinity')` : undefined
  // Where all values of a file are the same, Sail takes that one from the statistics, through a double.
  const isLong: Test = (value, type) =>
    Number(/^decimal\((\d+)/.exec(type)?.[1]) > 15
      ? `replace(CAST(${value} AS string), '.', '') RLIKE '[1-9][0-9]{14,}[1-9]'`
      : undefined
  return [
    ...(format === "delta" && isRewritten
      ? limitsOn(outputs, isLong, { harm: "Sail may round it when it next rewrites the row", remedy })
      : []),
    ...limitsOn(partitions, (value) => `${value} IS NULL`, {
      harm: "Sail would put it into the partition of 0 or of empty text",
      remedy,
    }),
    ...(format === "json" ? limitsOn(outputs, notFinite, { harm: "Sail would write null for it", remedy }) : []),
  ]
}
