/** Rows from this process as a relation. */
import * as Arrow from "@uwdata/flechette"
import { BigDecimal, DateTime, Option, Predicate } from "effect"
import { quote, type SparkType, type StructType, show, showNullable } from "../Schema/DataType.js"
import { col } from "./Column.js"
import type { Relation as Plan } from "./Connect/spark_connect_pb.js"
import { decimalText } from "./Literal.js"
import * as Relation from "./Relation.js"

const integer = (bits: number) => (value: unknown) => {
  const whole = typeof value === "bigint" ? value : Number.isSafeInteger(value) ? BigInt(value as number) : undefined
  if (whole === undefined || BigInt.asIntN(bits, whole) !== whole) return undefined
  return bits === 64 ? whole : Number(whole)
}
const only = (accepts: (value: unknown) => boolean) => (value: unknown) => (accepts(value) ? value : undefined)

/** Types that Arrow carries as they are. Each converter gives `undefined` for a value that does not fit. */
const NATIVE: Readonly<Record<string, readonly [Arrow.DataType, (value: unknown) => unknown]>> = {
  string: [Arrow.utf8(), only(Predicate.isString)],
  boolean: [Arrow.bool(), only(Predicate.isBoolean)],
  byte: [Arrow.int8(), integer(8)],
  short: [Arrow.int16(), integer(16)],
  integer: [Arrow.int32(), integer(32)],
  long: [Arrow.int64(), integer(64)],
  float: [Arrow.float32(), only(Predicate.isNumber)],
  double: [Arrow.float64(), only(Predicate.isNumber)],
  binary: [Arrow.binary(), only(Predicate.isUint8Array)],
}

/** Other scalars travel as text and are cast by Spark, which keeps every digit and microsecond. */
const asText = (value: unknown, type: string): string | undefined => {
  const date = DateTime.isDateTime(value) ? DateTime.toDateUtc(value) : value
  if (date instanceof Date) return type === "date" ? date.toISOString().slice(0, 10) : date.toISOString()
  if (BigDecimal.isBigDecimal(value)) return decimalText(value.value, value.scale)
  const numeric = typeof value === "number" || typeof value === "bigint"
  return typeof value === "string" || (numeric && type.startsWith("decimal")) ? String(value) : undefined
}

const arrowType = (type: SparkType): Arrow.DataType => {
  if (typeof type === "string") return NATIVE[type]?.[0] ?? Arrow.utf8()
  if (type.type === "array") return Arrow.list(Arrow.field("element", arrowType(type.elementType)))
  if (type.type === "struct")
    return Arrow.struct(type.fields.map((field) => Arrow.field(field.name, arrowType(field.type))))
  return Arrow.map(Arrow.field("key", arrowType(type.keyType), false), Arrow.field("value", arrowType(type.valueType)))
}

const convert = (input: unknown, type: SparkType, nullable: boolean, place: string): unknown => {
  const value = Option.isOption(input) ? Option.getOrNull(input) : input
  if (value === null || value === undefined) {
    if (nullable) return null
    throw new TypeError(`${place} is null, but its column is not nullable.`)
  }
  let converted: unknown
  if (typeof type === "string") converted = NATIVE[type] ? NATIVE[type][1](value) : asText(value, type)
  else if (type.type === "array") {
    if (Array.isArray(value))
      converted = value.map((item, index) => convert(item, type.elementType, type.containsNull, `${place}[${index}]`))
  } else if (Predicate.isRecord(value) && type.type === "map") {
    converted = Array.from(value instanceof Map ? value : Object.entries(value), ([key, item]) => [
      convert(key, type.keyType, false, `A key of ${place}`),
      convert(item, type.valueType, type.valueContainsNull, `${place}[${String(key)}]`),
    ])
  } else if (Predicate.isRecord(value) && type.type === "struct") {
    const extra = Object.keys(value).find((key) => !type.fields.some((field) => field.name === key))
    if (extra !== undefined) throw new TypeError(`${place} has "${extra}", which the schema does not list.`)
    converted = Object.fromEntries(
      type.fields.map(({ name, type, nullable }) => [
        name,
        convert(Object.hasOwn(value, name) ? value[name] : null, type, nullable, `${place}.${name}`),
      ]),
    )
  }
  if (converted === undefined)
    throw new TypeError(
      `${place} is ${typeof value === "string" ? JSON.stringify(value) : String(value)}, which is not of type ${show(type)}.`,
    )
  return converted
}

const infer = (all: ReadonlyArray<unknown>): SparkType => {
  const values = all.filter(Predicate.isNotNullable)
  const [first] = values
  if (first === undefined || typeof first === "string") return "string"
  if (typeof first === "boolean") return "boolean"
  if (typeof first === "number" || typeof first === "bigint") {
    return values.every((value) => typeof value === "bigint" || Number.isSafeInteger(value)) ? "long" : "double"
  }
  if (first instanceof Date || DateTime.isDateTime(first)) return "timestamp"
  if (first instanceof Uint8Array) return "binary"
  if (BigDecimal.isBigDecimal(first)) return "decimal(38,18)"
  if (Array.isArray(first)) return { type: "array", elementType: infer(values.flat()), containsNull: true }
  if (first instanceof Map) {
    const entries = values.flatMap((map) => (map instanceof Map ? [...map] : []))
    return {
      type: "map",
      keyType: infer(entries.map(([key]) => key)),
      valueType: infer(entries.map(([, item]) => item)),
      valueContainsNull: true,
    }
  }
  return inferStruct(values)
}

export const inferStruct = (rows: ReadonlyArray<unknown>): StructType => {
  const records = rows.filter(Predicate.isRecord)
  const names = [...new Set(records.flatMap((record) => Object.keys(record)))]
  return {
    type: "struct",
    fields: names.map((name) => ({
      name,
      type: infer(records.map((record) => record[name])),
      nullable: true,
      metadata: {},
    })),
  }
}

/** Throws a `TypeError` that names the first value that does not fit. */
export const toRelation = (rows: ReadonlyArray<object>, struct: StructType): Plan => {
  if (struct.fields.length === 0) throw new TypeError("There are no columns. With no rows, give a schema.")
  if (rows.length === 0) return Relation.empty(struct)
  const records = rows.map((row, index) => convert(row, struct, false, `rows[${index}]`) as Record<string, unknown>)
  const columns = struct.fields.map(({ name, type }): [string, Arrow.Column<unknown>] => [
    name,
    Arrow.columnFromArray(
      records.map((record) => record[name]),
      arrowType(type),
      { useBigInt: true },
    ),
  ])
  const data = Arrow.tableToIPC(Arrow.tableFromColumns(columns), { format: "stream" }) ?? new Uint8Array()
  const input = Relation.make({ case: "localRelation", value: { data } })
  const casts = struct.fields.map(({ name, type }) => {
    // Arrow's nested fields are all nullable here, and Spark refuses a cast that would make one required.
    const target = showNullable(type)
    return col(quote(name)).cast(target).alias(name).expression
  })
  return Relation.make({ case: "project", value: { input, expressions: casts } })
}
