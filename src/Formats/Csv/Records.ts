/**
 * Splits a sample of CSV text into records. Parser libraries do not tell a quoted empty field from a bare one, which
 * is the difference between an empty string and a null.
 */

export interface Syntax {
  readonly delimiter: string
  readonly quote: string
  readonly escape: string
}

export interface Cell {
  readonly text: string
  readonly quoted: boolean
}

export interface CsvRecord {
  readonly cells: ReadonlyArray<Cell>
  /** Of its first character, from 1. */
  readonly line: number
  /** Without its line ending. */
  readonly raw: string
  readonly ending: string
  /** `open`: a quoted field never ends. `stray`: text follows a closing quote. */
  readonly fault?: "open" | "stray" | undefined
}

/** Text as a pattern that matches just that, in JavaScript, Java and Rust alike, also inside a class. */
export const literal = (text: string): string =>
  text.replace(/[^\w]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`)

export const parseRecords = (
  text: string,
  { delimiter, quote, escape: escaper }: Syntax,
  most = Number.POSITIVE_INFINITY,
): Array<CsvRecord> => {
  const [d, q, e] = [delimiter, quote, escaper].map(literal)
  const escaped = quote === escaper ? `${q}${q}` : `${e}[^]`
  const quoted = new RegExp(
    `${q}([^${q}${e}]*(?:${escaped}[^${q}${e}]*)*)${q}(?!${quote === escaper ? q : "(?!)"})`,
    "y",
  )
  const escapes = new RegExp(`${e}([${q}${e}])`, "g")
  const bare = new RegExp(`[^\\r\\n]*?(?=${d}|[\\r\\n]|$)`, "y")
  const take = (pattern: RegExp) => {
    pattern.lastIndex = position
    const match = pattern.exec(text)
    if (match) position = pattern.lastIndex
    return match
  }
  const records: Array<CsvRecord> = []
  let position = 0
  for (let line = 1; position < text.length && records.length < most; ) {
    const start = position
    const cells: Array<Cell> = []
    let fault: CsvRecord["fault"]
    for (;;) {
      const opens = text.startsWith(quote, position)
      const inside = opens ? take(quoted)?.[1] : undefined
      if (opens && inside === undefined) {
        fault = "open"
        position = text.length
      }
      const rest = take(bare)?.[0] ?? ""
      if (inside !== undefined && rest.trim() !== "") fault ??= "stray"
      cells.push({ text: inside?.replace(escapes, "$1") ?? rest, quoted: opens })
      if (!text.startsWith(delimiter, position)) break
      position += delimiter.length
    }
    const raw = text.slice(start, position)
    records.push({ cells, line, raw, fault, ending: take(/\r\n?|\n/y)?.[0] ?? "" })
    line += raw.split(/\r\n?|\n/).length
  }
  return records
}

export const isFilled = (cell: Cell): boolean => cell.text.trim() !== ""

/** The number of cells up to the last that holds something. */
export const widthOf = (record: CsvRecord): number => record.cells.findLastIndex(isFilled) + 1
