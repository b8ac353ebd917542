/** What JSON records have shown at each of their paths. It only ever widens. */
import type { SparkType } from "../../Schema/DataType.js"
import type { DateShape } from "../Csv/Values/Dates.js"
import { extentOf, fitsDouble, SAFE_DIGITS } from "../Text/Doubles.js"
import type { Place, Sighting } from "../Text/Place.js"
import { MOST_COLUMNS } from "../Text/Sizes.js"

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
  /** Whether the user's schema leaves it out, or takes what holds it as text. */
  readonly isIgnored: boolean
  readonly fields: Map<string, Node>
  /** The same in the order in which objects have them, and its own key as the file spells it. */
  readonly order: Array<Node>
  written: string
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
  /** For a declared date or timestamp, the first of each shape. */
  readonly dates: Map<DateShape, Sighting>
  /** The object in which its key was last seen. */
  lastObject: number
}

export interface Tree {
  readonly root: Node
  /** The types for which the user has given a format. */
  readonly formatted: ReadonlyArray<string>
  size: number
  objects: number
  /** The first key that an object has twice. */
  repeated: Sighting | undefined
}

const newNode = (parent: Node | undefined, path: string, declared: SparkType | undefined, place: Place): Node => ({
  path,
  declared,
  isIgnored: parent !== undefined && (parent.isIgnored || (parent.declared !== undefined && declared === undefined)),
  order: [],
  written: "",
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
  dates: new Map(),
  lastObject: 0,
})

export const make = (schema: SparkType | undefined, formatted: ReadonlyArray<string> = []): Tree => ({
  formatted,
  root: newNode(undefined, "", schema, { file: "", line: 0 }),
  size: 0,
  objects: 0,
  repeated: undefined,
})

export const MOST_NODES = 10 * MOST_COLUMNS

export const isMap = ({ declared }: Node): boolean => typeof declared === "object" && declared.type === "map"

/** For a key that is new to the node. `undefined` if nothing needs to be known of it, and the tree is full. */
export const addField = (
  tree: Tree,
  node: Node,
  key: string,
  after: Node | undefined,
  place: Place,
): Node | undefined => {
  const { declared, path } = node
  const fields = typeof declared === "object" && declared.type === "struct" ? declared.fields : []
  const field =
    fields.find(({ name }) => name === key) ?? fields.find(({ name }) => name.toLowerCase() === key.toLowerCase())
  const child = newNode(node, path ? `${path}.${key}` : key, field?.type, place)
  if (child.isIgnored && (tree.size > MOST_NODES || node.fields.size > MOST_COLUMNS)) return undefined
  node.fields.set(key, child)
  node.order.splice(after ? node.order.lastIndexOf(after) + 1 : 0, 0, child)
  tree.size++
  return child
}

export const elementOf = (node: Node): Node => {
  const { declared, path, place } = node
  const type =
    typeof declared !== "object" || declared.type === "struct"
      ? undefined
      : declared.type === "map"
        ? declared.valueType
        : declared.elementType
  node.element ??= newNode(node, path + (isMap(node) ? ".*" : "[]"), type, place)
  return node.element
}

export const observeNumber = (node: Node, seen: Sighting, isWhole: boolean): void => {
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
}
