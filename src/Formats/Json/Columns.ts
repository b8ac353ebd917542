/** The columns that a tree of JSON leaves, and what they would lose. Pure; what cannot be read is thrown. */
import type { SparkType, StructField, StructType } from "../../Schema/DataType.js"
import { refused } from "../../Spark/SparkError.js"
import { decimalFor, MOST_DIGITS } from "../Text/Doubles.js"
import { at, holds } from "../Text/Place.js"
import { doubtOfDeclared, refuseMisfit } from "./Declared.js"
import type { Kind, Node } from "./Tree.js"

const field = (name: string, type: SparkType): StructField => ({ name, type, nullable: true, metadata: {} })
const arrayOf = (elementType: SparkType): SparkType => ({ type: "array", elementType, containsNull: true })
const fieldsOf = (node: Node): Array<[string, Node]> => [...node.fields].filter(([, child]) => !child.isIgnored)

const nodesOf = (node: Node): Array<Node> => [
  node,
  ...[
    ...fieldsOf(node).map(([, child]) => child),
    ...(node.element?.isIgnored === false ? [node.element] : []),
  ].flatMap(nodesOf),
]

/** As Spark infers it. `undefined` for an object without keys, which Spark leaves out. */
const typeOf = (node: Node): SparkType | undefined => {
  const kinds = Object.keys(node.kinds) as Array<Kind>
  const isOnly = (...some: ReadonlyArray<Kind>) => kinds.length > 0 && kinds.every((kind) => some.includes(kind))
  if (isOnly("object")) return structOf(node).fields.length > 0 ? structOf(node) : undefined
  if (isOnly("array")) {
    const element = node.element ? typeOf(node.element) : "string"
    return element && arrayOf(element)
  }
  if (isOnly("integer") && !node.beyondLong) return "long"
  if (isOnly("integer") && node.whole <= MOST_DIGITS) return `decimal(${Math.max(20, node.whole)},0)`
  return isOnly("integer", "fraction", "word") ? "double" : isOnly("boolean") ? "boolean" : "string"
}

export const structOf = (node: Node): StructType => ({
  type: "struct",
  fields: fieldsOf(node)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .flatMap(([key, child]) => {
      const type = typeOf(child)
      return type ? field(key, type) : []
    }),
})

/** `type` with each of its scalars replaced, given the node that the scalar is for. */
const mapLeaves = (
  type: SparkType,
  node: Node | undefined,
  replace: (type: string, node: Node | undefined) => string,
): SparkType => {
  if (typeof type === "string") return replace(type, node)
  if (type.type === "array") return { ...type, elementType: mapLeaves(type.elementType, node?.element, replace) }
  if (type.type === "map") return { ...type, valueType: mapLeaves(type.valueType, node?.element, replace) }
  return {
    ...type,
    fields: type.fields.map((each) => ({
      ...each,
      type: mapLeaves(each.type, node?.fields.get(each.name), replace),
    })),
  }
}

/** A double that would round becomes a decimal, or else text. With `isExact`, every double does that can. */
export const withoutRounding = (schema: StructType, root: Node, isExact: boolean): StructType =>
  mapLeaves(schema, root, (type, node) => {
    if (type !== "double" || !node || !(node.inexact || isExact)) return type
    return (!node.kinds.word && decimalFor(node)) || (node.inexact ? "string" : type)
  }) as StructType

/** Spark would keep one of them, and give null for the other. */
export const refuseKeysByCase = (root: Node): void => {
  for (const node of nodesOf(root)) {
    const seen = new Map<string, Node>()
    for (const [key, child] of fieldsOf(node)) {
      const other = seen.get(key.toLowerCase())
      if (other)
        throw refused(
          `The keys "${other.path}", on ${at(other.place)}, and "${child.path}", on ${at(child.place)}, differ only in case, which Spark's columns cannot. Mend one, or set spark.sql.caseSensitive to true.`,
        )
      seen.set(key.toLowerCase(), child)
    }
  }
}

