/** Works out from the head of a CSV file how it is written, and where its table starts. */
import { isAscii } from "node:buffer"
import { refused } from "../../Spark/SparkError.js"
import { decodeText, doubtEncoding, encodingOf, type FileSample } from "../FileSample.js"
import type { CsvOptions } from "./Options.js"
import { type CsvRecord, isFilled, parseRecords, type Syntax, widthOf } from "./Records.js"
import { shapeOf } from "./ValueFormats.js"

export interface Layout extends Syntax {
  readonly encoding: string
  readonly lineEnding: string
  /** Whether a record can span lines, which keeps Spark from splitting the file. */
  readonly multiLine: boolean
  /** Whether `""` is a null, as in a file that quotes every field. */
  readonly quotesAll: boolean
  /** The text of each record above the header. */
  readonly above: ReadonlyArray<string>
}

export interface CsvSample {
  readonly file: string
  readonly whole: boolean
  /** A sample of plain ASCII says nothing of the encoding. */
  readonly ascii: boolean
  readonly layout: Layout
  readonly header: CsvRecord | undefined
  readonly body: ReadonlyArray<CsvRecord>
}

const DELIMITERS = [",", ";", "\t", "|"]
const TRIAL_RECORDS = 60

const filled = (record: CsvRecord): number => record.cells.filter(isFilled).length
const looksLikeNames = (record: CsvRecord): boolean =>
  record.cells.filter((cell) => isFilled(cell) && !shapeOf(cell.text.trim())).length > widthOf(record) / 2

/** The index of the header. A title is a line with one cell, or part of a narrower block that a blank line ends. */
const headerIndex = (records: ReadonlyArray<CsvRecord>, delimiter: string): number => {
  const first = records.findIndex((record) => filled(record) > 0)
  const rows = records.slice(0, TRIAL_RECORDS)
  const isTitle = (record: CsvRecord) => widthOf(record) <= 1
  for (let index = first + 1; index < Math.min(rows.length, 30); index++) {
    const [header, above, below] = [
      rows[index] as CsvRecord,
      rows.slice(0, index),
      rows.slice(index + 1).filter((record) => filled(record) > 0),
    ]
    if (filled(header) < 2 || !looksLikeNames(header) || above.some((record) => widthOf(record) >= widthOf(header)))
      continue
    const fits =
      below.filter((record) => record.cells.length >= widthOf(header) && widthOf(record) <= header.cells.length)
        .length >
      below.length / 2
    const parted = filled(above.at(-1) as CsvRecord) === 0
    // One column of text with semicolons in it looks the same as a title over a table, unless that has numbers or dates.
    const evident =
      delimiter === "," ||
      parted ||
      above.some((record) => record.cells.length > 1) ||
      below.some((record) => record.cells.some((cell) => shapeOf(cell.text.trim())))
    if (fits && evident && (parted || above.every(isTitle))) return index
  }
  return Math.max(first, 0)
}

/** How well a delimiter splits the header and the rows alike. */
const score = (records: ReadonlyArray<CsvRecord>, start: number): number => {
  const [header, ...rest] = records.slice(start)
  const rows = rest.filter((record) => filled(record) > 0)
  if (!header || header.cells.length < 2) return 0
  const agreeing = rows.filter((record) => record.cells.length === header.cells.length && !record.fault).length
  return (header.fault ? 0.1 : 1) * ((agreeing + 1) / (rows.length + 1)) + Math.min(header.cells.length, 99) / 1000
}

/** Throws a `SparkError`. */
export const csvSampleOf = (sample: FileSample, options: CsvOptions): CsvSample => {
  const { file, whole } = sample
  const encoding = options.encoding ?? encodingOf(sample)
  if (/^(504b0304|5041523115|1f8b|d0cf11e0)/.test(sample.bytes.toString("hex", 0, 5))) {
    throw refused(
      `${file} is not CSV text, but a workbook, an archive or Parquet. Export it as CSV; a gzip file's name must end in .gz.`,
    )
  }
  const doubt = options.encoding === undefined && doubtEncoding(sample)
  if (doubt) throw doubt
  let text: string
  try {
    text = decodeText(sample.bytes, encoding)
  } catch {
    throw refused(`"${encoding}" is not a known encoding. Set encoding to one such as UTF-8, UTF-16 or windows-1252.`)
  }
  const announced = /^"?sep=(.)"?[^\S\r\n]*\r?$/im.exec(text.slice(0, text.search(/[\r\n]|$/)))?.[1]
  const { quote } = options
  const startOf = (records: ReadonlyArray<CsvRecord>, delimiter: string) => {
    const skipped = options.skip_rows ?? (announced ? 1 : 0)
    const from = records.findIndex((record) => record.line > skipped)
    if (from < 0) return records.length
    const rest = records.slice(from)
    return (
      from +
      (options.header && options.skip_rows === undefined
        ? headerIndex(rest, delimiter)
        : Math.max(
            0,
            rest.findIndex((record) => filled(record) > 0),
          ))
    )
  }
  const trials = [options.delimiter ?? announced ?? DELIMITERS].flat().map((delimiter) => {
    const records = parseRecords(
      text,
      { delimiter, quote, escape: options.escape ?? quote },
      TRIAL_RECORDS + (options.skip_rows ?? 0),
    )
    return { delimiter, score: score(records, startOf(records, delimiter)) }
  })
  const { delimiter } = trials.reduce((best, trial) => (trial.score > best.score ? trial : best))

  // The last record of a sample is cut off somewhere.
  const parse = (escaper: string) =>
    parseRecords(text, { delimiter, quote, escape: escaper }).slice(0, whole ? undefined : -1)
  let [escaper, records] = [options.escape ?? quote, parse(options.escape ?? quote)]
  // Spark itself writes \" by default.
  if (
    options.escape === undefined &&
    records.some((record) => record.fault) &&
    text.includes(`\\${quote}`) &&
    !parse("\\").some((record) => record.fault)
  ) {
    ;[escaper, records] = ["\\", parse("\\")]
  }
  if (records.length === 0 && !whole)
    throw refused(
      `The first record of ${file} does not end within ${sample.bytes.length} bytes. Check for a quote that is never closed.`,
    )
  const start = startOf(records, delimiter)
  const header = options.header ? records[start] : undefined
  const body = records.slice(options.header ? start + 1 : start)
  const table = records.slice(start).filter((record) => record.raw !== "")
  const spansLines =
    records.some((record) => /[\r\n]/.test(record.raw)) ||
    (table[0]?.cells.length === 1 && table.some((record) => record.raw.trim() === ""))
  const layout: Layout = {
    encoding,
    delimiter,
    quote,
    escape: escaper,
    lineEnding: records.find((record) => record.ending === "\r\n")?.ending ?? (records[0]?.ending || "\n"),
    multiLine: /^utf-?(16|32)/i.test(encoding) || (options.multi_line ?? spansLines),
    quotesAll:
      table.every((record) => record.cells.every((cell) => cell.quoted)) &&
      table.some((record) => record.cells.some((cell) => /^[\w ]+$/.test(cell.text))),
    above: records.slice(0, start).map((record) => record.raw),
  }
  return { file, whole, ascii: isAscii(sample.bytes), layout, header, body }
}
