/** Safe writes. Each one looks at its target, decides on a strategy or a refusal, and acts. */
import { Effect } from "effect"
import { DataFrame } from "../Spark/DataFrame.js"
import type { Driver, PreviewWrite, WriteRequest, WriteResult } from "../Spark/Driver.js"
import { revises } from "../Spark/Revision.js"
import type { SparkError } from "../Spark/SparkError.js"
import * as SqlText from "../Spark/SqlText.js"
import { act, hasArrived } from "./Act.js"
import { ensureNamespace } from "./Catalog.js"
import { decide } from "./Decide/Decide.js"
import type { Plan } from "./Decide/Decision.js"
import { columnOf } from "./Decide/ForRevision.js"
import { afterwards, schemaOf } from "./Decide/Outcome.js"
import { look, resolve } from "./Look/Look.js"
import type { OwnCatalog, Publisher } from "./Publisher.js"
import { recover, takeOver } from "./Recovery.js"
import { inPieces } from "./Revise/Pieces.js"
import { revise } from "./Revise/Revise.js"
import * as Rows from "./Rows.js"
import * as SessionSettings from "./SessionSettings.js"
import { snapshot } from "./Snapshot.js"
import { retryable } from "./Staging.js"
import { publishNative } from "./Strategies/Native.js"
import * as Streams from "./Streams.js"
import type { Target } from "./Target.js"

/** Wraps a driver whose `write` is Spark's own. */
export const publishing = (driver: Driver, ownCatalog?: OwnCatalog): Driver => {
  const publisher: Publisher = { driver, ownCatalog, settings: SessionSettings.make(driver) }
  return {
    ...driver,
    findsMarks: true,
    write: (request) =>
      (request.native ? publishNative : request.backfill?.step ? publishInPieces : publish)(publisher, request),
    previewWrite: preview(publisher),
    startStream: (spec) => Streams.start(publisher, spec),
    recover: (target, progress) => recover(publisher, target, progress),
    snapshot: snapshot(driver),
    sql: (text, params) =>
      SqlText.changesData(SqlText.analyze(text))
        ? publisher.settings.unchanged(driver.sql(text, params))
        : driver.sql(text, params),
  }
}

/** Holds the target, mends what a killed run left of it, and looks at it. */
const take = (publisher: Publisher, request: WriteRequest) =>
  Effect.gen(function* () {
    const resolved = yield* resolve(publisher, request)
    yield* retryable(ensureNamespace(publisher.driver, resolved.target))
    yield* takeOver(publisher, resolved)
    return yield* look(publisher, resolved)
  })

const publish = (publisher: Publisher, request: WriteRequest): Effect.Effect<WriteResult, SparkError> =>
  Effect.gen(function* () {
    const { driver } = publisher
    const { target, write } = yield* take(publisher, request)
    if (yield* hasArrived(publisher, target, write)) return { ...write.entry.earlier?.revised }
    const decision = decide(target, write)
    if (decision._tag === "Refusal") return yield* Rows.withSample(driver, write, decision)
    if (decision._tag === "Skip") return { rows_written: 0 }
    return yield* (revises(write) ? revise : act)(publisher, target, write, decision)
  }).pipe(Effect.scoped)

const publishInPieces = (publisher: Publisher, request: WriteRequest): Effect.Effect<WriteResult, SparkError> =>
  Effect.gen(function* () {
    const { target, write } = yield* Effect.scoped(take(publisher, request))
    const decision = decide(target, write)
    if (decision._tag === "Refusal") return yield* Rows.withSample(publisher.driver, write, decision)
    const column = columnOf(target, write, decision as Plan)
    return yield* inPieces(publisher.driver, request, column, (piece) => publish(publisher, piece))
  })

const loadNotes = ({ incremental }: WriteRequest): Array<string> =>
  incremental
    ? [
        `takes only the rows from the target's greatest ${incremental.column} on${incremental.lookback ? `, less ${incremental.lookback}` : ""}`,
      ]
    : []

/** `assumed` is what an earlier write of the same plan would have made of the target. */
const preview =
  (publisher: Publisher, assumed?: Target): PreviewWrite =>
  (request) =>
    Effect.gen(function* () {
      const resolved = yield* resolve(publisher, request)
      const { target, write } = assumed ? { target: assumed, write: resolved } : yield* look(publisher, resolved)
      const decision = decide(target, write)
      if (decision._tag === "Refusal") return yield* Rows.toError(decision)
      const plan = decision._tag === "Plan" ? decision : undefined
      const condition = write.merge?.deleteWhen
      if (condition) yield* new DataFrame(publisher.driver, write.relation).filter(condition).schema
      const after = plan ? afterwards(target, plan, publisher.driver.info.sharesFiles) : target
      return {
        strategy: plan?.strategy ?? "skip",
        mode: plan?.mode === "overwrite_partitions" ? plan.mode : write.mode,
        notes: plan ? [...loadNotes(write), ...plan.fit.notes, ...plan.warnings] : [],
        schema: schemaOf(after, write),
        next: preview(publisher, after),
      }
    })
