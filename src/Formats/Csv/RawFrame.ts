/** Has Spark read the rows that a survey has found, and no others, as text in columns that are named by position. */
import { Effect } from "effect"
import { columnList, quote, type StructField } from "../../Schema/DataType.js"
import { type Column, col, fn } from "../../Spark/Column.js"
import type { DataFrame } from "../../Spark/DataFrame.js"
import type { Session } from "../../Spark/Session.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { type Listing, nameOfUri } from "../Listing.js"
import { loadSome, partitionFields, unionOf } from "../PartitionColumns.js"
import { errorAt } from "../Text/Place.js"
import { type CsvRecord, isFilled } from "./Records.js"
import { quotesAll } from "./Rows.js"
import type { CsvFile, Survey } from "./Survey.js"
import type { Table } from "./Table.js"

const rawName = (index: number): string => `__sparkwright_${index}`
export const rawColumn = (index: number): Column => col(rawName(index))

/** With an empty `nullValue`, Spark would read `""` as null too. */
export const NEVER_WRITTEN = "\ufdd0null"
const POSITION = "__sparkwright_position"
const JOINT = "\u001f"

const isEmptyNull = ({ tally }: CsvFile, { rules }: Table): boolean => quotesAll(tally) || rules.nullValues.has("")

const footerOf = ({ tally }: CsvFile): ReadonlyArray<CsvRecord> => tally.tail.slice(tally.tail.length - tally.waiting)

export const rowsIn = (file: CsvFile, table: Table): number =>
  file.tally.rows - (isEmptyNull(file, table) ? file.tally.hollowRows : 0)

/** Where records span lines, Spark's parser ends one at a single kind of line end, and cannot split the file between tasks. */
const isMultiLine = ({ text, tally, layout }: CsvFile, { options }: Table): boolean =>
  !text.charset.keepsAscii ||
  options.multi_line === true ||
  tally.spansLines ||
  layout.above.some(({ breaks }) => breaks > 0)

/** What no reader of this engine's would get right. */
const obstacleIn = (spark: Session, csv: CsvFile, table: Table): SparkError | undefined => {
  const { file, tally, layout } = csv
  const at = (record: CsvRecord, fault: string) => errorAt({ file, line: record.line, text: record.raw }, fault)
  if (spark.driver.info.engine === "sail") {
    if (layout.syntax.isPadded)
      return refused(`${file} has spaces before its quotes, which Sail cannot read. Use the engine spark.`)
    return (
      tally.rare.backslash && at(tally.rare.backslash, "has a backslash that Sail would drop. Use the engine spark.")
    )
  }
  if (tally.endings.size < 2 || !isMultiLine(csv, table)) return undefined
  const MIXED = "Save the file with one kind of line end."
  const [first, second = 0] = tally.endings.values()
  const line = tally.endings.get("\r")
  if (line !== undefined)
    return refused(
      `${file} mixes bare carriage returns with other line ends, from line ${line === first ? second : line} on. Spark cannot read that in ${tally.spansLines ? "a file with line breaks inside quotes" : csv.text.charset.name}. ${MIXED}`,
    )
  return (
    tally.rare.returnAtEnd &&
    at(tally.rare.returnAtEnd, `has a value that ends in a carriage return, among mixed line ends. ${MIXED}`)
  )
}

/** How the lines that are no rows are dropped. Content keeps a plan flat and parallel, and position is sure. */
type Dropping = "nothing" | "content" | "position"

/** All that Spark is told of a file. Files that agree in it are read together. */
const dialectOf = (spark: Session, csv: CsvFile, table: Table, dropping: Dropping) => {
  const { text, layout, tally } = csv
  const isSail = spark.driver.info.engine === "sail"
  const multiLine = isMultiLine(csv, table) || (dropping === "position" && tally.waiting > 0)
  const [ending = "\n", other] = multiLine ? tally.endings.keys() : []
  const options = {
    header: table.options.header && dropping === "nothing",
    sep: layout.syntax.delimiter.replaceAll("\\", "\\\\"),
    quote: layout.syntax.quote,
    escape: layout.syntax.escape,
    encoding: text.charset.name,
    nullValue: isEmptyNull(csv, table) ? "" : NEVER_WRITTEN,
    multiLine,
    ...(isSail ? { allowTruncatedRows: true } : { ignoreLeadingWhiteSpace: layout.syntax.isPadded }),
    ...(multiLine && !isSail ? { lineSep: other ? "\n" : ending } : {}),
    // The default is NUL, which would then be lost inside quotes.
    ...(layout.syntax.escape === layout.syntax.quote && !isSail ? { charToEscapeQuoteEscaping: "\ufdd0" } : {}),
  }
  return { options, breaks: other ? "\r\n" : ending, hasReturns: other !== undefined && !isSail, dropping }
}

