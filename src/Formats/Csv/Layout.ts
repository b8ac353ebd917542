/** Proposes from the first lines of a CSV file how it is written, and where its table starts. Pure. */
import { at, shown } from "../Text/Place.js"
import { isSameHeader, type Start, startOf } from "./Header.js"
import type { CsvOptions } from "./Options.js"
import { type CsvRecord, filledIn, recordsOf, type Syntax } from "./Records.js"

/** The first lines of a file. Their number does not depend on the size of a sample. */
export interface Head {
  readonly file: string
  readonly text: string
  readonly isAll: boolean
  /** Whether the engine can drop the spaces after a delimiter. */
  readonly mayTrim: boolean
}

export interface Layout {
  readonly syntax: Syntax
  /** The line on which the header stands, or else the first row. */
  readonly firstLine: number
  /** All before that line, but for empty lines. */
  readonly above: ReadonlyArray<CsvRecord>
  readonly header: CsvRecord | undefined
  /** The first rows. */
  readonly body: ReadonlyArray<CsvRecord>
  /** Another delimiter that fits the head as well. */
  readonly rival: string | undefined
  /** In a table of one column, a delimiter that would split each row, though not the header. */
  readonly hidden?: string | undefined
  readonly isStartAGuess: boolean
}

const DELIMITERS = [",", ";", "\t", "|"]

/** The offset after so many lines, or -1 if there are fewer. */
export const afterLines = (text: string, count: number): number => {
  const ends = /\r\n?|\n/g
  for (let line = 0; line < count; line++) if (!ends.test(text)) return -1
  return ends.lastIndex
}

const announcedIn = (text: string): string | undefined => /^"?sep=(.)"?[^\S\r\n]*(?:[\r\n]|$)/i.exec(text)?.[1]

/** What is skipped need not be CSV. A line with a broken quote is taken by itself. */
const skippedIn = (text: string, syntax: Syntax): Array<CsvRecord> => {
  const records = recordsOf(text, syntax, true)
  return records.some(({ fault }) => fault)
    ? text.split(/\r\n?|\n/).flatMap((line, index) => recordsOf(line, syntax, true, index + 1))
    : records
}

/** `known` is the header of another file, which this one is likely to have too. */
export const layoutWith = (head: Head, syntax: Syntax, options: CsvOptions, known?: CsvRecord): Layout => {
  const skipped = options.skip_rows ?? (announcedIn(head.text) ? 1 : 0)
  const end = afterLines(head.text, skipped)
  const from = end < 0 ? head.text.length : end
  const records = recordsOf(head.text.slice(from), syntax, head.isAll, skipped + 1)
  const isFree = options.header && options.skip_rows === undefined
  const found = isFree && known ? records.findIndex((record) => isSameHeader(record, known)) : -1
  const first = records.findIndex((record) => filledIn(record) > 0 || (!options.header && record.quoted.includes(true)))
  const own: Start = isFree && first >= 0 ? startOf(records, syntax.delimiter) : { index: first, isGuess: false }
  const isTitled = found > own.index && records.slice(0, found).every((record) => filledIn(record) <= 1)
  const { index, isGuess } =
    first < 0 ? { index: records.length, isGuess: false } : isTitled ? { index: found, isGuess: false } : own
  const last = records.at(-1)
  return {
    syntax,
    firstLine: records[index]?.line ?? (last ? last.line + last.breaks + 1 : skipped + 1),
    above: [...skippedIn(head.text.slice(0, from), syntax), ...records.slice(0, index)].filter(({ raw }) => raw !== ""),
    header: options.header ? records[index] : undefined,
    body: records.slice(options.header ? index + 1 : index),
    rival: undefined,
    isStartAGuess: isGuess,
  }
}

const tableOf = ({ header, body }: Layout): Array<CsvRecord> =>
  [...(header ? [header] : []), ...body].filter((record) => filledIn(record) > 0)

/** How well the syntax splits the header and the rows alike, from 0 to 1. */
const fitOf = (layout: Layout): number => {
  const [first, ...rows] = tableOf(layout)
  if (!first || first.cells.length < 2) return 0
  const agreeing = rows.filter(({ cells, fault }) => cells.length === first.cells.length && !fault).length
  // A few lines that happen to agree do not outweigh the many that would be titles.
  const lost = layout.above.filter((record) => filledIn(record) > 0).length / 20
  return (first.fault ? 0.1 : 1) * ((agreeing + 1) / (rows.length + 1 + lost))
}

