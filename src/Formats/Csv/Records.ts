/**
 * Splits CSV text into records as Spark's parser does, and tells where that parser would pass over a fault. Parser libraries
 * do not tell a quoted empty field from a bare one, which is the difference between an empty string and a null.
 */
import { countLineEnds } from "../Text/Place.js"

export interface Syntax {
  readonly delimiter: string
  readonly quote: string
  readonly escape: string
  /** Whether spaces may follow a delimiter without being part of the value, as in `1, "Doe, Jane"`. */
  readonly isPadded: boolean
}

export interface CsvRecord {
  readonly cells: ReadonlyArray<string>
  readonly quoted: ReadonlyArray<boolean>
  /** Of its first character, from 1. */
  readonly line: number
  /** The line ends inside it. */
  readonly breaks: number
  /** Without its line ending. */
  readonly raw: string
  readonly ending: string
  /** `open`: a quoted field never ends. `stray`: text follows a closing quote. */
  readonly fault: "open" | "stray" | undefined
}

const [LF, CR, SPACE] = [10, 13, 32]

/** The first position from `from` on at which the field ends or, with `onlySpace`, which holds more than white space. */
const endOfBare = (text: string, from: number, delimiter: string, onlySpace: boolean): number => {
  const first = delimiter.charCodeAt(0)
  for (let at = from; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code === LF || code === CR || (code === first && text.startsWith(delimiter, at)) || (onlySpace && code > SPACE))
      return at
  }
  return text.length
}

/** The value that starts at `from`, and the position of its closing quote, or -1. */
const quotedAt = (text: string, from: number, { quote, escape: escaper }: Syntax): [string, number] => {
  const [q, e] = [quote.charCodeAt(0), escaper.charCodeAt(0)]
  let [value, start] = ["", from]
  for (let at = from; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code !== q && code !== e) continue
    const next = text.charCodeAt(at + 1)
    if (code === e && (next === q || next === e)) {
      value += text.slice(start, at)
      start = ++at
    } else if (code === q) return [value + text.slice(start, at), at]
  }
  return ["", -1]
}

/** `undefined` if it may go on past the text, which cannot be if that `isAll`. */
export const recordAt = (
  text: string,
  start: number,
  line: number,
  syntax: Syntax,
  isAll: boolean,
): CsvRecord | undefined => {
  const { delimiter, quote, isPadded } = syntax
  const cells: Array<string> = []
  const quoted: Array<boolean> = []
  let fault: CsvRecord["fault"]
  let at = start
  for (; ; at += delimiter.length) {
    if (isPadded) at = endOfBare(text, at, delimiter, true)
    const opens = text.charCodeAt(at) === quote.charCodeAt(0)
    const [value, close] = opens ? quotedAt(text, at + 1, syntax) : [undefined, at - 1]
    if (opens && close < 0) fault ??= "open"
    const from = opens && close < 0 ? text.length : close + 1
    at = endOfBare(text, from, delimiter, false)
    if (opens && at > from && endOfBare(text, from, delimiter, true) < at) fault ??= "stray"
    cells.push(value ?? text.slice(from, at))
    quoted.push(opens)
    if (!text.startsWith(delimiter, at)) break
  }
  if (!isAll && (at === text.length || (at === text.length - 1 && text.charCodeAt(at) === CR))) return undefined
  const raw = text.slice(start, at)
  const ending = text.startsWith("\r\n", at) ? "\r\n" : text.charAt(at)
  return { cells, quoted, line, breaks: quoted.includes(true) ? countLineEnds(raw) : 0, raw, ending, fault }
}

/** The whole records of a text that starts on `firstLine`. */
export const recordsOf = (text: string, syntax: Syntax, isAll: boolean, firstLine = 1): Array<CsvRecord> => {
  const records: Array<CsvRecord> = []
  for (let [at, line] = [0, firstLine]; at < text.length; ) {
    const record = recordAt(text, at, line, syntax, isAll)
    if (!record) break
    records.push(record)
    at += record.raw.length + record.ending.length
    line += record.breaks + 1
  }
  return records
}

export const isFilled = (cell: string): boolean => cell.charCodeAt(0) > SPACE || /[^\0- ]/.test(cell)

/** The number of cells up to the last that holds something. */
export const widthOf = ({ cells }: CsvRecord): number => cells.findLastIndex(isFilled) + 1

export const filledIn = ({ cells }: CsvRecord): number => cells.filter(isFilled).length

export const trimmed = (record: CsvRecord): Array<string> =>
  record.cells.slice(0, widthOf(record)).map((cell) => cell.trim())
