/** PySpark's `save`, `saveAsTable`, `insertInto` and `writeTo`, as writes of ours. */
import { Effect, Stream } from "effect"
import { qualify } from "../../Publish/Catalog.js"
import { isFileFormat, isLakehouse } from "../../Publish/Target.js"
import * as Proto from "../../Spark/Connect/spark_connect_pb.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver, OnSchemaChange, WriteMode, WriteSpec } from "../../Spark/Driver.js"
import * as ExactlyOnce from "../../Spark/ExactlyOnce.js"
import { partsOf } from "../../Spark/Names.js"
import { Observer } from "../../Spark/Observer.js"
import * as Options from "../../Spark/Options.js"
import { serviceLocation } from "../../Spark/Paths.js"
import * as Relation from "../../Spark/Relation.js"
import { amend, refused, SparkError } from "../../Spark/SparkError.js"
import { allowDirect, change, digestOf, meant, prepared, relay, type Visit } from "./Visit.js"

type Draft = Pick<WriteSpec, "relation" | "target" | "mode" | "format" | "options" | "partitionBy" | "into"> & {
  /** Present if Spark must get the command as it is. */
  readonly native?: { readonly obstacle: string | undefined }
}

const MODES: Readonly<Partial<Record<Proto.SaveMode, WriteMode>>> = {
  [Proto.SaveMode.APPEND]: "append",
  [Proto.SaveMode.OVERWRITE]: "overwrite",
  [Proto.SaveMode.IGNORE]: "ignore",
}

const LONG_NAME =
  /^(?:com\.databricks\.spark|org\.apache\.spark\.sql(?:\.execution\.datasources|\.hive)?)\.(csv|json|parquet|orc|avro|xml|jdbc)\b/

/** Older code names Spark's own formats by their packages. */
export const formatOf = (source: string | undefined): string | undefined => {
  const lower = (LONG_NAME.exec(source ?? "")?.[1] ?? source)?.toLowerCase()
  return isFileFormat(lower) || isLakehouse(lower) || lower === "jdbc" ? lower : source || undefined
}

const columnsOf = (driver: Driver, table: string) =>
  Effect.flatMap(Observer, (observer) =>
    Effect.provideService(new DataFrameReader(driver).table(table).columns, Observer, {
      ...observer,
      reads: undefined,
    }),
  )

/** A rehearsal may not know the table, and then takes the rows as they are. */
const existing = (driver: Driver, table: string): Effect.Effect<ReadonlyArray<string> | undefined, SparkError> =>
  Effect.catchIf(
    columnsOf(driver, table),
    (error) => driver.rehearsal !== undefined && error.reason === "Invalid",
    () => Effect.succeed(undefined),
  )

const byPosition = (driver: Driver, relation: Proto.Relation, table: string) =>
  Effect.gen(function* () {
    const [frame, names] = [new DataFrame(driver, relation), yield* existing(driver, table)]
    const given = yield* frame.columns
    if (names && names.length !== given.length)
      return yield* new SparkError({
        reason: "Analysis",
        errorClass: `INSERT_COLUMN_ARITY_MISMATCH.${given.length > names.length ? "TOO_MANY" : "NOT_ENOUGH"}_DATA_COLUMNS`,
        message: `insertInto goes by position. Table ${table} has the columns ${names.join(", ")}, and the rows have ${given.join(", ")}.`,
      })
    return names ? frame.toDF(...names).relation : relation
  })

