/** Writes to a database. In PostgreSQL the rows go to a staging table, and one transaction moves them to the target. */
import { Effect } from "effect"
import { DataFrame } from "../../Spark/DataFrame.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver, WriteRequest, WriteResult } from "../../Spark/Driver.js"
import { send } from "../../Spark/ExactlyOnce.js"
import * as Options from "../../Spark/Options.js"
import { amend, refused, SparkError } from "../../Spark/SparkError.js"
import { reached } from "../CrashPoints.js"
import { writeAside } from "../Staging.js"
import * as Direct from "./Direct.js"

const identifier = (name: string): string => `"${name.replaceAll('"', '""')}"`
const text = (value: string): string => `E'${value.replace(/[\\']/g, "\\$&")}'`

/** The parts of a name as PostgreSQL reads them: in lower case unless quoted. */
const partsOf = (name: string): Array<string> =>
  Array.from(
    name.matchAll(/"((?:[^"]|"")*)"|[^."]+/g),
    ([plain, quoted]) => quoted?.replaceAll('""', '"') ?? plain.trim().toLowerCase(),
  )

const toPostgres = (driver: Driver, request: WriteRequest, name: string): Effect.Effect<WriteResult, SparkError> =>
  Effect.gen(function* () {
    const { mode, entry, relation } = request
    const connection = Object.fromEntries(
      Object.entries(request.options).filter(([key]) => !/^(dbtable|truncate|sessionInitStatement)$/i.test(key)),
    )
    const parts = partsOf(name)
    const table = parts.map(identifier).join(".")
    const staged = [...parts.slice(0, -1), `sparkwright_staging_${entry.id.replaceAll("-", "")}`]
      .map(identifier)
      .join(".")
    const ask = (query: string, more: Options.Options = {}) =>
      Effect.map(
        new DataFrameReader(driver)
          .format("jdbc")
          .options({ ...connection, ...more, query })
          .load()
          .collect(),
        ([row]) => row?.answer,
      )
    // Spark has no call for a statement, but runs one when it opens a connection. A task may be repeated, so each must bear that.
    const execute = (statements: string) => ask("SELECT 1 AS answer", { sessionInitStatement: statements })
    const exists = (which: string) =>
      Effect.map(ask(`SELECT to_regclass(${text(which)}) IS NOT NULL AS answer`), (answer) => answer === true)
    const dropStaged = execute(`DROP TABLE IF EXISTS ${staged}`)

    const resent = entry.earlier?.phase === "sent"
    // The transaction drops the staging table, so that tells whether it was committed.
    if (resent && !(yield* exists(staged))) return {}
    const targetExists = yield* exists(table)
    if (targetExists && mode === "ignore") return { rows_written: 0 }
    if (targetExists && mode === "error")
      return yield* new SparkError({
        reason: "AlreadyExists",
        message: `${name} exists already. Choose the mode overwrite, append or ignore.`,
      })

    const known = targetExists
      ? yield* new DataFrameReader(driver)
          .format("jdbc")
          .options({ ...connection, dbtable: table })
          .load().columns
      : []
    const inTarget = (column: string) =>
      known.find((each) => each === column) ??
      known.find((each) => each.toLowerCase() === column.toLowerCase()) ??
      column
    const columns = (yield* driver.schema(relation)).fields.map((field) => identifier(inTarget(field.name))).join(", ")
    const stage = Effect.gen(function* () {
      yield* execute(
        `DROP TABLE IF EXISTS ${staged}${targetExists ? `; CREATE TABLE ${staged} AS SELECT ${columns} FROM ${table} LIMIT 0` : ""}`,
      )
      reached("staging")
      // Lets text go into a uuid, json or enum column.
      const options = { stringtype: "unspecified", ...connection, dbtable: staged }
      return yield* writeAside(driver, { relation, target: request.target, format: "jdbc", mode: "append", options })
    })
    const written = resent ? undefined : yield* Effect.onError(stage, () => Effect.ignore(dropStaged))
    const rows_written = Number(yield* ask(`SELECT count(*) AS answer FROM ${staged}`))
    if ((written?.rows_written ?? rows_written) !== rows_written) {
      yield* dropStaged
      return yield* new SparkError({
        reason: "Execution",
        message: `Spark wrote ${written?.rows_written} rows, but ${rows_written} arrived, as when a task is repeated. ${name} is unchanged.`,
      })
    }
    reached("staged")

    // DELETE, unlike TRUNCATE, lets readers go on seeing the old rows.
    const change = targetExists
      ? `${mode === "overwrite" ? `DELETE FROM ${table}; ` : ""}INSERT INTO ${table} (${columns}) SELECT ${columns} FROM ${staged}; DROP TABLE ${staged};`
      : `ALTER TABLE ${staged} RENAME TO ${identifier(parts.at(-1) ?? "")};`
    const body = `BEGIN PERFORM pg_advisory_xact_lock(hashtext(${text(table)})); IF to_regclass(${text(staged)}) IS NOT NULL THEN ${change} END IF; END`
    const commit = Effect.catchAll(execute(`DO ${text(body)}`), (error) =>
      // Only the database's own refusal shows that the transaction is over.
      error.javaClasses?.some((type) => type.endsWith("PSQLException")) && /\bERROR: /.test(error.message)
        ? error
        : amend(error, {
            reason: "OutcomeUnknown",
            message: `${error.message}\nResume the run to find out whether ${name} was written.`,
          }),
    )
    const published = send(
      entry,
      Effect.as(
        Effect.zipRight(
          Effect.sync(() => reached("publishing")),
          Effect.tap(commit, () => reached("moved")),
        ),
        { rows_written },
      ),
    )
    return yield* Effect.uninterruptible(
      Effect.tapError(published, (error) =>
        error.reason === "OutcomeUnknown" ? Effect.void : Effect.ignore(dropStaged),
      ),
    )
  })

export const publish = (driver: Driver, request: WriteRequest): Effect.Effect<WriteResult, SparkError> => {
  const { mode, options, safe } = request
  const name = Options.get(options, "dbtable")
  if (name === undefined) return refused("A JDBC write needs a table.")
  if (mode === "merge" || mode === "overwrite_partitions" || request.partitionBy.length > 0)
    return refused("JDBC takes the modes overwrite, append, error and ignore, and no partition_by.")
  if (!safe) return Direct.publish(driver, request)
  if (Options.get(options, "url")?.startsWith("jdbc:postgresql:")) return toPostgres(driver, request, name)
  if (mode === "overwrite")
    return refused(
      "Only in PostgreSQL can an overwrite keep the old rows if it fails. Set safe: false to accept that, or append.",
    )
  // Spark commits each partition by itself, so one partition is one transaction.
  return Direct.publish(driver, {
    ...request,
    relation: new DataFrame(driver, request.relation).repartition(1).relation,
  })
}
