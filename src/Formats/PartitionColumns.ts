/** Reads partition values as their folders spell them. Spark would read `month=01` as 1, and write it back as `month=1`. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, Either } from "effect"
import { entriesOf } from "../Disk/Folders.js"
import type { StructField, StructType } from "../Schema/DataType.js"
import type { DataFrame } from "../Spark/DataFrame.js"
import type { DataFrameReader } from "../Spark/DataFrameReader.js"
import * as Options from "../Spark/Options.js"
import { isPartitionFolder, isPlainInteger, partitionOf, spellingsIn } from "../Spark/Partitions.js"
import { escapeGlob, isPattern, localPath } from "../Spark/Paths.js"
import type { Session } from "../Spark/Session.js"
import type { SparkError } from "../Spark/SparkError.js"
import { filesAt, type Listing } from "./Listing.js"

/** All that Java reads as a number. */
const NUMBER = /^\s*[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?[df]?\s*$/i

/** Outside this range Java prints an exponent. */
const isPlainDouble = (text: string): boolean => {
  const size = Math.abs(Number(text))
  const shortest = String(Number(text)).replace(/^-?\d+$/, "$&.0")
  return text === shortest && (size === 0 || (size >= 1e-3 && size < 1e7))
}

/** Those of a file's folders that are below `base`. */
const partitionColumns = (file: string, base: string): Array<string> =>
  file.endsWith(`/${path.basename(base)}`)
    ? []
    : partitionOf(path.dirname(file))
        .slice(partitionOf(base.replace(/\/+$/, "")).length)
        .map(([column]) => column)

/** In lower case: the partition columns of these files, below `base`, whose values would not survive as numbers. */
export const textPartitions = (files: ReadonlyArray<string>, base: string): Array<string> => {
  const above = partitionOf(base.replace(/\/+$/, "")).map(([column]) => column.toLowerCase())
  return [...spellingsIn(files.map((file) => path.dirname(file)))].flatMap(([column, spellings]) => {
    const values = [...spellings]
    const changes =
      values.every((text) => NUMBER.test(text)) && !values.every(isPlainInteger) && !values.every(isPlainDouble)
    return changes && !above.includes(column) ? column : []
  })
}

/** The files at a path, where it may have partitions. */
export const partitionedFiles = (
  spark: Session,
  location: string,
  options: Readonly<Record<string, string>>,
): Effect.Effect<Array<string>, SparkError> => {
  const local = spark.driver.info.sharesFiles && !/[*?[{]/.test(location) ? localPath(location) : undefined
  const mayHaveAny =
    !local || entriesOf(local).some(isPartitionFolder) || Options.get(options, "basePath") !== undefined
  if (!mayHaveAny || spark.driver.isSimulated?.(location)) return Effect.succeed([])
  const plain = local && Object.keys(options).length === 0 ? inPlainLayout(local) : undefined
  return plain ? Effect.succeed(plain) : filesAt(spark, location, options)
}

/** The files of a folder that holds nothing but partitions, with files at one depth. Spark takes far longer to list those. */
const inPlainLayout = (folder: string): Array<string> | undefined =>
  Either.getOrUndefined(
    Either.try(() => {
      let level = [folder]
      for (;;) {
        const entries = level.flatMap((above) =>
          fs
            .readdirSync(above, { withFileTypes: true })
            .filter(({ name }) => !/^\.|^_[^=]*$/.test(name))
            .map((entry) => ({ entry, file: path.join(above, entry.name) })),
        )
        level = entries.map(({ file }) => file)
        if (entries.every(({ entry }) => entry.isFile() && !entry.name.endsWith("._COPYING_"))) return level.sort()
        if (!entries.every(({ entry }) => entry.isDirectory() && isPartitionFolder(entry.name))) return undefined
      }
    }),
  )

/** `read` with these columns as text, unless the user's schema gives them a type. */
export const keepingSpelling = (
  columns: ReadonlyArray<string>,
  stated: StructType | undefined,
  read: (schema: StructType | undefined) => DataFrame,
): Effect.Effect<DataFrame, SparkError> =>
  Effect.gen(function* () {
    const isStated = (column: string) => stated?.fields.some(({ name }) => name.toLowerCase() === column)
    const wanted = columns.filter((column) => !isStated(column))
    if (wanted.length === 0) return read(stated)
    const found = yield* read(stated).schema
    const fields = found.fields.map((field) =>
      wanted.includes(field.name.toLowerCase()) ? { ...field, type: "string" } : field,
    )
    return read({ ...found, fields })
  })

/** The partition columns of all the files, so that each part of them that is read by itself gets the same. */
export const partitionFields = (spark: Session, listing: Listing): Effect.Effect<Array<StructField>, SparkError> =>
  Effect.gen(function* () {
    const { given, location, options, files } = listing
    const base = Options.get(options, "basePath") ?? location
    const names = partitionColumns(files[0] ?? "", base)
    if (!files.some((file) => isPartitionFolder(path.basename(path.dirname(file))))) return []
    // Given a schema, Sail leaves out the partition columns that it lacks.
    if (spark.driver.info.engine === "sail")
      return isPattern(given) ? [] : names.map((name) => ({ name, type: "string", nullable: true, metadata: {} }))
    const text = textPartitions(files, base)
    const { fields } = yield* spark.read.options(options).schema("__sparkwright string").csv(location).schema
    return fields
      .slice(1)
      .map((field) =>
        field.type === "void" || text.includes(field.name.toLowerCase()) ? { ...field, type: "string" } : field,
      )
  })

/** Some of the files of a listing. Where it is all of them, Spark need not look each one up. */
export const loadSome = (
  reader: DataFrameReader,
  listing: Listing,
  files: ReadonlyArray<string>,
  partitions: ReadonlyArray<StructField>,
): DataFrame => {
  if (files.length === listing.files.length) return reader.options(listing.options).load(listing.location)
  const folders = path.dirname(files[0] ?? "").split("/")
  const basePath = folders.slice(0, folders.length - partitions.length).join("/")
  return reader
    .options(listing.options)
    .options(partitions.length > 0 ? { basePath } : {})
    .load(...files.map(escapeGlob))
}

/** As a balanced tree, which is never deep. The frames have the same columns. */
export const unionOf = (frames: ReadonlyArray<DataFrame>): DataFrame =>
  frames.length === 1
    ? (frames[0] as DataFrame)
    : unionOf(frames.slice(0, frames.length >> 1)).union(unionOf(frames.slice(frames.length >> 1)))
