/** Arrow batches as rows of exact values. */
import { type DataType, Type, tableFromIPC } from "@uwdata/flechette"
import type { Row } from "../Driver.js"
import { decimalText } from "../Literal.js"

type Convert = (value: never) => unknown

const DAY_MICROS = 86_400_000_000n
const CYCLE_DAYS = 146_097

/** Goes by the calendar's 400-year cycle, since Spark's dates reach further than JavaScript's. */
const dateText = (days: number): string => {
  const cycles = Math.floor(days / CYCLE_DAYS)
  const date = new Date((days - cycles * CYCLE_DAYS) * 86_400_000)
  const year = date.getUTCFullYear() + cycles * 400
  const digits =
    year >= 0 && year <= 9999
      ? String(year).padStart(4, "0")
      : (year < 0 ? "-" : "+") + String(Math.abs(year)).padStart(6, "0")
  return digits + date.toISOString().slice(4, 10)
}

const timeText = (micros: bigint): string =>
  `${new Date(Number(micros / 1000n)).toISOString().slice(11, 19)}.${String(micros % 1_000_000n).padStart(6, "0")}`

const timestampText = (micros: bigint): string => {
  const time = ((micros % DAY_MICROS) + DAY_MICROS) % DAY_MICROS
  return `${dateText(Number((micros - time) / DAY_MICROS))}T${timeText(time)}`
}

/** From Arrow's seconds, milliseconds, microseconds or nanoseconds. */
const toMicros = (value: bigint | number, unit: number): bigint =>
  unit === 3 ? BigInt(value) / 1000n : BigInt(value) * 1000n ** BigInt(2 - unit)

const nonNull = (type: DataType): Convert | undefined => {
  switch (type.typeId) {
    case Type.Decimal:
      return (digits: bigint) => decimalText(BigInt(digits), type.scale)
    case Type.Date:
      return (millis: number) => dateText(Math.round(millis / 86_400_000))
    case Type.Timestamp:
      return (value: bigint) => timestampText(toMicros(value, type.unit)) + (type.timezone ? "Z" : "")
    case Type.Time:
      return (value: bigint) => timeText(toMicros(value, type.unit))
    case Type.Binary:
    case Type.LargeBinary:
    case Type.BinaryView:
      // A copy, so that one kept value does not keep its whole batch.
      return (bytes: Uint8Array) => bytes.slice()
    case Type.Interval:
      return (value: number | ArrayLike<number | bigint>) => (typeof value === "number" ? value : Array.from(value))
    case Type.List:
    case Type.LargeList: {
      const item = converter(type.children[0].type)
      return (items: ArrayLike<never>) => Array.from(items, (value) => item(value))
    }
    case Type.Map: {
      const entry = type.children[0].type
      const [key = same, item = same] =
        entry.typeId === Type.Struct ? entry.children.map((field) => converter(field.type)) : []
      return (map: Map<never, never>) => new Map(Array.from(map, (pair) => [key(pair[0]), item(pair[1])]))
    }
    case Type.Struct: {
      const fields = type.children.map((field) => [field.name, converter(field.type)] as const)
      return (struct: Record<string, never>) =>
        Object.fromEntries(fields.map(([name, convert]) => [name, convert(struct[name] as never)]))
    }
    default:
      return undefined
  }
}

const same: Convert = (value) => value

const converter = (type: DataType): Convert => {
  const convert = nonNull(type)
  return convert ? (value) => (value === null ? null : convert(value)) : same
}

/** Throws if two columns share a name, since a row could keep only one of them. */
export const decodeBatch = (data: Uint8Array): Array<Row> => {
  // Flechette needs an aligned buffer, and rounds values without these options.
  const table = tableFromIPC(new Uint8Array(data), {
    useBigInt: true,
    useDecimalInt: true,
    useBigIntTimestamp: true,
    useMap: true,
  })
  const names = table.schema.fields.map((field) => field.name)
  const repeated = names.find((name, index) => names.indexOf(name) < index)
  if (repeated !== undefined)
    throw new Error(`The result has two columns named "${repeated}". Rename or drop one of them.`)
  // Copying a blank row gives all rows one shape, and makes even `__proto__` an ordinary key.
  const blank = Object.fromEntries(names.map((name) => [name, null]))
  const rows = Array.from({ length: table.numRows }, (): Record<string, unknown> => ({ ...blank }))
  for (const [position, { name, type }] of table.schema.fields.entries()) {
    const convert = converter(type)
    let index = 0
    for (const value of table.getChildAt(position))
      (rows[index++] as Record<string, unknown>)[name] = convert(value as never)
  }
  return rows
}
