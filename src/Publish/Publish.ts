/** Chooses how to publish to each kind of target, so that a write that fails or is killed loses no data. */
import { Effect } from "effect"
import { entriesOf } from "../Disk/Folders.js"
import type { Driver, WriteRequest, WriteResult, WriteTarget } from "../Spark/Driver.js"
import { describe } from "../Spark/ExactlyOnce.js"
import { partsOf, quoteParts, showParts } from "../Spark/Names.js"
import { isService, localPath } from "../Spark/Paths.js"
import { refused, type SparkError } from "../Spark/SparkError.js"
import * as SqlText from "../Spark/SqlText.js"
import * as Catalog from "./Catalog.js"
import * as CsvFiles from "./CsvFiles.js"
import { onFiles, protectedWithin } from "./Files.js"
import * as LocalPath from "./LocalPath.js"
import { isWitnessed } from "./Moves.js"
import * as PendingWrite from "./PendingWrite.js"
import { snapshot } from "./Snapshot.js"
import { retryable, writeAside } from "./Staging.js"
import * as RemotePath from "./Strategies/CopyToPath.js"
import * as Direct from "./Strategies/Direct.js"
import * as Lakehouse from "./Strategies/LakehouseCommit.js"
import * as Jdbc from "./Strategies/PostgresTransaction.js"
import * as Table from "./Strategies/StagedTable.js"
import * as TableJob from "./TableJob.js"

/** Formats that are nothing but files in a folder. */
const FILE_FORMATS = ["csv", "json", "parquet", "orc", "avro", "text", "xml", "hive"]

const ALL_PERMITS = 1 << 20

