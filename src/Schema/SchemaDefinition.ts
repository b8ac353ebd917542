/** The columns that a component promises or expects. */
import { ParseResult, Schema } from "effect"
import * as Types from "./DataType.js"
import { structOf } from "./FromEffectSchema.js"

export interface SchemaField {
  readonly name: string
  /** In its one spelling: `"long"`, `"decimal(10,2)"`, `"array<string>"`. */
  readonly data_type: string
  readonly nullable: boolean
  readonly metadata: Readonly<Record<string, unknown>>
}

export interface SchemaDefinition {
  readonly fields: ReadonlyArray<SchemaField>
  readonly description?: string | undefined
}

/** A definition as it is written: fields are nullable unless they say otherwise, and a type may have any SQL spelling. */
export interface Input {
  readonly fields: ReadonlyArray<{
    readonly name: string
    readonly data_type: string
    readonly nullable?: boolean | undefined
    readonly metadata?: Readonly<Record<string, unknown>> | undefined
  }>
  readonly description?: string | undefined
}

const TypeName = Schema.transformOrFail(Schema.String, Schema.String, {
  decode: (text, _, ast) =>
    ParseResult.try({
      try: () => Types.show(Types.parse(text)),
      catch: (error) => new ParseResult.Type(ast, text, (error as Error).message),
    }),
  encode: ParseResult.succeed,
})

const Field = Schema.Struct({
  name: Schema.NonEmptyString,
  data_type: TypeName,
  nullable: Schema.optionalWith(Schema.Boolean, { default: () => true }),
  metadata: Schema.optionalWith(Schema.Record({ key: Schema.String, value: Schema.Unknown }), { default: () => ({}) }),
})

/** Decodes a definition from config. */
export const FromInput: Schema.Schema<SchemaDefinition, Input> = Schema.Struct({
  fields: Schema.Array(Field).pipe(
    Schema.filter((fields) => {
      const names = fields.map((field) => field.name.toLowerCase())
      const index = names.findIndex((name, position) => names.indexOf(name) < position)
      return index < 0 || { path: [index, "name"], message: `"${fields[index]?.name}" is declared twice` }
    }),
  ),
  description: Schema.optional(Schema.String),
})

/** Throws if a type is misspelt or a name is repeated. */
export const make = (input: Input): SchemaDefinition => Schema.decodeSync(FromInput)(input)

export const fieldNames = (definition: SchemaDefinition): ReadonlySet<string> =>
  new Set(definition.fields.map((field) => field.name))

/** Like Spark, it ignores case. */
export const getField = (definition: SchemaDefinition, name: string): SchemaField | undefined =>
  definition.fields.find((field) => field.name === name) ??
  definition.fields.find((field) => field.name.toLowerCase() === name.toLowerCase())

/** Throws a `DataTypeError` for a bare `array`, `map` or `struct`, which does not say what it holds. */
export const toStructType = (definition: SchemaDefinition): Types.StructType => ({
  type: "struct",
  fields: definition.fields.map(({ name, data_type, nullable, metadata }) => ({
    name,
    nullable,
    metadata,
    type: Types.mapScalars(Types.parse(data_type), (scalar) => {
      if (!Types.KINDS.includes(scalar)) return scalar
      throw new Types.DataTypeError({
        message: `The ${scalar} in field "${name}" does not say what it holds. Write it in full, as in array<string>.`,
      })
    }),
  })),
})

export const fromStructType = (struct: Types.StructType, description?: string): SchemaDefinition => ({
  fields: struct.fields.map(({ name, type, nullable, metadata }) => ({
    name,
    data_type: Types.show(type),
    nullable,
    metadata,
  })),
  ...(description === undefined ? {} : { description }),
})

/** The columns of the rows that an Effect Schema describes. Throws a `DataTypeError` where Spark has no such type. */
export const fromSchema = (schema: Schema.Schema.Any, description?: string): SchemaDefinition =>
  fromStructType(structOf(schema.ast), description)

export { withDataType } from "./FromEffectSchema.js"
