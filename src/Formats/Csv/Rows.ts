/** Judges the records of one file, one after the other: each is a row, a line that is skipped and counted, or a fault. */
import type { SparkError } from "../../Spark/SparkError.js"
import { errorAt } from "../Text/Place.js"
import { inMegabytes, LONGEST_CSV_RECORD } from "../Text/Sizes.js"
import type { Layout } from "./Layout.js"
import { type CsvRecord, isFilled, type Syntax, trimmed, widthOf } from "./Records.js"
import type { Table } from "./Table.js"
import { isValue, observe } from "./Values/Profile.js"

/** What is known of one file. */
export interface Tally {
  rows: number
  /** Lines with nothing on them, and rows with nothing but separators and spaces. */
  blankLines: number
  emptyRows: number
  /** Rows whose only values are `""`. They count as rows here, and are empty if that stands for null. */
  hollowRows: number
  repeatedHeaders: number
  /** One of each spelling. */
  readonly repeats: Map<string, CsvRecord>
  /** The last records that are not empty, with none left out. `skip_footer` drops the last of them, which wait here unjudged. */
  tail: Array<CsvRecord>
  waiting: number
  /** The first line with each ending. */
  readonly endings: Map<string, number>
  spansLines: boolean
  isAllQuoted: boolean
  hasNeedlessQuotes: boolean
  /** The first rows that hold what not every engine or setting can read. */
  readonly rare: Partial<Record<"returnAtEnd" | "backslash", CsvRecord>>
}

export const newTally = (): Tally => ({
  rows: 0,
  blankLines: 0,
  emptyRows: 0,
  hollowRows: 0,
  repeatedHeaders: 0,
  repeats: new Map(),
  tail: [],
  waiting: 0,
  endings: new Map(),
  spansLines: false,
  isAllQuoted: true,
  hasNeedlessQuotes: false,
  rare: {},
})

/** Whether `""` is a null, as in a file that quotes every field. */
export const quotesAll = (tally: Tally): boolean => tally.isAllQuoted && tally.hasNeedlessQuotes

/** The last rows that are kept, to look for totals and notes among. */
export const TAIL_ROWS = 20

export interface Context {
  readonly file: string
  readonly layout: Layout
  readonly table: Table
  readonly tally: Tally
  /** Hears of each row that is parsed. */
  readonly onRow?: ((record: CsvRecord, file: string) => void) | undefined
}

/** A record that another syntax might read. Without an `error`, this one can read it too. */
export class Misfit {
  constructor(
    readonly record: CsvRecord,
    readonly error: SparkError | undefined,
  ) {}
}

const OPEN = "has a quote that is never closed."

export const tooLong = (file: string, line: number, text: string, isOpen: boolean): SparkError =>
  errorAt(
    { file, line, text },
    isOpen
      ? `${OPEN} A record can be at most ${inMegabytes(LONGEST_CSV_RECORD)} long.`
      : `is longer than the ${inMegabytes(LONGEST_CSV_RECORD)} that a record can be.`,
  )

const faultOf = (record: CsvRecord, { profiles, options }: Table): string | undefined => {
  if (record.fault === "open") return OPEN
  if (record.fault === "stray")
    return record.breaks > 0
      ? "has a quote that is never closed: the next one, on a later line, has text after it."
      : 'has text after a closing quote. A quote inside a quoted field is written twice; if this file writes \\" instead, set escape.'
  if (record.breaks > 0 && options.multi_line === false)
    return "has a line break inside quotes, but multi_line is false."
  if (record.cells.length <= profiles.length || widthOf(record) <= profiles.length) return undefined
  const advice =
    record.breaks > 0
      ? "It goes on over several lines, so look for a quote that is never closed."
      : `Quote a value that holds the delimiter, or set delimiter; if ${options.header ? "lines above the header were taken for it" : "the file starts with titles"}, set skip_rows.`
  return `has ${widthOf(record)} fields, but the table has ${profiles.length} column${profiles.length === 1 ? "" : "s"}. ${advice}`
}

const check = (record: CsvRecord, { file, table }: Context): void => {
  const fault = faultOf(record, table)
  if (fault) throw new Misfit(record, errorAt({ file, line: record.line, text: record.raw }, fault))
}

/** Two stray quotes make one value of the rows between them. The lines of such a record each look like a row. */
const swallowsRows = ({ raw, cells }: CsvRecord, { delimiter }: Syntax, width: number): boolean => {
  const [first = [], ...others] = raw
    .split(/\r\n?|\n/, 1000)
    .flatMap((line) => (line === "" ? [] : [line.split(delimiter)]))
  const isLikeFirst = (parts: ReadonlyArray<string>) =>
    parts.length >= width && (!isValue(cells[0] ?? "") || isValue((parts[0] ?? "").replace(/^"|"$/g, "")))
  return width > 1 && first.length >= width && others.every(isLikeFirst)
}

