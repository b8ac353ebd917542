/** The table of ours that takes a write's rows first, and the record by which any run can finish or clear that write. */
import { randomBytes } from "node:crypto"
import * as path from "node:path"
import { Effect, type Scope } from "effect"
import { entriesOf } from "../Disk/Folders.js"
import { quote, showNullable } from "../Schema/DataType.js"
import { DataFrame } from "../Spark/DataFrame.js"
import { DataFrameReader } from "../Spark/DataFrameReader.js"
import type { WriteResult } from "../Spark/Driver.js"
import type { Entry } from "../Spark/Ledger.js"
import { quoteParts, quoteText } from "../Spark/Names.js"
import * as Options from "../Spark/Options.js"
import { localPath } from "../Spark/Paths.js"
import { refused, type SparkError } from "../Spark/SparkError.js"
import * as Catalog from "./Catalog.js"
import { reached } from "./CrashPoints.js"
import { isData } from "./Files.js"
import * as PendingWrite from "./PendingWrite.js"
import { alter } from "./SchemaChanges.js"
import { retryable, writeAside } from "./Staging.js"
import { isRevision, type Publication } from "./Strategies/Strategy.js"
import * as TableJob from "./TableJob.js"
import { type HiveStorage, sameName, type TableTarget } from "./Target.js"

type TableWrite = Publication<TableTarget>

/** Quoted and in full. */
export interface Names {
  /** Holds the new rows. */
  readonly staged: string
  /** The target's name while it waits to be dropped. */
  readonly old: string
  /** The new definition of a table that stays at its location. */
  readonly next: string
}

export type Steps = Pick<PendingWrite.TableJob, "swap" | "files" | "copy">

export interface StagingTable extends Names {
  /** Creates the table, at `location` if one is given, and writes the rows to it. */
  readonly fill: (location?: string) => Effect.Effect<WriteResult, SparkError>
  /** The write's entry. Recording `publishing` in it decides the job, so that any run will finish it. */
  readonly entry: Entry
  readonly finish: Effect.Effect<void, SparkError>
}

const short = Catalog.withoutCatalog
const at = (location: string | undefined) => (location === undefined ? "" : ` LOCATION ${quoteText(location)}`)

/** A new definition takes the target's name before the rows are put into it. */
export const redefinition = ({ plan }: TableWrite, { next, old }: Names): Steps =>
  plan.definition ? { swap: { next, old } } : {}

/** Its tables are dropped with the scope, unless a decided job has failed: that stays for the next try to finish. */
export const open = (
  write: TableWrite,
  stepsOf: (names: Names) => Steps,
): Effect.Effect<StagingTable, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const { driver, settings, target, request, plan } = write
    const id = randomBytes(6).toString("hex")
    const ownNames = ["new", "old", "next"].map(
      (role) => `${target.parts.at(-1)?.slice(0, 90)}__sparkwright_${role}_${id}`,
    )
    const [staged = "", old = "", next = ""] = ownNames.map((name) => quoteParts([...target.parts.slice(0, -1), name]))
    const steps = stepsOf({ staged, old, next })
    let job: PendingWrite.TableJob = {
      kind: "table",
      table: target.address.table,
      scratch: [staged, ...(steps.swap && target.exists ? [old] : []), ...(steps.swap?.next === next ? [next] : [])],
      folders: steps.files ? [] : yield* managedFolders(write, ownNames),
      ...steps,
    }
    let phase: "staging" | "decided" | "finished" = "staging"
    const pending = (): PendingWrite.Pending => ({
      format: PendingWrite.FORMAT,
      id,
      target: target.address,
      decided: phase !== "staging",
      job,
    })
    yield* PendingWrite.save(pending())
    yield* Effect.addFinalizer(() =>
      phase === "decided"
        ? Effect.void
        : Effect.catchAll(TableJob.clean(driver, pending(), job), () =>
            Effect.logWarning(
              `Could not drop the staging table ${staged}. The next run that uses ${target.shown} will.`,
            ),
          ),
    )
    return {
      staged,
      old,
      next,
      fill: (location) =>
        Effect.gen(function* () {
          const result = yield* fill(write, staged, location)
          if (steps.swap?.next === next)
            yield* driver.sql(`CREATE TABLE ${short(next)} LIKE ${short(staged)}${at(plan.definition?.location)}`)
          if (steps.swap) yield* keepProperties(write, steps.swap.next)
          if (job.files && plan.mode !== "overwrite" && plan.partitionBy.length > 0)
            job = { ...job, files: { ...job.files, partitions: yield* Catalog.partitionsOf(driver, staged) } }
          if (job.files?.partitions && isRevision(request))
            yield* requireNoneRevived(write, job.files.location, job.files.partitions)
          yield* alter(driver, target.address.table, plan)
          return result
        }).pipe(retryable),
      entry: {
        ...request.entry,
        record: (progress) =>
          Effect.gen(function* () {
            if (progress.phase !== "publishing") return yield* request.entry.record(progress)
            yield* request.entry.record({ ...progress, witness: { receipt: id } })
            if (job.files) job = { ...job, files: { ...job.files, witness: progress.witness } }
            phase = "decided"
            yield* PendingWrite.save(pending())
          }),
      },
      finish: Effect.map(
        Effect.suspend(() => TableJob.finish(driver, settings, job)),
        () => {
          phase = "finished"
        },
      ),
    }
  })

