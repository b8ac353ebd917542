/** Describes a table of Spark's catalog, or of a plugin's. */
import * as path from "node:path"
import { Effect } from "effect"
import { entriesOf } from "../../Disk/Folders.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver } from "../../Spark/Driver.js"
import { quoteParts, showParts } from "../../Spark/Names.js"
import * as Options from "../../Spark/Options.js"
import { spellingsIn } from "../../Spark/Partitions.js"
import { hasScheme, localPath } from "../../Spark/Paths.js"
import { refused, SparkError } from "../../Spark/SparkError.js"
import * as Catalog from "../Catalog.js"
import { ofAnotherProject } from "../CopiedProject.js"
import { keepsOldRows } from "../Decide/Decision.js"
import { contains, exists, onFiles, protectedWithin, realPath } from "../Files.js"
import { ABSENT, columnsOf, isFileFormat, isLakehouse, type TableTarget, type Write } from "../Target.js"
import { wideningOf } from "./AtLakehousePath.js"
import { lookAtPath } from "./AtPath.js"
import { addressOfUri, remoteFiles, STREAM_LOG } from "./Listing.js"

/** `parts` is the table's name in full. */
export const lookAtTable = (
  driver: Driver,
  parts: ReadonlyArray<string>,
  write: Write,
): Effect.Effect<TableTarget, SparkError> =>
  Effect.gen(function* () {
    const name = quoteParts(parts)
    const table = yield* Catalog.describeTable(driver, name)
    const foreign = ofAnotherProject(driver, `table ${showParts(parts.slice(1))}`, table)
    if (foreign) return yield* refused(foreign)
    const catalog = parts[0] === Catalog.SESSION_CATALOG ? "session" : "plugin"
    const isOfFiles = catalog === "session" && isFileFormat(table?.provider ?? write.wantedFormat)
    const absent: TableTarget = {
      ...ABSENT,
      kind: "table",
      address: { table: name },
      shown: `table ${showParts(parts.slice(1))}`,
      parts,
      catalog,
      type: table?.type,
      location: table?.location,
      properties: {},
      relocation: isOfFiles ? yield* relocationOf(driver, parts, table?.location, write) : undefined,
    }
    if (!table && isOfFiles && write.safe && !absent.relocation) yield* requireFreeHome(driver, absent)
    if (!table || table.type === "VIEW") return absent
    const { provider: format, partitionBy, options, comment, hasBuckets, hive } = table
    const columns = columnsOf(yield* new DataFrameReader(driver).table(name).schema)
    const found = { ...absent, exists: true, format, partitionBy, columns }
    if (!isOfFiles) return { ...found, options: isLakehouse(format) ? yield* wideningOf(driver, name, write) : {} }
    const own = driver.info.sharesFiles && table.location ? localPath(table.location) : undefined
    return {
      ...found,
      options,
      comment,
      hasBuckets,
      hive,
      isStreamOutput: write.safe && keepsOldRows(write.mode) && (yield* hasStreamLog(driver, table, own)),
      spellings:
        (write.mode === "overwrite_partitions" || (write.incremental && !own)) && partitionBy.length > 0
          ? spellingsIn(yield* Effect.orElseSucceed(Catalog.partitionsOf(driver, name), () => []))
          : undefined,
      properties: yield* Catalog.propertiesOf(driver, name),
      folder: own && (yield* keepsAllIn(driver, name, table, own)) ? own : undefined,
      protects: own && (yield* onFiles(own, () => protectedWithin(own))),
    }
  })

/** Spark refuses this too, but only when the new rows have been staged and their rename cannot be undone or finished. */
const requireFreeHome = (driver: Driver, { parts, shown }: TableTarget): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    const above = driver.info.sharesFiles
      ? yield* Effect.orElseSucceed(Catalog.namespaceLocation(driver, parts), () => undefined)
      : undefined
    const home = above && localPath(`${above}/${parts.at(-1)?.toLowerCase()}`)
    if (home && entriesOf(home).length > 0)
      yield* new SparkError({
        reason: "AlreadyExists",
        errorClass: "LOCATION_ALREADY_EXISTS",
        message: `The catalog has no ${shown}, but its folder ${home} holds files, as when metastore_db was deleted.\nMove that folder away, or keep its rows with CREATE TABLE … USING parquet LOCATION '…'.`,
      })
  })

const hasStreamLog = (driver: Driver, { location, hive }: Catalog.Table, folder: string | undefined) => {
  if (hive || location === undefined) return Effect.succeed(false)
  return folder
    ? onFiles(folder, () => exists(path.join(folder, STREAM_LOG)))
    : Effect.map(remoteFiles(driver, `${location}/${STREAM_LOG}`), (files) => files !== undefined)
}

/** Each takes a call of its own to find. */
const MOST_EMPTY_PARTITIONS = 50

/** Whether each partition is in the folder that its name gives, so that moving files there is as good as a write. */
const keepsAllIn = (
  driver: Driver,
  name: string,
  table: Catalog.Table,
  folder: string,
): Effect.Effect<boolean, SparkError> =>
  Effect.gen(function* () {
    if (table.partitionBy.length === 0) return true
    if (table.hive) return false
    const files = yield* driver.inputFiles(new DataFrameReader(driver).table(name).relation)
    const filled = new Set(files.map((file) => path.dirname(localPath(addressOfUri(file)) ?? "/")))
    const registered = new Set(
      (yield* Catalog.partitionsOf(driver, name)).map((partition) => path.join(folder, partition)),
    )
    const empty = [...registered].filter((each) => !filled.has(each))
    if (
      empty.length > MOST_EMPTY_PARTITIONS ||
      ![...filled].every((each) => contains(folder, each) && registered.has(each))
    )
      return false
    return yield* Effect.every(empty, (each) =>
      Effect.map(
        Catalog.partitionLocation(driver, name, path.relative(folder, each)),
        (at) => localPath(at ?? "none:/") === each,
      ),
    )
  }).pipe(
    // The catalog does not keep this table's partitions.
    Effect.catchIf(
      (error) => error.reason === "Analysis",
      () => Effect.succeed(false),
    ),
  )

const relocationOf = (driver: Driver, parts: ReadonlyArray<string>, location: string | undefined, write: Write) =>
  Effect.gen(function* () {
    const given = Options.get(write.options, "path")
    if (given === undefined) return undefined
    // As for Spark, a relative one is in the folder of the table's namespace.
    const isRelative = !hasScheme(given) && !given.startsWith("/")
    const wanted = isRelative
      ? `${yield* Catalog.namespaceLocation(driver, parts)}/${path.posix.normalize(given)}`
      : given
    const plain = (place: string) => {
      const local = localPath(hasScheme(wanted) ? place : place.replace(/^\w[\w+.-]*:(\/\/[^/]*)?/, ""))
      return local && driver.info.sharesFiles ? realPath(local) : (local ?? place.replace(/\/+$/, ""))
    }
    const isSame = location !== undefined && (yield* onFiles(wanted, () => plain(location) === plain(wanted)))
    return isSame ? undefined : yield* lookAtPath(driver, wanted, write, false)
  })
