/** Java's patterns for JSON. Each loop is possessive, so the stack grows with the nesting and not with the text. */
import { mapScalars } from "../../Schema/DataType.js"
import { allFitDoubleOnEngine, SAFE_DIGITS } from "../Text/Doubles.js"
import type { Sieve } from "../Text/Inspector.js"
import { anyOf, literal } from "../Text/Patterns.js"
import type { Tree } from "./Tree.js"

const STRING = `"(?:[^"\\\\]++|\\\\.)*+"`

/** An object or an array, whether or not what it holds is JSON. */
export const containerPattern = (depth: number): string =>
  `[{\\[](?:[^"'{}\\[\\]]++|${STRING}|${STRING.replaceAll('"', "'")}${depth > 1 ? `|${containerPattern(depth - 1)}` : ""})*+[}\\]]`

const MOST_KEYS = 2000
const DEPTH = 20

/**
 * Takes a line of one object with known keys and no number that could be rounded unseen. Its syntax is then Spark's to check,
 * and its types are Spark's to infer.
 */
export const lineSieve = ({ keys, keysOfLongs, root }: Tree): Sieve | undefined => {
  const counts = new Map<string, number>()
  for (const key of keys) counts.set(key.toLowerCase(), (counts.get(key.toLowerCase()) ?? 0) + 1)
  // Two spellings of a key may be harmless where they have been seen, and meet elsewhere.
  const listed = (some: ReadonlySet<string>) =>
    anyOf([
      "(?!)",
      ...[...some].filter((key) => counts.get(key.toLowerCase()) === 1 && !/["\\]/.test(key)).map(literal),
    ])
  if (keys.size > MOST_KEYS) return undefined
  let scale = Number.POSITIVE_INFINITY
  mapScalars(root.declared ?? "string", (type) => {
    scale = Math.min(scale, Number(/^decimal\(\d+,(\d+)/.exec(type)?.[1] ?? scale))
    return type
  })
  const fraction = Number.isFinite(scale) ? `[.][0-9]{0,${scale}}0*+` : "[.][0-9]++(?:[eE][-+]?[0-9]{1,2})?"
  const tokens = [
    `"${listed(keysOfLongs)}" *+: *+-?[0-9]{1,18}+(?![0-9.eE])`,
    `"${listed(keys)}" *+:`,
    `${STRING}(?! *+:)`,
    `[0-9]{1,${SAFE_DIGITS}}+(?:${fraction})?(?![0-9.eE])`,
    "[-,{}\\[\\] ]|true|false|null",
  ]
  return {
    key: "",
    pattern: `(?=\\{)(?=${containerPattern(DEPTH)} *+\\r?\\z)${anyOf(tokens)}*+\\r?`,
    condition: allFitDoubleOnEngine,
  }
}
