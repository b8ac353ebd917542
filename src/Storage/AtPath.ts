/** The place that a path names: on this machine, in a store that only the server reaches, or in a database. */
import * as path from "node:path"
import { Effect, Option } from "effect"
import { stateFolder } from "../Disk/Folders.js"
import * as LocalPath from "../Publish/LocalPath.js"
import { addressOf } from "../Publish/Look/AtPath.js"
import { DELTA_LOG } from "../Publish/Look/Listing.js"
import { DataFrameReader } from "../Spark/DataFrameReader.js"
import type { Driver } from "../Spark/Driver.js"
import { digestOf } from "../Spark/ExactlyOnce.js"
import * as Footprint from "../Spark/Footprint.js"
import { isPartitionFolder } from "../Spark/Partitions.js"
import { canonical, hasScheme } from "../Spark/Paths.js"
import type { SparkError } from "../Spark/SparkError.js"
import { ABSENT, type Place, withoutStamp } from "../Spark/Storage.js"
import * as LocalFiles from "./LocalFiles.js"

/** Among runs that share a state folder. */
export const lockByName = (key: Footprint.Key | undefined): string => path.join(stateFolder("held"), digestOf(key))

const partsOf = (location: string): Array<string> => location.split("/").filter((part) => part !== "")

/** A partition is held with its table. */
const aboveParts = (folder: string): string =>
  isPartitionFolder(path.basename(folder)) ? aboveParts(path.dirname(folder)) : folder

const pathKey = (location: string): Footprint.Key => ["path", ...partsOf(location)]

/** Mends first what a killed run left at it, in it or around it. `mended` are the folders for which that is done. */
export const atPath = (driver: Driver, given: string, mended = new Set<string>()): Effect.Effect<Place, SparkError> => {
  const { path: location, isLocal } = addressOf(driver, given)
  if (isLocal) return onThisMachine(location, given, mended)
  const footprint = given.startsWith("jdbc:") ? inDatabase(given) : inStore(given)
  const hasFiles = !/^(jdbc|kafka):|^[^:]*:\/\/undefined|:\/\/\/$/.test(given)
  return Effect.as(driver.recover({ path: given }), {
    ...footprint,
    stamp: () => (hasFiles ? remoteStamp(driver, location) : Effect.succeed(undefined)),
    locks: () => [lockByName(footprint.keys[0]?.filter((part) => !isPartitionFolder(part)))],
  })
}

const onThisMachine = (location: string, shown: string, mended: Set<string>): Effect.Effect<Place, SparkError> =>
  Effect.gen(function* () {
    const look = Effect.option(
      Effect.try(() => ({ ...LocalFiles.split(location), ...LocalFiles.find(location, LocalFiles.MOST_ENTRIES) })),
    )
    const before = yield* look
    // It cannot be examined, which the component that uses it will report.
    if (Option.isNone(before)) return withoutStamp(Footprint.make(shown, [pathKey(location)], [["path"]]))
    const { root, patterns, staged, links, files } = before.value
    const around = [root, ...links].flatMap((file) =>
      partsOf(file).map((_, depth, parts) => `/${parts.slice(0, depth + 1).join("/")}`),
    )
    // A single file is there whole or not at all.
    const folders = [...new Set([...around, ...staged])].filter((folder) => !mended.has(folder) && folder !== files[0])
    const changed = yield* Effect.forEach(folders, (folder) =>
      Effect.tap(LocalPath.repair(folder), () => mended.add(folder)),
    )
    const found = changed.includes(true) ? Option.getOrElse(yield* look, () => before.value) : before.value
    // As it was given first: a link that has come to lead elsewhere is the same place with other data.
    const keys = [...new Set([location, path.join(root, ...patterns), ...found.links])].map(pathKey)
    return {
      ...Footprint.make(shown, keys, found.isWhole ? undefined : [["path"]]),
      stamp: (thorough) =>
        Effect.orElseSucceed(
          Effect.try(() => LocalFiles.stampOf(location, thorough)),
          () => undefined,
        ),
      locks: () => [LocalPath.holdOf(aboveParts(root))],
    }
  })

/** Which file system a path without a scheme is on, and what it is relative to, only the server knows. */
const inStore = (given: string): Footprint.Footprint => {
  const [, scheme = "", authority = "", rest = ""] = /^([\w+.-]+):(?:\/\/([^/]*))?(.*)$/s.exec(given) ?? []
  if (!hasScheme(given))
    return Footprint.make(given, [pathKey(canonical(given))], given.startsWith("/") ? [] : [["path"]])
  if (/^(file|(s?web)?hdfs|viewfs|dbfs)$/i.test(scheme))
    return Footprint.make(given, [pathKey(path.posix.normalize(rest))])
  // s3 and s3a are one store.
  const store = [scheme.slice(0, 2), authority.replace(/^localhost\b/, "127.0.0.1")].join(":").toLowerCase()
  const names = scheme === "kafka" ? rest.split(/\s*,\s*/) : [path.posix.normalize(rest)]
  return Footprint.make(
    given,
    names.map((name) => ["store", store, ...partsOf(name)]),
  )
}

/** Its views, triggers and foreign keys are not ours to see, so all of a database is near. A query may read any of it. */
const inDatabase = (given: string): Footprint.Footprint => {
  const [, server = "", table = ""] = /^([^(]*)\/(.*)$/s.exec(given.toLowerCase()) ?? []
  const database = ["jdbc", server.split(/[/:]/).at(-1) ?? ""]
  const name = table.includes("(") ? "" : (table.split(".").at(-1) ?? "").replace(/["`[\]]/g, "")
  const host = server.replace("//localhost", "//127.0.0.1")
  return Footprint.make(given, [[...database, host, ...(name === "" ? [] : [name])]], [database])
}

/** A Delta table changes when its log does. */
const remoteStamp = (driver: Driver, location: string): Effect.Effect<string | undefined> => {
  const listing = (folder: string) =>
    new DataFrameReader(driver)
      .format("binaryFile")
      .option("recursiveFileLookup", true)
      .load(folder)
      .selectExpr("count(1) AS files", "bit_xor(xxhash64(path, length, modificationTime)) AS hash")
      .collect()
  return listing(`${location}/${DELTA_LOG}/*.json`).pipe(
    Effect.orElse(() => listing(location)),
    Effect.map(([all]) => (all?.files === 0n ? ABSENT : digestOf(all))),
    Effect.catchAll(({ reason }) => Effect.succeed(reason === "NotFound" ? ABSENT : undefined)),
  )
}
