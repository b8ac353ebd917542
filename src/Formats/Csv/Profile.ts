/** What the records of a CSV table have shown so far. It only ever widens. */
import { refused } from "../../Spark/SparkError.js"
import type { CsvOptions } from "./Options.js"
import { type CsvRecord, widthOf } from "./Records.js"
import { isOneFamily, type Shape, shapeOf } from "./ValueFormats.js"

export interface Profile {
  /** The shapes of each column's values, or `undefined` once it is known to be text. */
  readonly columns: Array<Set<Shape> | undefined>
  hasEmptyRows: boolean
  /** The file of a row that has too few fields. */
  shortRowIn: string | undefined
}

export const make = (width: number, typed: boolean): Profile => ({
  columns: Array.from({ length: width }, () => (typed ? new Set() : undefined)),
  hasEmptyRows: false,
  shortRowIn: undefined,
})

export const observeValues = (profile: Profile, values: ReadonlyArray<string>, { null_value }: CsvOptions): void => {
  for (const [index, shapes] of profile.columns.entries()) {
    const text = values[index]?.replace(/^ +| +$/g, "")
    if (!shapes || !text || values[index] === null_value) continue
    const shape = shapeOf(text)
    if (!shape || (!shapes.has(shape) && !isOneFamily([...shapes.add(shape)]))) profile.columns[index] = undefined
  }
}

/** What is wrong with a record, to follow the name of its place. */
export const faultOf = (record: CsvRecord, width: number): string | undefined => {
  if (record.fault === "open") return "has a quote that is never closed."
  if (record.fault === "stray")
    return 'has text after a closing quote. A quote inside a quoted field is written twice; if this file writes \\" instead, set escape.'
  if (widthOf(record) <= width) return undefined
  return `has ${widthOf(record)} fields, but the table has ${width} columns. Quote a value that holds the delimiter; if lines above the header were taken for it, set skip_rows.`
}

export const rowError = (file: string, line: number | undefined, fault: string, raw: string) =>
  refused(
    `${line === undefined ? "A row" : `Line ${line}`} of ${file} ${fault}\n  ${raw.slice(0, 200).replace(/\r?\n/g, " ")}`,
  )

export const observe = (profile: Profile, file: string, record: CsvRecord, options: CsvOptions): void => {
  const { cells } = record
  if (widthOf(record) === 0) profile.hasEmptyRows ||= cells.length > 1 || record.raw !== ""
  else if (cells.length < profile.columns.length) profile.shortRowIn ??= file
  observeValues(
    profile,
    cells.map((cell) => cell.text),
    options,
  )
}
