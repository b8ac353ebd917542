/** Column types, in the form of Spark's own JSON, and their spelling as text. */
import { Data } from "effect"

/** The type names of a contract. `ARRAY`, `MAP` and `STRUCT` alone stand for any type of that kind. */
export const DataType = {
  STRING: "string",
  INTEGER: "integer",
  LONG: "long",
  FLOAT: "float",
  DOUBLE: "double",
  BOOLEAN: "boolean",
  TIMESTAMP: "timestamp",
  DATE: "date",
  BINARY: "binary",
  ARRAY: "array",
  MAP: "map",
  STRUCT: "struct",
  BYTE: "byte",
  SHORT: "short",
  TIMESTAMP_NTZ: "timestamp_ntz",
  VARIANT: "variant",
  decimal: (precision: number, scale: number): string => `decimal(${precision},${scale})`,
} as const

export interface StructField {
  readonly name: string
  readonly type: SparkType
  readonly nullable: boolean
  readonly metadata: Readonly<Record<string, unknown>>
}

export interface StructType {
  readonly type: "struct"
  readonly fields: ReadonlyArray<StructField>
}

export interface ArrayType {
  readonly type: "array"
  readonly elementType: SparkType
  readonly containsNull: boolean
}

export interface MapType {
  readonly type: "map"
  readonly keyType: SparkType
  readonly valueType: SparkType
  readonly valueContainsNull: boolean
}

/** A scalar is its name, such as `"long"` or `"decimal(10,2)"`. */
export type SparkType = string | StructType | ArrayType | MapType

/** A type that cannot be read, or that has no counterpart in Spark. */
export class DataTypeError extends Data.TaggedError("DataTypeError")<{ readonly message: string }> {}

export const KINDS: ReadonlyArray<string> = ["array", "map", "struct"]
const SCALARS: ReadonlyArray<string> = [
  ...Object.values(DataType).flatMap((name) => (typeof name === "string" && !KINDS.includes(name) ? [name] : [])),
  "void",
]

const ALIASES: ReadonlyMap<string, string> = new Map([
  ["int", "integer"],
  ["bigint", "long"],
  ["smallint", "short"],
  ["tinyint", "byte"],
  ["real", "float"],
  ["bool", "boolean"],
  ["timestamp_ltz", "timestamp"],
  ["numeric", "decimal"],
  ["dec", "decimal"],
])
const UNIT = /^(year|month|day|hour|minute|second)$/

/** A name as one SQL identifier, whatever it holds. */
export const quote = (name: string): string => `\`${name.replaceAll("`", "``")}\``

const fieldText = (field: StructField): string =>
  `${/^[A-Za-z_]\w*$/.test(field.name) ? field.name : quote(field.name)}:${show(field.type)}${field.nullable ? "" : " not null"}`

/** The one spelling of a type, which Spark's parser reads too. */
export const show = (type: SparkType): string => {
  if (typeof type === "string") return type
  if (type.type === "array") return `array<${show(type.elementType)}>`
  if (type.type === "map") return `map<${show(type.keyType)},${show(type.valueType)}>`
  return `struct<${type.fields.map(fieldText).join(",")}>`
}

/** Columns as SQL lists them: `id long, name string`. */
export const columnList = ({ fields }: StructType): string =>
  fields.map(({ name, type }) => `${quote(name)} ${show(type)}`).join(", ")

