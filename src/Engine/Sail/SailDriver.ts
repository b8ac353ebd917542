/** Where Sail differs from Spark in ways that would otherwise lose rows or mislead. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, Stream } from "effect"
import { filesUnder, isData, onFiles } from "../../Publish/Files.js"
import { publishing } from "../../Publish/Publish.js"
import type { Relation as Plan } from "../../Spark/Connect/spark_connect_pb.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import { type Driver, prepareOf, type WriteRequest } from "../../Spark/Driver.js"
import * as Options from "../../Spark/Options.js"
import { escapeGlob, localPath } from "../../Spark/Paths.js"
import * as Relation from "../../Spark/Relation.js"
import { amend, refused, SparkError } from "../../Spark/SparkError.js"
import * as SqlText from "../../Spark/SqlText.js"
import type { Catalog } from "./Catalog.js"
import { gapIn, NO_STREAMING } from "./Gaps.js"
import { absentAmong, withFilesListed, withGlobsExpanded } from "./Globs.js"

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
      const absent = driver.info.sharesFiles ? absentAmong(source.paths, source.format) : undefined
      if (absent)
        return yield* new SparkError({
          reason: "NotFound",
          errorClass: "PATH_NOT_FOUND",
          message: `Path does not exist: ${absent}`,
        })
    }
  })

/** The local folder that will hold this write's plain files and no others. */
const ownFolder = (driver: Driver, { target, format, mode }: WriteRequest): string | undefined => {
  const folder = "path" in target && driver.info.sharesFiles && format !== "delta" ? localPath(target.path) : undefined
  return folder && (mode === "overwrite" || !fs.existsSync(folder)) ? folder : undefined
}

/** Sail does not count as it writes, and for no rows makes no folder. */
const countWritten = (driver: Driver, { format = "parquet", options }: WriteRequest, folder: string) =>
  Effect.gen(function* () {
    const isEmpty = yield* onFiles(folder, () => {
      fs.mkdirSync(folder, { recursive: true })
      return !filesUnder(folder).some(isData)
    })
    const reader = new DataFrameReader(driver)
      .format(format)
      .options(options)
      .options(format === "csv" ? { multiLine: true, inferSchema: false } : {})
    return isEmpty ? 0 : yield* reader.load(escapeGlob(folder)).count()
  })

const ENDS_IN_A_SORT = /^(==.*\n)?(\s*(Projection|MonotonicId)Exec.*\n)*\s*Sort(PreservingMerge)?Exec/
const LARGEST_LIMIT = 2 ** 31 - 1
/** Sail deals its batches out over several files. */
const ROWS_IN_A_BATCH = 8192

/** Sail drops the last sort of what it writes, unless a limit follows it. */
const writeInOrder = (driver: Driver, request: WriteRequest, folder: string) =>
  Effect.gen(function* () {
    const frame = new DataFrame(driver, request.relation)
    const sorted = ENDS_IN_A_SORT.test(yield* frame.explain())
    yield* driver.write(sorted ? { ...request, relation: frame.limit(LARGEST_LIMIT).relation } : request)
    const rows_written = yield* countWritten(driver, request, folder)
    if (rows_written === 0 && (yield* frame.limit(1).count()) > 0)
      return yield* refused(`Sail has written no file to ${folder}, though there are rows. Use the engine spark.`)
    const garbled = request.partitionBy.length > 0 && filesUnder(folder).find((file) => /=[^/]*%[89A-F].*\//.test(file))
    if (garbled)
      yield* Effect.logWarning(
        `Sail names a partition ${path.dirname(garbled)}, which Spark would read as other text. If others read these files, use the engine spark or the format delta.`,
      )
    if (sorted && rows_written >= LARGEST_LIMIT)
      return yield* refused("Sail cannot write so many sorted rows. Leave out the sort, or use the engine spark.")
    if (sorted && request.format === "csv" && rows_written > ROWS_IN_A_BATCH)
      yield* Effect.logWarning(
        `Sail keeps the order of a file only up to ${ROWS_IN_A_BATCH} rows. For more, use the engine spark.`,
      )
    return { rows_written }
  })

export const adapt = (driver: Driver): Driver => {
  const prepared = (relation: Plan) =>
    Effect.flatMap(checkReads(driver, relation), () =>
      driver.info.sharesFiles ? withGlobsExpanded(relation) : Effect.succeed(relation),
    )
  const guarded = <A>(relation: Plan, call: (relation: Plan) => Effect.Effect<A, SparkError>) =>
    Effect.flatMap(prepared(relation), (plan) => Effect.mapError(call(plan), classified))
  return {
    ...driver,
    sql: (text, params) => Effect.mapError(driver.sql(text, params), classified),
    rows: (relation) =>
      Stream.unwrap(Effect.map(prepared(relation), (plan) => Stream.mapError(driver.rows(plan), classified))),
    prepare: (relation, isTaken) => guarded(relation, (plan) => prepareOf(driver)(plan, isTaken)),
    schema: (relation) => guarded(relation, driver.schema),
    inputFiles: (relation) => guarded(relation, driver.inputFiles),
    // Unlike Spark, Sail minds the case of a view's name.
    createView: (relation, name, replace) =>
      guarded(relation, (plan) =>
        Effect.flatMap(driver.info.sharesFiles ? withFilesListed(driver, plan) : Effect.succeed(plan), (listed) =>
          Effect.forEach(
            new Set([name, name.toLowerCase()]),
            (spelling) => driver.createView(listed, spelling, replace),
            { discard: true },
          ),
        ),
      ),
    startStream: () => refused(NO_STREAMING),
    write: (request) =>
      Effect.gen(function* () {
        const gap = gapIn(request.format)
        if (gap) return yield* refused(gap)
        const folder = ownFolder(driver, request)
        const options = request.format === "csv" ? Options.merge({ header: "false" }, request.options) : request.options
        return yield* guarded(request.relation, (relation) => {
          const write = { ...request, relation, options }
          return folder ? writeInOrder(driver, write, folder) : driver.write(write)
        })
      }),
  }
}

/** Safe writes, with the tables in our catalog. */
export const withCatalog = (sail: Driver, catalog: Catalog): Driver => {
  const driver = publishing(sail, catalog)
  return {
    ...driver,
    sql: (text, params) => Effect.suspend(() => catalog.follow(SqlText.analyze(text), driver.sql(text, params))),
  }
}