/** The syntaxes that a text gives reason to try besides this one. */
export const variantsOf = (text: string, syntax: Syntax, options: CsvOptions): Array<Syntax> => {
  const { delimiter, quote, escape: escaper, isPadded } = syntax
  // Spark itself writes \" by default.
  const escapes =
    options.escape === undefined && text.includes(`\\${quote}`)
      ? [escaper, escaper === quote ? "\\" : quote]
      : [escaper]
  const mayBePadded = !delimiter.includes(" ") && text.includes(` ${quote}`) && text.includes(`${delimiter} `)
  const paddings = mayBePadded || isPadded ? [isPadded, !isPadded] : [false]
  return paddings.flatMap((each) => escapes.map((sign) => ({ ...syntax, escape: sign, isPadded: each }))).slice(1)
}

/** As in `id, name`. */
const isSpaced = ({ header, body }: Layout): boolean =>
  header?.cells.slice(1).every((cell) => /^ \S/.test(cell)) === true &&
  body.every(({ cells, quoted }) => cells.every((cell, index) => index === 0 || quoted[index] || /^( |$)/.test(cell)))

export const propose = (head: Head, options: CsvOptions, known?: CsvRecord): Layout => {
  const stated = options.delimiter ?? announcedIn(head.text)
  const candidates =
    stated === undefined ? DELIMITERS.filter((each) => each === "," || head.text.includes(each)) : [stated]
  const trials = candidates
    .map((delimiter) => {
      const plain = { delimiter, quote: options.quote, escape: options.escape ?? options.quote, isPadded: false }
      return [plain, ...variantsOf(head.text, plain, options)]
        .map((syntax) => layoutWith(head, syntax, options, known))
        .map((layout) => ({ layout, fit: fitOf(layout), width: tableOf(layout)[0]?.cells.length ?? 0 }))
        .reduce((best, trial) => (trial.fit > best.fit ? trial : best))
    })
    .map((trial) => {
      const { syntax, body } = trial.layout
      const isDecimal = syntax.delimiter === "," && body.every(({ raw }) => !/\D,|,\D|^,|,$/.test(raw))
      // Rows with decimal commas can pass for a table below a title, whose first row then has the real delimiter in it.
      const { header, above } = trial.layout
      const hasOther = (cell: string, index: number) => !header?.quoted[index] && /[;\t|]/.test(cell)
      const weight = above.length > 0 && header?.cells.some(hasOther) && syntax.delimiter === "," ? 0.4 : 1
      return { ...trial, score: trial.fit && weight * trial.fit + (isDecimal ? 0 : Math.min(trial.width, 99)) / 1000 }
    })
    .sort((a, b) => b.score - a.score)
  const padded = ({ syntax }: Layout) => layoutWith(head, { ...syntax, isPadded: true }, options, known)
  const [best, second] = trials as [(typeof trials)[0], ...typeof trials]
  const isRival = second !== undefined && second.fit === 1 && second.layout.firstLine === best.layout.firstLine
  const rival = isRival ? second.layout.syntax.delimiter : undefined
  if (best.width > 1) return { ...(head.mayTrim && isSpaced(best.layout) ? padded(best.layout) : best.layout), rival }
  const splitsRows = (delimiter: string) => {
    const counts = new Set(
      best.layout.body.filter((record) => filledIn(record) > 0).map(({ raw }) => raw.split(delimiter).length),
    )
    return counts.size === 1 && !counts.has(1) && best.layout.body.length > 1
  }
  return { ...best.layout, hidden: stated === undefined ? DELIMITERS.slice(1).find(splitsRows) : undefined }
}

export const doubtsOfLayout = (file: string, layout: Layout): Array<string> => {
  const { syntax, rival, firstLine, above } = layout
  const [first] = tableOf(layout)
  const title = above.find((record) => filledIn(record) > 0)
  const [own, other] = [syntax.delimiter, rival].map((each) => JSON.stringify(each))
  return [
    first && rival !== undefined
      ? `Both ${own} and ${other} split the rows evenly, and ${own} is taken: ${at({ file, line: first.line })} holds ${shown(first.raw)}. Set delimiter to one of them.`
      : [],
    first && layout.hidden !== undefined
      ? `The table is taken to have one column, though ${JSON.stringify(layout.hidden)} splits each row below ${at({ file, line: first.line })}, which holds ${shown(first.raw)}. If that is a title, set skip_rows; if not, set delimiter to ",".`
      : [],
    title && layout.isStartAGuess
      ? `The lines above ${at({ file, line: firstLine })} are taken for titles, and skipped. They start with ${shown(title.raw)}. Set skip_rows, which is ${firstLine - 1} if the table starts with ${shown(first?.raw ?? "")}.`
      : [],
  ].flat()
}
