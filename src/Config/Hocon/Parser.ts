/** HOCON's grammar: text to a syntax tree. Throws an `InvalidConfigError` at the first mistake. */
import type { Origin, Source } from "../Origin.js"
import { invalid, type Problem } from "../Problem.js"
import { LIMITS } from "./Limits.js"
import { bareScalar, Scanner } from "./Scanner.js"
import { absorb, define, emptyObject, type ListNode, type Node, type ObjectNode } from "./Syntax.js"
import type { Scalar } from "./Value.js"

/** Where in the document the parser is. There is no path inside a list. */
export interface Place {
  readonly path: ReadonlyArray<string> | undefined
  readonly depth: number
}

export interface Include {
  readonly name: string
  readonly required: boolean
  readonly origin: Origin
}

/** What the files of one document share. */
export interface Context {
  readonly include: (include: Include, place: Place) => ReadonlyArray<ObjectNode>
  readonly warnings: Array<Problem>
  /** The first key of every substitution. */
  readonly referenced: Set<string>
  /** The whole path of each. */
  readonly substitutions: Array<ReadonlyArray<string>>
}

export const ROOT: Place = { path: [], depth: 0 }

const QUOTE_IT = 'Put text that holds any of $ " { } [ ] : = , + # ` ^ ? ! @ * & \\ in "quotes".'
const INCLUDE = /include\s*(?="|(?:required|file|url|classpath|package)\s*\()/y
const INCLUDE_KIND = /(?:required|file|url|classpath|package)\s*\(\s*/y
const QUOTED_SUBSTITUTION = /\$\{\??[\w.-]+\}/

const quotedSubstitution = (string: Scalar): Problem | undefined => {
  const match = QUOTED_SUBSTITUTION.exec(string.text)
  if (!match) return undefined
  const { source, offset } = string.origin
  const quote = '"'.repeat(string.quotes ?? 1)
  const piece = (text: string) => {
    if (text === "") return ""
    return quote + (text.length > 40 || /[\n"\\]/.test(text) ? "…" : text) + quote
  }
  const working =
    piece(string.text.slice(0, match.index)) + match[0] + piece(string.text.slice(match.index + match[0].length))
  return {
    message: `${match[0]} is inside quotes, so it stays as written.`,
    hint: `To fill it in, close the quotes around it: ${working}`,
    origin: source.at(Math.max(offset, source.text.indexOf(match[0], offset))),
  }
}

class Parser {
  readonly #in: Scanner
  readonly #context: Context
  readonly #base: Place

  constructor(source: Source, context: Context, base: Place) {
    this.#in = new Scanner(source)
    this.#context = context
    this.#base = base
  }

  document(): ObjectNode {
    this.#in.blank()
    if (this.#in.next === "[") {
      throw invalid(
        "A file must hold an object, not a list.",
        this.#in.here(),
        "Give the list a key: components = [ … ]",
      )
    }
    const root = this.#object(this.#base, this.#in.next === "{")
    return this.#atEnd(root)
  }

  wholeValue(from: number): Node {
    this.#in.position = from
    return this.#atEnd(this.#value(this.#base))
  }

  #atEnd<A>(result: A): A {
    this.#in.blank()
    if (this.#in.next === undefined) return result
    throw this.#in.expected("nothing more", "Check for a bracket that closes too early.")
  }

  #deeper(place: Place, keys: ReadonlyArray<string> | undefined): Place {
    const depth = place.depth + (keys?.length ?? 1)
    if (depth > LIMITS.nesting)
      throw invalid(`Values are nested deeper than the limit of ${LIMITS.nesting}.`, this.#in.here())
    return { depth, path: keys && place.path && [...place.path, ...keys] }
  }

  /** Elements separated by commas or line ends, up to `close`, or to the end of the file without one. */
  #elements(close: "}" | "]" | undefined, element: () => void): void {
    const opened = this.#in.here()
    if (close) this.#in.position++
    this.#in.blank()
    while (this.#in.next !== close) {
      if (this.#in.next === undefined)
        throw invalid("This bracket is never closed.", opened, `Add the missing ${close}.`)
      if (this.#in.next === "}" || this.#in.next === "]") {
        const opener = close ? `The bracket on line ${opened.line} needs a ${close} first.` : "Nothing is open here."
        throw invalid(`Unexpected '${this.#in.next}'.`, this.#in.here(), opener)
      }
      element()
      const newline = this.#in.blank()
      if (this.#in.eat(",")) this.#in.blank()
      else if (!newline && !"}]".includes(this.#in.next ?? "}"))
        throw this.#in.expected("a comma or a new line", QUOTE_IT)
    }
    if (close) this.#in.position++
  }

  #object(place: Place, braced: boolean): ObjectNode {
    const object = emptyObject(this.#in.here())
    this.#elements(braced ? "}" : undefined, () => {
      const origin = this.#in.here()
      if (this.#in.take(INCLUDE) === "") this.#field(object, place)
      else for (const included of this.#context.include(this.#include(origin), place)) absorb(object, included)
    })
    return object
  }

  #list(place: Place): ListNode {
    const list: ListNode = { kind: "list", origin: this.#in.here(), items: [] }
    const inside = this.#deeper(place, undefined)
    this.#elements("]", () => list.items.push(this.#value(inside)))
    return list
  }

  #field(object: ObjectNode, place: Place): void {
    const origin = this.#in.here()
    const keys = this.#in.path()
    const names = keys.map((key) => key.name)
    const inside = this.#deeper(place, names)
    const newline = this.#in.blank()
    const append = this.#in.eat("+=")
    if (!append && !this.#in.eat("=") && !this.#in.eat(":") && this.#in.next !== "{") {
      const hint = names[0]?.startsWith("- ")
        ? "A list is written [a, b], not with dashes."
        : `Write key = value. ${QUOTE_IT}`
      if (newline || this.#in.next === undefined) throw invalid("This key has no value.", origin, hint)
      throw this.#in.expected("=, : or { after the key", hint)
    }
    const afterSeparator = this.#in.here()
    const onNextLine = this.#in.blank()
    if (this.#in.next === undefined) throw invalid("This key has no value.", origin)
    const value = this.#value(append ? this.#deeper(inside, undefined) : inside)
    if (onNextLine && (this.#in.next === "=" || this.#in.next === ":")) {
      throw invalid("This key has no value.", afterSeparator, "A list is written [a, b], and a block { key = value }.")
    }
    define(object, keys, append ? { kind: "append", origin, path: inside.path, items: [value] } : value)
  }

  #include(origin: Origin): Include {
    const kinds: Array<string> = []
    for (let kind = this.#in.take(INCLUDE_KIND); kind !== ""; kind = this.#in.take(INCLUDE_KIND)) {
      kinds.push(kind.replace(/[\s(]/g, ""))
    }
    if (this.#in.next !== '"') throw this.#in.expected('a file name in "quotes"')
    const name = this.#in.quoted().text
    for (const kind of kinds) {
      if (kind !== "required" && kind !== "file") {
        throw invalid(`include ${kind}(…) is not supported: only local files can be included.`, origin)
      }
      this.#in.space()
      if (!this.#in.eat(")")) throw this.#in.expected(")")
    }
    return { name, origin, required: kinds.includes("required") }
  }

  #value(place: Place): Node {
    const origin = this.#in.here()
    const first = this.#part(place)
    if (!first) throw this.#in.expected("a value", this.#in.next === "," ? "Remove the extra comma." : QUOTE_IT)
    const parts = [first]
    for (;;) {
      const start = this.#in.position
      const gap = this.#in.space()
      const part = this.#part(place)
      if (!part) return parts.length === 1 ? first : { kind: "concatenation", origin, parts }
      if (gap !== "") parts.push({ kind: "string", text: gap, origin: this.#in.source.at(start) })
      parts.push(part)
    }
  }

  #part(place: Place): Node | undefined {
    const origin = this.#in.here()
    switch (this.#in.next) {
      case "{":
        return this.#object(place, true)
      case "[":
        return this.#list(place)
      case "$":
        return this.#substitution(origin)
      case '"': {
        const string = this.#in.quoted()
        const warning = quotedSubstitution(string)
        if (warning) this.#context.warnings.push(warning)
        return string
      }
      default: {
        const text = this.#in.unquoted()
        return text === "" ? undefined : bareScalar(text, origin)
      }
    }
  }

  #substitution(origin: Origin): Node {
    if (!this.#in.eat("${"))
      throw invalid("A $ must start a substitution.", origin, 'Write ${NAME}, or put the text in "quotes".')
    const optional = this.#in.eat("?")
    this.#in.space()
    const path = this.#in.path().map((key) => key.name)
    if (!this.#in.eat("}")) {
      const shellDefault = "For a default, set the key twice: key = default, then key = ${?NAME}"
      throw this.#in.expected("} to close the substitution", this.#in.next === ":" ? shellDefault : undefined)
    }
    this.#context.referenced.add(path[0] ?? "")
    this.#context.substitutions.push(path)
    return { kind: "substitution", origin, path, optional, prefix: this.#base.path ?? [] }
  }
}

export const parseDocument = (source: Source, context: Context, place: Place): ObjectNode =>
  new Parser(source, context, place).document()

export const parseValue = (source: Source, context: Context, from: number): Node =>
  new Parser(source, context, ROOT).wholeValue(from)
