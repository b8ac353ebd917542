/** Describes a Delta or Iceberg table that goes by its path. */
import { createHash } from "node:crypto"
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, Either } from "effect"
import { entriesOf } from "../../Disk/Folders.js"
import { quote } from "../../Schema/DataType.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver, WriteTarget } from "../../Spark/Driver.js"
import { partitionOf } from "../../Spark/Partitions.js"
import type { SparkError } from "../../Spark/SparkError.js"
import * as Catalog from "../Catalog.js"
import { columnsOf, type PathTarget, type Write } from "../Target.js"
import { lookAtPath, unseenPath } from "./AtPath.js"
import { addressOfUri, DELTA_LOG } from "./Listing.js"

export const lookAtLakehousePath = (
  driver: Driver,
  given: string,
  write: Write,
): Effect.Effect<PathTarget, SparkError> =>
  Effect.gen(function* () {
    const format = write.wantedFormat
    const unseen = yield* unseenPath(driver, given)
    const frame = new DataFrameReader(driver).format(format).load(unseen.address.path)
    const schema = yield* Effect.catchIf(
      frame.schema,
      (error) => error.reason === "NotFound",
      () => Effect.succeed(undefined),
    )
    // Other files may be there, but no table. Those of an Iceberg table whose first write failed are in `data`.
    if (!schema) return { ...(yield* lookAtPath(driver, given, write, false)), exists: false, partitionBy: undefined }
    const found = { ...unseen, exists: true, format, columns: columnsOf(schema) }
    const name = yield* sqlName(driver, unseen.address, format)
    const table = yield* Effect.orElseSucceed(Catalog.describeTable(driver, name), () => undefined)
    if (table) return { ...found, partitionBy: table.partitionBy, options: yield* wideningOf(driver, name, write) }
    // Sail describes no path, and nor does Delta a relative one.
    const logged = unseen.folder && partitioningInLog(unseen.folder)
    if (logged) return { ...found, partitionBy: logged }
    const [file] = yield* Effect.orElseSucceed(driver.inputFiles(frame.relation), () => [])
    const partitionBy = file && partitionOf(path.dirname(addressOfUri(file))).map(([column]) => column)
    return { ...found, partitionBy: partitionBy || undefined }
  })

/** From the newest commit that states it, if that is still there. */
const partitioningInLog = (folder: string): ReadonlyArray<string> | undefined => {
  const log = path.join(folder, DELTA_LOG)
  for (const commit of entriesOf(log)
    .filter((name) => /^\d+\.json$/.test(name))
    .reverse()) {
    const stated = Either.try(() => {
      const line = fs
        .readFileSync(path.join(log, commit), "utf8")
        .split("\n")
        .find((text) => text.startsWith('{"metaData"'))
      return line === undefined ? undefined : (JSON.parse(line).metaData.partitionColumns as Array<string>)
    })
    if (Either.isLeft(stated) || stated.right) return Either.getOrUndefined(stated)
  }
  return undefined
}

/** The table's properties say whether `mergeSchema` may widen its columns. */
export const wideningOf = (
  driver: Driver,
  name: string,
  { settings, options }: Write,
): Effect.Effect<Record<string, string>, SparkError> =>
  [...Object.values(settings), ...Object.values(options)].some((value) => value?.toLowerCase() === "true")
    ? Effect.orElseSucceed(Catalog.propertiesOf(driver, name), () => ({}))
    : Effect.succeed({})

/** Spark neither creates nor merges into an Iceberg path, so the folder above it becomes a catalog of this session. */
export const sqlName = (driver: Driver, target: WriteTarget, format: string): Effect.Effect<string, SparkError> => {
  if ("table" in target) return Effect.succeed(target.table)
  if (format === "delta") return Effect.succeed(`delta.${quote(target.path)}`)
  const [, warehouse = "", name = ""] = /^(.*\/)?([^/]+)\/*$/s.exec(target.path) ?? []
  const catalog = `sparkwright_${createHash("sha256").update(warehouse).digest("hex").slice(0, 16)}`
  const key = `spark.sql.catalog.${catalog}`
  return Effect.as(
    driver.setConfig({
      [key]: "org.apache.iceberg.spark.SparkCatalog",
      [`${key}.type`]: "hadoop",
      [`${key}.warehouse`]: warehouse || ".",
      [`${key}.cache-enabled`]: "false",
    }),
    `${catalog}.${quote(name)}`,
  )
}
