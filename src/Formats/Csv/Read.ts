/** Reads CSV as people save it: detects how the files are written, checks every row, and types the columns. */
import { Effect } from "effect"
import { type StructType, showNullable } from "../../Schema/DataType.js"
import { type Column, col, fn, lit } from "../../Spark/Column.js"
import type { DataFrame } from "../../Spark/DataFrame.js"
import { escapeGlob } from "../../Spark/Paths.js"
import type { Session } from "../../Spark/Session.js"
import { refused, SparkError } from "../../Spark/SparkError.js"
import { allowEncoding, literalIfExists, sampleFiles } from "../FileSample.js"
import { partitionColumns, textPartitions } from "../PartitionColumns.js"
import { type CsvSample, csvSampleOf, type Layout } from "./Layout.js"
import type { CsvOptions } from "./Options.js"
import * as Profile from "./Profile.js"
import { type Group, rawColumns, rawFrame, rawName } from "./RawFrame.js"
import { widthOf } from "./Records.js"
import { scan } from "./Scan.js"
import { byFormat, type Hints, type Reading, readingOf, signsOf, TEXT } from "./ValueFormats.js"

const headerOf = ({ header }: CsvSample): Array<string> =>
  header?.cells.slice(0, widthOf(header)).map((cell) => cell.text.trim()) ?? []

/** As Spark names them: a blank one by its position, and a repeated one with its position added. */
const namesOf = (samples: ReadonlyArray<CsvSample>, options: CsvOptions): Array<string> => {
  const [first] = samples as [CsvSample]
  const written = headerOf(first)
  const other = samples.find((sample) => headerOf(sample).join("\0").toLowerCase() !== written.join("\0").toLowerCase())
  if (other) {
    throw refused(
      `The headers of two files disagree.\n  Line ${first.header?.line} of ${first.file}: ${written.join(", ")}\n  Line ${other.header?.line} of ${other.file}: ${headerOf(other).join(", ")}`,
    )
  }
  // Columns at the right edge with neither a name nor a value are left over from a spreadsheet.
  const used = first.body.reduce((most, record) => Math.max(most, widthOf(record)), written.length)
  const width = first.header
    ? Math.min(first.header.cells.length, used)
    : (options.schema?.fields.length ?? first.body[0]?.cells.length ?? 0)
  const isRepeated = (name: string) => written.filter((each) => each.toLowerCase() === name.toLowerCase()).length > 1
  return Array.from({ length: width }, (_, index) =>
    !written[index] ? `_c${index}` : isRepeated(written[index]) ? written[index] + index : written[index],
  )
}

