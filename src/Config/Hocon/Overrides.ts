/** `key=value` settings given beside a file, as by `--set`. */
import { didYouMean } from "../NearMatch.js"
import { Source } from "../Origin.js"
import { invalid } from "../Problem.js"
import { type Context, parseValue } from "./Parser.js"
import { bareScalar, Scanner } from "./Scanner.js"
import type { Key, Node, ObjectNode } from "./Syntax.js"
import { child, type Value } from "./Value.js"

export interface Override {
  readonly keys: ReadonlyArray<Key>
  readonly node: Node
  /** Whether it is written `:name=value`, which sets a key of `params`, and only one that the pipeline knows. */
  readonly isParam: boolean
}

/** Text from a shell has lost its quotes, so it is read as HOCON only if it opens with a bracket or a quote. */
export const parseSetting = (source: Source, from: number, context: Context): Node =>
  /^["[{]/.test(source.text.slice(from))
    ? parseValue(source, context, from)
    : bareScalar(source.text.slice(from), source.at(from))

const parseParam = (source: Source, context: Context): Override => {
  const [name] = /^[\p{L}\p{N}_]+(?==)/u.exec(source.text) ?? []
  const origin = source.at(0)
  if (name === undefined) throw invalid("Expected name=value.", origin, "For example: --param day=2026-01-31")
  const keys = ["params", name].map((name) => ({ name, origin }))
  return { keys, node: parseSetting(source, name.length + 1, context), isParam: true }
}

export const parseOverride = (text: string, context: Context): Override => {
  if (text.startsWith(":")) return parseParam(new Source("--param", text.slice(1), "."), context)
  const scanner = new Scanner(new Source("--set", text, "."))
  const keys = scanner.path()
  while (scanner.eat("[")) {
    keys.push(...scanner.path())
    if (!scanner.eat("]")) throw scanner.expected("]")
    if (scanner.eat(".")) keys.push(...scanner.path())
  }
  if (!scanner.eat("="))
    throw invalid("Expected key=value.", scanner.here(), "For example: --set spark.master=local[2]")
  return { keys, node: parseSetting(scanner.source, scanner.position, context), isParam: false }
}

/** The definitions that a file has for a key. */
export const layersAt = (tree: ObjectNode, keys: ReadonlyArray<Key>): ReadonlyArray<Node> =>
  keys.reduce<ReadonlyArray<Node>>(
    (layers, { name }) => layers.flatMap((layer) => (layer.kind === "object" && layer.fields.get(name)?.layers) || []),
    [tree],
  )

export const hasLeadingZero = (number: string): boolean => /^-?0\d/.test(number)

/** A shell has taken the quotes away, so `007` is text in place of text, and also where nothing says that it is a number. */
export const keepingText = <A extends Node | Value>(setting: A, replaced: ReadonlyArray<Node | Value>): A => {
  if (setting.kind !== "number" && setting.kind !== "boolean") return setting
  const last = replaced.findLast(({ kind }) => kind !== "substitution" && kind !== "null")
  const isText = last ? last.kind === "string" || last.kind === "concatenation" : hasLeadingZero(setting.text)
  return isText ? { ...setting, kind: "string" } : setting
}

const nameOf = (item: Value): string => {
  const name = child(item, "name")
  return name && "text" in name ? name.text : ""
}

/** Sets a value inside a resolved one. An item of a list is chosen by its `name`, or by its position from 0. */
export const setAt = (target: Value | undefined, [key, ...rest]: ReadonlyArray<Key>, value: Value): Value => {
  if (!key) {
    if (target?.kind !== "object" || value.kind !== "object") return keepingText(value, target ? [target] : [])
    return [...value.fields].reduce<Value>(
      (merged, [name, field]) => setAt(merged, [{ name, origin: field.keyOrigin }], field.value),
      target,
    )
  }
  if (target?.kind === "list") {
    const names = target.items.map(nameOf)
    const index = names.includes(key.name) || !/^\d+$/.test(key.name) ? names.indexOf(key.name) : Number(key.name)
    const item = target.items[index]
    if (!item) throw invalid(`The list has no item "${key.name}".`, key.origin, didYouMean(key.name, names))
    return { ...target, items: target.items.with(index, setAt(item, rest, value)) }
  }
  const fields = new Map(target?.kind === "object" ? target.fields : [])
  fields.set(key.name, { keyOrigin: key.origin, value: setAt(fields.get(key.name)?.value, rest, value) })
  return { kind: "object", origin: target?.origin ?? key.origin, fields }
}
