/** Writes to Delta and Iceberg, whose own commits are atomic and can carry the id of our write. */
import { createHash } from "node:crypto"
import { Effect } from "effect"
import { quote } from "../../Schema/DataType.js"
import { col } from "../../Spark/Column.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver, WriteRequest, WriteResult, WriteTarget } from "../../Spark/Driver.js"
import { describe, outcomeUnknown, send } from "../../Spark/ExactlyOnce.js"
import * as Options from "../../Spark/Options.js"
import { refused, SparkError } from "../../Spark/SparkError.js"
import { snapshot } from "../Snapshot.js"

export type Format = "delta" | "iceberg"

const ID_PROPERTY = "sparkwright-write"
let sources = 0

const pathExists = (driver: Driver, format: Format, location: string): Effect.Effect<boolean, SparkError> =>
  new DataFrameReader(driver)
    .format(format)
    .load(location)
    .schema.pipe(
      Effect.as(true),
      Effect.catchIf(
        (error) => error.reason === "NotFound",
        () => Effect.succeed(false),
      ),
    )

/** Spark neither creates nor merges into an Iceberg path, so the folder above it becomes a catalog of this session. */
const icebergTable = (driver: Driver, target: WriteTarget): Effect.Effect<string, SparkError> => {
  if ("table" in target) return Effect.succeed(target.table)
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

/** Delta finds a repeated append by itself. In Iceberg we look for its snapshot. */
const isInIceberg = (driver: Driver, table: string, id: string): Effect.Effect<boolean, SparkError> => {
  const ours = new DataFrameReader(driver)
    .table(`${table}.snapshots`)
    .filter(col("summary").getItem(ID_PROPERTY).eq(id))
  return Effect.map(Effect.zipRight(driver.sql(`REFRESH TABLE ${table}`), ours.count()), (count) => count > 0)
}

/** Each key once: a key that is new and comes twice would be inserted twice without a word. */
const mergeSource = (driver: Driver, { relation, mergeKeys, stagingPath, target }: WriteRequest) =>
  Effect.gen(function* () {
    if (mergeKeys.length === 0) return yield* refused("merge needs merge_keys.")
    const rows = new DataFrame(driver, yield* snapshot(driver)(relation, stagingPath))
    const [repeated] = yield* rows
      .select(...mergeKeys.map((key, index) => col(quote(key)).alias(`key${index}`)))
      .groupBy(...mergeKeys.map((_, index) => `key${index}`))
      .count()
      .filter("count > 1")
      .limit(1)
      .collect()
    if (repeated) {
      const key = mergeKeys.map((name, index) => `${name} = ${repeated[`key${index}`]}`).join(", ")
      return yield* refused(
        `Cannot merge into ${describe(target)}: ${repeated.count} rows have ${key}. Each key must come once.`,
      )
    }
    return rows
  })

/** `tableExists` is known for a table, and `undefined` for a path. A table's name is quoted and in full. */
export const publish = (
  driver: Driver,
  request: WriteRequest,
  format: Format,
  tableExists: boolean | undefined,
): Effect.Effect<WriteResult, SparkError> =>
  Effect.gen(function* () {
    const { target, mode, entry, mergeKeys } = request
    const exists = tableExists ?? ("path" in target && (yield* pathExists(driver, format, target.path)))
    const resent = entry.earlier?.phase === "sent"
    const onSail = driver.info.engine === "sail"
    if (onSail && resent && mode === "append") return yield* outcomeUnknown(`The append to ${describe(target)}`)
    const place = format === "iceberg" ? { table: yield* icebergTable(driver, target) } : target
    if (
      exists &&
      resent &&
      format === "iceberg" &&
      "table" in place &&
      (yield* isInIceberg(driver, place.table, entry.id))
    )
      return {}
    if (exists && mode === "ignore") return { rows_written: 0 }
    if (exists && mode === "error")
      return yield* new SparkError({
        reason: "AlreadyExists",
        message: `${describe(target)} exists already. Choose the mode overwrite, append or merge.`,
      })

    const source = mode === "merge" ? yield* mergeSource(driver, request) : undefined
    if (source && exists) {
      const view = `__sparkwright_merged_${++sources}`
      yield* driver.createView(source.relation, view, true)
      const matches = mergeKeys.map((key) => `t.${quote(key)} <=> s.${quote(key)}`).join(" AND ")
      const into = "path" in place ? `delta.${quote(place.path)}` : place.table
      const evolving = Options.get(request.options, "mergeSchema") === "true" ? " WITH SCHEMA EVOLUTION" : ""
      const merge = driver.sql(
        `MERGE${evolving} INTO ${into} t USING ${view} s ON ${matches} WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *`,
      )
      return yield* send(entry, Effect.as(merge, { rows_written: yield* source.count() }))
    }

    const marks =
      format === "iceberg"
        ? { [`snapshot-property.${ID_PROPERTY}`]: entry.id }
        : mode === "append" && !onSail
          ? { txnAppId: entry.id, txnVersion: "1" }
          : {}
    const options = Options.merge(marks, request.options)
    // Delta's own overwrite of a table keeps its properties, and unlike the V2 call can change its columns.
    const inPlace =
      exists &&
      "table" in place &&
      !(format === "delta" && mode === "overwrite" && Options.get(options, "overwriteSchema") === "true")
    const creating =
      format === "delta" && "path" in target && mode !== "ignore" && mode !== "error" ? "append" : "error"
    const write = {
      ...request,
      target: place,
      format,
      options,
      inPlace,
      relation: source?.relation ?? request.relation,
      mode: exists ? mode : creating,
    } as const
    return yield* send(entry, driver.write(write))
  }).pipe(Effect.scoped)