type Dialect = ReturnType<typeof dialectOf>

/** A line break inside a value is `\n`, whichever line ending the file was saved with. */
const cellOf = (index: number, { breaks, hasReturns }: Dialect): Column => {
  const raw = rawColumn(index)
  const cell = hasReturns ? fn("when", raw.notEqual("\r"), fn("regexp_replace", raw, "\\r\\z", "")) : raw
  return breaks === "\n" ? cell : fn("replace", cell, breaks, "\n")
}

/** The cells as Spark gives them. */
const cellsOf = ({ cells, quoted }: CsvRecord, width: number, { options, breaks }: Dialect): Array<string | null> =>
  cells
    .slice(0, width)
    .map((cell, index) =>
      cell === "" && (!quoted[index] || options.nullValue === "") ? null : cell.replaceAll(breaks, "\n"),
    )

const isRow = (cells: ReadonlyArray<string | null>): boolean =>
  cells.some((cell) => cell === "" || isFilled(cell ?? ""))

const isRowColumn = (cells: ReadonlyArray<Column>): Column =>
  (cells[0] as Column)
    .rlike("[^\\x00-\\x20]")
    .or(fn("concat_ws", "", ...cells).rlike("[^\\x00-\\x20]"))
    .or(fn("array_contains", fn("array", ...cells), ""))

const keyOf = (cells: ReadonlyArray<string | null>): string => cells.filter((cell) => cell !== null).join(JOINT)

const isAmong = (cells: ReadonlyArray<Column>, records: ReadonlyArray<ReadonlyArray<string | null>>): Column =>
  fn("coalesce", cells[0] as Column, "")
    .isin([...new Set(records.map(([first]) => first ?? ""))])
    .and(fn("concat_ws", JOINT, ...cells).isin([...new Set(records.map(keyOf))]))

/** From a filter on all columns, Spark would derive a constraint for each subset of their aliases, until its heap is full. */
const keeping = (frame: DataFrame, condition: Column): DataFrame =>
  frame.driver.info.engine === "sail"
    ? frame.filter(condition)
    : frame.select("*", fn("explode", fn("when", condition, fn("array", true))).alias("__sparkwright_kept"))

const headerOf = ({ layout }: CsvFile): Array<CsvRecord> => (layout.header ? [layout.header] : [])

interface Group {
  readonly dialect: Dialect
  readonly files: ReadonlyArray<CsvFile>
}

const frameOf = (
  spark: Session,
  listing: Listing,
  table: Table,
  partitions: ReadonlyArray<StructField>,
  { dialect, files }: Group,
): DataFrame => {
  const width = table.profiles.length
  const names = Array.from({ length: width }, (_, index) => `${rawName(index)} string`)
  const reader = spark.read
    .format("csv")
    .schema(
      [...names, ...(partitions.length > 0 ? [columnList({ type: "struct", fields: partitions })] : [])].join(", "),
    )
    .options(dialect.options)
  const loaded = loadSome(
    reader,
    listing,
    files.map(({ file }) => file),
    partitions,
  )
  const cells = Array.from({ length: width }, (_, index) => rawColumn(index))
  const isAsRead = dialect.breaks === "\n" && !dialect.hasReturns
  const frame = isAsRead
    ? loaded
    : loaded.select(
        ...cells.map((_, index) => cellOf(index, dialect).alias(rawName(index))),
        ...partitions.map(({ name }) => col(quote(name))),
      )

  const given = (record: CsvRecord) => cellsOf(record, width, dialect)
  const { dropping } = dialect
  const hasEmptyRows =
    dropping !== "nothing" || dialect.hasReturns || files.some(({ tally }) => tally.emptyRows + tally.hollowRows > 0)
  const keepsAll = width === 1 ? !dialect.hasReturns : table.rules.nullValues.has("")
  const unwanted = files.flatMap((file) => [
    ...file.tally.repeats.values(),
    ...(dropping === "content" ? [...file.layout.above, ...headerOf(file), ...footerOf(file)] : []),
  ])
  const conditions = [
    hasEmptyRows && !keepsAll ? [width === 1 ? rawColumn(0).isNotNull() : isRowColumn(cells)] : [],
    unwanted.length > 0 ? isAmong(cells, unwanted.map(given)).not() : [],
  ].flat()
  const rows =
    conditions.length > 0
      ? keeping(
          frame,
          conditions.reduce((a, b) => a.and(b)),
        )
      : frame
  const rest = [...cells, ...partitions.map(({ name }) => col(quote(name)))]
  const [file] = files as [CsvFile]
  if (dropping !== "position") return rows === frame ? frame : rows.select(...rest)
  // The first rows of a file are the first of partition 0, and the filters above have run by now.
  const dropped = new Set(unwanted.map(given).map(keyOf))
  const before = [...file.layout.above, ...headerOf(file)]
    .map(given)
    .filter((each) => (keepsAll || width === 1 || isRow(each)) && !dropped.has(keyOf(each))).length
  const numbered = rows.withColumn(POSITION, fn("monotonically_increasing_id")).filter(col(POSITION).geq(before))
  return (file.tally.waiting > 0 ? numbered.filter(col(POSITION).lt(before + rowsIn(file, table))) : numbered).select(
    ...rest,
  )
}

