/** Publishes to a table of plain files. The new rows are written under another name before the table is touched. */
import { randomBytes } from "node:crypto"
import * as path from "node:path"
import { Effect } from "effect"
import { agree, quote, type StructType } from "../../Schema/DataType.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver, WriteRequest, WriteResult } from "../../Spark/Driver.js"
import { outcomeUnknown, send } from "../../Spark/ExactlyOnce.js"
import type { Entry } from "../../Spark/Ledger.js"
import { quoteParts, quoteText, showParts } from "../../Spark/Names.js"
import { localPath } from "../../Spark/Paths.js"
import { refused, SparkError } from "../../Spark/SparkError.js"
import * as Catalog from "../Catalog.js"
import { reached } from "../CrashPoints.js"
import { contains, protectedWithin } from "../Files.js"
import * as LocalPath from "../LocalPath.js"
import * as PendingWrite from "../PendingWrite.js"
import { retryable, writeAside } from "../Staging.js"
import * as TableJob from "../TableJob.js"

const short = Catalog.withoutCatalog

const sameNames = (a: ReadonlyArray<string>, b: ReadonlyArray<string>): boolean =>
  a.join("\0").toLowerCase() === b.join("\0").toLowerCase()

/** A table lists its partition columns last, wherever the rows had them. */
const sameColumns = (rows: StructType, table: StructType, partitionBy: ReadonlyArray<string>): boolean => {
  const position = (name: string) => partitionBy.findIndex((column) => column.toLowerCase() === name.toLowerCase())
  const fields = rows.fields.toSorted((a, b) => position(a.name) - position(b.name))
  return agree({ ...rows, fields }, table) && fields.every((field, index) => field.name === table.fields[index]?.name)
}

/** The table's folder, if we can move files into it and all of the table's files are there. */
const folderOf = (driver: Driver, name: string, table: Catalog.Table) =>
  Effect.gen(function* () {
    const folder = driver.info.sharesFiles && table.location ? localPath(table.location) : undefined
    if (!folder || table.partitionBy.length === 0) return folder
    if (table.provider === "hive") return undefined
    const files = yield* driver.inputFiles(new DataFrameReader(driver).table(name).relation)
    return files.every((file) => contains(folder, localPath(decodeURIComponent(file)) ?? "/")) ? folder : undefined
  })

const keepProperties = (driver: Driver, from: string, to: string, { comment, type }: Catalog.Table) =>
  Effect.gen(function* () {
    const properties = [
      ...(yield* Catalog.propertiesOf(driver, from)),
      ...(comment ? [["comment", comment] as const] : []),
    ]
    if (
      type === "EXTERNAL" &&
      properties.some(([key, value]) => key === "external.table.purge" && value.toLowerCase() === "true")
    ) {
      return yield* refused(
        `Cannot change the columns of ${from}: with external.table.purge, dropping its old definition would delete its files.`,
      )
    }
    const list = properties.map(([key, value]) => `${quoteText(key)} = ${quoteText(value)}`).join(", ")
    if (list !== "") yield* driver.sql(`ALTER TABLE ${to} SET TBLPROPERTIES (${list})`)
  })

/** Where the files of managed tables with these names will be. */
const managedFolders = (driver: Driver, parts: ReadonlyArray<string>, names: ReadonlyArray<string>) =>
  Effect.gen(function* () {
    if (!driver.info.sharesFiles) return []
    const rows = yield* Catalog.query(driver, `DESCRIBE NAMESPACE ${quoteParts(parts.slice(0, -1))}`)
    const folder = localPath(String(rows.find((row) => row.info_name === "Location")?.info_value ?? "none:/"))
    return folder ? names.map((name) => path.join(folder, name.toLowerCase())) : []
  })

