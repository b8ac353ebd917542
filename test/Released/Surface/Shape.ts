/**
 * The one notation for a type, a config block and a JSON result.
 *
 * - `"string"`, `"'append'"`, `"0"`, `"T0"`: a primitive, a literal, or the first type parameter
 * - `"#Name"`: an entry of the surface's `shapes`; a type that is not exported is `"#~where it was first met"`
 * - `{ union }`, `{ array, mutable }`
 * - `{ fields, index, calls, constructs, opaque }`: a key of `fields` ends in `?` if it is optional, and only the
 *   library can make a value that is `opaque`
 * - `{ generics, takes, gives }`: a signature, with `takes` keyed as `name`, `name?` or `...name`
 * - `{ of, args }`: a type that is known by its name, such as Effect's
 * - `{ limited, limits }`: a config value with bounds
 */

export const literal = (value) => (typeof value === "string" ? `'${value}'` : String(value))

export const unionOf = (shapes) => {
  const flat = shapes.flatMap((shape) => shape.union ?? [shape])
  const members = [...new Map(flat.map((shape) => [JSON.stringify(shape), shape])).values()]
  return members.length === 0 ? "never" : members.length === 1 ? members[0] : { union: members }
}

export const isReference = (shape) => typeof shape === "string" && shape.startsWith("#")

export const isObject = (shape) => ["fields", "index", "calls", "constructs"].some((part) => shape[part] !== undefined)

/** The primitive that a literal is a value of. */
export const primitiveOf = (shape) => {
  if (typeof shape !== "string") return undefined
  if (/^['`]/.test(shape)) return "string"
  if (/^-?\d/.test(shape)) return shape.endsWith("n") ? "bigint" : "number"
  return shape === "true" || shape === "false" ? "boolean" : undefined
}

/** Short enough for a message. */
export const show = (shape) => {
  if (typeof shape === "string") return shape.replace(/^#/, "")
  if (shape.union) return shape.union.map(show).join(" | ")
  if (shape.array) return `Array<${show(shape.array)}>`
  if (shape.of) return shape.of
  if (shape.limited) return show(shape.limited)
  return shape.calls ? "a function" : `{ ${Object.keys(shape.fields ?? {}).join(", ")} }`
}

const INPUT = "input"
const OUTPUT = "output"

/**
 * What each type argument is to the holder of a value. All others are outputs. The compiler calls a component's two
 * config types invariant, but a user only writes the one and only reads the other.
 */
export const ROLES = {
  Effect: [OUTPUT, OUTPUT, "services"],
  Stream: [OUTPUT, OUTPUT, "services"],
  Layer: ["provided", OUTPUT, "services"],
  Schedule: [OUTPUT, INPUT, "services"],
  Schema: [OUTPUT, INPUT, "services"],
  "Component.Component": [OUTPUT, INPUT, "services"],
  "Hook.Hook": [OUTPUT, INPUT, "services"],
  "Pipeline.Pipeline": [OUTPUT, "services"],
}
