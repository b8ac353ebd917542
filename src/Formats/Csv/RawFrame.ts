/** CSV files of one layout as a DataFrame of text, with columns named by position. */
import { quote } from "../../Schema/DataType.js"
import { type Column, col, fn } from "../../Spark/Column.js"
import type { DataFrame } from "../../Spark/DataFrame.js"
import type { Session } from "../../Spark/Session.js"
import type { CsvSample, Layout } from "./Layout.js"
import type { CsvOptions } from "./Options.js"

export interface Group {
  layout: Layout
  readonly samples: ReadonlyArray<CsvSample>
  /** What Spark is told to read, and the folder from which it finds partitions. */
  readonly paths: ReadonlyArray<string>
  readonly basePath: string | undefined
}

export const rawName = (index: number): string => `__sparkwright_${index}`
export const rawColumns = (width: number): Array<Column> =>
  Array.from({ length: width }, (_, index) => col(rawName(index)))

/** Spark fills it with the text of a record that has more or fewer fields than the schema. */
export const UNEVEN = "__sparkwright_uneven"

/** With an empty `nullValue`, Spark would read `""` as null too. */
const NEVER_WRITTEN = "\ufdd0null"

export const rawFrame = (
  spark: Session,
  { layout, paths, basePath }: Group,
  width: number,
  options: CsvOptions,
  withUneven = false,
  /** Partition columns to read as text. */
  partitions: ReadonlyArray<string> = [],
): DataFrame => {
  // Spark passes over blank lines before it counts.
  const above = layout.above.filter((raw) => (layout.multiLine ? raw : raw.replace(/[\0- ]/g, "")) !== "").length
  const names = [...Array.from({ length: width }, (_, index) => rawName(index)), ...(withUneven ? [UNEVEN] : [])]
  const frame = spark.read
    .format("csv")
    .schema([...names, ...partitions.map(quote)].map((name) => `${name} string`).join(", "))
    .options({
      header: options.header && above === 0,
      sep: layout.delimiter.replaceAll("\\", "\\\\"),
      quote: layout.quote,
      escape: layout.escape,
      encoding: layout.encoding,
      nullValue: options.null_value ?? (layout.quotesAll ? "" : NEVER_WRITTEN),
      multiLine: layout.multiLine,
      ...(layout.multiLine ? { lineSep: layout.lineEnding } : {}),
      ...(withUneven ? { columnNameOfCorruptRecord: UNEVEN, unescapedQuoteHandling: "RAISE_ERROR" } : {}),
      ...(basePath ? { basePath } : {}),
    })
    .load(...paths)
  // A group with lines above its header is one file, whose first rows are the first of partition 0.
  return above === 0 ? frame : frame.filter(fn("monotonically_increasing_id").geq(above + Number(options.header)))
}