const groupsOf = (samples: ReadonlyArray<CsvSample>, location: string, all: number): Array<Group> => {
  const byLayout = new Map<string, Array<CsvSample>>()
  for (const sample of samples) {
    const key = sample.layout.above.length > 0 ? sample.file : JSON.stringify(sample.layout)
    byLayout.set(key, [...(byLayout.get(key) ?? []), sample])
  }
  const isFolder = !/[*?[{\\]/.test(location) && all > 1
  return Array.from(byLayout.values(), (members) => ({
    layout: (members[0] as CsvSample).layout,
    samples: members,
    ...(members.length === all
      ? { paths: [location], basePath: undefined }
      : { paths: members.map(({ file }) => escapeGlob(file)), basePath: isFolder ? location : undefined }),
  }))
}

const hintsOf = (profile: Profile.Profile, layout: Layout, options: CsvOptions): Hints => {
  const shown = new Set(
    profile.columns
      .map((shapes) => (shapes?.size ? signsOf([...shapes]) : []))
      .flatMap((signs) => (signs.length === 1 ? signs : [])),
  )
  const given = options.decimal_separator && (options.decimal_separator === "." ? "point" : "comma")
  return {
    sign: given ?? (shown.size === 1 ? [...shown][0] : undefined),
    signIsGiven: given !== undefined,
    europeanFile: layout.delimiter === ";",
    dateFormat: options.date_format,
    timestampFormat: options.timestamp_format,
  }
}

/** A declared column, read in the spelling that its values show. */
const declared = (
  name: string,
  type: string,
  detected: Reading,
  { date_format, timestamp_format, decimal_separator }: CsvOptions,
): Reading => {
  if (type === "string") return TEXT
  const isTime = /^(date|timestamp)/.test(type)
  if (/^(date|timestamp)/.test(detected.type) === isTime && detected.type !== "string") return { ...detected, type }
  const format = type === "date" ? date_format : timestamp_format
  if (isTime && format) return byFormat(type, format)
  if (detected.doubt) throw refused(`The column "${name}" cannot be read as ${type}: ${detected.doubt}.`)
  return decimal_separator === "," && !isTime
    ? { type, normalize: (text) => fn("replace", fn("replace", text, ".", ""), ",", ".") }
    : { type }
}

/** The position in the file of each declared column: by name if the header has them all, and else in order. */
const positionsOf = ({ fields }: StructType, names: ReadonlyArray<string>): Array<number> => {
  const byName = fields.map((field) => names.findIndex((name) => name.toLowerCase() === field.name.toLowerCase()))
  if (!byName.includes(-1)) return byName
  if (fields.length === names.length && byName.every((position, index) => position < 0 || position === index))
    return [...fields.keys()]
  throw refused(
    `The schema has the columns ${fields.map((field) => field.name).join(", ")}, but the file has ${names.join(", ")}.`,
  )
}

/** A line break inside a value is `\n`, whichever line ending the file was saved with. */
const cellOf = (index: number, { multiLine, lineEnding }: Layout): Column =>
  multiLine && lineEnding !== "\n" ? fn("replace", col(rawName(index)), lineEnding, "\n") : col(rawName(index))

const convert = (
  raw: Column,
  name: string,
  { type, normalize = (text) => text }: Reading,
  checked: boolean,
): Column => {
  if (type === "string") return raw.alias(name)
  const text = fn("nullif", fn("trim", raw), "")
  if (!checked) return normalize(text).cast(type).alias(name)
  // A plain cast gives null for a bad value wherever ANSI mode is off.
  const value = normalize(text).tryCast(type)
  const complaint = fn("raise_error", fn("concat", `The column "${name}" is declared ${type}, but holds "`, text, '".'))
  return fn("when", text.isNotNull().and(value.isNull()), complaint, value).alias(name)
}

const describe = ({ encoding, delimiter, escape: escaper, above, multiLine }: Layout): string =>
  [
    `encoding ${encoding}`,
    `delimiter ${JSON.stringify(delimiter)}`,
    escaper === "\\" ? "escape \\" : [],
    above.length > 0 ? `skip_rows ${above.length}` : [],
    multiLine ? "multi_line" : [],
  ]
    .flat()
    .join(", ")

const attempt = <A>(work: () => A): Effect.Effect<A, SparkError> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(work())
    } catch (error) {
      return error instanceof SparkError ? error : Effect.die(error)
    }
  })