const noteQuoting = ({ cells, quoted }: CsvRecord, tally: Tally): void => {
  tally.isAllQuoted &&= !quoted.includes(false)
  tally.hasNeedlessQuotes ||= tally.isAllQuoted && cells.some((cell) => /^[\w ]+$/.test(cell))
}

const observeCells = ({ cells, quoted, line }: CsvRecord, { file, table }: Context): void => {
  const place = { file, line }
  for (let index = 0; index < cells.length; index++) {
    const [profile, cell] = [table.profiles[index], cells[index] as string]
    if (profile && (cell !== "" || quoted[index]) && observe(profile, cell, place, table.rules)) table.version++
  }
}

const judge = (record: CsvRecord, context: Context): void => {
  const { file, table, tally, layout } = context
  const { cells } = record
  check(record, context)
  noteQuoting(record, tally)
  if (cells.length < table.named && !table.odd.short) {
    table.odd.short = { file, record }
    table.version++
  }
  if (record.breaks > 0 && !table.odd.swallowing && swallowsRows(record, layout.syntax, table.named))
    table.odd.swallowing = { file, record }
  table.hasRowLikeTitle ||= table.titles.size > 0 && table.titles.has(cells.find(isFilled) ?? "")
  observeCells(record, context)
  tally.rows++
  context.onRow?.(record, file)
}

const noteStyle = (record: CsvRecord, { tally, layout: { syntax } }: Context): void => {
  const { cells, quoted, raw } = record
  if (record.ending !== "" && !tally.endings.has(record.ending))
    tally.endings.set(record.ending, record.line + record.breaks)
  if (raw === "") return
  tally.spansLines ||= record.breaks > 0
  if (record.breaks > 0 && cells.some((cell) => cell.endsWith("\r"))) tally.rare.returnAtEnd ??= record
  if (syntax.escape !== syntax.quote && quoted.includes(true) && raw.replace(/\\[\\"]/g, "").includes("\\"))
    tally.rare.backslash ??= record
}

export const takeHeader = (record: CsvRecord, context: Context): void => {
  noteStyle(record, context)
  noteQuoting(record, context.tally)
  check(record, context)
}

const isRepeatedHeader = (record: CsvRecord, { layout: { header }, table }: Context): boolean => {
  if (!header || table.named < 2 || table.options.repeated_header === "keep") return false
  // The second of two files that were joined has its byte-order mark before the first quote.
  const bare = (cell = "") => cell.replace(/^\ufeff"(.*)"$/, "$1").trim()
  if (record.cells[1]?.trim() !== header.cells[1]?.trim() || bare(record.cells[0]) !== header.cells[0]?.trim())
    return false
  return trimmed(record).slice(1).join("\0") === trimmed(header).slice(1).join("\0")
}

/** Judges those that have waited for `skip_footer`, until so many are left. */
export const release = (context: Context, left: number): void => {
  const { tally } = context
  for (; tally.waiting > left; tally.waiting--) judge(tally.tail.at(-tally.waiting) as CsvRecord, context)
}

export const takeRecord = (record: CsvRecord, context: Context): void => {
  const { tally, table, file } = context
  const { cells, quoted, raw } = record
  const isEmpty = !record.fault && (table.profiles.length === 1 ? raw === "" : !cells.some(isFilled))
  const isKept = isEmpty && cells.length > 1 && table.rules.nullValues.has("")
  const isHollow = isEmpty && !isKept && cells.some((cell, index) => cell === "" && quoted[index])
  noteStyle(record, context)
  // In a table of one column, Spark passes over a value of spaces unless it reads records that span lines.
  tally.spansLines ||= !isEmpty && table.profiles.length === 1 && !isFilled(raw)
  if (isEmpty && !isKept && !isHollow) tally[raw === "" ? "blankLines" : "emptyRows"]++
  else if (isHollow) {
    noteQuoting(record, tally)
    observeCells(record, context)
    tally.hollowRows++
    tally.rows++
  } else if (isRepeatedHeader(record, context)) {
    tally.repeatedHeaders++
    tally.repeats.set(raw, record)
    table.odd.repeated ??= { file, record }
  } else {
    // A footer need not be CSV, but it cannot take rows with it.
    if (record.fault && raw.trimEnd().search(/[\r\n]/) >= 0) check(record, context)
    const footer = table.options.skip_footer ?? 0
    tally.tail.push(record)
    tally.waiting++
    release(context, footer)
    if (tally.tail.length > 2 * (footer + TAIL_ROWS)) tally.tail = tally.tail.slice(-footer - TAIL_ROWS)
  }
}
