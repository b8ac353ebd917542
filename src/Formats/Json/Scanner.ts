/** Checks the text of one JSON file as it comes, and notes what its records hold and how they lie on its lines. */
import type { SparkError } from "../../Spark/SparkError.js"
import { SAFE_DIGITS } from "../Text/Doubles.js"
import { countLineEnds, errorAt } from "../Text/Place.js"
import { inMegabytes, LONGEST_JSON_RECORD, MOST_COLUMNS } from "../Text/Sizes.js"
import { checkByte, checkString, isDecimal, isIsoTime } from "./Declared.js"
import { addField, elementOf, isMap, type Kind, MOST_NODES, type Node, observeNumber, type Tree } from "./Tree.js"

/** How the values at the top of a file are laid out. Each is a record, or an array of records. */
export interface Form {
  values: number
  records: number
  spansLines: boolean
  sharesLines: boolean
  hasArrays: boolean
  hasBareReturns: boolean
  depth: number
  /** In characters. */
  length: number
  longestLine: number
}

export const MOST_DEPTH = 100
/** The longest text that Spark's parser takes for one value. */
const LONGEST_STRING = 20_000_000

/** What may come next. */
const [VALUE, VALUE_OR_END, KEY, KEY_OR_END, COLON, COMMA_OR_END] = [0, 1, 2, 3, 4, 5]
const EXPECTED = [
  "a value",
  "a value or ]",
  "a key in quotes",
  "a key in quotes or }",
  "a colon",
  "a comma or a closing bracket",
]

interface Frame {
  readonly isObject: boolean
  readonly node: Node | undefined
  readonly serial: number
  readonly line: number
  /** The node of its latest key. */
  last?: Node
}

