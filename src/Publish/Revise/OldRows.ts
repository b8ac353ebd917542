/** The rows that a target holds, as Spark reads them, and the files and partitions that they are in. */
import * as path from "node:path"
import { Effect, type Scope } from "effect"
import { quote, type StructField, type StructType } from "../../Schema/DataType.js"
import { col, expr } from "../../Spark/Column.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver } from "../../Spark/Driver.js"
import * as Options from "../../Spark/Options.js"
import { partitionOf } from "../../Spark/Partitions.js"
import { escapeGlob } from "../../Spark/Paths.js"
import * as Relation from "../../Spark/Relation.js"
import type { SparkError } from "../../Spark/SparkError.js"
import * as Catalog from "../Catalog.js"
import type { Plan } from "../Decide/Decision.js"
import { sqlName } from "../Look/AtLakehousePath.js"
import { isRead } from "../Look/FolderContents.js"
import { type Listing, listLocal, listRemote } from "../Look/Listing.js"
import { holding } from "../Snapshot.js"
import { isFileFormat, isLakehouse, sameName, type Target, type Write } from "../Target.js"
import { EXACT_TIMES } from "../TextOptions.js"
import { comparedAs, type Range } from "./Bounds.js"
import { conform, jsonType, refuseLoss } from "./Conform.js"

/** The column that has the address of a row's file. */
export const FILE = "__sparkwright_file"

export interface Site {
  readonly driver: Driver
  readonly target: Target
  readonly write: Write
  readonly plan: Plan
  /** The files that a reader takes, if the target is a folder or a local table of plain files. */
  readonly listing: Listing | undefined
  readonly isEmpty: boolean
  /** Computes rows once, for the scope. */
  readonly hold: (rows: DataFrame) => Effect.Effect<DataFrame, SparkError, Scope.Scope>
  /** Rows that are taken for the target's. */
  readonly standIn?: DataFrame | undefined
}

type Stored = Pick<Site, "driver" | "target" | "plan" | "listing" | "standIn">

export const siteOf = (driver: Driver, target: Target, write: Write, plan: Plan): Effect.Effect<Site, SparkError> =>
  Effect.gen(function* () {
    const { exists, folder, address, kind } = target
    const site = {
      driver,
      target,
      write,
      plan,
      listing: undefined,
      isEmpty: !exists,
      hold: holding(driver, write.stagingPath),
    }
    if (!exists || !isFileFormat(plan.format)) return site
    const all = yield* folder ? listLocal(folder) : "path" in address ? listRemote(driver, address.path) : Effect.void
    const listing = all ? { root: all.root, files: all.files.filter(isRead) } : undefined
    return { ...site, listing, isEmpty: kind === "path" && !listing?.files.length }
  })

export const emptyOf = (driver: Driver, columns: ReadonlyArray<Pick<StructField, "name" | "type">>): DataFrame => {
  const fields = columns.map(({ name, type }) => ({ name, type, nullable: true, metadata: {} }))
  return new DataFrame(driver, Relation.empty({ type: "struct", fields }))
}

/** Without it Spark reads `""` as null. */
const NO_VALUE = "\u0001sparkwright-null\u0001"

const textOptions = ({ format, options }: Plan, driver: Driver): Options.Options => {
  const own = Options.without(options, "compression", "codec", "partitionOverwriteMode")
  if (format !== "csv" && format !== "json") return own
  if (driver.info.engine === "sail")
    return format === "csv" ? Options.merge(own, { multiLine: true, inferSchema: false }) : own
  const nullValue = Options.get(options, "nullValue") || NO_VALUE
  const exact = format === "csv" ? { multiLine: true, inferSchema: false, enforceSchema: false, nullValue } : {}
  return Options.merge(own, { mode: "FAILFAST", ...exact })
}

/** The type of each column of the files, as it can be read with no loss. */
const columnsInFiles = ({ plan }: Stored, found: StructType): ReadonlyArray<StructField> => {
  const { format, options, fit, partitionBy } = plan
  if (format !== "csv" && format !== "json") return found.fields
  const wanted = fit.outputs.filter(({ name }) => !partitionBy.some((column) => sameName(column, name)))
  const hasOwnTimes = ["dateFormat", ...Object.keys(EXACT_TIMES)].some(
    (key) => Options.get(options, key) !== EXACT_TIMES[key],
  )
  const hasHeader = format === "json" || Options.get(options, "header")?.toLowerCase() === "true"
  return found.fields.map((field, index) => {
    const name = hasHeader ? field.name : (wanted[index]?.name ?? field.name)
    return {
      ...field,
      name,
      type: jsonType(field.type, wanted.find((each) => sameName(each.name, name))?.type, hasOwnTimes),
    }
  })
}

/** A partition's value is read as text, since Spark's guess would make 7 of 007. */
const readFolder = (site: Stored, partitions: ReadonlyArray<string> | undefined) =>
  Effect.gen(function* () {
    const { driver, plan, target } = site
    const root = target.folder ? (site.listing as Listing).root : (target.address as { readonly path: string }).path
    const reader = new DataFrameReader(driver).format(plan.format).options(textOptions(plan, driver))
    const isSail = driver.info.engine === "sail"
    const paths = (partitions && !isSail ? partitions.map((name) => `${root}/${name}`) : [root]).map(escapeGlob)
    const found = yield* reader.options(isSail ? {} : { recursiveFileLookup: true, mergeSchema: true }).load(...paths)
      .schema
    const inFolderNames = (target.partitionBy ?? []).map((name) => ({
      name,
      type: "string",
      nullable: true,
      metadata: {},
    }))
    const inFiles = found.fields.filter(({ name }) => !inFolderNames.some((each) => sameName(each.name, name)))
    return reader
      .schema({ type: "struct", fields: [...columnsInFiles(site, { ...found, fields: inFiles }), ...inFolderNames] })
      .options(partitions && !isSail ? { basePath: root } : {})
      .load(...paths)
  })

