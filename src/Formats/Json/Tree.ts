/** What JSON records have shown at each of their paths. It only ever widens. */
import type { SparkType } from "../../Schema/DataType.js"
import { extentOf, fitsDouble, SAFE_DIGITS } from "../Text/Doubles.js"
import type { Place, Sighting } from "../Text/Place.js"

/** A `fraction` has a point or an exponent, and a `word` is NaN or an infinity. */
export type Kind = "integer" | "fraction" | "word" | "string" | "boolean" | "object" | "array"

export interface Node {
  /** Such as `items[].price`. */
  readonly path: string
  /** Its type in the user's schema. */
  readonly declared: SparkType | undefined
  /** Where its key was first seen. */
  readonly place: Place
  readonly kinds: Partial<Record<Kind, Sighting>>
  /** `undefined` stands for a key that the user's schema leaves out. */
  readonly fields: Map<string, Node | undefined>
  /** Of an array, or of a declared map. */
  element: Node | undefined
  whole: number
  scale: number
  places: number
  /** The first numbers with that many whole digits and places, that a long does not hold, and that a double would round. */
  widest: Sighting | undefined
  finest: Sighting | undefined
  beyondLong: Sighting | undefined
  inexact: Sighting | undefined
  /** The object in which its key was last seen. */
  lastObject: number
}

export interface Tree {
  readonly root: Node
  size: number
  objects: number
  /** The first key that an object has twice. */
  repeated: Sighting | undefined
  /** The keys of all nodes, and those that have held a whole number that a double would round. */
  readonly keys: Set<string>
  readonly keysOfLongs: Set<string>
}

export const newNode = (path: string, declared: SparkType | undefined, place: Place): Node => ({
  path,
  declared,
  place,
  kinds: {},
  fields: new Map(),
  element: undefined,
  whole: 0,
  scale: 0,
  places: 0,
  widest: undefined,
  finest: undefined,
  beyondLong: undefined,
  inexact: undefined,
  lastObject: 0,
})

export const make = (schema: SparkType | undefined): Tree => ({
  root: newNode("", schema, { file: "", line: 0 }),
  size: 0,
  objects: 0,
  repeated: undefined,
  keys: new Set(),
  keysOfLongs: new Set(),
})

const MOST_KEYS = 100_000

/** It adds the node if the key is new. `undefined` if what the key holds is of no interest. */
export const fieldOf = (tree: Tree, node: Node, key: string, file: string, line: number): Node | undefined => {
  const known = node.fields.get(key)
  if (known || node.fields.has(key)) return known
  const { declared, path } = node
  if (typeof declared === "object" && declared.type === "map") {
    node.element ??= newNode(`${path}.*`, declared.valueType, { file, line })
    return node.element
  }
  const fields = typeof declared === "object" && declared.type === "struct" ? declared.fields : []
  const field =
    fields.find(({ name }) => name === key) ?? fields.find(({ name }) => name.toLowerCase() === key.toLowerCase())
  const child =
    declared === undefined || field ? newNode(path ? `${path}.${key}` : key, field?.type, { file, line }) : undefined
  // A slice would keep the whole chunk that it is from.
  const own = JSON.parse(JSON.stringify(key)) as string
  if (child || node.fields.size < MOST_KEYS) node.fields.set(own, child)
  if (child) tree.size++
  if (tree.keys.size < MOST_KEYS) tree.keys.add(own)
  return child
}

export const elementOf = (node: Node): Node | undefined => {
  const { declared, path, place } = node
  const type = typeof declared === "object" && declared.type === "array" ? declared.elementType : undefined
  if (declared === undefined || type) node.element ??= newNode(`${path}[]`, type, place)
  return node.element
}

/** Tells whether a double would round it. */
export const observeNumber = (node: Node, seen: Sighting, isWhole: boolean): boolean => {
  const { text } = seen
  const { whole, scale, places } = extentOf(text)
  if (whole > node.whole) node.widest = seen
  if (places > node.places) node.finest = seen
  node.whole = Math.max(node.whole, whole)
  node.scale = Math.max(node.scale, scale)
  node.places = Math.max(node.places, places)
  if (isWhole && whole > 18 && BigInt.asIntN(64, BigInt(text)) !== BigInt(text)) node.beyondLong ??= seen
  const isRounded = isWhole
    ? whole > SAFE_DIGITS
    : (text.length > SAFE_DIGITS || /[eE]/.test(text)) && !fitsDouble(text)
  if (isRounded) node.inexact ??= seen
  return isRounded
}
