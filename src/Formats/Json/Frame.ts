/** Has Spark read every record of JSON files, however they lie on their lines. */
import { columnList, quote, type StructField, type StructType, showNullable } from "../../Schema/DataType.js"
import { type Column, col, fn } from "../../Spark/Column.js"
import { ParseFormat } from "../../Spark/Connect/spark_connect_pb.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import * as Options from "../../Spark/Options.js"
import * as Relation from "../../Spark/Relation.js"
import type { Session } from "../../Spark/Session.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import type { Listing } from "../Listing.js"
import { loadSome, unionOf } from "../PartitionColumns.js"
import { UTF_8 } from "../Text/Charset.js"
import type { TextFile } from "../Text/Inspector.js"
import { inMegabytes, LONGEST_JSON_RECORD } from "../Text/Sizes.js"
import { containerPattern } from "./LineSieve.js"
import type { Form } from "./Scanner.js"

type Settings = Readonly<Record<string, string>>

export interface JsonFile {
  readonly text: TextFile
  readonly form: Form
}

/**
 * Spark's reader takes one value from each line, or one from the file, and drops any others without a word. Those are
 * `cut` out of each line or of the whole file by a pattern instead.
 */
type Way = "lines" | "file" | "cut lines" | "cut file"

const wayOf = ({ text: { charset }, form }: JsonFile): Way => {
  const hasLines = charset.keepsAscii && (charset === UTF_8 || !form.hasBareReturns)
  if (form.values <= 1 && (form.spansLines || !hasLines || form.length > LONGEST_JSON_RECORD)) return "file"
  if (form.spansLines || !hasLines) return "cut file"
  return form.sharesLines ? "cut lines" : "lines"
}

export interface Group {
  readonly way: Way
  readonly encoding: string
  readonly files: ReadonlyArray<JsonFile>
}

export const groupsOf = (files: ReadonlyArray<JsonFile>): Array<Group> => {
  const groups = new Map<string, Group & { files: Array<JsonFile> }>()
  for (const file of files) {
    const [way, encoding] = [wayOf(file), file.text.charset.name]
    const group = groups.get(way + encoding) ?? { way, encoding, files: [] }
    groups.set(way + encoding, group)
    group.files.push(file)
  }
  return [...groups.values()]
}

export const isCut = ({ way }: Group): boolean => way.startsWith("cut")

/** What this engine cannot read. */
export const obstacleIn = (spark: Session, { way, files }: Group): SparkError | undefined => {
  const odd = spark.driver.info.engine === "sail" && files.find(({ form }) => way !== "lines" || form.hasArrays)
  if (odd)
    return refused(`Sail reads JSON only as one object to a line, and ${odd.text.file} is not. Use the engine spark.`)
  const large = files.find(
    ({ form }) =>
      (form.sharesLines || (form.spansLines && form.values > 1)) &&
      (way === "cut file" ? form.length : form.longestLine) > LONGEST_JSON_RECORD,
  )
  return (
    large &&
    refused(
      `${large.text.file} has values that share a line or span several. Spark must hold those whole, and can for up to ${inMegabytes(LONGEST_JSON_RECORD)}. Put each value on one line, or split the file.`,
    )
  )
}

export interface Source {
  readonly spark: Session
  readonly listing: Listing
  readonly partitions: ReadonlyArray<StructField>
  /** The user's, for Spark's parser. */
  readonly options: Settings
}

const load = (
  { spark, listing, partitions }: Source,
  group: Group,
  format: string,
  columns: string | undefined,
  options: Options.Options,
): DataFrame => {
  const schema =
    columns === undefined
      ? undefined
      : [columns, columnList({ type: "struct", fields: partitions })].filter(Boolean).join(", ")
  const reader = (schema === undefined ? spark.read : spark.read.schema(schema)).format(format).options(options)
  return loadSome(
    reader,
    listing,
    group.files.map(({ text }) => text.file),
    partitions,
  )
}

/** Each value at the top of the files, as text in the column `value`. */
const valuesOf = (source: Source, group: Group, others: ReadonlyArray<Column>): DataFrame => {
  const frame = load(source, group, "text", "__sparkwright string", { wholetext: group.way.endsWith("file") })
  const bytes = col("__sparkwright").cast("binary")
  const text = group.encoding === UTF_8.name ? bytes.cast("string") : fn("decode", bytes, group.encoding)
  const depth = group.files.reduce((most, { form }) => Math.max(most, form.depth), 1)
  return frame.select(
    fn("explode", fn("regexp_extract_all", text, containerPattern(depth), 0)).alias("value"),
    ...others,
  )
}

const nativeOptions = ({ options }: Source, { way, encoding }: Group): Settings =>
  Options.merge(options, {
    multiLine: way === "file",
    // Spark finds the wide ones by itself.
    ...(encoding.startsWith("UTF") ? {} : { encoding, ...(way === "lines" ? { lineSep: "\n" } : {}) }),
  })

/** A frame from whose schema Spark's inference can be read. */
export const inferring = (source: Source, groups: ReadonlyArray<Group>): DataFrame => {
  const [group, other] = groups as [Group, ...Array<Group>]
  if (!other && !isCut(group)) return load(source, group, "json", undefined, nativeOptions(source, group))
  const { relation } = unionOf(groups.map((each) => valuesOf(source, each, [])))
  return new DataFrame(
    source.spark.driver,
    Relation.make({ case: "parse", value: { input: relation, format: ParseFormat.JSON, options: source.options } }),
  )
}

/** It has the columns of `schema`, and then those of the partitions. */
export const frameOf = (source: Source, group: Group, schema: StructType): DataFrame => {
  const partitions = source.partitions.map(({ name }) => col(quote(name)))
  const columns = schema.fields.map(({ name }) => col(quote(name)))
  if (!isCut(group))
    return load(source, group, "json", columnList(schema), nativeOptions(source, group)).select(
      ...columns,
      ...partitions,
    )
  const options = fn("map", ...Object.entries(source.options).flat())
  const records = fn("from_json", col("value"), `array<${showNullable(schema)}>`, options)
  return valuesOf(source, group, partitions).select(fn("inline", records), ...partitions)
}
