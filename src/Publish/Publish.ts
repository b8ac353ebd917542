/** Safe writes. Each one looks at its target, decides on a strategy or a refusal, and acts. */
import { Effect } from "effect"
import type { Driver, PreviewWrite, WriteRequest, WriteTarget } from "../Spark/Driver.js"
import { describe } from "../Spark/ExactlyOnce.js"
import { unrecorded } from "../Spark/Ledger.js"
import { partsOf } from "../Spark/Names.js"
import { refused, type SparkError } from "../Spark/SparkError.js"
import * as SqlText from "../Spark/SqlText.js"
import { act, hasArrived } from "./Act.js"
import * as Catalog from "./Catalog.js"
import { decide } from "./Decide/Decide.js"
import { afterwards, schemaOf } from "./Decide/Outcome.js"
import * as LocalPath from "./LocalPath.js"
import { addressOf } from "./Look/AtPath.js"
import * as Look from "./Look/Look.js"
import { isWitnessed } from "./Moves.js"
import * as PendingWrite from "./PendingWrite.js"
import * as Rows from "./Rows.js"
import * as SessionSettings from "./SessionSettings.js"
import { snapshot } from "./Snapshot.js"
import { PLAIN, retryable } from "./Staging.js"
import * as CopyToPath from "./Strategies/CopyToPath.js"
import type { Strategy } from "./Strategies/Strategy.js"
import * as Streams from "./Streams.js"
import * as TableJob from "./TableJob.js"
import { isFileFormat, type TableTarget, type Target, type Write } from "./Target.js"

/** Tables that we keep ourselves, for an engine that forgets its own. */
export interface OwnCatalog {
  readonly look: (table: string) => Effect.Effect<TableTarget, SparkError>
  readonly publish: Strategy<TableTarget>
  readonly folderOf: (table: string) => Effect.Effect<string, SparkError>
}

/** Wraps a driver whose `write` is Spark's own. */
export const publishing = (driver: Driver, ownCatalog?: OwnCatalog): Driver => {
  const settings = SessionSettings.make(driver)
  const isOwn = (target: WriteTarget) => ownCatalog !== undefined && "table" in target

  const write: Driver["write"] = (request) =>
    Effect.gen(function* () {
      const asked = yield* resolve(request)
      yield* takeOver(asked)
      const { target, write } = yield* look(asked)
      if (yield* hasArrived(driver, target, write)) return {}
      const decision = decide(target, write)
      if (decision._tag === "Refusal") return yield* Rows.withSample(driver, write, decision)
      if (decision._tag === "Skip") return { rows_written: 0 }
      const own = isOwn(write.target) ? (ownCatalog?.publish as Strategy) : undefined
      return yield* act({ driver, settings }, target, write, decision, own)
    }).pipe(Effect.scoped)

  /** `assumed` is what an earlier write of the same plan would have made of the target. */
  const preview =
    (assumed?: Target): PreviewWrite =>
    (request) =>
      Effect.gen(function* () {
        const asked = yield* resolve(request)
        const { target, write } = assumed ? { target: assumed, write: asked } : yield* look(asked)
        const decision = decide(target, write)
        if (decision._tag === "Refusal") return yield* Rows.toError(decision)
        const plan = decision._tag === "Plan" ? decision : undefined
        const after = plan ? afterwards(target, plan, driver.info.sharesFiles) : target
        return {
          strategy: plan?.strategy ?? "skip",
          mode: plan?.mode ?? write.mode,
          notes: plan ? [...plan.fit.notes, ...plan.warnings] : [],
          schema: schemaOf(after, write),
          next: preview(after),
        }
      })

  const resolve = (request: WriteRequest): Effect.Effect<Write, SparkError> =>
    Effect.gen(function* () {
      if ("table" in request.target && driver.info.engine === "sail" && !ownCatalog && request.safe)
        return yield* refused(
          "A Sail server cannot rename a table, so a failed write could empty it. Write to a path, or set safe: false.",
        )
      const target = isOwn(request.target) ? request.target : yield* Look.resolve(driver, request.target)
      return yield* Look.inSession(driver, settings, { ...request, target })
    })

  const look = (write: Write) =>
    Effect.gen(function* () {
      const target = yield* ownCatalog && "table" in write.target
        ? ownCatalog.look(write.target.table)
        : Look.look(driver, write)
      return { target, write: yield* Look.withDeltaSettings(driver, write, target) }
    })

  /** Mends what a killed run left of the target, and holds it for the scope where a write takes several calls. */
  const takeOver = ({ target, wantedFormat }: Write) =>
    Effect.gen(function* () {
      const folder = yield* localFolder(target)
      if (folder) return yield* LocalPath.repair(folder)
      if ("table" in target) yield* ensureNamespace(target.table)
      if ("table" in target || isFileFormat(wantedFormat)) yield* conclude(target)
    })

  const localFolder = (target: WriteTarget): Effect.Effect<string | undefined, SparkError> => {
    if ("table" in target) return ownCatalog?.folderOf(target.table) ?? Effect.succeed(undefined)
    const { path, isLocal } = addressOf(driver, target.path)
    return Effect.succeed(isLocal ? path : undefined)
  }

  const ensureNamespace = (table: string) =>
    driver.info.localCatalog ? retryable(Catalog.ensureNamespace(driver, partsOf(table))) : Effect.void

  const conclude = (target: WriteTarget) =>
    Effect.gen(function* () {
      yield* PendingWrite.hold(target)
      const pending = yield* PendingWrite.read(target)
      if (!pending) return
      if (pending.decided) yield* Effect.logWarning(`An earlier write to ${describe(target)} was cut off. Mending it.`)
      const { job } = pending
      yield* Effect.uninterruptible(
        job.kind === "table"
          ? TableJob.conclude(driver, settings, pending, job)
          : CopyToPath.conclude(driver, pending, job, describe(target)),
      )
    })

  const repair = (given: WriteTarget) =>
    Effect.gen(function* () {
      const folder = yield* localFolder(given)
      if (folder) return yield* LocalPath.repair(folder)
      if (!PendingWrite.anyExist()) return
      const target = yield* Look.resolve(driver, given)
      if (yield* PendingWrite.read(target)) yield* conclude(target)
    }).pipe(Effect.scoped)

  return {
    ...driver,
    write,
    previewWrite: preview(),
    sql: (text, params) =>
      SqlText.changesData(SqlText.analyze(text))
        ? settings.unchanged(driver.sql(text, params))
        : driver.sql(text, params),
    recover: (target, progress) =>
      Effect.map(repair(target), () => {
        const witness = progress?.witness
        return (
          witness !== undefined &&
          ("receipt" in witness ? PendingWrite.hasReceipt(witness.receipt) : isWitnessed(witness))
        )
      }),
    snapshot: snapshot(driver),
    // A stream's checkpoint and its sink keep their own promise, so there is nothing to stage.
    startStream: (spec) =>
      Effect.gen(function* () {
        if (!spec.target || driver.info.engine === "sail") return yield* driver.startStream(spec)
        const asked = yield* resolve({
          ...PLAIN,
          ...spec,
          target: spec.target,
          mode: "append",
          entry: unrecorded(),
          stagingPath: undefined,
        })
        if ("table" in asked.target) yield* ensureNamespace(asked.target.table)
        const { target, write } = yield* look(asked)
        return yield* Streams.start(driver, { ...spec, target: write.target }, target, write)
      }),
  }
}
