/** What is doubtful about the rows of a read, though each could be read. Pure. */
import { holds } from "../Text/Place.js"
import { doubtOfHeader } from "./Header.js"
import { doubtsOfLayout } from "./Layout.js"
import { type CsvRecord, filledIn, isFilled } from "./Records.js"
import { TAIL_ROWS } from "./Rows.js"
import type { CsvFile, Survey } from "./Survey.js"
import type { Table } from "./Table.js"
import { numberOf } from "./Values/Numbers.js"
import { kindOf } from "./Values/Profile.js"

const TOTAL =
  /^\W*((\S+ )?(sub|grand)?-?totals?|average|sum|summe|gesamt(summe|ergebnis)?|insgesamt|zusammen|totaal|totale|totalt|totaux|ensemble|summa|suma|soma|razem|celkem|yhteensä|összesen|toplam|итого|всего|合計|合计|总计|總計|합계)(?![\p{L}\d])(?! (?!for |of )\p{L}+ \p{L})/iu

const isLabel = (cell: string): boolean => cell.length < 40 && TOTAL.test(cell)

const amountOf = (cell = ""): number | undefined => {
  const digits = numberOf(cell.trim())?.digits
  return digits === undefined ? undefined : Number(digits) * (/[-\u2212(]/.test(cell) ? -1 : 1)
}

const isTotal = (record: CsvRecord, above: ReadonlyArray<CsvRecord>): boolean => {
  const { cells } = record
  const label = cells.findIndex(isLabel)
  const hasAmount = cells.some((cell) => kindOf(cell) === "number")
  // In a table of statistics, Total is one of the values of a column.
  if (label >= 0)
    return (
      hasAmount &&
      !cells.slice(0, label).some((cell) => kindOf(cell) === "date") &&
      !above.some((row) => row.cells[label] === cells[label])
    )
  const isBare = !isFilled(cells[0] ?? "") && cells.every((cell) => (kindOf(cell) ?? "number") === "number")
  if (!isBare || above.length < 2 || !above.every((row) => isFilled(row.cells[0] ?? ""))) return false
  return cells.some((cell, index) => {
    const amounts = above.flatMap((row) => amountOf(row.cells[index]) ?? [])
    const [own, sum] = [Math.abs(amountOf(cell) ?? 0), Math.abs(amounts.reduce((all, each) => all + each, 0))]
    return (
      amounts.length > 1 && sum > 0 && (above.length >= TAIL_ROWS - 1 ? own > sum : Math.abs(own - sum) < sum * 1e-9)
    )
  })
}

/** The totals and notes with which a file ends. */
const footerOf = ({ tally }: CsvFile, { named }: Table): ReadonlyArray<CsvRecord> => {
  const rows = tally.tail.slice(-TAIL_ROWS)
  const isNote = (record: CsvRecord) =>
    named > 1 &&
    filledIn(record) <= named / 2 &&
    (record.cells.length < named || (filledIn(record) === 1 && kindOf(record.cells[0] ?? "") === "other"))
  const start = rows.findLastIndex((record, index) => !isNote(record) && !isTotal(record, rows.slice(0, index))) + 1
  const [footer, last] = [rows.slice(start), rows[start - 1]]
  const isParted = last !== undefined && (footer[0]?.line ?? 0) > last.line + last.breaks + 1
  // A row that has only its first cell is a note if others have more, and it reads like one.
  const isSure = (record: CsvRecord) =>
    !isNote(record) ||
    record.cells.length < named ||
    (named > 2 && /[:©]|(\S+\s+){4}/.test(record.cells[0] ?? "") && !rows.slice(0, start).some(isNote))
  return (isParted || footer.some(isSure)) && (start > 0 || tally.rows > rows.length) ? footer : []
}

const andMore = (count: number): string =>
  count > 1 ? ` The same goes for ${count - 1} more file${count > 2 ? "s" : ""}.` : ""

/** The first file's, with a word on the others. */
const firstOf = (files: ReadonlyArray<CsvFile>, doubtsOf: (file: CsvFile) => ReadonlyArray<string>): Array<string> => {
  const all = files.map(doubtsOf).filter((doubts) => doubts.length > 0)
  return all[0]?.map((doubt) => doubt + andMore(all.length)) ?? []
}

export const doubtsOfRows = ({ table, files }: Survey): Array<string> => {
  const { options, odd, named } = table
  const seen = (file: string, { line, raw }: CsvRecord) => holds({ file, line, text: raw })
  const [{ file, layout }] = files as [CsvFile]
  const header =
    layout.header &&
    !table.isHeaderConfirmed &&
    doubtOfHeader(file, layout.header, layout.body, table.profiles, options.skip_rows !== undefined)
  const footers = new Map(files.map((each) => [each, footerOf(each, table)]))
  const bare = files.find((each) => each.tally.tail.length > 0 && footers.get(each)?.length === 0)
  const [lost] =
    options.skip_footer && bare && [...footers.values()].some(({ length }) => length > 0)
      ? bare.tally.tail.slice(-1)
      : []
  const isShortAFooter =
    options.skip_footer === undefined &&
    [...footers.values()].some((footer) => odd.short && footer.includes(odd.short.record))
  const repeats = files.reduce((sum, { tally }) => sum + tally.repeatedHeaders, 0)
  return [
    ...firstOf(files, (each) => doubtsOfLayout(each.file, each.layout)),
    header || [],
    ...firstOf(files, (each) => {
      const found = footers.get(each) ?? []
      const footer = options.skip_footer !== 0 && found.length > (options.skip_footer ?? 0) ? found : []
      return footer
        .slice(0, 1)
        .map(
          (first) =>
            `The file may end in totals or notes, which are read as rows: ${seen(each.file, first)}. Set skip_footer to ${footer.length} to drop them, or to 0 to keep them.` +
            (bare ? ` It applies to every file, and ${bare.file} does not end that way, so read that by itself.` : "") +
            (isShortAFooter ? " Rows with fewer fields than the table get nulls." : ""),
        )
    }),
    bare && lost
      ? `skip_footer drops the end of every file, but ${seen(bare.file, lost)}, which unlike the end of others looks like data. Read such files by themselves.`
      : [],
    odd.short && !isShortAFooter
      ? `A row has fewer fields than the table's ${named}: ${seen(odd.short.file, odd.short.record)}. The missing ones are null, here and in any other such row. If it is a note at the end, set skip_footer.`
      : [],
    odd.repeated && options.repeated_header === undefined
      ? `The header is repeated: ${seen(odd.repeated.file, odd.repeated.record)}. ${repeats > 1 ? `These ${repeats} lines are` : "That line is"} skipped. Set repeated_header to skip or keep.`
      : [],
    table.profiles.length === 1 && table.rules.nullValues.has("") && files.some(({ tally }) => tally.blankLines > 0)
      ? 'An empty line is skipped even in a table of one column, and with "" in null_value. Write such a null as "".'
      : [],
    odd.swallowing && options.multi_line === undefined
      ? `A quoted value takes in ${odd.swallowing.record.breaks + 1} lines that each look like a row: ${seen(odd.swallowing.file, odd.swallowing.record)}. If a quote there is never closed, mend it; if the value is right, set multi_line: true.`
      : [],
  ].flat()
}