/** The user's schema with each key as the files spell it, since Spark's parser minds case. */
export const asSpelt = (type: SparkType, node: Node | undefined): SparkType => {
  if (typeof type === "string" || !node) return type
  if (type.type === "array") return { ...type, elementType: asSpelt(type.elementType, node.element) }
  if (type.type === "map") return { ...type, valueType: asSpelt(type.valueType, node.element) }
  const keys = new Map(fieldsOf(node).map(([key]) => [key.toLowerCase(), key]))
  const names = new Set(type.fields.map(({ name }) => name))
  const fields = type.fields.map((each) => {
    const found = node.fields.has(each.name) ? undefined : keys.get(each.name.toLowerCase())
    const name = found === undefined || names.has(found) ? each.name : found
    return { ...each, name, type: asSpelt(each.type, node.fields.get(name)) }
  })
  return { ...type, fields }
}

export const refuseMisfits = (root: Node, isSail: boolean): void => {
  for (const node of nodesOf(root).slice(1)) refuseMisfit(node, isSail)
}

/** Sail's parser takes only a string for text. */
export const refuseMixed = (schema: StructType, root: Node): void =>
  void mapLeaves(schema, root, (type, node) => {
    const [, seen] = Object.entries(node?.kinds ?? {}).find(([kind]) => type === "string" && kind !== "string") ?? []
    if (seen)
      throw refused(`Sail cannot read the key "${node?.path}" as text, since ${holds(seen)}. Use the engine spark.`)
    return type
  })

const lettersOf = (key: string): string => key.toLowerCase().replace(/[-_ ]/g, "")

const doubtOfText = ({ kinds, inexact, declared }: Node): string | undefined => {
  const number = kinds.integer ?? kinds.fraction ?? kinds.word
  const [one, other] = [number, kinds.string, kinds.boolean, kinds.object, kinds.array].filter(
    (seen) => seen !== undefined,
  )
  if (declared !== undefined) return undefined
  if (one && other) return `is read as text: ${holds(one)}, and ${holds(other)}. Give it a type in schema.`
  return (
    inexact &&
    `is read as text, and ${holds(inexact)}, which no number type may hold with the others. Give it a type in schema.`
  )
}

/** `keepsDigits` is whether Spark gives a number that it reads as text just as it was written. */
export const doubtsOf = (schema: StructType, root: Node, keepsDigits: boolean): Array<string> => {
  const doubts: Array<string> = []
  mapLeaves(schema, root, (type, node) => {
    const respelt = type === "string" && !keepsDigits && node?.kinds.fraction
    const own = [
      node && (type === "string" ? doubtOfText(node) : doubtOfDeclared(node)),
      respelt &&
        `is read as text, for which Spark spells a fraction anew here, and may round it: ${holds(node.inexact ?? respelt)}. Declare a DECIMAL in schema to keep it.`,
    ]
    doubts.push(...own.filter(Boolean).map((doubt) => `The key "${node?.path}" ${doubt}`))
    return type
  })
  for (const { declared, fields } of nodesOf(root))
    for (const { name } of typeof declared === "object" && declared.type === "struct" ? declared.fields : []) {
      const alike = fields.has(name) ? [] : [...fields].filter(([key]) => lettersOf(key) === lettersOf(name))
      const [, near] = (alike.every(([, child]) => child.isIgnored) && alike[0]) || []
      if (near)
        doubts.push(
          `No record has the key "${name}", so it is null, but ${at(near.place)} has "${near.path}". Change schema.`,
        )
    }
  const keys = [...root.fields.keys()]
  const isUnmet = root.declared !== undefined && keys.length > 0 && fieldsOf(root).length === 0
  return isUnmet
    ? [
        `No record has a key of the schema, so all values are null. They have ${keys.slice(0, 10).join(", ")}. Change schema.`,
      ]
    : doubts
}
