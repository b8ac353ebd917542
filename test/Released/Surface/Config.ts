/** The config's keys, types and bounds, from the JSON Schema that `sparkwright schema` prints. */
import { literal, unionOf } from "./Shape.js"

const LIMITS = /^((exclusive)?(min|max)(imum|Length|Items|Properties)|pattern|multipleOf|uniqueItems)$/i

const objectOf = ({ properties = {}, required = [], additionalProperties = true }, definitions) => ({
  fields: Object.fromEntries(
    Object.entries(properties).map(([key, value]) => [
      required.includes(key) ? key : `${key}?`,
      shapeOf(value, definitions),
    ]),
  ),
  index: additionalProperties === false ? undefined : shapeOf(additionalProperties, definitions),
})

const baseOf = (schema, definitions) => {
  if (schema.type === "object") return objectOf(schema, definitions)
  if (schema.type === "array") return { array: shapeOf(schema.items ?? {}, definitions) }
  return schema.type === "integer" ? "number" : (schema.type ?? "unknown")
}

export const shapeOf = (schema, inherited = {}) => {
  const definitions = { ...inherited, ...schema.$defs }
  if (schema.$ref) return shapeOf(definitions[schema.$ref.split("/").at(-1)], definitions)
  if (schema.anyOf) return unionOf(schema.anyOf.map((member) => shapeOf(member, definitions)))
  if (schema.enum) return unionOf(schema.enum.map(literal))
  const limits = Object.entries(schema).filter(([name]) => LIMITS.test(name))
  if (schema.type === "integer") limits.push(["multipleOf", 1])
  const base = baseOf(schema, definitions)
  return limits.length === 0 ? base : { limited: base, limits: Object.fromEntries(limits) }
}

/** The pipeline, and each built-in under every `class_path` that names it. */
export const describeConfig = async (checkout) => {
  const schema = JSON.parse((await checkout.run(["sparkwright", "schema"])).stdout)
  const [items, shapes] = [{ pipeline: shapeOf(schema) }, {}]
  for (const rule of schema.properties.components.items.allOf) {
    const names = rule.if.properties.class_path.enum
    shapes[names[0]] = shapeOf(rule.then.properties.config, schema.$defs)
    for (const name of names) items[name] = `#${names[0]}`
  }
  return { items, shapes }
}
