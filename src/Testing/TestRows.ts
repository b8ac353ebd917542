/** The rows of a pipeline test as DataFrames, and how they differ from what came out. */
import { Effect, Schema } from "effect"
import { child, isScalar, toPlain, type Value } from "../Config/Hocon/Value.js"
import { csvFields } from "../Formats/Csv/Options.js"
import { readCsv } from "../Formats/Csv/Read.js"
import { dateShapeOf, ISO } from "../Formats/Csv/Values/Dates.js"
import { typeOfCells } from "../Formats/Csv/Values/Verdict.js"
import { quote, type SparkType, type StructType, showNullable } from "../Schema/DataType.js"
import { col, fn } from "../Spark/Column.js"
import type { DataFrame } from "../Spark/DataFrame.js"
import type { Row } from "../Spark/Driver.js"
import type { Session } from "../Spark/Session.js"
import { refused, type SparkError } from "../Spark/SparkError.js"
import type { Rows } from "./TestFile.js"

const CSV = Schema.decodeSync(Schema.Struct(csvFields))({})

/** As ReadCsv would type the column, except that a quoted number is text. */
const inferred = (values: ReadonlyArray<Value>): string => {
  const cells = values.flatMap((value) =>
    isScalar(value) && (value.kind !== "string" || dateShapeOf(value.text)?.formats[0] === ISO) ? value.text : [],
  )
  return cells.length === values.length ? typeOfCells(cells) : "string"
}

const inlineFrame = (
  spark: Session,
  rows: ReadonlyArray<Value>,
  typeOf: (name: string) => SparkType | undefined,
  declared: ReadonlyArray<string>,
) =>
  Effect.gen(function* () {
    const written = [...new Set(rows.flatMap((row) => (row.kind === "object" ? [...row.fields.keys()] : [])))]
    const extra = declared.length > 0 ? written.find((name) => !declared.includes(name)) : undefined
    if (extra) return yield* refused(`The rows have "${extra}", which their schema does not list.`)
    const columns = (declared.length > 0 ? declared : written).map((name) => {
      const values = rows.map((row) => child(row, name)).map((value) => (value?.kind === "null" ? undefined : value))
      const present = values.filter((value) => value !== undefined)
      const type = typeOf(name) ?? (present.every(isScalar) ? inferred(present) : undefined)
      // Everything with a known type travels as text, and Spark converts it.
      const cells = values.map((value) =>
        !value
          ? null
          : isScalar(value)
            ? value.text
            : type
              ? JSON.stringify(toPlain(value), (_, item) => (typeof item === "bigint" ? String(item) : item))
              : toPlain(value),
      )
      return { name, type, cells }
    })
    const frame = yield* spark.createDataFrame(
      rows.map((_, index) => Object.fromEntries(columns.map(({ name, cells }) => [name, cells[index]]))),
      rows.length === 0 ? columns.map(({ name }) => `${quote(name)} string`).join(", ") : undefined,
    )
    return frame.select(...columns.map(({ name, type }) => converted(name, type)))
  })

const converted = (name: string, type: SparkType | undefined) => {
  const column = col(quote(name))
  if (type === undefined) return column
  return (
    typeof type === "string"
      ? column.cast(type)
      : fn("from_json", column, showNullable(type), fn("map", "mode", "FAILFAST"))
  ).alias(name)
}

export const givenFrame = (
  spark: Session,
  { source }: Rows,
  schema: StructType | undefined,
): Effect.Effect<DataFrame, SparkError> =>
  "csv" in source
    ? readCsv(spark, source.csv, { ...CSV, schema })
    : inlineFrame(
        spark,
        source.inline,
        (name) => schema?.fields.find((field) => field.name === name)?.type,
        schema?.fields.map((field) => field.name) ?? [],
      )

export interface RowDiff {
  readonly columns: ReadonlyArray<string>
  readonly missing: ReadonlyArray<Row>
  readonly unexpected: ReadonlyArray<Row>
}

/** A sum of doubles depends on its order, so they agree to twelve digits. */
const keyOf = (row: Row, decimals: ReadonlySet<string>): string =>
  JSON.stringify(
    Object.entries(row).map(([name, value]) =>
      decimals.has(name) && value
        ? String(value)
            .replace(/(\.\d*?)0+$/, "$1")
            .replace(/\.$/, "")
        : value,
    ),
    (_, value) => {
      if (typeof value === "number" && !Number.isSafeInteger(value)) return value.toPrecision(12).replace(/\.0+$/, "")
      return typeof value === "bigint" || typeof value === "number"
        ? String(value)
        : value instanceof Map
          ? [...value].sort()
          : value
    },
  )

/** Compares the columns that the expected rows name, in any order of rows. */
export const diff = (spark: Session, actual: DataFrame, { source }: Rows): Effect.Effect<RowDiff, SparkError> =>
  Effect.gen(function* () {
    const { fields } = yield* actual.schema
    const fieldOf = (name: string) => fields.find((field) => field.name.toLowerCase() === name.toLowerCase())
    const isDecimal = (name: string) => String(fieldOf(name)?.type).startsWith("decimal")
    // A cast to a decimal would round a wrong value into the right one.
    const typeOf = (name: string) =>
      isDecimal(name) || fieldOf(name)?.type === "void" ? "string" : fieldOf(name)?.type
    let expected: DataFrame | undefined
    if ("csv" in source) {
      const text = yield* readCsv(spark, source.csv, { ...CSV, infer_schema: false })
      expected = text.select(...(yield* text.columns).map((name) => converted(name, typeOf(name))))
    } else if (source.inline.length > 0) expected = yield* inlineFrame(spark, source.inline, typeOf, [])

    const columns = yield* (expected ?? actual).columns
    const unknown = columns.find((name) => !fieldOf(name))
    if (unknown)
      return yield* refused(
        `It has no column "${unknown}". Its columns are ${fields.map((field) => field.name).join(", ")}.`,
      )
    const decimals = new Set(columns.filter(isDecimal))
    const waiting = new Map<string, Array<Row>>()
    for (const row of expected ? yield* expected.collect() : [])
      waiting.set(keyOf(row, decimals), [...(waiting.get(keyOf(row, decimals)) ?? []), row])
    const rows = yield* actual.select(...columns.map((name) => col(quote(name)).alias(name))).collect()
    const unexpected = rows.filter((row) => !waiting.get(keyOf(row, decimals))?.pop())
    return { columns, missing: [...waiting.values()].flat(), unexpected }
  })
