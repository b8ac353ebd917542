/**
 * Checks the part of large files that their samples did not show. One pattern describes every record that the profile
 * already accounts for; Spark scans in parallel for records that do not match, and those widen the profile.
 */
import { isUtf8 } from "node:buffer"
import { Effect } from "effect"
import { type Column, col, fn, lit } from "../../Spark/Column.js"
import type { DataFrame } from "../../Spark/DataFrame.js"
import type { Row } from "../../Spark/Driver.js"
import { escapeGlob } from "../../Spark/Paths.js"
import type { Session } from "../../Spark/Session.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { decodeText, nameOfUri } from "../FileSample.js"
import type { CsvOptions } from "./Options.js"
import * as Profile from "./Profile.js"
import { type Group, rawColumns, rawFrame, rawName, UNEVEN } from "./RawFrame.js"
import { literal, parseRecords } from "./Records.js"
import type { Shape } from "./ValueFormats.js"

const BATCH = 500

const valuePattern = (shapes: ReadonlySet<Shape>, { null_value }: CsvOptions): string =>
  ` *(?:${[...Array.from(shapes, (shape) => shape.pattern), ...(null_value ? [literal(null_value)] : []), ""].join("|")}) *`

/** A limit at the top of a plan would make Spark scan one partition first, and the others only then. */
const some = (frame: DataFrame) => frame.limit(BATCH).repartition(1).collect()

const stateOf = ({ columns, hasEmptyRows, shortRowIn }: Profile.Profile): string =>
  JSON.stringify([columns.map((shapes) => shapes?.size), hasEmptyRows, shortRowIn])

const linePattern = (spark: Session, { layout }: Group, profile: Profile.Profile, options: CsvOptions): string => {
  const [d, q, e] = [layout.delimiter, layout.quote, layout.escape].map(literal)
  // Java would otherwise keep a stack frame for each doubled quote. Rust's patterns never do, and lack the syntax.
  const star = spark.driver.info.engine === "spark" ? "*+" : "*"
  // Bytes that are not UTF-8 reach the pattern as U+FFFD.
  const damage = options.encoding === undefined ? "\\ufffd" : ""
  const inside = `[^${q}${e}${damage}]${star}`
  const text = `${q}${inside}(?:${q === e ? `${q}${q}` : `${e}.`}${inside})${star}${q} *|(?:[^${d}${q}${damage}][^${d}${damage}]${star})?`
  const fields = profile.columns.map((shapes) => {
    if (!shapes) return `(?:${text})`
    const value = valuePattern(shapes, options)
    const bare = valuePattern(
      new Set([...shapes].filter((shape) => layout.delimiter !== "," || !/(?<![0-9]),/.test(shape.pattern))),
      options,
    )
    return `(?:${bare}|${q}${value}${q})`
  })
  const [first, ...rest] = fields
  const optional = (field: string) => (profile.shortRowIn === undefined ? `${d}${field}` : `(?:${d}${field}|$)`)
  return `^${first}${rest.map(optional).join("")}(?:${d} *)*$`
}

const lineNumber = (
  spark: Session,
  file: string,
  line: string,
  { layout }: Group,
): Effect.Effect<number | undefined, SparkError> => {
  const options = { sep: "\ufdd0", quote: "", encoding: layout.encoding, multiLine: true }
  // The text reader counts blank lines, but knows only UTF-8. Coalescing keeps the order of a file's pieces.
  const lines = /^utf-?8$/i.test(layout.encoding)
    ? spark.read.format("text").load(escapeGlob(file))
    : spark.read.schema("value string").csv(escapeGlob(file), options)
  const numbered = lines.coalesce(1).withColumn("line", fn("monotonically_increasing_id").plus(1))
  return Effect.map(numbered.filter(col("value").eq(line)).limit(1).collect(), ([row]) => row && Number(row.line))
}

const fail = (spark: Session, group: Group, file: string, fault: string, raw: string) =>
  Effect.flatMap(lineNumber(spark, file, raw.split(/[\r\n]/)[0] ?? "", group), (line) =>
    Profile.rowError(file, line, fault, raw),
  )

const fileOf = (group: Group, row: Row): string =>
  group.samples.length === 1 ? (group.samples[0]?.file ?? "") : nameOfUri(String(row.file))
const fileColumn = (group: Group): Column =>
  (group.samples.length === 1 ? lit("") : fn("input_file_name")).alias("file")

