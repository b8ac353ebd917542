/** Java's patterns for JSON. Each loop is possessive, so the stack grows with the nesting and not with the text. */
import { allFitDoubleOnEngine, SAFE_DIGITS } from "../Text/Doubles.js"
import type { Sieve } from "../Text/Inspector.js"
import { anyOf, inGroups, literal } from "../Text/Patterns.js"
import { isDecimal, isIsoTime } from "./Declared.js"
import { isMap, type Node, type Tree } from "./Tree.js"

const STRING = `"(?:[^"\\\\]++|\\\\.)*+"`

/** An object or an array, whether or not what it holds is JSON. */
export const containerPattern = (depth: number): string =>
  `[{\\[](?:[^"'{}\\[\\]]++|${STRING}|${STRING.replaceAll('"', "'")}${depth > 1 ? `|${containerPattern(depth - 1)}` : ""})*+[}\\]]`

const SPACE = "[ \\t]*+"
const VALID_STRING = `"(?:[^"\\\\\\x00-\\x1f]++|\\\\["\\\\/bfnrt]|\\\\u[0-9a-fA-F]{4})*+"`

const wholePattern = (digits: number): string => (digits > 0 ? `-?(?:0|[1-9][0-9]{0,${digits - 1}}+)` : "-?0")

const fractionPattern = ({ whole, scale, places }: Node): string =>
  `${wholePattern(whole)}[.]${places > 0 ? `[0-9]{1,${places}}+0{0,${scale - places}}+` : `0{1,${Math.max(1, scale)}}+`}`

const integerPattern = ({ whole, inexact, beyondLong, declared }: Node): string => {
  if (declared === "byte") return wholePattern(Math.min(whole, 2))
  if (!inexact) return wholePattern(Math.min(whole, SAFE_DIGITS))
  return whole < 19 || beyondLong ? wholePattern(whole) : `${wholePattern(18)}(?![0-9])|[1-8][0-9]{18}`
}

const listOf = (item: string, close: string): string => `${item}${SPACE}(?:,${SPACE}(?!${close})|(?=${close}))`

/** Its keys come in one order, so none can come twice. */
const objectPattern = (node: Node, tree: Tree): string => {
  const member = (key: string, value: Node) => listOf(`${key}${SPACE}:${SPACE}${valuePattern(value, tree)}`, "\\}")
  const members =
    isMap(node) && node.element
      ? [`(?:${member(VALID_STRING, node.element)})*+`]
      : node.order.flatMap((child) =>
          /(?<!\\)"|\\'/.test(child.written) ? [] : `(?:${member(`"${literal(child.written)}"`, child)})?+`,
        )
  return `\\{${SPACE}${inGroups(members, 100)
    .map((some) => `(?>${some.join("")})`)
    .join("")}\\}`
}

const stringPattern = (node: Node, tree: Tree): string => {
  if (isIsoTime(node, tree)) return `"${anyOf(["(?!)", ...Array.from(node.dates.keys(), ({ pattern }) => pattern)])}"`
  const whole = wholePattern(Math.min(node.whole, SAFE_DIGITS))
  return isDecimal(node) ? `"${anyOf([...(node.scale > 0 ? [fractionPattern(node)] : []), whole])}"` : VALID_STRING
}

const valuePattern = (node: Node, tree: Tree): string => {
  const { kinds, element } = node
  const forms = [
    kinds.string && stringPattern(node, tree),
    kinds.fraction && node.scale > 0 && fractionPattern(node),
    kinds.integer && integerPattern(node),
    kinds.boolean && "true|false",
    kinds.object && objectPattern(node, tree),
    kinds.array && `\\[${SPACE}${element ? `(?:${listOf(valuePattern(element, tree), "\\]")})*+` : ""}\\]`,
  ]
  return `(?>${[...forms.filter(Boolean), "null"].join("|")})`
}

const mayRound = (node: Node): boolean =>
  (!node.inexact && node.scale > 0 && node.whole + node.scale > SAFE_DIGITS) ||
  node.order.some(mayRound) ||
  (node.element !== undefined && mayRound(node.element))

const MOST_NODES = 10_000

/** Takes a line of one record that is sound, and would add nothing to the tree. */
export const lineSieve = (tree: Tree): Sieve | undefined =>
  tree.size > MOST_NODES
    ? undefined
    : {
        key: "",
        pattern: `${objectPattern(tree.root, tree)}${SPACE}\\r?`,
        condition: mayRound(tree.root) ? allFitDoubleOnEngine : undefined,
      }
