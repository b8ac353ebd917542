/** Writes that touch no target: rows set down in Parquet, to be read back exactly as they were. */
import { Effect } from "effect"
import { showNullable } from "../Schema/DataType.js"
import { col, fn, lit } from "../Spark/Column.js"
import { DataFrame } from "../Spark/DataFrame.js"
import { DataFrameReader } from "../Spark/DataFrameReader.js"
import type { Driver, WriteRequest, WriteResult, WriteSpec } from "../Spark/Driver.js"
import { unrecorded } from "../Spark/Ledger.js"
import { escapeGlob } from "../Spark/Paths.js"
import { SparkError } from "../Spark/SparkError.js"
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

/** Spark Connect cannot delete files, but an overwrite with no rows frees their space. */
export const empty = (driver: Driver, location: string): Effect.Effect<void> =>
  Effect.gen(function* () {
    const { relation } = new DataFrame(driver, yield* driver.sql("SELECT 0 AS nothing")).limit(0)
    yield* writeAside(driver, { relation, target: { path: location }, format: "parquet", mode: "overwrite" })
    yield* Effect.logInfo(`Left the emptied staging folder ${location}, which Spark Connect cannot delete.`)
  }).pipe(
    Effect.catchAll(() => Effect.logWarning(`Could not empty the staging folder ${location}. It is no longer needed.`)),
  )