/** The caller holds the target, and has concluded any earlier job on it. */
export const publish = (
  driver: Driver,
  exclusively: TableJob.Exclusively,
  request: WriteRequest,
  parts: ReadonlyArray<string>,
  existing: Catalog.Table | undefined,
): Effect.Effect<WriteResult, SparkError> =>
  Effect.gen(function* () {
    const { mode, entry, relation, options } = request
    const [table, shown] = [quoteParts(parts), showParts(parts.slice(1))]
    if (entry.earlier?.phase === "sent") return yield* outcomeUnknown(`The append to table ${shown}`)
    if (existing && mode === "ignore") return { rows_written: 0 }
    if (existing && mode === "error") {
      return yield* new SparkError({
        reason: "AlreadyExists",
        message: `Table ${shown} exists already. Choose the mode overwrite, append or ignore.`,
      })
    }
    const id = randomBytes(6).toString("hex")
    const ownNames = ["new", "old", "next"].map((role) => `${parts.at(-1)?.slice(0, 90)}__sparkwright_${role}_${id}`)
    const [staged = "", old = "", next = ""] = ownNames.map((name) => quoteParts([...parts.slice(0, -1), name]))

    const columns = yield* driver.schema(relation)
    const inherited =
      existing?.partitionBy.filter((name) => columns.fields.some((field) => sameNames([field.name], [name]))) ?? []
    const partitionBy = request.partitionBy.length > 0 ? request.partitionBy : inherited
    const format = request.format ?? existing?.provider
    if (mode === "overwrite_partitions" && (existing?.partitionBy ?? partitionBy).length === 0) {
      return yield* refused(
        `overwrite_partitions needs partitions, and table ${shown} has none. Set partition_by, or use overwrite.`,
      )
    }
    const redefines =
      !existing ||
      (mode === "overwrite" &&
        !(
          format === existing.provider &&
          Object.keys(options).length === 0 &&
          sameNames(partitionBy, existing.partitionBy) &&
          sameColumns(columns, yield* new DataFrameReader(driver).table(table).schema, partitionBy)
        ))
    const replacesTable = !existing || (existing.type === "MANAGED" && redefines)
    const folder = existing && !replacesTable ? yield* folderOf(driver, table, existing) : undefined
    const guarded = folder && mode === "overwrite" && protectedWithin(folder)
    if (guarded)
      return yield* refused(`Refusing to overwrite table ${shown}: its folder ${folder} is or holds ${guarded}.`)
    const swapsData = replacesTable || (!folder && mode === "overwrite" && existing?.type === "MANAGED")
    const swap = swapsData ? { next: staged, old } : redefines ? { next, old } : undefined

    /** Spark would word a mismatch with the staging table's name. */
    const intoCopy = Effect.gen(function* () {
      const target = new DataFrameReader(driver).table(table)
      const [wanted, given] = [yield* target.columns, columns.fields.map((field) => field.name)]
      const sorted = (names: ReadonlyArray<string>) => names.map((name) => name.toLowerCase()).sort()
      if (!sameNames(sorted(wanted), sorted(given)))
        return yield* refused(
          `Table ${shown} has the columns ${wanted.join(", ")}, but the rows have ${given.join(", ")}.`,
        )
      if (!sameNames(partitionBy, existing?.partitionBy ?? []))
        return yield* refused(
          `Table ${shown} is partitioned by ${existing?.partitionBy.join(", ") || "nothing"}, not by ${partitionBy.join(", ")}.`,
        )
      const ordered = new DataFrame(driver, relation).select(...wanted.map(quote)).relation
      // Only an insert by position leaves the buckets to the table.
      return {
        relation: ordered,
        mode: "append" as const,
        options,
        ...(existing?.hasBuckets ? { byPosition: true } : { partitionBy }),
      }
    })

    const stage = (location?: string) =>
      Effect.gen(function* () {
        const at = (place: string | undefined) => (place === undefined ? "" : ` LOCATION ${quoteText(place)}`)
        // LIKE keeps the buckets, the storage options and the columns' comments, and makes Spark check the rows against them.
        if (!redefines) yield* driver.sql(`CREATE TABLE ${short(staged)} LIKE ${short(table)}${at(location)}`)
        const result = yield* writeAside(driver, {
          relation,
          target: { table: staged },
          format,
          ...(redefines
            ? { partitionBy, options: location === undefined ? options : { ...options, path: location } }
            : yield* intoCopy),
        })
        if (swap?.next === next)
          yield* driver.sql(`CREATE TABLE ${short(next)} LIKE ${short(staged)}${at(existing?.location)}`)
        if (swap && existing) yield* keepProperties(driver, table, swap.next, existing)
        return result
      }).pipe(retryable)

    const job: PendingWrite.TableJob = {
      kind: "table",
      table,
      scratch: [staged, ...(swap && existing ? [old] : []), ...(swap?.next === next ? [next] : [])],
      folders: folder ? [] : yield* managedFolders(driver, parts, ownNames),
      ...(swap ? { swap } : {}),
      ...(folder ? { files: { location: folder } } : {}),
      ...(folder || swapsData || mode === "append"
        ? {}
        : { copy: { from: staged, partitionsOnly: mode === "overwrite_partitions" } }),
    }
    let pending: PendingWrite.Pending = { format: 1, id, target: { table }, decided: false, job }
    let finished = false
    yield* PendingWrite.save(pending)
    // A decided job that failed stays pending, for the next try to finish.
    yield* Effect.addFinalizer(() =>
      pending.decided && !finished
        ? Effect.void
        : Effect.catchAll(TableJob.clean(driver, pending, job), () =>
            Effect.logWarning(`Could not drop the staging table ${staged}. The next run that uses ${shown} will.`),
          ),
    )
    const deciding: Entry = {
      ...entry,
      record: (progress) =>
        Effect.gen(function* () {
          if (progress.phase !== "publishing") return yield* entry.record(progress)
          yield* entry.record({ ...progress, witness: { receipt: id } })
          pending = {
            ...pending,
            decided: true,
            job: folder ? { ...job, files: { location: folder, witness: progress.witness } } : job,
          }
          yield* PendingWrite.save(pending)
        }),
    }
    const finish = Effect.map(TableJob.finish(driver, exclusively, job), () => {
      finished = true
    })
    if (folder)
      return yield* LocalPath.publish({ location: folder, mode, entry: deciding, fill: stage, afterwards: finish })

    reached("staging")
    const result = yield* stage()
    reached("staged")
    return yield* Effect.gen(function* () {
      if (!swap && mode === "append") {
        const insert = yield* TableJob.insertSql(driver, "INTO", table, staged)
        yield* send(entry, Effect.as(driver.sql(insert), result))
      } else {
        yield* deciding.record({ phase: "publishing", rows: result.rows_written })
        reached("publishing")
        yield* finish
        yield* entry.record({ phase: "committed", rows: result.rows_written })
      }
      reached("committed")
      return result
    }).pipe(Effect.uninterruptible)
  }).pipe(Effect.scoped)