export const publishing = (driver: Driver): Driver => {
  const commands = Effect.unsafeMakeSemaphore(ALL_PERMITS)
  const exclusively: TableJob.Exclusively = commands.withPermits(ALL_PERMITS)
  const here = (location: string) => (driver.info.sharesFiles ? localPath(location) : undefined)
  const formatOf = ({ format }: WriteRequest) =>
    format === undefined
      ? Effect.map(driver.getConfig("spark.sql.sources.default"), (name) => name?.toLowerCase() ?? "parquet")
      : Effect.succeed(format.toLowerCase())

  /** Holds the target for the scope, and concludes what an earlier run left pending on it. */
  const takeOver = (target: WriteTarget) =>
    Effect.gen(function* () {
      yield* PendingWrite.hold(target)
      const pending = yield* PendingWrite.read(target)
      if (!pending) return
      if (pending.decided) yield* Effect.logWarning(`An earlier write to ${describe(target)} was cut off. Mending it.`)
      const { job } = pending
      yield* Effect.uninterruptible(
        job.kind === "table"
          ? TableJob.conclude(driver, exclusively, pending, job)
          : RemotePath.conclude(driver, pending, job, describe(target)),
      )
    })

  const toPath = (request: WriteRequest, given: string): Effect.Effect<WriteResult, SparkError> =>
    Effect.gen(function* () {
      const { mode, entry } = request
      if (given.trim() === "") return yield* refused("The path to write to is empty.")
      const local = here(given)
      const location = local ?? given.replace(/(?<=[^/])\/+$/, "")
      const format = yield* formatOf(request)
      // A server with other files than ours most likely has the same kind of folders under these names.
      const plain = localPath(given)
      const guarded =
        mode === "overwrite" && plain !== undefined && (yield* onFiles(given, () => protectedWithin(plain)))
      if (guarded) return yield* refused(`Refusing to overwrite ${given}: it is or holds ${guarded}.`)
      const located = { ...request, target: { path: location } }
      if (format === "jdbc") return yield* Jdbc.publish(driver, request)
      if (format === "delta" || format === "iceberg")
        return yield* Lakehouse.publish(driver, located, format, undefined)
      if (mode === "merge") return yield* refused(`merge needs Delta or Iceberg, not ${format}.`)
      if (mode === "overwrite_partitions" && request.partitionBy.length === 0)
        return yield* refused("overwrite_partitions needs partition_by.")
      if (!FILE_FORMATS.includes(format)) return yield* Direct.publish(driver, request)
      if (isService(given, request.format)) return yield* refused(`Writing ${format} needs a path.`)
      const reworked = request.singleFile || request.forSpreadsheet
      if (reworked && (!local || format !== "csv"))
        return yield* refused("single_file and for_spreadsheet need CSV at a path on this machine.")
      if (request.singleFile && local && mode === "overwrite" && entriesOf(local).length > 0)
        return yield* refused(`${given} is a folder with files in it, but single_file names a file.`)
      const ready = format === "csv" ? yield* CsvFiles.prepare(driver, located) : located
      if (!request.safe && !reworked) return yield* Direct.publish(driver, ready)
      if (local) {
        const fill = (staged: string) =>
          Effect.tap(writeAside(driver, { ...ready, format, mode: "error", target: { path: staged } }), () =>
            reworked ? CsvFiles.finish(staged, ready) : Effect.void,
          )
        return yield* LocalPath.publish({ location, mode, entry, fill })
      }
      yield* takeOver({ path: location })
      return yield* RemotePath.publish(driver, ready, location, format)
    }).pipe(Effect.scoped)

  const toTable = (request: WriteRequest, name: string): Effect.Effect<WriteResult, SparkError> =>
    Effect.gen(function* () {
      if (driver.info.engine === "sail") {
        return yield* request.safe
          ? refused(
              "A Sail server cannot rename a table, so a failed write could empty it. Write to a path, or set safe: false.",
            )
          : Direct.publish(driver, request)
      }
      if (partsOf(name).includes("")) return yield* refused(`"${name}" is not a table's name.`)
      const parts = yield* Catalog.qualify(driver, name)
      const target = { table: quoteParts(parts) }
      if (driver.info.localCatalog) yield* retryable(Catalog.ensureNamespace(driver, parts))
      yield* takeOver(target)
      const existing = yield* Catalog.describeTable(driver, target.table)
      if (existing?.type === "VIEW")
        return yield* refused(`${showParts(parts.slice(1))} is a view, so it cannot be written to.`)
      const format = existing?.provider ?? (yield* formatOf(request))
      if (format === "delta" || format === "iceberg") {
        if (request.format && request.format.toLowerCase() !== format)
          return yield* refused(`${name} is a table of ${format}, not of ${request.format}.`)
        return yield* Lakehouse.publish(driver, { ...request, target }, format, existing !== undefined)
      }
      if (existing && /^(delta|iceberg)$/i.test(request.format ?? ""))
        return yield* refused(`${name} is a table of ${format}, not of ${request.format}.`)
      if (request.mode !== "merge" && (parts[0] !== Catalog.SESSION_CATALOG || !FILE_FORMATS.includes(format))) {
        return yield* Direct.publish(driver, {
          ...request,
          target,
          inPlace: existing !== undefined && /^(overwrite|append)/.test(request.mode),
        })
      }
      if (request.mode === "merge") return yield* refused(`merge needs Delta or Iceberg, not ${format}.`)
      if (request.safe) return yield* Table.publish(driver, exclusively, request, parts, existing)
      // saveAsTable would drop the other partitions with the table.
      if (existing && request.mode === "overwrite_partitions")
        return yield* refused("overwrite_partitions on a table needs staging. Remove safe: false.")
      return yield* Direct.publish(driver, { ...request, target, format })
    }).pipe(Effect.scoped)

  const repair = (target: WriteTarget) =>
    Effect.gen(function* () {
      const local = "path" in target && here(target.path)
      if (local) return yield* LocalPath.repair(local)
      if (!PendingWrite.anyExist()) return
      const own =
        "path" in target
          ? { path: target.path.replace(/(?<=[^/])\/+$/, "") }
          : { table: quoteParts(yield* Catalog.qualify(driver, target.table)) }
      if (yield* PendingWrite.read(own)) yield* takeOver(own)
    }).pipe(Effect.scoped)

  return {
    ...driver,
    sql: (text, params) =>
      SqlText.changesData(SqlText.analyze(text))
        ? commands.withPermits(1)(driver.sql(text, params))
        : driver.sql(text, params),
    write: (request) =>
      "path" in request.target ? toPath(request, request.target.path) : toTable(request, request.target.table),
    recover: (target, progress) =>
      Effect.map(repair(target), () => {
        const witness = progress?.witness
        return (
          witness !== undefined &&
          ("receipt" in witness ? PendingWrite.hasReceipt(witness.receipt) : isWitnessed(witness))
        )
      }),
    snapshot: snapshot(driver),
    // A stream's checkpoint and its sink keep their own promise, so there is nothing to stage.
    startStream: (spec) =>
      Effect.gen(function* () {
        const { target } = spec
        if (!target || "path" in target)
          return yield* driver.startStream({ ...spec, target: target && { path: here(target.path) ?? target.path } })
        const parts = yield* Catalog.qualify(driver, target.table)
        if (driver.info.localCatalog) yield* retryable(Catalog.ensureNamespace(driver, parts))
        return yield* driver.startStream({ ...spec, target: { table: quoteParts(parts) } })
      }),
  }
}