export const readCsv = (spark: Session, given: string, options: CsvOptions): Effect.Effect<DataFrame, SparkError> =>
  Effect.gen(function* () {
    if (spark.driver.isSimulated?.(given)) {
      return (options.schema ? spark.read.schema(options.schema) : spark.read).csv(given, {
        header: options.header,
        inferSchema: options.infer_schema,
      })
    }
    const location = literalIfExists(spark, given)
    const fileSamples = yield* sampleFiles(spark, location)
    const samples = (yield* attempt(() => fileSamples.map((sample) => csvSampleOf(sample, options)))).filter(
      ({ header, body }) => (header ? widthOf(header) > 0 : body.length > 0),
    )
    if (samples.length === 0)
      return yield* options.schema
        ? spark.createDataFrame([], options.schema)
        : refused(`${given} is empty. Set schema to read it as no rows.`)
    const names = yield* attempt(() => namesOf(samples, options))

    const profile = Profile.make(names.length, options.infer_schema || options.schema !== undefined)
    for (const { file, header, body } of samples) {
      for (const record of header ? [header, ...body] : body) {
        const fault =
          Profile.faultOf(record, names.length) ??
          (options.multi_line === false && /[\r\n]/.test(record.raw)
            ? "has a line break inside quotes, but multi_line is false."
            : undefined)
        if (fault) return yield* Profile.rowError(file, record.line, fault, record.raw)
        if (record !== header) Profile.observe(profile, file, record, options)
      }
    }
    const groups = groupsOf(samples, location, fileSamples.length)
    for (const group of groups) {
      yield* allowEncoding(
        spark,
        options.encoding === undefined && group.samples.some(({ whole }) => !whole)
          ? "windows-1252"
          : group.layout.encoding,
      )
      if (group.samples.some(({ whole }) => !whole)) yield* scan(spark, group, profile, options)
    }

    const hints = hintsOf(profile, (groups[0] as Group).layout, options)
    const detected = profile.columns.map((shapes) => readingOf([...(shapes ?? [])], hints))
    const { schema } = options
    const columns = yield* attempt(() => {
      if (!schema) return names.map((name, index) => ({ index, name, reading: detected[index] ?? TEXT }))
      const positions = positionsOf(schema, names)
      return schema.fields.map(({ name, type }, at) => ({
        index: positions[at] ?? 0,
        name,
        reading: declared(name, showNullable(type), detected[positions[at] ?? 0] ?? TEXT, options),
      }))
    })
    for (const { name, reading } of columns)
      if (reading.doubt) yield* Effect.logWarning(`In ${given}, the column "${name}" stays text: ${reading.doubt}.`)
    if (profile.shortRowIn)
      yield* Effect.logWarning(
        `${profile.shortRowIn} has rows with fewer fields than its table has columns. The missing ones are null.`,
      )
    const layouts = [...new Set(groups.map(({ layout }) => describe(layout)))].join(" and ")
    yield* Effect.logInfo(
      `${given}: ${layouts}; ${columns.map(({ name, reading }) => `${name} ${reading.type}${reading.spelling ? ` (${reading.spelling})` : ""}`).join(", ")}`,
    )

    const cells = rawColumns(names.length)
    const isEmpty = (cell: Column) => (names.length === 1 ? cell.isNull() : cell.isNull().or(cell.rlike("^ +$")))
    const keepsRow =
      profile.hasEmptyRows && options.null_value === undefined
        ? cells.reduce((all, cell) => all.and(isEmpty(cell)), lit(true)).not()
        : undefined
    const text = textPartitions(
      samples.map(({ file }) => file),
      location,
    )
    // Given a schema, Sail leaves out the partition columns that it lacks.
    const unseen =
      spark.driver.info.engine === "sail" && !/[*?[{]/.test(given)
        ? partitionColumns(samples[0]?.file ?? "", location)
        : []
    const frames = yield* Effect.forEach(groups, (group) =>
      Effect.gen(function* () {
        const found =
          text.length === 0 || unseen.length > 0 ? [] : yield* rawFrame(spark, group, names.length, options).columns
        const partitions = [...found.filter((name) => text.includes(name.toLowerCase())), ...unseen]
        // What is left beside the raw columns are those of the folder's partitions.
        const raw = rawFrame(spark, group, names.length, options, false, partitions).drop(
          ...columns.map(({ name }) => name),
        )
        const typed = columns.map(({ index, name, reading }) =>
          convert(
            cellOf(index, group.layout),
            name,
            reading,
            schema !== undefined || options.timestamp_format !== undefined,
          ),
        )
        return (keepsRow ? raw.filter(keepsRow) : raw)
          .select(...typed, "*")
          .drop(...names.map((_, index) => rawName(index)))
      }),
    )
    return frames.reduce((all, frame) => all.unionByName(frame))
  })