/** Reads raw lines, which is cheaper than parsing them. Tells whether it found nothing new. */
const scanLines = (
  spark: Session,
  group: Group,
  profile: Profile.Profile,
  options: CsvOptions,
): Effect.Effect<boolean, SparkError> =>
  Effect.gen(function* () {
    const { layout } = group
    const line = col("value")
    const blank = line.rlike(`^[${literal(layout.delimiter + layout.quote)} \\t]+$`)
    const known = [...new Set(group.samples.flatMap(({ header, layout }) => [header?.raw ?? "", ...layout.above])), ""]

    const odd = line
      .rlike(linePattern(spark, group, profile, options))
      .not()
      .or(profile.hasEmptyRows ? false : blank)
    const lines = spark.read.format("text").load(...group.paths)
    const rows = yield* some(
      lines.filter(odd.and(line.isin(...known).not())).select(line.cast("binary").alias("bytes"), fileColumn(group)),
    )
    const before = stateOf(profile)
    const records = rows.map((row) => parseRecords(decodeText(row.bytes as Uint8Array, "UTF-8"), layout)[0])
    if (options.encoding === undefined && rows.some((row) => !isUtf8(row.bytes as Uint8Array))) {
      if (group.samples.some((sample) => !sample.ascii))
        return yield* refused(
          `${fileOf(group, rows.find((row) => !isUtf8(row.bytes as Uint8Array)) ?? {})} mixes UTF-8 with another encoding. Set encoding to the one that it should be read in.`,
        )
      group.layout = { ...layout, encoding: "windows-1252" }
    }
    if (options.multi_line === undefined && records.some((record) => record?.fault === "open"))
      group.layout = { ...group.layout, multiLine: true }
    if (group.layout !== layout) return false
    for (const [index, row] of rows.entries()) {
      const record = records[index]
      if (!record) continue
      const fault = Profile.faultOf(record, profile.columns.length)
      if (fault) return yield* fail(spark, group, fileOf(group, row), fault, record.raw)
      Profile.observe(profile, fileOf(group, row), record, options)
    }
    if (rows.length < BATCH || stateOf(profile) !== before) return rows.length < BATCH
    // A full batch that taught nothing is of lines that the pattern cannot describe, such as those with a real U+FFFD.
    return yield* scanRecords(spark, group, profile, { ...options, encoding: layout.encoding })
  })

/** For files that only the CSV parser can split into records. */
const scanRecords = (
  spark: Session,
  group: Group,
  profile: Profile.Profile,
  options: CsvOptions,
): Effect.Effect<boolean, SparkError> =>
  Effect.gen(function* () {
    const { layout } = group
    const width = profile.columns.length
    const cells = rawColumns(width)
    const [d, q] = [layout.delimiter, layout.quote].map(literal)
    const unquoted = fn("regexp_replace", col(UNEVEN), `(^|${d})(?:${q}[^${q}]*${q})++`, "$1x")
    const uneven =
      profile.shortRowIn === undefined
        ? unquoted
            .rlike(`^(?:[^${d}]*${d}){${width - 1}}`)
            .not()
            .and(col(UNEVEN).rlike(`[^${d}\\s]`))
        : lit(false)
    const mayBeLegacy = options.encoding === undefined && layout.encoding === "UTF-8"
    const conditions = [
      uneven,
      unquoted.rlike(`^(?:[^${d}]*${d}){${width}}[${d}\\s]*[^${d}\\s]`),
      ...profile.columns.flatMap((shapes, index) =>
        shapes
          ? col(rawName(index))
              .rlike(`^${valuePattern(shapes, options)}\\z`)
              .not()
          : [],
      ),
      ...(mayBeLegacy ? [fn("concat_ws", "", ...cells).contains("\ufffd")] : []),
    ]
    const frame = rawFrame(spark, group, width, options, true).withColumn("file", fileColumn(group))
    const rows = yield* some(
      frame.filter(conditions.reduce((any, condition) => any.or(condition))).select(...cells, UNEVEN, "file"),
    )
    const before = stateOf(profile)
    // Looking for them would cost more than dropping them.
    profile.hasEmptyRows = true
    for (const row of rows) {
      const values = cells.map((_, index) => String(row[rawName(index)] ?? ""))
      if (mayBeLegacy && values.some((value) => value.includes("\ufffd"))) {
        if (group.samples.some((sample) => !sample.ascii))
          return yield* refused(
            `${fileOf(group, row)} mixes UTF-8 with another encoding, or holds U+FFFD. Set encoding to the one that it should be read in.`,
          )
        group.layout = { ...layout, encoding: "windows-1252" }
        return false
      }
      const [record] = row[UNEVEN] === null ? [] : parseRecords(String(row[UNEVEN]).replace(/^[\r\n]+/, ""), layout)
      const fault = record && Profile.faultOf(record, width)
      if (fault) return yield* fail(spark, group, fileOf(group, row), fault, record.raw)
      if (record) Profile.observe(profile, fileOf(group, row), record, options)
      else Profile.observeValues(profile, values, options)
    }
    return rows.length < BATCH || stateOf(profile) === before
  })

export const scan = (
  spark: Session,
  group: Group,
  profile: Profile.Profile,
  options: CsvOptions,
): Effect.Effect<void, SparkError> =>
  Effect.suspend(() => {
    const { multiLine, encoding, delimiter } = group.layout
    return (!multiLine && /^utf-?8$/i.test(encoding) && delimiter.length === 1 ? scanLines : scanRecords)(
      spark,
      group,
      profile,
      options,
    )
  }).pipe(Effect.repeat({ until: (settled) => settled }), Effect.asVoid)
