/** The first step of a write: finds out what its target is, and what the session adds to the request. It changes nothing. */
import { Effect } from "effect"
import type { Driver, WriteRequest, WriteTarget } from "../../Spark/Driver.js"
import { describe } from "../../Spark/ExactlyOnce.js"
import { partsOf, quoteParts } from "../../Spark/Names.js"
import * as Options from "../../Spark/Options.js"
import { isService } from "../../Spark/Paths.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import * as Catalog from "../Catalog.js"
import { keepsOldRows } from "../Decide/Decision.js"
import { fittingMode } from "../Decide/ForRevision.js"
import type { Publisher } from "../Publisher.js"
import {
  ABSENT,
  DELTA_AUTO_MERGE,
  isFileFormat,
  isLakehouse,
  OVERWRITE_MODE,
  type Target,
  type Write,
} from "../Target.js"
import { lookAtDatabase } from "./AtDatabase.js"
import { lookAtLakehousePath } from "./AtLakehousePath.js"
import { addressOf, lookAtPath } from "./AtPath.js"
import { lookAtTable } from "./AtTable.js"

/** The request, with its target in full and with what the session adds to it. */
export const resolve = (
  { driver, settings: session }: Publisher,
  request: WriteRequest,
): Effect.Effect<Write, SparkError> =>
  Effect.gen(function* () {
    const { format, mode, target: given, partitionBy } = request
    if ("path" in given && given.path.trim() === "") return yield* refused("The path to write to is empty.")
    if ("table" in given && partsOf(given.table).includes(""))
      return yield* refused(`"${given.table}" is not a table's name.`)
    const wantedFormat = (format ?? (yield* driver.getConfig("spark.sql.sources.default")) ?? "parquet").toLowerCase()
    // To another format a path may be any name, such as that of an index.
    const isAsGiven =
      "path" in given ? !isFileFormat(wantedFormat) && !isLakehouse(wantedFormat) : driver.info.engine === "sail"
    const mayHavePartitions = partitionBy.length > 0 || "table" in given || wantedFormat === "delta"
    return {
      ...request,
      target: isAsGiven ? given : yield* inFull(driver, given),
      wantedFormat,
      engine: driver.info.engine,
      rows: yield* driver.schema(request.relation),
      settings:
        mode === "overwrite" && mayHavePartitions
          ? { [OVERWRITE_MODE]: yield* session.unchanged(driver.getConfig(OVERWRITE_MODE)) }
          : {},
    }
  })

/** The one spelling of a target, by which runs hold it. */
export const inFull = (driver: Driver, target: WriteTarget): Effect.Effect<WriteTarget, SparkError> =>
  "path" in target
    ? Effect.succeed({ path: addressOf(driver, target.path).path })
    : Effect.map(Catalog.qualify(driver, target.table), (parts) => ({ table: quoteParts(parts) }))

/** Gives the write again, with the settings that bear on that kind of target: Spark logs an error for a key that it does not know. */
export const look = (
  publisher: Publisher,
  write: Write,
): Effect.Effect<{ readonly target: Target; readonly write: Write }, SparkError> =>
  Effect.gen(function* () {
    const { driver } = publisher
    const target = yield* describeTarget(publisher, { ...write, mode: fittingMode(write) })
    if (target.format !== "delta" || driver.info.engine === "sail") return { target, write }
    const settings = { ...write.settings, [DELTA_AUTO_MERGE]: yield* driver.getConfig(DELTA_AUTO_MERGE) }
    return { target, write: { ...write, settings } }
  })

const describeTarget = ({ driver, ownCatalog }: Publisher, write: Write): Effect.Effect<Target, SparkError> => {
  const { target, wantedFormat: format, mode, options, settings } = write
  const unknown = Effect.succeed<Target>({ ...ABSENT, kind: "service", address: target, shown: describe(target) })
  if ("table" in target) {
    if (ownCatalog) return ownCatalog.look(target.table)
    if (driver.info.engine === "spark") return lookAtTable(driver, partsOf(target.table), write)
    return write.safe
      ? refused(
          "A Sail server cannot rename a table, so a failed write could empty it. Write to a path, or set safe: false.",
        )
      : unknown
  }
  if (format === "jdbc") return lookAtDatabase(driver, write)
  if (isLakehouse(format)) return lookAtLakehousePath(driver, target.path, write)
  if (!isFileFormat(format)) return unknown
  if (isService(target.path, write.format)) return refused(`Writing ${format} needs a path.`)
  const overwriteMode = Options.get(options, "partitionOverwriteMode") ?? settings[OVERWRITE_MODE]
  // These two must not replace a history, which is known by its columns.
  const sparesHistory = write.isModel === true || write.incremental !== undefined
  return lookAtPath(
    driver,
    target.path,
    write,
    keepsOldRows(mode) || overwriteMode?.toLowerCase() === "dynamic" || sparesHistory,
  )
}
