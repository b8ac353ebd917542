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
import type { SessionSettings } from "../SessionSettings.js"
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

/** The one spelling of a target, by which runs hold it. */
export const resolve = (driver: Driver, target: WriteTarget): Effect.Effect<WriteTarget, SparkError> => {
  if ("path" in target)
    return target.path.trim() === ""
      ? refused("The path to write to is empty.")
      : Effect.succeed({ path: addressOf(driver, target.path).path })
  if (partsOf(target.table).includes("")) return refused(`"${target.table}" is not a table's name.`)
  return Effect.map(Catalog.qualify(driver, target.table), (parts) => ({ table: quoteParts(parts) }))
}

export const inSession = (
  driver: Driver,
  session: SessionSettings,
  request: WriteRequest,
): Effect.Effect<Write, SparkError> =>
  Effect.gen(function* () {
    const { format, mode, target, partitionBy } = request
    const wantedFormat = (format ?? (yield* driver.getConfig("spark.sql.sources.default")) ?? "parquet").toLowerCase()
    const mayHavePartitions = partitionBy.length > 0 || "table" in target || wantedFormat === "delta"
    const settings =
      mode === "overwrite" && mayHavePartitions
        ? { [OVERWRITE_MODE]: yield* session.unchanged(driver.getConfig(OVERWRITE_MODE)) }
        : {}
    return { ...request, wantedFormat, settings, rows: yield* driver.schema(request.relation) }
  })

/** Delta's settings are asked for only where Delta is, since Spark logs an error for a key that it does not know. */
export const withDeltaSettings = (
  driver: Driver,
  write: Write,
  { format }: Target,
): Effect.Effect<Write, SparkError> =>
  format === "delta" && driver.info.engine === "spark"
    ? Effect.map(driver.getConfig(DELTA_AUTO_MERGE), (value) => ({
        ...write,
        settings: { ...write.settings, [DELTA_AUTO_MERGE]: value },
      }))
    : Effect.succeed(write)

/** The write's target is resolved already. */
export const look = (driver: Driver, write: Write): Effect.Effect<Target, SparkError> => {
  const { target, wantedFormat: format, mode, options, settings } = write
  if ("table" in target) return lookAtTable(driver, partsOf(target.table), write)
  if (format === "jdbc") return lookAtDatabase(driver, write)
  if (isLakehouse(format)) return lookAtLakehousePath(driver, target.path, write)
  if (!isFileFormat(format))
    return Effect.succeed({ ...ABSENT, kind: "service", address: target, shown: describe(target) })
  if (isService(target.path, write.format)) return refused(`Writing ${format} needs a path.`)
  const overwriteMode = Options.get(options, "partitionOverwriteMode") ?? settings[OVERWRITE_MODE]
  return lookAtPath(driver, target.path, write, keepsOldRows(mode) || overwriteMode?.toLowerCase() === "dynamic")
}