const ofWriter = (
  driver: Driver,
  write: Proto.WriteOperation,
  relation: Proto.Relation,
): Effect.Effect<Draft, SparkError> =>
  Effect.gen(function* () {
    const { table, options, partitioningColumns: partitionBy } = write
    const [format, mode] = [formatOf(write.source), MODES[write.mode] ?? "error"]
    const obstacle = write.bucketBy
      ? "bucketBy"
      : write.sortColumnNames.length > 0
        ? "sortBy"
        : write.clusteringColumns.length > 0
          ? "clusterBy"
          : undefined
    const common = { relation, mode, format, options, partitionBy, ...(obstacle && { native: { obstacle } }) }
    if (!table) {
      const isPath = format === undefined || isFileFormat(format) || isLakehouse(format)
      const location = write.path ?? (isPath ? Options.get(options, "path") : undefined)
      const rest = write.path === undefined && isPath ? Options.without(options, "path") : options
      // To Iceberg a path without a slash is the name of a table.
      if (format === "iceberg" && location?.includes("/") === false)
        return { ...common, options: rest, target: { table: location } }
      return { ...common, options: rest, target: { path: location ?? serviceLocation(format, options) } }
    }
    const target = { table: table.tableName }
    if (table.saveMethod !== Proto.TableSaveMethod.INSERT_INTO) return { ...common, target }
    if (partitionBy.length > 0)
      return yield* new SparkError({
        reason: "Analysis",
        message: "insertInto takes its partitions from the table. Leave out partitionBy.",
      })
    return {
      ...common,
      target,
      relation: yield* byPosition(driver, relation, target.table),
      mode: mode === "overwrite" ? mode : "append",
      format: undefined,
      into: "insertInto",
    }
  })

const columnOf = ({ exprType }: Proto.Expression): string | undefined => {
  const parts = exprType.case === "unresolvedAttribute" ? partsOf(exprType.value.unparsedIdentifier) : []
  return parts.length === 1 ? parts[0] : undefined
}

const isTrue = (condition: Proto.Expression | undefined): boolean =>
  condition?.exprType.case === "literal" && condition.exprType.value.literalType.value === true

/** The format of a new table, as far as its catalog tells. */
const providerOf = (driver: Driver, { provider, tableName }: Proto.WriteOperationV2) =>
  Effect.gen(function* () {
    const [catalog] = driver.info.engine === "spark" ? yield* qualify(driver, tableName) : ["spark_catalog"]
    if (catalog === "spark_catalog")
      return formatOf(provider ?? (yield* driver.getConfig("spark.sql.sources.default"))) ?? "parquet"
    return /iceberg/.test((yield* driver.getConfig(`spark.sql.catalog.${catalog}`)) ?? "")
      ? "iceberg"
      : provider && isLakehouse(provider)
        ? provider
        : undefined
  })

const ofWriteTo = (
  driver: Driver,
  write: Proto.WriteOperationV2,
  relation: Proto.Relation,
): Effect.Effect<Draft, SparkError> =>
  Effect.gen(function* () {
    const { tableName: table, options, mode } = write
    const common = { relation, target: { table }, format: undefined, options, partitionBy: [] }
    if (mode !== Proto.Mode.CREATE && mode !== Proto.Mode.CREATE_OR_REPLACE) yield* existing(driver, table)
    if (mode === Proto.Mode.APPEND) return { ...common, mode: "append" }
    if (mode === Proto.Mode.OVERWRITE_PARTITIONS) return { ...common, mode: "overwrite_partitions", into: "writeTo" }
    if (mode === Proto.Mode.OVERWRITE)
      return isTrue(write.overwriteCondition)
        ? { ...common, mode: "overwrite", into: "writeTo" }
        : { ...common, mode: "overwrite_partitions", native: { obstacle: "a condition" } }

    const format = yield* providerOf(driver, write)
    const partitionBy = write.partitioningColumns.flatMap((column) => columnOf(column) ?? [])
    const defined = {
      ...common,
      format,
      partitionBy,
      mode: mode === Proto.Mode.CREATE ? "error" : "overwrite",
    } as const
    const isPlain =
      partitionBy.length === write.partitioningColumns.length &&
      write.clusteringColumns.length + Object.keys(write.tableProperties).length === 0
    if (
      isPlain &&
      (isFileFormat(format) || (isLakehouse(format) && mode === Proto.Mode.CREATE && Object.keys(options).length === 0))
    )
      return defined
    return { ...defined, native: { obstacle: isLakehouse(format) ? undefined : "a definition of this kind" } }
  })

const CHOICES = { on_schema_change: ["fail", "evolve", "cast"], safe: ["true", "false"] }

/** Options of ours, which Spark would pass over. */
const choice = ({ options }: Draft, key: keyof typeof CHOICES): Effect.Effect<string | undefined, SparkError> => {
  const value = Options.get(options, key)
  return value === undefined || CHOICES[key].includes(value.toLowerCase())
    ? Effect.succeed(value?.toLowerCase())
    : refused(`The option ${key} is one of ${CHOICES[key].join(", ")}, not "${value}".`)
}

