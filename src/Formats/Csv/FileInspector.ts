/** Cuts the text of one CSV file into records as it comes, and hands on those that no sieve takes. */
import type { Inspector } from "../Text/Inspector.js"
import { countLineEnds } from "../Text/Place.js"
import { LONGEST_CSV_RECORD } from "../Text/Sizes.js"
import { type CsvRecord, recordAt } from "./Records.js"
import { canSieve, engineSieve, type LocalSieve, type RowStyle, type SieveKeeper } from "./RowSieve.js"
import { type Context, Misfit, release, TAIL_ROWS, takeHeader, takeRecord, tooLong } from "./Rows.js"

export interface FileInspector extends Inspector {
  /** The record at which it stopped. */
  readonly misfit: () => Misfit | undefined
  /** Whether a sieve has taken any row, and whether it has taken one of those that must be in the tail. */
  readonly hasSieved: () => boolean
  readonly lacksTail: () => boolean
}

export interface Ways {
  /** Without it every record is parsed. */
  readonly sieves: SieveKeeper | undefined
  /** Whether another syntax is left to try on that record. If not, its error is thrown. */
  readonly canRetry: (misfit: Misfit) => boolean
}

const LONGEST_TAIL = 1 << 20

/** The offset of the last lines of a text. */
const lastLines = (text: string, count: number): number => {
  const end = text.includes("\n") ? "\n" : "\r"
  let at = text.length
  for (let line = 0; line <= count && at > 0 && text.length - at < LONGEST_TAIL; line++)
    at = text.lastIndexOf(end, at - 1)
  return Math.max(at + 1, text.length - LONGEST_TAIL)
}

export const inspect = (context: Context, { sieves, canRetry }: Ways): FileInspector => {
  const { file, layout, table, tally } = context
  const { syntax, header, firstLine } = layout
  const tailRows = TAIL_ROWS + (table.options.skip_footer ?? 0)
  const edges = { first: firstLine + (header?.breaks ?? 0) + 2, last: tailRows + 20 }
  let [pending, line, retryAt] = ["", 1, 0]
  let [isInBody, hasSieved] = [false, false]
  let misfit: Misfit | undefined
  let sieve: LocalSieve | undefined

  const styleOf = (): RowStyle | undefined =>
    sieves && isInBody && canSieve(syntax) && tally.endings.size > 0 && (!tally.isAllQuoted || tally.hasNeedlessQuotes)
      ? {
          syntax,
          endings: [...tally.endings.keys()].sort(),
          isAllQuoted: tally.isAllQuoted,
          firstName: header?.cells[0]?.trim(),
        }
      : undefined

  const sieved = (rows: number) => {
    release(context, 0)
    tally.tail = []
    tally.rows += rows
    line += rows
    hasSieved = true
  }

  const take = (record: CsvRecord) => {
    const hasSpacedQuote =
      !syntax.isPadded &&
      record.raw.includes(` ${syntax.quote}`) &&
      record.cells.some((cell, index) => !record.quoted[index] && cell.trimStart().startsWith(syntax.quote))
    if (hasSpacedQuote && canRetry(new Misfit(record, undefined))) throw new Misfit(record, undefined)
    if (header && !isInBody) takeHeader(record, context)
    else takeRecord(record, context)
    const [isDue, isFirst] = [sieves?.isDue() === true, !isInBody]
    isInBody = true
    const style = (isDue || isFirst) && styleOf()
    if (style) sieve = sieves?.sieveFor(style, isDue)
  }

  const passTitles = (text: string, isAll: boolean): number => {
    const ends = isAll ? /\r\n?|\n|$/g : /\r\n|\n|\r(?=[^\n])/g
    let at = 0
    for (let end = line < firstLine && ends.exec(text); end; end = line < firstLine && ends.exec(text)) {
      const isInQuotes = layout.above.some((title) => line >= title.line && line < title.line + title.breaks)
      if (end[0] && !isInQuotes && !tally.endings.has(end[0])) tally.endings.set(end[0], line)
      ;[at, line] = [end.index + end[0].length, line + 1]
    }
    return at
  }

  const passRows = (pass: LocalSieve, text: string, from: number, stop: number): number => {
    let [at, rows] = [from, 0]
    for (let next = pass(text, at); next > 0; next = at < stop ? pass(text, at) : -1) {
      at = next
      rows++
    }
    if (rows > 0) sieved(rows)
    return at
  }

  /** Takes the records that start before `stop`. */
  const consume = (stop: number, isAll: boolean, maySieve: boolean) => {
    const text = pending
    let at = passTitles(text, isAll)
    while (at < stop && line >= firstLine) {
      if (sieve && maySieve) at = passRows(sieve, text, at, stop)
      const record = at < stop ? recordAt(text, at, line, syntax, isAll) : undefined
      if (!record) break
      if (record.raw.length > LONGEST_CSV_RECORD) throw tooLong(file, line, record.raw, record.fault === "open")
      take(record)
      at += record.raw.length + record.ending.length
      line += record.breaks + 1
    }
    pending = text.slice(at)
    // A long record is not parsed anew for each chunk.
    retryAt = at < stop ? Math.min(2 * pending.length, LONGEST_CSV_RECORD) : 0
    if (at < stop && pending.length > LONGEST_CSV_RECORD)
      throw tooLong(file, line, pending, recordAt(pending, 0, line, syntax, true)?.fault === "open")
  }

  const guarded = (work: () => void): boolean => {
    try {
      if (!misfit) work()
    } catch (error) {
      if (!(error instanceof Misfit)) throw error
      if (!canRetry(error)) throw error.error
      misfit = error
    }
    return !misfit && pending === ""
  }
  const drain = () => guarded(() => consume(pending.length, false, false))

  return {
    edges,
    feed: (text) => {
      pending += text
      // The last lines wait, since they may be the file's, which no sieve may take.
      if (pending.length > retryAt) guarded(() => consume(lastLines(pending, edges.last), false, true))
    },
    end: () => void guarded(() => consume(pending.length, true, false)),
    line: () => {
      drain()
      return line + countLineEnds(pending)
    },
    isOver: () => misfit !== undefined,
    sieve: () => {
      const style = drain() && styleOf()
      return style ? engineSieve(table, style) : undefined
    },
    skip: (lines, { key }) => {
      const isSuited = drain() && key === JSON.stringify(styleOf())
      if (isSuited) guarded(() => sieved(lines))
      return isSuited || misfit !== undefined
    },
    misfit: () => misfit,
    hasSieved: () => hasSieved,
    lacksTail: () => hasSieved && tally.tail.length < tailRows,
  }
}
