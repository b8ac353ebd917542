/** Describes a path: the format, partitioning and columns of the files that are there. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, Either } from "effect"
import { agree } from "../../Schema/DataType.js"
import { ParseFormat } from "../../Spark/Connect/spark_connect_pb.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver } from "../../Spark/Driver.js"
import * as Options from "../../Spark/Options.js"
import { isPartitionFolder } from "../../Spark/Partitions.js"
import { escapeGlob, localPath } from "../../Spark/Paths.js"
import * as Relation from "../../Spark/Relation.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { onFiles, protectedWithin, realPath } from "../Files.js"
import { ABSENT, ANY, type Column, columnsOf, type PathTarget, STREAM_OUTPUT, sameName, type Write } from "../Target.js"
import { contentsOf, filesReadBy, strangersIn } from "./FolderContents.js"
import { addressOfUri, DELTA_LOG, type Listing, listLocal, listRemote, STREAM_LOG } from "./Listing.js"

/** The one spelling of a path by which it is held and written. */
export const addressOf = (driver: Driver, given: string): { readonly path: string; readonly isLocal: boolean } => {
  const local = driver.info.sharesFiles ? localPath(given) : undefined
  return { path: local ?? given.replace(/(?<=[^/])\/+$/, ""), isLocal: local !== undefined }
}

/** The path as a target, before anything there is looked at. */
export const unseenPath = (driver: Driver, given: string): Effect.Effect<PathTarget, SparkError> =>
  onFiles(given, () => {
    const { path: location, isLocal } = addressOf(driver, given)
    // A server with other files than ours most likely has the same kind of folders under these names.
    const plain = localPath(given)
    return {
      ...ABSENT,
      kind: "path",
      address: { path: location },
      shown: location,
      folder: isLocal ? location : undefined,
      protects: plain && protectedWithin(plain),
      hasEntries: false,
      spellings: new Map(),
    }
  })

/** `compares` says whether the write may keep the old rows, so that their columns matter. */
export const lookAtPath = (
  driver: Driver,
  given: string,
  write: Write,
  compares: boolean,
): Effect.Effect<PathTarget, SparkError> =>
  Effect.gen(function* () {
    const unseen = yield* unseenPath(driver, given)
    const { folder, address, protects } = unseen
    const needsNoLook = !write.safe && !compares && !write.singleFile
    if (write.mode === "overwrite" && (protects || needsNoLook)) return unseen
    const listing = yield* folder ? listLocal(folder) : listRemote(driver, address.path)
    const above = folder ? yield* onFiles(folder, () => logAbove(realPath(folder))) : undefined
    if (!listing) return { ...unseen, ...above }
    const { dataFiles, ...contents } = contentsOf(listing, write.wantedFormat)
    const readable = compares && [write.wantedFormat, STREAM_OUTPUT].includes(contents.format ?? write.wantedFormat)
    return {
      ...unseen,
      ...contents,
      ...above,
      exists: true,
      hasEntries: listing.files.length > 0,
      ...(readable ? yield* columnsOrFault(driver, sampleOf(listing, dataFiles, folder !== undefined), write) : {}),
      ...(write.mode === "overwrite" && write.safe ? yield* inputsAmongOthers(driver, listing, write) : {}),
    }
  })

/** A partition's folder belongs to the table above it. */
const logAbove = (folder: string): Pick<PathTarget, "format" | "logAt"> | undefined => {
  if (!isPartitionFolder(path.basename(folder))) return undefined
  const logAt = path.dirname(folder)
  if (fs.existsSync(path.join(logAt, DELTA_LOG))) return { format: "delta", logAt }
  return fs.existsSync(path.join(logAt, STREAM_LOG)) ? { format: STREAM_OUTPUT, logAt } : logAbove(logAt)
}

const MOST_FILES = 200

/** The newest, where their times are known, and as many from all over the folder. */
const sampleOf = ({ root }: Listing, dataFiles: ReadonlyArray<string>, isLocal: boolean): Array<string> => {
  const all = dataFiles
    .map((name) => `${root}/${name}`)
    .map((file) => ({ file, stats: isLocal ? fs.statSync(file, { throwIfNoEntry: false }) : undefined }))
    .filter(({ stats }) => !isLocal || stats?.size)
    .sort((a, b) => (a.stats?.mtimeMs ?? 0) - (b.stats?.mtimeMs ?? 0))
    .map(({ file }) => file)
    .reverse()
  if (all.length <= MOST_FILES) return all
  const half = MOST_FILES / 2
  const older = Array.from(
    { length: half },
    (_, index) => all[half + Math.floor((index * (all.length - half)) / half)] ?? "",
  )
  return [...all.slice(0, half), ...older]
}

