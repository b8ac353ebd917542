/** JavaScript values as Spark literals. */
import { create, isMessage, type MessageInitShape } from "@bufbuild/protobuf"
import { BigDecimal, DateTime } from "effect"
import { type DataType, DataTypeSchema, type Literal, LiteralSchema } from "./Connect/spark_connect_pb.js"

/** A value that can be bound into a query. */
export type LiteralValue =
  | string
  | number
  | bigint
  | boolean
  | null
  | Date
  | DateTime.DateTime
  | BigDecimal.BigDecimal
  | Uint8Array
  | ReadonlyArray<LiteralValue>

/** `digits` × 10^-`scale` in plain notation. */
export const decimalText = (digits: bigint, scale: number): string => {
  if (scale <= 0) return String(digits * 10n ** BigInt(-scale))
  const text = String(digits < 0n ? -digits : digits).padStart(scale + 1, "0")
  return `${digits < 0n ? "-" : ""}${text.slice(0, -scale)}.${text.slice(-scale)}`
}

type Kind = Literal["literalType"]
type Init = NonNullable<MessageInitShape<typeof LiteralSchema>["literalType"]>

const decimal = (digits: bigint, scale: number): Init => {
  const value = decimalText(digits, scale)
  const precision = Math.max(1, value.replace(/^-?0?|\./g, "").length)
  if (precision > 38) throw new RangeError(`${value} has more than the 38 digits that Spark's decimals hold.`)
  return { case: "decimal", value: { value, precision, scale: Math.max(0, scale) } }
}

/** An array has one element type, so mixed numbers take the widest. */
const widen = (items: ReadonlyArray<Kind>): { type: DataType; elements: Array<Init> } => {
  const present = items.filter((item) => item.case !== "null")
  const cases = new Set(present.map((item) => item.case))
  const numeric = [...cases].every((name) => ["integer", "long", "decimal", "double"].includes(name ?? ""))
  const target = numeric
    ? (["double", "decimal", "long", "integer"] as const).find((name) => cases.has(name))
    : present[0]?.case
  if ((!numeric && cases.size > 1) || target === "array") {
    throw new TypeError("An array bound into a query must hold plain values of one type.")
  }
  const scale = present.reduce((most, item) => Math.max(most, item.case === "decimal" ? (item.value.scale ?? 0) : 0), 0)
  const kind = { case: target ?? "string", value: target === "decimal" ? { precision: 38, scale } : {} }
  const type = create(DataTypeSchema, { kind } as MessageInitShape<typeof DataTypeSchema>)
  const elements = items.map((item): Init => {
    if (item.case === "null") return { case: "null", value: type }
    if (!numeric) return item
    const text = item.case === "decimal" ? item.value.value : String(item.value)
    if (target === "decimal") return { case: target, value: { value: text, precision: 38, scale } }
    return target === "long"
      ? { case: target, value: BigInt(text) }
      : { case: target === "double" ? target : "integer", value: Number(text) }
  })
  return { type, elements }
}

const kindOf = (value: LiteralValue): Init => {
  if (value === null) return { case: "null", value: { kind: { case: "null", value: {} } } }
  switch (typeof value) {
    case "string":
      return { case: "string", value }
    case "boolean":
      return { case: "boolean", value }
    case "number":
      if (Object.is(value, value | 0)) return { case: "integer", value }
      return Number.isSafeInteger(value) && value !== 0
        ? { case: "long", value: BigInt(value) }
        : { case: "double", value }
    case "bigint":
      return BigInt.asIntN(64, value) === value ? { case: "long", value } : decimal(value, 0)
  }
  if (value instanceof Uint8Array) return { case: "binary", value }
  if (value instanceof Date) return { case: "timestamp", value: BigInt(value.getTime()) * 1000n }
  if (DateTime.isDateTime(value)) return kindOf(DateTime.toDateUtc(value))
  if (BigDecimal.isBigDecimal(value)) return decimal(value.value, value.scale)
  if (!Array.isArray(value)) throw new TypeError(`A value of type ${typeof value} cannot be bound into a query.`)
  const { type, elements } = widen(value.map((item) => toLiteral(item).literalType))
  return { case: "array", value: { elementType: type, elements: elements.map((literalType) => ({ literalType })) } }
}

/** Throws for a value that Spark has no literal for. */
export const toLiteral = (value: LiteralValue): Literal =>
  isMessage(value, LiteralSchema) ? value : create(LiteralSchema, { literalType: kindOf(value) })
