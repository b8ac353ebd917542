/** Reads CSV as people save it: looks at every record, types each column by its own values, and tells what is in doubt. */
import { Effect } from "effect"
import { quote } from "../../Schema/DataType.js"
import { type Column, col, fn } from "../../Spark/Column.js"
import type { DataFrame } from "../../Spark/DataFrame.js"
import type { Session } from "../../Spark/Session.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { type Listing, list, noRows } from "../Listing.js"
import { withEncodings } from "../Text/Encoding.js"
import { sampleFiles } from "../Text/FileSample.js"
import { attempt, warnOf } from "../Text/Place.js"
import { doubtsOfRows } from "./Doubts.js"
import { type CsvOptions, nullValuesOf } from "./Options.js"
import { rawColumn, rawFrame, rowsIn } from "./RawFrame.js"
import { type CsvFile, type Survey, survey } from "./Survey.js"
import { usedWidth } from "./Table.js"
import { type Profile, SPACES } from "./Values/Profile.js"
import { convert, disobeys, type Reading } from "./Values/Reading.js"
import { verdictOn } from "./Values/Verdict.js"

interface Output {
  readonly index: number
  readonly name: string
  readonly reading: Reading
  /** The cell, or null. */
  readonly text: Column
}

/** Spaces around a value count only in text. Each function less is less code for Spark to generate. */
const cellText = (raw: Column, type: string, options: CsvOptions, { untidiness }: Profile): Column => {
  const markers = nullValuesOf(options).filter((marker) => marker !== "")
  if (type === "string") return markers.length > 0 ? fn("when", raw.isin(markers).not(), raw) : raw
  if (untidiness === 0) return raw
  const text = untidiness === 2 ? fn("btrim", raw, SPACES) : fn("trim", raw)
  return fn("when", text.isin("", ...markers.map((marker) => marker.trim())).not(), text)
}

const describe = ({ text, layout: { syntax, firstLine }, tally }: CsvFile): string =>
  [
    `encoding ${text.charset.name}`,
    `delimiter ${JSON.stringify(syntax.delimiter)}${syntax.isPadded ? " and spaces" : ""}`,
    syntax.escape === "\\" ? "escape \\" : [],
    firstLine > 1 ? `skip_rows ${firstLine - 1}` : [],
    tally.spansLines ? "multi_line" : [],
  ]
    .flat()
    .join(", ")

const MOST_SHOWN = 50

/** It accounts for every line. */
const summaryOf = ({ given }: Listing, { files, table }: Survey, outputs: ReadonlyArray<Output>): string => {
  const sum = (count: (file: CsvFile) => number) => files.reduce((all, file) => all + count(file), 0)
  const skipped = Object.entries({
    "above the table": sum(({ layout }) => layout.firstLine - 1),
    empty: sum((file) => file.tally.blankLines + file.tally.emptyRows + file.tally.rows - rowsIn(file, table)),
    "repeating the header": sum(({ tally }) => tally.repeatedHeaders),
    "in the footer": sum(({ tally }) => tally.waiting),
  }).flatMap(([kind, count]) => (count > 0 ? `${count} ${kind}` : []))
  const columns = outputs.map(
    ({ name, reading }) => `${name} ${reading.type}${reading.spelling ? ` (${reading.spelling})` : ""}`,
  )
  return [
    `${given}: ${sum((file) => rowsIn(file, table))} rows${skipped.length > 0 ? ` (lines skipped: ${skipped.join(", ")})` : ""}`,
    [...new Set(files.map(describe))].slice(0, 5).join(" and "),
    columns.slice(0, MOST_SHOWN).join(", ") +
      (columns.length > MOST_SHOWN ? ` and ${columns.length - MOST_SHOWN} more` : ""),
  ].join("; ")
}

/** Has Spark try the user's formats and types on every cell that they are not proven for, and finds the line of one that fails. */
const insistOn = (
  spark: Session,
  listing: Listing,
  { files, table }: Survey,
  raw: DataFrame,
  outputs: ReadonlyArray<Output>,
) =>
  Effect.gen(function* () {
    const unproven = outputs.filter(({ reading }) => reading.unproven)
    if (unproven.length === 0) return
    const failures = unproven.map(({ text, reading, index }) =>
      fn(
        "when",
        text.isNotNull().and((reading.normalize?.(text) ?? text).tryCast(reading.type).isNull()),
        fn("struct", fn("int", index).alias("index"), text.alias("text")),
      ),
    )
    const [row] = yield* raw
      .select(fn("coalesce", ...failures).alias("bad"))
      .filter(col("bad").isNotNull())
      .select("bad.*")
      .limit(1)
      .collect()
    const failed = unproven.find(({ index }) => index === row?.index)
    if (!row || !failed) return
    const text = String(row.text)
    const error = (file: string, line: number) =>
      disobeys(failed.name, failed.reading.unproven ?? "", { file, line, text })
    yield* survey(
      spark,
      listing,
      files.map((file) => file.text),
      table.options,
      ({ cells, line }, file) => {
        if (cells[failed.index]?.replace(/\r\n?/g, "\n").trim() === text.trim()) throw error(file, line)
      },
    )
    return yield* error(listing.given, 0)
  })

export const readCsv = (spark: Session, given: string, options: CsvOptions): Effect.Effect<DataFrame, SparkError> =>
  Effect.gen(function* () {
    const { schema } = options
    if (spark.driver.isSimulated?.(given))
      return (schema ? spark.read.schema(schema) : spark.read).csv(given, {
        header: options.header,
        inferSchema: options.infer_schema,
      })
    const listing = yield* list(spark, given)
    const samples = yield* sampleFiles(spark, listing)
    const found = yield* withEncodings(spark, listing, samples, options.encoding, (texts) =>
      survey(spark, listing, texts, options),
    )
    if (!found) return yield* noRows(spark, listing, schema)

    const { table, files } = found
    const profiles = table.profiles.slice(0, usedWidth(table))
    yield* warnOf(doubtsOfRows(found))
    const facts = {
      isEuropean: files.every(({ layout }) => layout.syntax.delimiter === ";"),
      hasManyFiles: files.length > 1,
    }
    const { readings, doubts } = yield* attempt(() => verdictOn(profiles, table.rules, options, facts))
    const outputs = (table.positions ?? [...profiles.keys()]).flatMap((index): Array<Output> => {
      const [profile, reading] = [profiles[index], readings[index]]
      return profile && reading
        ? [
            {
              index,
              name: profile.name,
              reading,
              text: cellText(rawColumn(index), reading.type, options, profile),
            },
          ]
        : []
    })
    const { frame, partitions } = yield* rawFrame(spark, listing, found)
    yield* insistOn(spark, listing, found, frame, outputs)
    yield* warnOf(doubts)
    yield* Effect.logInfo(summaryOf(listing, found, outputs))

    const taken = new Set(outputs.map(({ name }) => name.toLowerCase()))
    return frame.select(
      ...outputs.map(({ name, reading, text }) =>
        (reading.type === "string" ? text : convert(text, name, reading, schema !== undefined)).alias(name),
      ),
      ...partitions.filter((name) => !taken.has(name.toLowerCase())).map((name) => col(quote(name))),
    )
  })