const MOST_TRIED_ALONE = 8

/** Where the files disagree already, rows that are like one of the newest make nothing worse. */
const columnsOrFault = (driver: Driver, files: ReadonlyArray<string>, write: Write) =>
  Effect.gen(function* () {
    const together = yield* columnsIn(driver, files, write)
    if (!together.unreadable) return together
    const given = write.rows.fields.filter(({ name }) => !write.partitionBy.some((column) => sameName(column, name)))
    for (const file of files.slice(0, MOST_TRIED_ALONE)) {
      const { columns } = yield* columnsIn(driver, [file], write)
      const isAlike = columns?.every(({ name, type }) =>
        given.some((field) => sameName(field.name, name) && agree(field.type, type)),
      )
      if (isAlike && columns?.length === given.length) return { ...together, columns }
    }
    return together
  })

const CSV_LAYOUT = /^(sep|delimiter|quote|escape|encoding|charset|lineSep)$/i
const JSON_LINES = 1000

const columnsIn = (
  driver: Driver,
  files: ReadonlyArray<string>,
  { wantedFormat: format, options }: Write,
): Effect.Effect<Pick<PathTarget, "columns" | "unreadable">, SparkError> =>
  Effect.gen(function* () {
    if (files.length === 0 || !/^(csv|json|parquet|orc|avro)$/.test(format)) return undefined
    const paths = files.map(escapeGlob)
    // The folders' names are no columns of the files.
    const reader = new DataFrameReader(driver).format(format).option("recursiveFileLookup", true)
    const layout = Object.fromEntries(Object.entries(options).filter(([key]) => CSV_LAYOUT.test(key)))
    if (format === "csv") {
      const header = reader.options({ escape: '"', header: true, inferSchema: false, multiLine: true }).options(layout)
      return (yield* header.load(...paths).columns).map(
        (name): Column => ({ name: name.replace(/^\ufeff/, ""), type: ANY }),
      )
    }
    if (format !== "json") return columnsOf(yield* reader.option("mergeSchema", true).load(...paths).schema)
    if (driver.info.engine === "sail" || Options.get(options, "encoding"))
      return columnsOf(yield* reader.options(layout).load(...paths.slice(0, 1)).schema)
    const lines = reader
      .format("text")
      .options(layout)
      .load(...paths)
      .limit(JSON_LINES).relation
    // The lines of a file that is one indented value tell nothing, and a reader still takes it beside ours.
    const parse = { input: lines, format: ParseFormat.JSON, options: { mode: "DROPMALFORMED" } }
    return columnsOf(yield* driver.schema(Relation.make({ case: "parse", value: parse })))
  }).pipe(
    Effect.map((columns) => ({ columns: columns?.length ? columns : undefined })),
    Effect.catchIf(
      ({ reason }) => reason === "Execution" || reason === "Analysis",
      ({ message, errorClass }) =>
        Effect.succeed({
          columns: undefined,
          unreadable: errorClass === "UNABLE_TO_INFER_SCHEMA" ? undefined : message,
        }),
    ),
  )

const inputsAmongOthers = (driver: Driver, listing: Listing, { relation, inputs = [] }: Write) =>
  Effect.gen(function* () {
    const strangers = strangersIn(listing)
    if (strangers.length === 0) return {}
    const direct = (yield* Effect.orElseSucceed(driver.inputFiles(relation), () => [])).map(addressOfUri)
    const inFull = (location: string) => {
      const local = localPath(location)
      if (!local) return location.replace(/\/+$/, "")
      return listing.root.startsWith("file:")
        ? `file:${local}`
        : Either.getOrElse(
            Either.try(() => realPath(local)),
            () => local,
          )
    }
    const read = new Set(filesReadBy(listing, [...inputs, ...direct].map(inFull)))
    return { dependents: [...read], unrelatedFile: strangers.find((file) => !read.has(file)) }
  })