/** Stages the rows in the catalog, and then takes the last step, which cannot be interrupted. */
export const stageThen = (
  table: StagingTable,
  lastStep: (result: WriteResult) => Effect.Effect<unknown, SparkError>,
): Effect.Effect<WriteResult, SparkError> =>
  Effect.gen(function* () {
    reached("staging")
    const result = yield* table.fill()
    reached("staged")
    yield* Effect.uninterruptible(Effect.map(lastStep(result), () => reached("committed")))
    return result
  })

/** The last step of a job that can be repeated. */
export const decideAndFinish = (
  { entry, finish }: StagingTable,
  { rows_written: rows }: WriteResult,
): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    yield* entry.record({ phase: "publishing", rows })
    reached("publishing")
    yield* finish
    yield* entry.record({ phase: "committed", rows })
  })

/** The files of a partition that was dropped from an external table would come back with it, beside the rows that were compared. */
const requireNoneRevived = (
  { driver, target, request }: TableWrite,
  folder: string,
  partitions: ReadonlyArray<string>,
) =>
  Effect.gen(function* () {
    const replaced = new Set(request.replaces)
    const filled = partitions.filter((name) =>
      entriesOf(path.join(folder, name)).some((file) => isData(file) && !replaced.has(`${name}/${file}`)),
    )
    if (target.type !== "EXTERNAL" || filled.length === 0) return
    const registered = new Set(
      yield* Effect.orElseSucceed(Catalog.partitionsOf(driver, target.address.table), () => filled),
    )
    const dropped = filled.find((name) => !registered.has(name))
    if (dropped)
      yield* refused(
        `The partition ${dropped} is not in ${target.shown}, but its folder holds files, whose rows this write would bring in.\nRemove them, or add the partition first.`,
      )
  })

/** Where the files of managed tables with these names will be. */
const managedFolders = ({ driver, target }: TableWrite, names: ReadonlyArray<string>) =>
  Effect.gen(function* () {
    const location = driver.info.sharesFiles ? yield* Catalog.namespaceLocation(driver, target.parts) : undefined
    const folder = location && localPath(location)
    return folder ? names.map((name) => path.join(folder, name.toLowerCase())) : []
  })

const fill = (write: TableWrite, staged: string, location: string | undefined) =>
  Effect.gen(function* () {
    const { driver, settings, target, plan, request } = write
    const { format, options, partitionBy, definition } = plan
    const { relation } = request
    const inSession = <A>(effect: Effect.Effect<A, SparkError>) =>
      format === "hive" && partitionBy.length > 0 ? settings.changed({}, effect, TableJob.DYNAMIC_PARTITIONS) : effect
    if (definition && !definition.hive) {
      const located = location === undefined ? options : { ...options, path: location }
      return yield* inSession(
        writeAside(driver, { relation, target: { table: staged }, format, partitionBy, options: located }),
      )
    }
    // LIKE keeps the buckets, the storage options and the columns' comments. Properties too can say how files are written.
    const like = definition?.hive ? hiveDefinition(write, definition.hive) : `LIKE ${short(target.address.table)}`
    const properties = Catalog.propertyClause(
      "TBLPROPERTIES",
      Options.without(lastingProperties(write), "external.table.purge"),
    )
    yield* driver.sql(`CREATE TABLE ${short(staged)} ${like}${at(location)}${properties}`)
    yield* alter(driver, staged, plan)
    const columns = yield* new DataFrameReader(driver).table(staged).columns
    const ordered = new DataFrame(driver, relation).select(...columns.map(quote)).relation
    // Only an insert by position leaves the layout to the table.
    return yield* inSession(
      writeAside(driver, { relation: ordered, target: { table: staged }, mode: "append", byPosition: true }),
    )
  })

/** An Avro schema describes the old columns. */
const lastingProperties = ({ target, plan }: TableWrite) =>
  Object.fromEntries(
    Object.entries(target.properties).filter(([key]) => !(plan.definition && key.startsWith("avro.schema."))),
  )

const hiveDefinition = ({ plan }: TableWrite, { serde, inputFormat, outputFormat }: HiveStorage): string => {
  const columns = plan.fit.outputs.map(({ name, type }) => `${quote(name)} ${showNullable(type)}`)
  const partitions = plan.partitionBy.map((column) =>
    quote(plan.fit.outputs.find(({ name }) => sameName(name, column))?.name ?? column),
  )
  return [
    `(${columns.join(", ")})`,
    ...(partitions.length > 0 ? [`PARTITIONED BY (${partitions.join(", ")})`] : []),
    `ROW FORMAT SERDE ${quoteText(serde)}${Catalog.propertyClause("WITH SERDEPROPERTIES", plan.options)}`,
    `STORED AS INPUTFORMAT ${quoteText(inputFormat)} OUTPUTFORMAT ${quoteText(outputFormat)}`,
  ].join(" ")
}

const keepProperties = (write: TableWrite, table: string) => {
  const {
    driver,
    target: { comment },
  } = write
  const kept = { ...lastingProperties(write), ...(comment ? { comment } : {}) }
  const clause = Catalog.propertyClause("TBLPROPERTIES", kept)
  return clause === "" ? Effect.void : driver.sql(`ALTER TABLE ${table} SET${clause}`)
}
