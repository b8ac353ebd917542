/** Makes a write or a SQL command happen once, however often its component is tried. */
import { createHash } from "node:crypto"
import { Effect } from "effect"
import type { Relation } from "./Connect/spark_connect_pb.js"
import type { Driver, SqlParams, WriteMode, WriteResult, WriteSpec, WriteTarget } from "./Driver.js"
import { type Entry, Ledger } from "./Ledger.js"
import { Observer } from "./Observer.js"
import { nothing } from "./Relation.js"
import { SparkError } from "./SparkError.js"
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
  mode === "overwrite" || mode === "overwrite_partitions" || mode === "merge"

export const outcomeUnknown = (what: string): SparkError =>
  new SparkError({
    reason: "OutcomeUnknown",
    message: `${what} was sent before, and no answer came, so it may or may not have been applied. It is not sent again on a guess.\nLook at the target. If it was not applied, start a new run of this component with --only.`,
  })

/** Runs what the server applies by itself, with a record before and after. */
export const send = <A>(entry: Entry, operation: Effect.Effect<A, SparkError>): Effect.Effect<A, SparkError> =>
  Effect.uninterruptibleMask((restore) =>
    entry.record({ phase: "sent" }).pipe(
      Effect.zipRight(restore(operation)),
      // A job that was cancelled may have been past its commit.
      Effect.tapError((error) =>
        error.reason === "OutcomeUnknown" || error.reason === "Cancelled"
          ? Effect.void
          : entry.record({ phase: "undone" }),
      ),
      Effect.tap((result) =>
        entry.record({ phase: "committed", rows: (result as WriteResult | undefined)?.rows_written }),
      ),
    ),
  )

/** `identity` stands in for the plan where that differs from try to try. */
export const writeOnce = (
  driver: Driver,
  write: WriteSpec,
  identity: unknown = write.relation,
): Effect.Effect<WriteResult, SparkError> =>
  Effect.gen(function* () {
    const ledger = yield* Ledger
    const { target, mode } = write
    const [digest, repeatable] = [digestOf(identity), isRepeatable(mode)]
    const entry = ledger.open({ target, mode, repeatable, digest })
    const { earlier } = entry
    const inPlace =
      earlier?.phase === "committed" || (earlier?.phase === "publishing" && (yield* driver.recover(target, earlier)))
    if (earlier && earlier.digest !== digest && !repeatable && (inPlace || earlier.phase === "sent")) {
      const message = `An earlier try of this component wrote to ${describe(target)}, and this one would write a different query or other rows in its place.\nSkipping it could lose rows and sending it could repeat them, so neither is done. Look at the target, and start a new run.`
      return yield* new SparkError({ reason: "OutcomeUnknown", message })
    }
    let result: WriteResult
    if (inPlace && earlier.digest === digest) {
      yield* Effect.logInfo(`Not writing to ${describe(target)} again: an earlier try did.`)
      result = earlier.rows === undefined ? {} : { rows_written: earlier.rows }
    } else {
      const relation = yield* ledger.gate(write)
      result = yield* driver.write({
        ...write,
        relation,
        entry,
        stagingPath: ledger.stagingPath,
        inputs: ledger.inputs,
      })
    }
    yield* entry.record({ phase: "committed", rows: result.rows_written })
    yield* ledger.wrote(write, result.rows_written)
    return result
  }).pipe(Effect.scoped)

/**
 * A command that an earlier try completed is passed over, as its writes are. Otherwise a repeated DELETE would remove
 * the rows of an append that is not repeated.
 */
export const sqlOnce = (driver: Driver, text: string, params?: SqlParams): Effect.Effect<Relation, SparkError> =>
  Effect.gen(function* () {
    const statement = SqlText.analyze(text)
    if (!SqlText.changesData(statement)) {
      const relation = yield* driver.sql(text, params)
      if (statement.view) yield* (yield* Observer).madeView(statement.view)
      return relation
    }
    const entry = (yield* Ledger).open({
      mode: "command",
      repeatable: statement.repeatable,
      digest: digestOf([text, params]),
    })
    if (entry.earlier?.phase === "sent") return yield* outcomeUnknown("This SQL command")
    if (entry.earlier?.phase !== "committed") return yield* send(entry, driver.sql(text, params))
    yield* Effect.logInfo("Not running a SQL command again: an earlier try did.")
    return nothing()
  })
