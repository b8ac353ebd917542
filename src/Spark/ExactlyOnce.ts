/** Makes a write or a SQL command happen once, however often its component is tried. */
import { createHash } from "node:crypto"
import { Effect, identity } from "effect"
import type { Relation } from "./Connect/spark_connect_pb.js"
import type { Driver, SqlParams, WriteMode, WriteRequest, WriteResult, WriteSpec, WriteTarget } from "./Driver.js"
import { type Entry, type Intent, Ledger, type Opened } from "./Ledger.js"
import { Observer } from "./Observer.js"
import { nothing, requireShallow } from "./Relation.js"
import { type Backfill, hasRange, isMerging, mistakeIn, revisedIn, revises } from "./Revision.js"
import { amend, refused, SparkError } from "./SparkError.js"
import * as SqlText from "./SqlText.js"

/** A hash of plain data. Plans get new ids each time they are built, so those are left out. */
export const digestOf = (value: unknown): string => {
  const hash = createHash("sha256")
  const text = JSON.stringify(value, (key, item) => {
    if (item instanceof Uint8Array) return void hash.update(item)
    if (typeof item === "bigint") return key === "planId" ? undefined : `${item}n`
    return item instanceof Map || item instanceof Set ? [...item] : item
  })
  return hash
    .update(text ?? "")
    .digest("hex")
    .slice(0, 32)
}

export const describe = (target: WriteTarget): string => ("path" in target ? target.path : `table ${target.table}`)

export const isRepeatable = (mode: WriteMode): boolean =>
  mode === "overwrite" || mode === "overwrite_partitions" || isMerging(mode)

export const outcomeUnknown = (what: string): SparkError =>
  new SparkError({
    reason: "OutcomeUnknown",
    message: `${what} was sent before, and did not end with a clear answer, so it may or may not have been applied. It is not sent again on a guess.\nLook at the target. If it was not applied, start a new run of this component with --only.`,
  })

/** Runs what the server applies by itself, with a record before and after. Where it `failsInPart`, an error settles nothing. */
export const send = <A>(
  entry: Entry,
  operation: Effect.Effect<A, SparkError>,
  failsInPart = false,
): Effect.Effect<A, SparkError> =>
  Effect.uninterruptibleMask((restore) =>
    entry.record({ phase: "sent" }).pipe(
      Effect.zipRight(restore(operation)),
      Effect.catchAll((error) => {
        // A job that was cancelled may have been past its commit.
        if (error.reason === "OutcomeUnknown" || error.reason === "Cancelled") return error
        if (failsInPart && error.reason !== "Syntax" && error.reason !== "Invalid")
          return amend(error, { message: `${error.message}\n${IN_PART}` })
        // That this try has failed says nothing of one that got no answer.
        return Effect.zipRight(entry.earlier?.phase === "sent" ? Effect.void : entry.record({ phase: "undone" }), error)
      }),
      Effect.tap((result) =>
        entry.record({ phase: "committed", rows: (result as WriteResult | undefined)?.rows_written }),
      ),
    ),
  )

const IN_PART = "Its statements before the one that failed may or may not have been applied, so it is not sent again."

/** As `send`, for what leaves its target damaged or unknown when it is cancelled. */
export const sendUnstaged: typeof send = (entry, ...rest) => (entry.unstaged ?? identity)(send(entry, ...rest))

const admit = (opened: Opened, isInPlace: boolean) =>
  opened.admit?.(isInPlace) ?? Effect.succeed(isInPlace ? undefined : opened)

const intentOf = (write: WriteSpec, backfill: Backfill | undefined): Intent => {
  const { target, merge, incremental } = write
  const replacesRange = hasRange(backfill) && !isMerging(write.mode)
  const mode = replacesRange || (backfill?.fullRefresh && write.mode !== "history") ? "overwrite" : write.mode
  const rows = write.digest ?? digestOf(write.relation)
  return {
    target,
    mode,
    repeatable: isRepeatable(mode),
    digest: merge || incremental ? digestOf([rows, merge, incremental]) : rows,
    ...(replacesRange && { replacesRange }),
  }
}

export const writeOnce = (driver: Driver, write: WriteSpec): Effect.Effect<WriteResult, SparkError> =>
  Effect.gen(function* () {
    const ledger = yield* Ledger
    const { target, incremental } = write
    const backfill = incremental && ledger.backfill
    const mistake = mistakeIn(write)
    if (mistake) return yield* refused(`Cannot write ${describe(target)}: ${mistake.message}.`)
    yield* requireShallow(write.relation)
    const opened = ledger.open(intentOf(write, backfill), { write })
    const { earlier } = opened
    const isInPlace =
      earlier?.phase === "committed" || (earlier?.phase === "publishing" && (yield* driver.recover(target, earlier)))
    const entry = yield* admit(opened, isInPlace)
    let result: WriteResult
    if (entry) {
      const rows: Partial<WriteRequest> =
        revises(write) && driver.findsMarks
          ? { gate: (part) => ledger.gate(write, part) }
          : { relation: yield* ledger.gate(write) }
      result = yield* driver.write({
        ...write,
        ...rows,
        ...(backfill && { backfill }),
        entry,
        stagingPath: ledger.stagingPath,
        inputs: ledger.inputs,
      })
    } else {
      yield* Effect.logInfo(`Not writing to ${describe(target)} again: an earlier try did.`)
      result = { ...earlier?.revised, ...(earlier?.rows === undefined ? {} : { rows_written: earlier.rows }) }
    }
    yield* opened.record({ phase: "committed", rows: result.rows_written, revised: revisedIn(result) })
    yield* ledger.wrote(write, result.rows_written, revisedIn(result))
    return result
  }).pipe(Effect.scoped)

/**
 * A command that an earlier try completed is passed over, as its writes are. Otherwise a repeated DELETE would remove
 * the rows of an append that is not repeated.
 */
export const sqlOnce = (driver: Driver, text: string, params?: SqlParams): Effect.Effect<Relation, SparkError> =>
  Effect.gen(function* () {
    const statement = SqlText.analyze(text, params)
    if (!SqlText.changesData(statement)) {
      const relation = yield* driver.sql(text, params)
      const { madeView, changedSession } = yield* Observer
      if (statement.view) yield* madeView(statement.view, [text, params])
      if (statement.kind === "session" && changedSession) yield* changedSession(/^\s*set\s+([\w.]+)/i.exec(text)?.[1])
      return relation
    }
    return (yield* commandOnce(statement, digestOf([text, params]), driver.sql(text, params))) ?? nothing()
  })

/** `statement` tells what `command` changes. Gives nothing if an earlier try has run it. */
export const commandOnce = <A>(
  statement: SqlText.Statement,
  digest: string,
  command: Effect.Effect<A, SparkError>,
): Effect.Effect<A | undefined, SparkError> =>
  Effect.gen(function* () {
    const { repeatable, isScript } = statement
    const opened = (yield* Ledger).open({ mode: "command", repeatable, digest }, { statement })
    const entry = yield* admit(opened, opened.earlier?.phase === "committed")
    if (!entry)
      return yield* Effect.as(Effect.logInfo("Not running a SQL command again: an earlier try did."), undefined)
    if (entry.earlier?.phase === "sent" && (!repeatable || entry.readsTarget !== false))
      return yield* outcomeUnknown(isScript ? "This script" : "This SQL command")
    return yield* sendUnstaged(entry, command, isScript)
  }).pipe(Effect.scoped)
