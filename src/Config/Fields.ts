/** Small Schemas that the config blocks share. */
import { Schema } from "effect"

const number = (description: string, jsonSchema: object, accepts: (value: number) => boolean): Schema.Schema<number> =>
  Schema.Number.pipe(Schema.filter((value) => Number.isFinite(value) && accepts(value), { description, jsonSchema }))

export const Positive = number("a number above 0", { exclusiveMinimum: 0 }, (value) => value > 0)
export const Fraction = number("a number from 0 to 1", { minimum: 0, maximum: 1 }, (value) => value >= 0 && value <= 1)
export const atLeast = (min: number): Schema.Schema<number> =>
  number(`a number of at least ${min}`, { minimum: min }, (value) => value >= min)
export const wholeFrom = (min: number): Schema.Schema<number> =>
  number(
    `a whole number of at least ${min}`,
    { type: "integer", minimum: min },
    (value) => Number.isInteger(value) && value >= min,
  )

export const BigInteger: Schema.Schema<bigint> = Schema.BigIntFromSelf.annotations({ jsonSchema: { type: "integer" } })

export const Name: Schema.Schema<string> = Schema.String.pipe(
  Schema.filter((text) => text.trim() !== "", { description: "text that is not empty" }),
)

/** A key that may be left out. */
export const withDefault = <S extends Schema.Schema.All>(
  schema: S,
  value: NoInfer<Schema.Schema.Type<S>>,
): Schema.optionalWith<S, { default: () => Schema.Schema.Type<S> }> =>
  Schema.optionalWith(schema, { default: () => value })

/** It has no default here, so that a config that a program hands straight to a writer's `run` need not have it. */
export const OnSchemaChange = Schema.optional(Schema.Literal("fail", "evolve", "cast"))

/** A block, or the name of a ready-made one in its place. */
export const orPreset = <A, I, Preset extends string>(
  block: Schema.Schema<A, I>,
  presets: Readonly<Record<Preset, A>>,
): Schema.Schema<A, I | Preset> => {
  const names = Object.keys(presets) as [Preset, ...Array<Preset>]
  const byName = Schema.transform(Schema.Literal(...names), Schema.typeSchema(block), {
    strict: false,
    decode: (name) => presets[name as Preset],
    encode: (value) => names.find((name) => presets[name] === value),
  })
  return Schema.Union(block, byName) as Schema.Schema<A, I | Preset>
}
