/** The characters of HOCON: space, comments, strings and key paths. */
import type { Origin, Source } from "../Origin.js"
import { type InvalidConfigError, invalid } from "../Problem.js"
import type { Key } from "./Syntax.js"
import type { Scalar } from "./Value.js"

const SPACE_CHARACTERS = String.raw`\t\v\f\r\x1c-\x1f\ufeff\p{Z}`
const SPACE = new RegExp(`[${SPACE_CHARACTERS}]+`, "uy")
const BLANK = new RegExp(`[\\n${SPACE_CHARACTERS}]+|(?:#|//)[^\\n]*`, "uy")
const UNQUOTED = new RegExp(`[^\\n${SPACE_CHARACTERS}$"{}\\[\\]:=,+#\`^?!@*&\\\\]+`, "uy")
const SIGNED_EXPONENT = /-?\d+(?:\.\d*)?[eE]\+\d+/y
const NUMBER = /^(?:-?\d+(?:\.\d*)?|-\.\d+)(?:[eE][+-]?\d+)?$/
const STRING_RUN = /[^"\\\n]+/y
const HEX = /[0-9a-fA-F]{4}/y
const ESCAPES: Readonly<Record<string, string>> = {
  '"': '"',
  "\\": "\\",
  "/": "/",
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
}

/** What text without quotes stands for. */
export const bareScalar = (text: string, origin: Origin): Scalar => {
  if (text === "true" || text === "false") return { kind: "boolean", text, origin }
  if (text === "null") return { kind: "null", text, origin }
  return { kind: NUMBER.test(text) ? "number" : "string", text, origin }
}

export class Scanner {
  readonly source: Source
  readonly text: string
  position = 0

  constructor(source: Source) {
    this.source = source
    this.text = source.text
  }

  get next(): string | undefined {
    return this.text[this.position]
  }

  here(): Origin {
    return this.source.at(this.position)
  }

  sees(text: string): boolean {
    return this.text.startsWith(text, this.position)
  }

  eat(text: string): boolean {
    const seen = this.sees(text)
    if (seen) this.position += text.length
    return seen
  }

  /** Consumes what a sticky pattern matches here, which may be nothing. */
  take(pattern: RegExp): string {
    pattern.lastIndex = this.position
    if (!pattern.test(this.text)) return ""
    const taken = this.text.slice(this.position, pattern.lastIndex)
    this.position = pattern.lastIndex
    return taken
  }

  space(): string {
    return this.take(SPACE)
  }

  /** Skips space, comments and line ends, and tells whether a line ended. */
  blank(): boolean {
    let newline = false
    for (let taken = this.take(BLANK); taken !== ""; taken = this.take(BLANK)) newline ||= taken.includes("\n")
    return newline
  }

  expected(what: string, hint?: string): InvalidConfigError {
    const found =
      this.next === undefined ? "the end of the file" : this.next === "\n" ? "the end of the line" : `'${this.next}'`
    return invalid(`Expected ${what}, but found ${found}.`, this.here(), hint)
  }

  unquoted(): string {
    const start = this.position
    const run = this.take(SIGNED_EXPONENT) + this.take(UNQUOTED)
    const comment = run.indexOf("//")
    if (comment < 0) return run
    this.position = start + comment
    return run.slice(0, comment)
  }

  quoted(): Scalar {
    const origin = this.here()
    if (this.eat('"""')) {
      let end = this.text.indexOf('"""', this.position)
      if (end < 0) throw invalid('This """ string is never closed.', origin)
      while (this.text[end + 3] === '"') end++
      const text = this.text.slice(this.position, end)
      this.position = end + 3
      return { kind: "string", text, origin, quotes: 3 }
    }
    this.position++
    let text = this.take(STRING_RUN)
    while (!this.eat('"')) {
      if (this.next !== "\\") {
        throw invalid(
          "This string is not closed on its line.",
          origin,
          'Add the closing ", or use """ for several lines.',
        )
      }
      text += this.#escape() + this.take(STRING_RUN)
    }
    return { kind: "string", text, origin, quotes: 1 }
  }

  #escape(): string {
    const origin = this.here()
    const letter = this.text[this.position + 1] ?? ""
    this.position += 2
    const hex = letter === "u" ? this.take(HEX) : ""
    const character = hex ? String.fromCharCode(Number.parseInt(hex, 16)) : ESCAPES[letter]
    if (character !== undefined) return character
    throw invalid(
      `\\${letter.trim()} is not a valid escape.`,
      origin,
      'Write \\\\ for a backslash, or use """ quotes, which have no escapes.',
    )
  }

  /** A path such as `a."b.c".d`. Space between its words belongs to the key. */
  path(): Array<Key> {
    const keys: Array<Key> = []
    let name: string | undefined
    let origin = this.here()
    const finishKey = () => {
      if (name === undefined) {
        throw invalid("A key has an empty part.", origin, 'Remove the extra dot, or put the key in "quotes".')
      }
      keys.push({ name, origin })
      name = undefined
    }
    for (let gap = ""; ; gap = this.space()) {
      let offset = this.position
      if (this.next === '"') {
        name = (name ?? "") + gap + this.quoted().text
        continue
      }
      const word = this.unquoted()
      if (word === "") break
      offset -= gap.length
      for (const [index, piece] of (gap + word).split(".").entries()) {
        if (index > 0) {
          finishKey()
          origin = this.source.at(offset)
        }
        if (piece !== "") name = (name ?? "") + piece
        offset += piece.length + 1
      }
    }
    if (name === undefined && keys.length === 0) throw this.expected("a key")
    finishKey()
    return keys
  }
}
