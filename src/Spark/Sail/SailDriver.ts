/** Where Sail differs from Spark in ways that would otherwise lose rows or mislead. */
import * as fs from "node:fs"
import { Effect, Stream } from "effect"
import type { Relation as Plan } from "../Connect/spark_connect_pb.js"
import { DataFrameReader } from "../DataFrameReader.js"
import type { Driver, WriteRequest } from "../Driver.js"
import * as Options from "../Options.js"
import { escapeGlob, localPath } from "../Paths.js"
import { filesUnder, isData, onFiles } from "../Publish/Files.js"
import * as Relation from "../Relation.js"
import { amend, refused, SparkError } from "../SparkError.js"
import * as SqlText from "../SqlText.js"
import type { Catalog } from "./Catalog.js"
import { gapIn, NO_STREAMING } from "./Gaps.js"

/** Sail's errors have no class. */
const classified = (error: SparkError): SparkError => {
  if (error.reason !== "Execution") return error
  if (/_NOT_FOUND\]|^\w+ not found/.test(error.message)) return amend(error, { reason: "NotFound" })
  if (/^invalid argument: found .* expected/.test(error.message)) return amend(error, { reason: "Syntax" })
  return /cannot resolve attribute|^Error during planning|unknown function/i.test(error.message)
    ? amend(error, { reason: "Analysis" })
    : error
}

/** Sail reads a path that is not there as no rows, and ignores options that change what a file means. */
const checkReads = (driver: Driver, relation: Plan): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    for (const { relType } of Relation.leaves(relation)) {
      const source = relType.case === "read" ? relType.value.dataSource : undefined
      const gap = gapIn(source?.format)
      if (gap) return yield* refused(gap)
      if (!source) continue
      if (!/^utf-?8$/i.test(Options.get(source.options, "encoding") ?? "utf8"))
        return yield* refused(`Sail reads only UTF-8, and ${source.paths[0]} is not. Use the engine spark.`)
      if (source.format === "json" && Options.get(source.options, "multiLine") === "true")
        return yield* refused("Sail reads JSON only as one value to a line. Use the engine spark.")
      const absent = source.paths
        .map((location) => (driver.info.sharesFiles && !/[*?[{]/.test(location) ? localPath(location) : undefined))
        .find((file) => file && !fs.existsSync(file))
      if (absent)
        return yield* new SparkError({
          reason: "NotFound",
          errorClass: "PATH_NOT_FOUND",
          message: `Path does not exist: ${absent}`,
        })
    }
  })

/** Sail does not count as it writes, and for no rows makes no folder. */
const countWritten = (
  driver: Driver,
  { target, format = "parquet", options, mode }: WriteRequest,
  folderWasNew: boolean,
) =>
  Effect.gen(function* () {
    const folder = "path" in target && driver.info.sharesFiles ? localPath(target.path) : undefined
    if (!folder || format === "delta" || !(folderWasNew || mode === "overwrite")) return {}
    const isEmpty = yield* onFiles(folder, () => {
      fs.mkdirSync(folder, { recursive: true })
      return !filesUnder(folder).some(isData)
    })
    const reader = new DataFrameReader(driver)
      .format(format)
      .options(options)
      .options(format === "csv" ? { multiLine: true, inferSchema: false } : {})
    return { rows_written: isEmpty ? 0 : yield* reader.load(escapeGlob(folder)).count() }
  })

export const adapt = (driver: Driver): Driver => {
  const guarded = <A>(relation: Plan, call: Effect.Effect<A, SparkError>) =>
    Effect.zipRight(checkReads(driver, relation), Effect.mapError(call, classified))
  return {
    ...driver,
    sql: (text, params) => Effect.mapError(driver.sql(text, params), classified),
    rows: (relation) =>
      Stream.unwrap(Effect.as(checkReads(driver, relation), Stream.mapError(driver.rows(relation), classified))),
    schema: (relation) => guarded(relation, driver.schema(relation)),
    inputFiles: (relation) => guarded(relation, driver.inputFiles(relation)),
    createView: (
      relation,
      name,
      replace, // Unlike Spark, Sail minds the case of a view's name.
    ) =>
      guarded(
        relation,
        Effect.forEach(
          new Set([name, name.toLowerCase()]),
          (spelling) => driver.createView(relation, spelling, replace),
          { discard: true },
        ),
      ),
    startStream: () => refused(NO_STREAMING),
    write: (request) =>
      Effect.gen(function* () {
        const gap = gapIn(request.format)
        if (gap) return yield* refused(gap)
        const folderWasNew = "path" in request.target && !fs.existsSync(request.target.path)
        const options = request.format === "csv" ? Options.merge({ header: "false" }, request.options) : request.options
        yield* guarded(request.relation, driver.write({ ...request, options }))
        return yield* countWritten(driver, { ...request, options }, folderWasNew)
      }),
  }
}

/** Sends the tables of a publishing driver to our catalog. */
export const withCatalog = (driver: Driver, catalog: Catalog): Driver => ({
  ...driver,
  sql: (text, params) => Effect.tap(driver.sql(text, params), () => catalog.follow(text, SqlText.analyze(text))),
  write: (request) =>
    "table" in request.target ? catalog.write(request, request.target.table) : driver.write(request),
  recover: (target, progress) =>
    "table" in target
      ? Effect.flatMap(catalog.folderOf(target.table), (path) => driver.recover({ path }, progress))
      : driver.recover(target, progress),
})