const groupsOf = (spark: Session, { table, files }: Survey, byPosition: ReadonlySet<CsvFile>): Array<Group> => {
  const isPlain = (file: CsvFile) => file.layout.above.length === 0 && file.tally.waiting === 0
  const usual = files.every((file) => isPlain(file) || byPosition.has(file)) ? "nothing" : "content"
  const groups = new Map<string, { dialect: Dialect; files: Array<CsvFile> }>()
  for (const file of files) {
    const dialect = dialectOf(spark, file, table, byPosition.has(file) ? "position" : usual)
    const key = byPosition.has(file) ? file.file : JSON.stringify(dialect)
    const group = groups.get(key) ?? { dialect, files: [] }
    groups.set(key, group)
    group.files.push(file)
  }
  return [...groups.values()]
}

/** Whether the frame is known to give the rows that were counted. Where titles are dropped by content, no row may be like one. */
const isProven = ({ dialect, files }: Group, table: Table, isSail: boolean): boolean => {
  const above = files.flatMap(({ layout }) => layout.above)
  const isRegular = (record: CsvRecord) => !record.fault && !record.cells.some((cell) => cell.includes('"'))
  const isIrregular = !above.every(isRegular) || files.some(({ tally }) => tally.waiting + tally.repeatedHeaders > 0)
  if (dialect.hasReturns || isIrregular || (above.length > 0 && (isSail || table.rules.nullValues.has(""))))
    return false
  if (dialect.dropping !== "content") return true
  return (
    table.named > 1 &&
    table.options.repeated_header !== "keep" &&
    !table.hasRowLikeTitle &&
    !files.some(({ hasSieved }) => hasSieved)
  )
}

export interface RawFrame {
  readonly frame: DataFrame
  readonly partitions: ReadonlyArray<string>
}

/** Where it cannot be shown that Spark will give just the rows that were counted, Spark is asked. */
export const rawFrame = (spark: Session, listing: Listing, found: Survey): Effect.Effect<RawFrame, SparkError> =>
  Effect.gen(function* () {
    const { table, files } = found
    for (const file of files) yield* obstacleIn(spark, file, table) ?? Effect.void
    const isSail = spark.driver.info.engine === "sail"
    const partitions = yield* partitionFields(spark, listing)
    const frame = (group: Group) => frameOf(spark, listing, table, partitions, group)

    const miscounted = (group: Group): Effect.Effect<Array<CsvFile>, SparkError> =>
      Effect.gen(function* () {
        const expected = group.files.reduce((sum, file) => sum + rowsIn(file, table), 0)
        if (isProven(group, table, isSail) || (yield* frame(group).count()) === expected) return []
        if (isSail || group.files.length === 1) return [...group.files]
        const rows = yield* frame(group).select(fn("input_file_name").alias("file")).groupBy("file").count().collect()
        const counts = new Map(rows.map(({ file, count }) => [nameOfUri(String(file)), Number(count)]))
        return group.files.filter((file) => (counts.get(file.file) ?? 0) !== rowsIn(file, table))
      })

    const titled = files.filter(({ layout }) => layout.above.length > 0)
    const byPosition = new Set(titled.length === 1 && !table.options.skip_footer ? titled : [])
    for (;;) {
      const groups = groupsOf(spark, found, byPosition)
      const wrong = (yield* Effect.forEach(groups, miscounted)).flat()
      const lost = wrong.find((file) => byPosition.has(file))
      if (lost)
        return yield* refused(
          `${lost.file} has ${rowsIn(lost, table)} rows, but the engine reads another number. Either it is being written to, or the lines that are skipped have a broken quote; remove those.`,
        )
      if (wrong.length === 0)
        return { frame: unionOf(groups.map(frame)), partitions: partitions.map(({ name }) => name) }
      for (const file of wrong) byPosition.add(file)
    }
  })