/** Delta and Iceberg heed the option themselves. */
const mergesSchema = ({ format, options }: Draft): boolean =>
  !isLakehouse(format) && Options.get(options, "mergeSchema")?.toLowerCase() === "true"

const inPythonsWords = (error: SparkError): SparkError => {
  if (error.reason === "AlreadyExists" && error.errorClass === undefined) {
    // Code goes by Spark's name and words for it.
    const errorClass = error.message.startsWith("Table ") ? "TABLE_OR_VIEW_ALREADY_EXISTS" : "PATH_ALREADY_EXISTS"
    return amend(error, {
      errorClass,
      message: `[${errorClass}] ${error.message.replace("exists already", "already exists")}`,
    })
  }
  const hints = [
    /on_schema_change/.test(error.message) &&
      'In Python that is the writer\'s option "on_schema_change", or for all writes python.on_schema_change in the config.',
    /safe: false/.test(error.message) && 'In Python, safe: false is the writer\'s .option("safe", False).',
  ].filter(Boolean)
  return error.reason === "Invalid" && hints.length > 0
    ? amend(error, { message: [error.message, ...hints].join("\n") })
    : error
}

const observes = (plan: Proto.Relation): boolean =>
  plan.relType.case === "collectMetrics" || Relation.inputsOf(plan).some(observes)

/** Gives what the plan observes. If the write was passed over or diverted, that takes a pass of its own. */
const observing = (visit: Visit, input: Proto.Relation, write: Effect.Effect<unknown, SparkError>) =>
  Effect.gen(function* () {
    if (!observes(input)) return yield* Effect.as(write, [])
    const heard = new Map<string, Proto.ObservedMetrics>()
    const observed = (all: ReadonlyArray<Proto.ObservedMetrics>) => {
      for (const metrics of all) if (!metrics.name.startsWith("sparkwright_")) heard.set(metrics.name, metrics)
    }
    const observer = { ...(yield* Observer), observed }
    yield* Effect.provideService(write, Observer, observer)
    if (heard.size === 0) {
      const writeOperation = { input: yield* prepared(visit, input, true), source: "noop", mode: Proto.SaveMode.APPEND }
      yield* Effect.provideService(Stream.runDrain(relay(visit, { command: { writeOperation } })), Observer, observer)
    }
    return [...heard.values()]
  })

export const write = (
  visit: Visit,
  command: Proto.Command,
): Effect.Effect<ReadonlyArray<Proto.ObservedMetrics>, SparkError> =>
  Effect.gen(function* () {
    const { driver } = visit
    const { writeOperation: old, writeOperationV2: v2 } = command
    const input = (old ?? v2)?.input as Proto.Relation
    const relation = yield* meant(visit, input)
    const { native, ...draft } = yield* old
      ? ofWriter(driver, old, relation)
      : ofWriteTo(driver, v2 as Proto.WriteOperationV2, relation)
    const { target, format } = draft
    if (native?.obstacle)
      yield* allowDirect(
        visit,
        `With ${native.obstacle}, the write to ${ExactlyOnce.describe(target)}`,
        "a failure could leave it damaged",
      )
    const isUnknown =
      "path" in target &&
      format &&
      !isFileFormat(format) &&
      !isLakehouse(format) &&
      !/^(jdbc|noop|console)$/.test(format)
    if (isUnknown && !native && driver.rehearsal === undefined)
      yield* Effect.logWarning(`The format ${format} cannot be staged, so a write that fails may be applied in part.`)
    const spec: WriteSpec = {
      ...draft,
      options: Options.without(draft.options, ...Object.keys(CHOICES)),
      onSchemaChange:
        ((yield* choice(draft, "on_schema_change")) as OnSchemaChange | undefined) ??
        (mergesSchema(draft) ? "evolve" : visit.onSchemaChange),
      safe: (yield* choice(draft, "safe")) !== "false",
      mergeKeys: [],
      singleFile: false,
      forSpreadsheet: false,
      hasSparksDefaults: true,
      digest: ExactlyOnce.digestOf([yield* digestOf(visit, command), visit.definitions]),
      native: native && command,
    }
    return yield* observing(visit, input, change(visit, ExactlyOnce.writeOnce(driver, spec)))
  }).pipe(Effect.mapError(inPythonsWords))