const read = (site: Stored, partitions: ReadonlyArray<string> | undefined): Effect.Effect<DataFrame, SparkError> => {
  const { driver, target, plan } = site
  const { address } = target
  const reader = new DataFrameReader(driver)
  if (target.kind === "database")
    return Effect.succeed(
      reader
        .format("jdbc")
        .options({ ...plan.options, pushDownAggregate: true })
        .load(),
    )
  if ("path" in address && !isLakehouse(plan.format)) return readFolder(site, partitions)
  if ("path" in address && plan.format === "delta") return Effect.succeed(reader.format("delta").load(address.path))
  return Effect.gen(function* () {
    const name = yield* sqlName(driver, address, plan.format)
    // Spark remembers a table's files, and another process may have written since.
    if (driver.info.engine === "spark" && plan.format !== "delta") yield* driver.sql(`REFRESH TABLE ${name}`)
    return reader.table(name)
  })
}

/** Whether Spark can say which file a row is in, and we can take that file away. */
export const tellsFiles = ({ driver, target, plan, listing }: Site): boolean =>
  driver.info.engine === "spark" &&
  listing !== undefined &&
  target.folder !== undefined &&
  plan.format !== "hive" &&
  ![...(target.columns ?? []), ...plan.fit.outputs].some(({ name }) => sameName(name, "_metadata"))

export interface Wanted {
  /** A hint: other partitions need not be read. */
  readonly partitions?: ReadonlyArray<string> | undefined
  readonly withFiles?: boolean
}

/** With the columns of the new rows in their types, and all others that the target has, in its order. */
export const oldRows = (site: Stored, { partitions, withFiles }: Wanted = {}): Effect.Effect<DataFrame, SparkError> =>
  Effect.gen(function* () {
    const { target, plan } = site
    const stored = site.standIn ?? (yield* read(site, partitions))
    const { fields } = yield* stored.schema
    const { outputs } = plan.fit
    const isUntyped = target.kind === "path" && plan.format === "json"
    const outputFor = (name: string) => outputs.find((output) => sameName(output.name, name))
    const strays = isUntyped ? fields.filter(({ name }) => !outputFor(name)) : []
    // A column that is not written would never be computed, so the first that is carries the test.
    const guarded = (sql: string, index: number) =>
      index > 0 || strays.length === 0
        ? sql
        : `CASE ${strays.map(({ name }) => `WHEN ${quote(name)} IS NOT NULL THEN ${refuseLoss(quote(name), name, target.shown)}`).join(" ")} ELSE ${sql} END`
    // JSON has no order of its own, and Spark would sort the keys.
    const first = isUntyped ? [] : fields
    const columns = [
      ...first.map((field) => ({ field, output: outputFor(field.name) ?? field })),
      ...outputs
        .filter(({ name }) => !first.some((field) => sameName(field.name, name)))
        .map((output) => ({ field: fields.find(({ name }) => sameName(name, output.name)), output })),
    ].map(({ field, output: { name, type } }, index) =>
      expr(guarded(conform(quote(field?.name ?? name), field?.type, type, name, target.shown), index)).alias(name),
    )
    return stored.select(...columns, ...(withFiles ? [col("_metadata.file_path").alias(FILE)] : []))
  })

/** The SQL of the incremental column, in the old rows and in the fitted new ones. */
export const columnSql = ({ plan }: Pick<Site, "plan">, { column, type }: Range): string =>
  comparedAs(quote(column), plan.fit.outputs.find(({ name }) => name === column)?.type ?? type, type)

/**
 * For plain files that are partitioned by the column: a row for each partition, with its `name`, and the column's `value`
 * as Spark reads it.
 */
export const partitionValues = (
  site: Site,
  { column, type }: Range,
): Effect.Effect<DataFrame | undefined, SparkError> =>
  Effect.gen(function* () {
    const { driver, target, plan, listing } = site
    if (!isFileFormat(plan.format) || !target.partitionBy?.some((name) => sameName(name, column))) return undefined
    const names = listing
      ? [...new Set(listing.files.map((file) => path.dirname(file)))]
      : yield* Effect.orElseSucceed(
          Catalog.partitionsOf(driver, (target.address as { readonly table: string }).table),
          () => undefined,
        )
    const rows = names?.map((name) => ({ name, text: partitionOf(name).find(([key]) => sameName(key, column))?.[1] }))
    if (!rows || rows.some(({ text }) => text === undefined)) return undefined
    const { toRelation } = yield* Effect.promise(() => import("../../Spark/LocalData.js"))
    const fields = ["name", "text"].map((name) => ({ name, type: "string", nullable: true, metadata: {} }))
    return new DataFrame(driver, toRelation(rows, { type: "struct", fields })).selectExpr(
      "name",
      `${comparedAs("text", "string", type)} AS value`,
    )
  })
