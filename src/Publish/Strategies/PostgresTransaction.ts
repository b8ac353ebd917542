/** Publishes to PostgreSQL: the rows go to a staging table, and one transaction moves them to the target. */
import { Effect } from "effect"
import type { RowChanges } from "../../Events/Results.js"
import { ask, constant, identifier } from "../../Spark/Database.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import type { Driver, WriteRequest } from "../../Spark/Driver.js"
import { send } from "../../Spark/ExactlyOnce.js"
import * as Options from "../../Spark/Options.js"
import { amend, SparkError } from "../../Spark/SparkError.js"
import { reached } from "../CrashPoints.js"
import { DELETED } from "../Revise/Clauses.js"
import { emptyOf } from "../Revise/OldRows.js"
import { encoded } from "../Rows.js"
import { writeAside } from "../Staging.js"
import type { DatabaseTarget, PostgresFacts } from "../Target.js"
import { COUNTS } from "./PostgresMerge.js"
import { createStaging, transaction } from "./PostgresSql.js"
import { isRevision, type Publication, type Strategy } from "./Strategy.js"

type Write = Publication<DatabaseTarget>

const stagingName = ({ schemaPrefix }: PostgresFacts, { entry }: WriteRequest): string =>
  schemaPrefix + identifier(`sparkwright_staging_${entry.id.replaceAll("-", "")}`)

const isGone = (staged: string) => `SELECT to_regclass(${constant(staged)}) IS NULL AS gone`

/** The transaction drops the staging table, so that tells whether one that was sent has been committed. */
export const isCommitted = (
  driver: Driver,
  facts: PostgresFacts,
  request: WriteRequest,
): Effect.Effect<boolean, SparkError> =>
  Effect.map(ask(driver, request.options, isGone(stagingName(facts, request))), ([row]) => row?.gone === true)

/** Spark has no call for a statement, but runs one when it opens a connection. A task may be repeated, so each must bear that. */
const execute = ({ driver, request }: Write, statements: string, query = "SELECT 1 AS done") =>
  ask(driver, request.options, query, { sessionInitStatement: `BEGIN; ${statements}; COMMIT` })

export const publish: Strategy<DatabaseTarget> = (write) =>
  Effect.gen(function* () {
    const { driver, request, target } = write
    const staged = stagingName(target.postgres as PostgresFacts, request)
    const dropStaged = Effect.ignore(execute(write, `DROP TABLE IF EXISTS ${staged}`))
    const resent = request.entry.earlier?.phase === "sent"
    const written = resent ? undefined : yield* Effect.onError(stage(write, staged), () => dropStaged)
    const [counted] = yield* ask(driver, request.options, `SELECT count(*) AS total FROM ${staged}`)
    const rows_written = Number(counted?.total)
    if ((written?.rows_written ?? rows_written) !== rows_written) {
      yield* dropStaged
      return yield* new SparkError({
        reason: "Execution",
        message: `Spark wrote ${written?.rows_written} rows, but ${rows_written} arrived, as when a task is repeated. ${target.shown} is unchanged.`,
      })
    }
    reached("staged")
    return yield* send(
      request.entry,
      Effect.map(commit(write, staged), (counts) => ({ ...counts, rows_written })),
    ).pipe(
      Effect.tapError((error) => (error.reason === "OutcomeUnknown" ? Effect.void : dropStaged)),
      Effect.uninterruptible,
    )
  })

const stage = (write: Write, staged: string) =>
  Effect.gen(function* () {
    const { driver, request, target, plan } = write
    const options = Options.merge(Options.without(request.options, "truncate"), { dbtable: staged })
    const send = ({ relation }: DataFrame) =>
      writeAside(driver, { relation, target: request.target, format: "jdbc", mode: "append", options })
    const rows = new DataFrame(driver, request.relation)
    yield* execute(write, createStaging(target, plan, staged))
    reached("staging")
    // Spark gives a new table its types, which the values' text would not show. One that is to be revised must take later nulls.
    if (!target.exists) yield* send(isRevision(request) ? emptyOf(driver, (yield* rows.schema).fields) : rows.limit(0))
    return yield* send(encoded(rows, plan, plan.revision?.hasDeletes ? [DELETED] : []))
  })

const commit = (write: Write, staged: string) =>
  Effect.gen(function* () {
    const { target, plan, request } = write
    const body = transaction(target, plan, staged, request.entry.earlier?.phase === "sent")
    reached("publishing")
    const [row] = yield* Effect.mapError(execute(write, `DO ${constant(body)}`, COUNTS), (error) =>
      // Only the database's own refusal shows that the transaction is over.
      error.javaClasses?.some((type) => type.endsWith("PSQLException")) && /\bERROR: /.test(error.message)
        ? error
        : amend(error, {
            reason: "OutcomeUnknown",
            message: `${error.message}\nResume the run to find out whether ${target.shown} was written.`,
          }),
    )
    reached("moved")
    return (row?.counts ? JSON.parse(String(row.counts)) : {}) as RowChanges
  })
