/** Stored data as far as it can be told apart from other data, under whatever name it is reached. Pure. */
import { createHash } from "node:crypto"
import { isPattern, matches } from "./Paths.js"

/** Two keys may be the same data if one starts with the other. So the empty key may be any. */
export type Key = ReadonlyArray<string>

export interface Footprint {
  /** The same in each try of a run. */
  readonly id: string
  /** For messages. */
  readonly shown: string
  /** A table's name, its folder, and where the links in that lead. */
  readonly keys: ReadonlyArray<Key>
  /** What it may touch though nothing shows that it does, as the other tables of its database. This counts for order alone. */
  readonly near?: ReadonlyArray<Key> | undefined
}

const HASHED = "\0"

const hash = (text: string): string => createHash("sha256").update(text).digest("hex").slice(0, 24)

/** A part of a key that cannot be read, and still compares as it did. */
export const hashed = (part: string): string =>
  part.startsWith(HASHED) ? part : isPattern(part) ? "*" : HASHED + hash(part)

export const make = (shown: string, keys: ReadonlyArray<Key>, near?: ReadonlyArray<Key>): Footprint => ({
  id: hash(JSON.stringify(keys[0])),
  shown,
  keys,
  near,
})

export const anything = (shown: string): Footprint => make(shown, [[]])

const isSame = (a: string, b: string): boolean =>
  a === b || ((a.startsWith(HASHED) || b.startsWith(HASHED)) && hashed(a) === hashed(b))

const mayBeSame = (a: string, b: string): boolean => {
  if (isSame(a, b)) return true
  const [pattern, other] = isPattern(a) ? [a, b] : [b, a]
  return isPattern(pattern) && (other.startsWith(HASHED) || isPattern(other) || matches(pattern, other))
}

const keysMeet = (a: ReadonlyArray<Key>, b: ReadonlyArray<Key>): boolean =>
  a.some((one) =>
    b.some((other) => one.every((part, index) => index >= other.length || mayBeSame(part, other[index] ?? ""))),
  )

/** Whether they are one place, under whichever of its names. */
export const coincide = (a: Footprint, b: Footprint): boolean => a.id === b.id || (contains(a, b) && contains(b, a))

export const overlaps = (a: Footprint, b: Footprint): boolean => keysMeet(a.keys, b.keys)

/** The first of `some` that overlaps any of `others`. */
export const shared = <A extends Footprint>(some: ReadonlyArray<A>, others: ReadonlyArray<Footprint>): A | undefined =>
  some.find((one) => others.some((other) => overlaps(one, other)))

export const looseKeys = ({ keys, near = [] }: Footprint): ReadonlyArray<Key> => [...keys, ...near]

export const mayOverlap = (a: Footprint, b: Footprint): boolean => keysMeet(looseKeys(a), looseKeys(b))

/** Whether all of `inner` is known to lie within `outer`. */
export const contains = (outer: Footprint, inner: Footprint): boolean =>
  outer.keys.some(
    (above) =>
      above.length > 1 &&
      inner.keys.some((key) => above.length <= key.length && above.every((part, at) => isSame(part, key[at] ?? ""))),
  )
