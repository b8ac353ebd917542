/** The steps that put a staged table in its target's place. Each can be repeated, so any run can finish them. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { quote } from "../Schema/DataType.js"
import { DataFrameReader } from "../Spark/DataFrameReader.js"
import type { Driver } from "../Spark/Driver.js"
import { localPath } from "../Spark/Paths.js"
import { amend, type SparkError } from "../Spark/SparkError.js"
import { describeTable, partitionClause, partitionsOf, withoutCatalog } from "./Catalog.js"
import { reached } from "./CrashPoints.js"
import { exists, onFiles, remove } from "./Files.js"
import * as LocalPath from "./LocalPath.js"
import { isWitnessed } from "./Moves.js"
import * as PendingWrite from "./PendingWrite.js"
import type { SessionSettings } from "./SessionSettings.js"
import { retryable } from "./Staging.js"
import { OVERWRITE_MODE } from "./Target.js"

/** Hive refuses by default to take every partition's value from the rows. */
export const DYNAMIC_PARTITIONS = { "hive.exec.dynamic.partition.mode": "nonstrict" }

export const insertSql = (
  driver: Driver,
  verb: "INTO" | "OVERWRITE",
  table: string,
  from: string,
): Effect.Effect<string, SparkError> =>
  Effect.map(
    new DataFrameReader(driver).table(table).columns,
    (columns) => `INSERT ${verb} TABLE ${table} SELECT ${columns.map(quote).join(", ")} FROM ${from}`,
  )

const copyOver = (
  driver: Driver,
  settings: SessionSettings,
  table: string,
  { from, partitionsOnly }: NonNullable<PendingWrite.TableJob["copy"]>,
) =>
  Effect.gen(function* () {
    const found = yield* describeTable(driver, table)
    const isHive = found?.hive !== undefined && found.partitionBy.length > 0
    const insert = Effect.flatMap(insertSql(driver, "OVERWRITE", table, from), (sql) => driver.sql(sql))
    const mode = { [OVERWRITE_MODE]: partitionsOnly ? "dynamic" : "static" }
    const usual = (yield* settings.unchanged(driver.getConfig(OVERWRITE_MODE)))?.toLowerCase() ?? "static"
    const needed = usual === mode[OVERWRITE_MODE] ? {} : mode
    yield* settings.changed(needed, insert, { ...mode, ...(isHive ? DYNAMIC_PARTITIONS : {}) })
    if (isHive && !partitionsOnly) yield* dropOtherPartitions(driver, table, from, found.partitionBy)
  }).pipe(
    Effect.mapError((error) =>
      amend(error, {
        message: `${error.message}\n${table} may be incomplete. The new data is whole in ${from}, and the next run finishes the copy.`,
      }),
    ),
  )

/** In a Hive table every overwrite is dynamic. The files must go too, or a later append would bring their rows back. */
const dropOtherPartitions = (driver: Driver, table: string, from: string, partitionBy: ReadonlyArray<string>) =>
  Effect.gen(function* () {
    const kept = new Set(yield* partitionsOf(driver, from))
    const columns = (yield* new DataFrameReader(driver).table(table).columns).slice(0, -partitionBy.length)
    for (const partition of (yield* partitionsOf(driver, table)).filter((name) => !kept.has(name))) {
      const clause = partitionClause(partition)
      yield* driver.sql(
        `INSERT OVERWRITE TABLE ${table} ${clause} SELECT ${columns.map(quote).join(", ")} FROM ${from} LIMIT 0`,
      )
      yield* driver.sql(`ALTER TABLE ${table} DROP IF EXISTS ${clause}`)
    }
  })

