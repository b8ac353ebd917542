/** The tree that the parser builds, before merging and substitution. */
import type { Origin } from "../Origin.js"
import type { Scalar } from "./Value.js"

/** Every definition of one key, oldest first. */
export interface Definitions {
  keyOrigin: Origin
  readonly layers: Array<Node>
}

export interface ObjectNode {
  readonly kind: "object"
  readonly origin: Origin
  readonly fields: Map<string, Definitions>
}

export interface ListNode {
  readonly kind: "list"
  readonly origin: Origin
  readonly items: Array<Node>
}

export interface Substitution {
  readonly kind: "substitution"
  readonly origin: Origin
  readonly path: ReadonlyArray<string>
  /** The key under which this file was included; the path is tried there first. */
  readonly prefix: ReadonlyArray<string>
  readonly optional: boolean
}

export interface Concatenation {
  readonly kind: "concatenation"
  readonly origin: Origin
  readonly parts: ReadonlyArray<Node>
}

/** `key += item`. Inside a list a key has no path from the root. */
export interface Append {
  readonly kind: "append"
  readonly origin: Origin
  readonly path: ReadonlyArray<string> | undefined
  readonly items: Array<Node>
}

export type Node = Scalar | ObjectNode | ListNode | Substitution | Concatenation | Append

export const emptyObject = (origin: Origin): ObjectNode => ({ kind: "object", origin, fields: new Map() })

export interface Key {
  readonly name: string
  readonly origin: Origin
}

/** Adds a definition of `keys` to an object that is being built. */
export const define = (object: ObjectNode, keys: ReadonlyArray<Key>, node: Node): void => {
  let parent = object
  keys.forEach(({ name, origin }, index) => {
    const definitions = parent.fields.get(name) ?? { keyOrigin: origin, layers: [] }
    parent.fields.set(name, definitions)
    definitions.keyOrigin = origin
    const top = definitions.layers.at(-1)
    if (index < keys.length - 1) {
      parent = top?.kind === "object" ? top : emptyObject(origin)
      if (parent !== top) definitions.layers.push(parent)
    } else if (node.kind === "append" && (top?.kind === "list" || top?.kind === "append")) {
      // Folded here, so that thousands of `+=` lines are not a chain of thousands of substitutions.
      for (const item of node.items) top.items.push(item)
    } else {
      definitions.layers.push(node)
    }
  })
}

/** Adds all the definitions of `other`, as if they were written in `object`. */
export const absorb = (object: ObjectNode, other: ObjectNode): void => {
  for (const [name, { keyOrigin, layers }] of other.fields) {
    for (const layer of layers) define(object, [{ name, origin: keyOrigin }], layer)
  }
}
