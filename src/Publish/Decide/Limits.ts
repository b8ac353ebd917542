/** Values that have the right type, and that the target's way of storing them would still change. Pure. */
import { isText, isTimestamp, quote, type SparkType } from "../../Schema/DataType.js"
import { quoteText } from "../../Spark/Names.js"
import * as Options from "../../Spark/Options.js"
import { type HiveStorage, sameName } from "../Target.js"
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

type Test = (value: string, type: string) => string | undefined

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

const textLike =
  (pattern: string): Test =>
  (value, type) =>
    isText(type) ? `${value} RLIKE ${quoteText(pattern)}` : undefined

export const emptyPartitionValues = (
  outputs: ReadonlyArray<Output>,
  partitionBy: ReadonlyArray<string>,
): Array<Limit> =>
  limitsOn(
    outputs.filter(({ name }) => partitionBy.some((column) => sameName(column, name))),
    (value, type) => (isText(type) ? `${value} = ''` : undefined),
    { harm: "an empty string is stored as null, since it is a partition's value" },
  )

export const lineBreaksInText = (outputs: ReadonlyArray<Output>): Array<Limit> =>
  limitsOn(outputs, textLike("[\\r\\n]"), { harm: "a value with a line break is read back as several rows" })

export const sailLimits = (
  outputs: ReadonlyArray<Output>,
  format: string,
  partitionBy: ReadonlyArray<string>,
): Array<Limit> => {
  const remedy = "Use the engine spark"
  const partitions =
    format === "delta" ? [] : outputs.filter(({ name }) => partitionBy.some((column) => sameName(column, name)))
  const notFinite: Test = (value, type) =>
    type === "double" || type === "float" ? `isnan(${value}) OR abs(${value}) = double('Infinity')` : undefined
  return [
    ...limitsOn(partitions, (value) => `${value} IS NULL`, {
      harm: "Sail would put it into the partition of 0 or of empty text",
      remedy,
    }),
    ...(format === "json" ? limitsOn(outputs, notFinite, { harm: "Sail would write null for it", remedy }) : []),
  ]
}

/** A table is written by the options that are stored with it, so we cannot choose ones that keep every value. */
export const textTableLimits = (
  outputs: ReadonlyArray<Output>,
  format: string,
  options: Readonly<Record<string, string>>,
  hive: HiveStorage | undefined,
): Array<Limit> => {
  const option = (name: string) => Options.get(options, name)?.toLowerCase()
  const limit = (applies: boolean, test: Test, harm: string, remedy: string) =>
    applies ? limitsOn(outputs, test, { harm, remedy }) : []
  const splits = "its line break would split the row"
  if (hive) {
    const delimiter = Options.get(options, "field.delim")?.charCodeAt(0) ?? 1
    const separates = /LazySimpleSerDe/.test(hive.serde) && option("escape.delim") === undefined
    const remedy = "Store the table in another format"
    return [
      ...limit(
        /\.TextInputFormat/.test(hive.inputFormat) && !/Json/i.test(hive.serde),
        textLike("[\\r\\n]"),
        splits,
        remedy,
      ),
      ...limit(separates, textLike(`\\x{${delimiter.toString(16)}}`), "its delimiter would split the field", remedy),
    ]
  }
  const cutsTime: Test = (value, type) =>
    isTimestamp(type) && option(type === "timestamp" ? "timestampFormat" : "timestampNTZFormat") === undefined
      ? `NOT date_format(${value}, 'SSSSSS') LIKE '%000'`
      : undefined
  const trims = (side: string, pattern: string) =>
    limit(
      format === "csv" && option(`ignore${side}WhiteSpace`) === undefined,
      textLike(pattern),
      "its outer spaces would be trimmed",
      `Give the table the option ignore${side}WhiteSpace: false`,
    )
  return [
    ...limit(
      format === "csv" && option("multiLine") !== "true",
      textLike("[\\r\\n]"),
      splits,
      "Give the table the option multiLine: true",
    ),
    ...trims("Leading", "^[\\x00- ]"),
    ...trims("Trailing", "[\\x00- ]\\z"),
    ...limit(
      format === "csv" || format === "json",
      cutsTime,
      "its microseconds would be cut",
      "Give the table a timestampFormat or timestampNTZFormat that has them",
    ),
  ]
}