/** The metastore moves a table's folder before it commits a rename. If the engine died in between, move it back. */
const mendRename = (driver: Driver, from: string, to: string) =>
  Effect.gen(function* () {
    const table = yield* describeTable(driver, from)
    const folder =
      driver.info.sharesFiles && table?.type === "MANAGED" && table.location ? localPath(table.location) : undefined
    const moved = folder?.replace(/[^/]+$/, /`([^`]+)`$/.exec(to)?.[1]?.toLowerCase() ?? "")
    if (folder && moved) yield* onFiles(folder, () => !exists(folder) && exists(moved) && fs.renameSync(moved, folder))
    return table !== undefined
  })

const swapNames = (driver: Driver, table: string, { next, old }: NonNullable<PendingWrite.TableJob["swap"]>) =>
  Effect.gen(function* () {
    const rename = (from: string, to: string) =>
      Effect.tap(driver.sql(`ALTER TABLE ${from} RENAME TO ${withoutCatalog(to)}`), () => reached("renamed"))
    if (!(yield* mendRename(driver, next, table))) return
    if (yield* mendRename(driver, table, old)) yield* rename(table, old)
    yield* Effect.tapError(rename(next, table), (error) =>
      Effect.logWarning(
        `${table} could not take its new data (${error.reason}). The old is in ${old} and the new in ${next}; the next run finishes the change.`,
      ),
    )
  })

/** Tells the catalog of files that were moved behind its back. As after Spark's own write, a dropped partition stays dropped. */
const register = (
  driver: Driver,
  table: string,
  { location, partitions, vacated = [] }: NonNullable<PendingWrite.TableJob["files"]>,
) =>
  Effect.gen(function* () {
    const found = yield* describeTable(driver, table)
    const emptied = vacated.filter((partition) => !fs.existsSync(path.join(location, partition)))
    if (emptied.length > 0)
      yield* driver.sql(`ALTER TABLE ${table} DROP IF EXISTS ${emptied.map(partitionClause).join(", ")}`)
    if (found?.partitionBy.length && !partitions) yield* driver.sql(`MSCK REPAIR TABLE ${table} SYNC PARTITIONS`)
    else if (partitions?.length)
      yield* driver.sql(`ALTER TABLE ${table} ADD IF NOT EXISTS ${partitions.map(partitionClause).join(" ")}`)
    else yield* driver.sql(`REFRESH TABLE ${table}`)
    yield* LocalPath.refreshCaches(driver, location)
    if (found?.hasStatistics) yield* driver.sql(`ANALYZE TABLE ${table} COMPUTE STATISTICS NOSCAN`)
  })

export const finish = (
  driver: Driver,
  settings: SessionSettings,
  { table, files, swap, copy }: PendingWrite.TableJob,
): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    if (swap) yield* swapNames(driver, table, swap)
    if (copy) yield* copyOver(driver, settings, table, copy)
    if (files) yield* register(driver, table, files)
  }).pipe(retryable)

export const clean = (
  driver: Driver,
  pending: PendingWrite.Pending,
  job: PendingWrite.TableJob,
): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    // Once its source is dropped, a copy must not be made again.
    if (pending.decided)
      yield* PendingWrite.save({
        ...pending,
        decided: false,
        job: { kind: "table", table: job.table, scratch: job.scratch, folders: job.folders },
      })
    for (const table of job.scratch) yield* driver.sql(`DROP TABLE IF EXISTS ${table} PURGE`)
    const left = job.folders.filter((folder) => fs.existsSync(folder))
    // Some catalogs rename a table without moving its files.
    const inUse = left.length > 0 ? (yield* describeTable(driver, job.table))?.location : undefined
    for (const folder of left) if (!inUse?.endsWith(path.basename(folder))) yield* onFiles(folder, () => remove(folder))
    yield* PendingWrite.clear(pending.target)
  }).pipe(retryable)

/** Finishes a decided job, or gives up one that is not. */
export const conclude = (
  driver: Driver,
  settings: SessionSettings,
  pending: PendingWrite.Pending,
  job: PendingWrite.TableJob,
): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    if (job.files) yield* LocalPath.repair(job.files.location)
    const witness = job.files?.witness
    const filesInPlace = !job.files || (witness !== undefined && "file" in witness && isWitnessed(witness))
    if (pending.decided && filesInPlace) {
      yield* finish(driver, settings, job)
      yield* PendingWrite.leaveReceipt(pending)
    }
    yield* clean(driver, pending, job)
  })