/** The same with every nested field nullable. */
export const showNullable = (type: SparkType): string => show(type).replace(/(`(?:[^`]|``)*`)| not null/g, "$1")

const reader = (text: string) => {
  const tokens = text.match(/`(?:[^`]|``)*`|[\p{L}\p{N}_]+|\S/gu) ?? []
  let position = 0
  const peek = () => tokens[position]?.toLowerCase() ?? ""
  const eat = (token: string) => peek() === token && ++position > 0
  const fail = (why: string) => new DataTypeError({ message: `"${text}" is not a type: ${why}` })
  const need = (token: string) => {
    if (!eat(token)) throw fail(`expected '${token}' ${peek() ? `before '${peek()}'` : "at its end"}`)
  }
  const take = (pattern: RegExp, what: string) => {
    if (!pattern.test(peek())) throw fail(`expected ${what}`)
    return tokens[position++] ?? ""
  }
  const sizes = (): Array<number> => {
    if (!eat("(")) return []
    const numbers: Array<number> = []
    do numbers.push(Number(take(/^\d+$/, "a number")))
    while (eat(","))
    need(")")
    return numbers
  }

  const struct = (close: string): StructType => {
    const fields: Array<StructField> = []
    while (peek() !== close) {
      if (fields.length > 0) need(",")
      const name = take(/^(`.*`|[\p{L}\p{N}_]+)$/su, "a field name")
        .replace(/^`|`$/g, "")
        .replaceAll("``", "`")
      eat(":")
      const fieldType = type()
      const required = eat("not")
      if (required) need("null")
      fields.push({ name, type: fieldType, nullable: !required, metadata: {} })
    }
    return { type: "struct", fields }
  }

  const nested = (kind: string): SparkType => {
    if (kind === "struct") return struct(">")
    const first = type()
    if (kind === "array") return { type: "array", elementType: first, containsNull: true }
    need(",")
    return { type: "map", keyType: first, valueType: type(), valueContainsNull: true }
  }

  const type = (): SparkType => {
    const word = take(/^\w+$/, "a type name").toLowerCase()
    const name = ALIASES.get(word) ?? word
    if (KINDS.includes(name) && eat("<")) {
      const result = nested(name)
      need(">")
      return result
    }
    if (name === "decimal") {
      const [precision = 10, scale = 0] = sizes()
      if (precision < 1 || precision > 38 || scale > precision)
        throw fail("a decimal has 1 to 38 digits, its scale among them")
      return DataType.decimal(precision, scale)
    }
    if (name === "time") return `time(${sizes()[0] ?? 6})`
    if (name === "char" || name === "varchar") {
      const [length] = sizes()
      if (length === undefined) throw fail(`${name} needs a length`)
      return `${name}(${length})`
    }
    if (name === "interval") {
      const from = UNIT.test(peek()) ? ` ${take(UNIT, "a unit")}` : ""
      return `interval${from}${from && eat("to") ? ` to ${take(UNIT, "a unit")}` : ""}`.toLowerCase()
    }
    if (SCALARS.includes(name) || KINDS.includes(name)) return name
    throw fail(`use ${SCALARS.slice(0, 9).join(", ")}, decimal(10,2), array<…>, map<…,…> or struct<…>`)
  }

  const whole = <A>(result: A): A => {
    if (position < tokens.length) throw fail(`unexpected '${peek()}'`)
    return result
  }
  return { type: () => whole(type()), columns: () => whole(struct("")) }
}

/** Reads a type such as `BIGINT` or `array<decimal(10,2)>`. Throws a `DataTypeError`. */
export const parse = (text: string): SparkType => reader(text).type()

/** Reads a column list such as `id LONG, name STRING`. Throws a `DataTypeError`. */
export const parseColumns = (text: string): StructType => reader(text).columns()

/** The same type with each scalar in it replaced. */
export const mapScalars = (type: SparkType, replace: (scalar: string) => string): SparkType => {
  if (typeof type === "string") return replace(type)
  if (type.type === "array") return { ...type, elementType: mapScalars(type.elementType, replace) }
  if (type.type === "map")
    return { ...type, keyType: mapScalars(type.keyType, replace), valueType: mapScalars(type.valueType, replace) }
  return { ...type, fields: type.fields.map((field) => ({ ...field, type: mapScalars(field.type, replace) })) }
}

/**
 * Whether two types agree. A bare `array`, `map` or `struct` agrees with any of its kind. Nullability inside a type
 * is not compared, since Spark reports all that it reads from a file as nullable.
 */
export const agree = (a: SparkType, b: SparkType): boolean => {
  if (typeof a === "string" || typeof b === "string") {
    // Spark reads a char or varchar column as a string.
    const name = (type: SparkType) => (typeof type === "string" ? type.replace(/^(var)?char\(.*/, "string") : type.type)
    return name(a) === name(b)
  }
  if (a.type === "array") return b.type === "array" && agree(a.elementType, b.elementType)
  if (a.type === "map") return b.type === "map" && agree(a.keyType, b.keyType) && agree(a.valueType, b.valueType)
  return (
    b.type === "struct" &&
    a.fields.length === b.fields.length &&
    a.fields.every((field, index) => {
      const other = b.fields[index]
      return other?.name.toLowerCase() === field.name.toLowerCase() && agree(field.type, other.type)
    })
  )
}

const isScalar =
  (pattern: RegExp) =>
  (type: SparkType | undefined): boolean =>
    typeof type === "string" && pattern.test(type)

export const isInteger = isScalar(/^(byte|short|integer|long)$/)
export const isNumber = isScalar(/^(byte|short|integer|long|float|double|decimal.*)$/)
export const isTimestamp = isScalar(/^timestamp(_ntz)?$/)
export const isText = isScalar(/^(string|(var)?char)/)