/** Spark takes single quotes, NaN and the infinities too. */
const ESCAPE = /\\(?:["'\\/bfnrt]|u[0-9a-fA-F]{4})/y
const BARE = /-?(?:0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?|true|false|null|NaN|[-+]?Infinity|[-+]INF/y

const unescaped = (text: string): string =>
  JSON.parse(`"${text.replace(/\\.|"/g, (sign) => (sign === '"' ? '\\"' : sign === "\\'" ? "'" : sign))}"`) as string

export class Scanner {
  readonly form: Form = {
    values: 0,
    records: 0,
    spansLines: false,
    sharesLines: false,
    hasArrays: false,
    hasBareReturns: false,
    depth: 0,
    length: 0,
    longestLine: 0,
  }
  readonly #file: string
  readonly #tree: Tree
  readonly #stack: Array<Frame> = []
  #text = ""
  #retryAt = 0
  #line = 1
  #expects = VALUE
  /** What the next value is of. */
  #node: Node | undefined
  /** Offsets in the file. */
  #lineStart = 0
  #recordStart = 0
  #lastTopLine = 0

  constructor(file: string, tree: Tree) {
    this.#file = file
    this.#tree = tree
  }

  feed(more: string): void {
    this.#text += more
    if (this.#text.length > this.#retryAt) this.#scan(false)
  }

  end(): void {
    this.#scan(true)
    this.#endLine(0)
    const [outer] = this.#stack.slice(this.#stack[0]?.isObject ? 0 : Math.min(1, this.#stack.length - 1))
    if (outer)
      throw errorAt(
        { file: this.#file, line: outer.line, text: "" },
        "is malformed JSON: it starts a value that is never closed. The file may be cut off.",
      )
  }

  /** The line on which the text so far ends. */
  line(): number {
    this.#scan(false)
    return this.#line + countLineEnds(this.#text)
  }

  isBetweenValues(): boolean {
    this.#scan(false)
    return this.#stack.length === 0 && this.#text === ""
  }

  /** Lines that each hold one record. */
  skip(lines: number): void {
    this.#line += lines
    this.form.values += lines
    this.form.records += lines
    this.#lineStart = this.form.length
  }

  #error(at: number, fault: string): SparkError {
    // What stands before the place may have gone with an earlier chunk, and what follows may have yet to come.
    const column = this.form.length + at - this.#lineStart + 1
    return errorAt({ file: this.#file, line: this.#line, text: "" }, `${fault} See character ${column}.`)
  }

  #malformed(at: number, what: string): SparkError {
    // A line that is cut off shows only when the next one starts.
    const [outer] = this.#stack
    const isCutOff = outer && this.form.values > 1 && !this.form.spansLines && outer.line < this.#line
    return isCutOff
      ? errorAt(
          { file: this.#file, line: outer.line, text: "" },
          `is malformed JSON: it is not closed, and line ${this.#line} does not continue it.`,
        )
      : this.#error(at, `is malformed JSON: ${what}.`)
  }

  #endLine(next: number): void {
    this.form.longestLine = Math.max(this.form.longestLine, this.form.length + next - this.#lineStart)
    this.#lineStart = this.form.length + next
  }

  /** Takes each token that is surely whole. */
  #scan(isAll: boolean): void {
    const text = this.#text
    let at = 0
    while (at < text.length) {
      const code = text.charCodeAt(at)
      let next = at + 1
      if (code === 34 || code === 39) next = this.#string(text, at, code, isAll)
      else if (code === 58 && this.#expects === COLON) this.#expects = VALUE
      else if (code === 44 && this.#expects === COMMA_OR_END) this.#comma()
      else if (code === 123 || code === 91) this.#open(at, code === 123)
      else if (code === 125 || code === 93) this.#close(at, code === 125)
      else if (code === 10 || code === 13) next = this.#lineEnd(text, at, isAll)
      else if (code !== 32 && code !== 9) next = this.#bare(text, at, isAll)
      if (next < 0) break
      at = next
    }
    if (this.#isInRecord()) this.#checkLength(text.length)
    this.form.length += at
    this.#text = text.slice(at)
    // A long string is not scanned anew for each chunk.
    this.#retryAt = 2 * this.#text.length
  }

  #isInRecord(): boolean {
    return this.#stack.length > 1 || this.#stack[0]?.isObject === true
  }

  #checkLength(at: number): void {
    if (this.form.length + at - this.#recordStart <= LONGEST_JSON_RECORD) return
    const line = this.#stack.find(({ isObject }) => isObject)?.line ?? this.#line
    throw errorAt(
      { file: this.#file, line, text: "" },
      `starts a record that is longer than the ${inMegabytes(LONGEST_JSON_RECORD)} that one can be.`,
    )
  }

  #lineEnd(text: string, at: number, isAll: boolean): number {
    const isReturn = text.charCodeAt(at) === 13
    if (isReturn && at + 1 === text.length && !isAll) return -1
    if (isReturn && text.charCodeAt(at + 1) === 10) return at + 1
    this.form.hasBareReturns ||= isReturn
    this.#line++
    this.#endLine(at + 1)
    return at + 1
  }

  #comma(): void {
    const { isObject, node } = this.#stack[this.#stack.length - 1] as Frame
    this.#expects = isObject ? KEY : VALUE
    if (!isObject) this.#node = node?.element
  }

  /** Gives the node of the value that starts here. */
  #value(at: number, kind: Kind | undefined, end: number): Node | undefined {
    if (this.#expects > VALUE_OR_END) throw this.#malformed(at, `it needs ${EXPECTED[this.#expects]}`)
    this.#expects = COMMA_OR_END
    if (this.#isInRecord()) {
      const node = this.#node
      if (node && kind)
        node.kinds[kind] ??= { file: this.#file, line: this.#line, text: this.#text.slice(at, Math.min(end, at + 100)) }
      return node
    }
    if (kind === "array" && this.#stack.length === 0) return undefined
    if (kind !== "object") throw this.#malformed(at, "a record must be an object in braces")
    this.form.records++
    this.#recordStart = this.form.length + at
    return this.#tree.root
  }

  #open(at: number, isObject: boolean): void {
    const { form } = this
    const node = this.#value(at, isObject ? "object" : "array", at + 1)
    if (this.#stack.length === 0) {
      form.values++
      form.sharesLines ||= this.#line === this.#lastTopLine
      form.hasArrays ||= !isObject
    }
    form.depth = Math.max(
      form.depth,
      this.#stack.push({ isObject, node, serial: ++this.#tree.objects, line: this.#line }),
    )
    if (form.depth > MOST_DEPTH)
      throw this.#error(at, `is nested deeper than the ${MOST_DEPTH} levels that can be read.`)
    this.#expects = isObject ? KEY_OR_END : VALUE_OR_END
    this.#node = isObject || !node ? undefined : elementOf(node)
  }

  #close(at: number, isObject: boolean): void {
    const frame = this.#stack[this.#stack.length - 1]
    const mayEnd = this.#expects === COMMA_OR_END || this.#expects === (isObject ? KEY_OR_END : VALUE_OR_END)
    if (frame?.isObject !== isObject || !mayEnd) throw this.#malformed(at, `it needs ${EXPECTED[this.#expects]}`)
    if (frame.node === this.#tree.root) this.#checkLength(at)
    this.#stack.pop()
    this.#expects = this.#stack.length > 0 ? COMMA_OR_END : VALUE
    if (this.#stack.length > 0) return
    this.form.spansLines ||= frame.line < this.#line
    this.#lastTopLine = this.#line
  }

  #string(text: string, from: number, quote: number, isAll: boolean): number {
    let hasEscapes = false
    let at = from + 1
    for (let code = text.charCodeAt(at); code !== quote; code = text.charCodeAt(++at)) {
      if (code > 31 && code !== 92) continue
      if (at - from > LONGEST_STRING) break
      ESCAPE.lastIndex = at
      if (ESCAPE.test(text)) {
        at = ESCAPE.lastIndex - 1
        hasEscapes = true
      } else if (!isAll && (at >= text.length || (code === 92 && at + 6 > text.length))) return -1
      else
        throw this.#malformed(
          at,
          code === 92
            ? "it has a backslash that escapes nothing"
            : code === 9
              ? "a string holds a tab that is not escaped"
              : "a string is not closed",
        )
    }
    if (at - from > LONGEST_STRING)
      throw this.#error(from, `has a string of more than the ${LONGEST_STRING} characters that Spark reads.`)
    if (this.#expects === KEY || this.#expects === KEY_OR_END) this.#field(text.slice(from + 1, at), hasEscapes, from)
    else {
      const node = this.#value(from, "string", at + 1)
      if (node?.declared && (isDecimal(node) || isIsoTime(node, this.#tree))) {
        const written = text.slice(from + 1, at)
        checkString(node, { file: this.#file, line: this.#line, text: hasEscapes ? unescaped(written) : written })
      }
    }
    return at + 1
  }

  #field(written: string, hasEscapes: boolean, at: number): void {
    const tree = this.#tree
    const frame = this.#stack[this.#stack.length - 1] as Frame
    const { node, serial } = frame
    this.#expects = COLON
    if (!node || isMap(node)) {
      this.#node = node && elementOf(node)
      return
    }
    const key = hasEscapes ? unescaped(written) : written
    const child = node.fields.get(key) ?? addField(tree, node, key, frame.last, { file: this.#file, line: this.#line })
    this.#node = child
    if (!child) return
    if (child.lastObject === serial && !child.isIgnored)
      tree.repeated ??= { file: this.#file, line: this.#line, text: key }
    if (child.lastObject === 0) child.written = written
    child.lastObject = serial
    frame.last = child
    if (tree.root.declared === undefined && (node.fields.size > MOST_COLUMNS || tree.size > MOST_NODES))
      throw this.#error(
        at,
        `brings more keys than can be read: ${MOST_COLUMNS} in one object, and ${MOST_NODES} in all. If keys are data, give a schema with a MAP.`,
      )
  }

  #bare(text: string, at: number, isAll: boolean): number {
    BARE.lastIndex = at
    const end = BARE.test(text) ? BARE.lastIndex : at
    if (!isAll && text.length - end < 10 && !/[\s,\]}]/.test(text.slice(end))) return -1
    if (end === at) throw this.#malformed(at, `it needs ${EXPECTED[this.#expects]}`)
    const code = text.charCodeAt(end - 1)
    if (code > 57) {
      this.#value(at, code === 101 ? "boolean" : code === 108 ? undefined : "word", end)
      return end
    }
    const written = text.slice(at, end)
    const point = written.indexOf(".")
    const hasExponent = written.includes("e") || written.includes("E")
    const isWhole = point < 0 && !hasExponent
    const node = this.#value(at, isWhole ? "integer" : "fraction", end)
    if (!node) return end
    if (node.declared === "byte") checkByte(node, { file: this.#file, line: this.#line, text: written })
    const [whole, scale] = [
      (isWhole ? written.length : point) - Number(written.startsWith("-")),
      isWhole ? 0 : written.length - point - 1,
    ]
    const isWithin =
      !hasExponent &&
      written.length <= SAFE_DIGITS &&
      whole <= Math.max(node.whole, Number(written.startsWith("0"))) &&
      scale <= node.places
    if (!isWithin) observeNumber(node, { file: this.#file, line: this.#line, text: written }, isWhole)
    return end
  }
}
