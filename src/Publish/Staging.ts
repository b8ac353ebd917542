/** Writes that touch no target: rows set down in Parquet, to be read back exactly as they were. */
import { Effect } from "effect"
import { showNullable } from "../Schema/DataType.js"
import { col, fn, lit } from "../Spark/Column.js"
import { DataFrame } from "../Spark/DataFrame.js"
import { DataFrameReader } from "../Spark/DataFrameReader.js"
import type { Driver, WriteRequest, WriteResult, WriteSpec } from "../Spark/Driver.js"
import { unrecorded } from "../Spark/Ledger.js"
import { quoteText } from "../Spark/Names.js"
import { escapeGlob } from "../Spark/Paths.js"
import { SparkError } from "../Spark/SparkError.js"
import { SESSION_CATALOG } from "./Catalog.js"
import { remoteFiles } from "./Look/Listing.js"
import type { Staged } from "./PendingWrite.js"

export const PLAIN = {
  mode: "error",
  format: undefined,
  options: {},
  partitionBy: [],
  mergeKeys: [],
  safe: false,
  singleFile: false,
  forSpreadsheet: false,
} as const

/** Whatever became of a call that only touches our own copy, it does no harm to try again. */
export const retryable = <A, R>(call: Effect.Effect<A, SparkError, R>): Effect.Effect<A, SparkError, R> =>
  Effect.mapError(call, (error) =>
    error.reason === "OutcomeUnknown" && error.cause instanceof SparkError ? error.cause : error,
  )

export const writeAside = (
  driver: Driver,
  write: Pick<WriteSpec, "relation" | "target"> & Partial<WriteRequest>,
): Effect.Effect<WriteResult, SparkError> =>
  retryable(driver.write({ ...PLAIN, ...write, entry: unrecorded(), stagingPath: undefined }))

const POSITION = "position"
const GLOBAL_SORT = /\bSort \[.*\], true|TakeOrderedAndProject|Sort(PreservingMerge)?Exec/

/** Columns are stored by position, since Parquet refuses some names, and a column of bare nulls is not stored at all. */
export const stage = (frame: DataFrame, location: string): Effect.Effect<Staged & WriteResult, SparkError> =>
  Effect.gen(function* () {
    const columns = (yield* frame.schema).fields.map(({ name, type }) => ({ name, type: showNullable(type) }))
    const ordered = GLOBAL_SORT.test(yield* frame.explain())
    const kept = columns.flatMap(({ type }, index) => (type === "void" ? [] : [col(`c${index}`)]))
    const { relation } = frame
      .toDF(...columns.map((_, index) => `c${index}`))
      .select(...kept, (ordered ? fn("monotonically_increasing_id") : lit(0n)).alias(POSITION))
    const result = yield* writeAside(frame.driver, {
      relation,
      target: { path: location },
      format: "parquet",
      mode: "overwrite",
    })
    return { location, columns, ordered, ...result }
  })

export const readStaged = (driver: Driver, { location, columns, ordered }: Staged): DataFrame => {
  const stored = columns.flatMap(({ type }, index) => (type === "void" ? [] : [`c${index} ${type}`]))
  const frame = new DataFrameReader(driver)
    .schema([...stored, `${POSITION} long`].join(", "))
    .parquet(escapeGlob(location))
  const restored = columns.map(({ name, type }, index) => (type === "void" ? lit(null) : col(`c${index}`)).alias(name))
  return (ordered ? frame.orderBy(POSITION) : frame).select(...restored)
}

/** The last folder of a path that has a random name of ours. Nothing else is ever deleted. */
const OWN_FOLDER = /^(.*\/(?:_[^/]*\.sparkwright-|sparkwright-rows-)([0-9a-f]{12}))\/(?:rows\/)?[^/]+$/s

/** Deletes a staging folder that only the server reaches, or else frees its space. */
export const discard = (driver: Driver, location: string): Effect.Effect<void> =>
  Effect.gen(function* () {
    if (yield* Effect.orElseSucceed(deleteFolder(driver, location), () => false)) return
    // An overwrite with no rows also leaves a file by which to find a folder that had none.
    const { relation } = new DataFrame(driver, yield* driver.sql("SELECT 0 AS nothing")).limit(0)
    yield* writeAside(driver, { relation, target: { path: location }, format: "parquet", mode: "overwrite" })
    if (yield* Effect.orElseSucceed(deleteFolder(driver, location), () => false)) return
    yield* Effect.logInfo(`Left the emptied staging folder ${location}, which this server does not let us delete.`)
  }).pipe(
    Effect.catchAll(() => Effect.logWarning(`Could not empty the staging folder ${location}. It is no longer needed.`)),
  )

/** Spark Connect has no call for files, but dropping a database deletes its folder. Tells whether it is gone. */
const deleteFolder = (driver: Driver, location: string): Effect.Effect<boolean, SparkError> =>
  Effect.gen(function* () {
    if (driver.info.engine === "sail") return false
    // Only a file's address tells what a relative path means to the server.
    const [file = ""] = (yield* remoteFiles(driver, location)) ?? []
    const [, folder, id] = OWN_FOLDER.exec(file) ?? []
    if (folder === undefined || !location.includes(`-${id}`)) return false
    const database = `${SESSION_CATALOG}.sparkwright_staging_${id}`
    yield* driver.sql(`CREATE DATABASE IF NOT EXISTS ${database} LOCATION ${quoteText(folder)}`)
    yield* driver.sql(`DROP DATABASE IF EXISTS ${database}`)
    return (yield* remoteFiles(driver, location)) === undefined
  }).pipe(Effect.uninterruptible)
