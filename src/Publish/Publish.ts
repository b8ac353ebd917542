/** Safe writes. Each one looks at its target, decides on a strategy or a refusal, and acts. */
import { Effect } from "effect"
import type { Driver, PreviewWrite, WriteRequest, WriteResult } from "../Spark/Driver.js"
import type { SparkError } from "../Spark/SparkError.js"
import * as SqlText from "../Spark/SqlText.js"
import { act, hasArrived } from "./Act.js"
import { ensureNamespace } from "./Catalog.js"
import { decide } from "./Decide/Decide.js"
import { afterwards, schemaOf } from "./Decide/Outcome.js"
import { look, resolve } from "./Look/Look.js"
import type { OwnCatalog, Publisher } from "./Publisher.js"
import { recover, takeOver } from "./Recovery.js"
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
    write: (request) => (request.native ? publishNative(publisher, request) : publish(publisher, request)),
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

const publish = (publisher: Publisher, request: WriteRequest): Effect.Effect<WriteResult, SparkError> =>
  Effect.gen(function* () {
    const { driver } = publisher
    const resolved = yield* resolve(publisher, request)
    yield* retryable(ensureNamespace(driver, resolved.target))
    yield* takeOver(publisher, resolved)
    const { target, write } = yield* look(publisher, resolved)
    if (yield* hasArrived(publisher, target, write)) return {}
    const decision = decide(target, write)
    if (decision._tag === "Refusal") return yield* Rows.withSample(driver, write, decision)
    if (decision._tag === "Skip") return { rows_written: 0 }
    return yield* act(publisher, target, write, decision)
  }).pipe(Effect.scoped)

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
      const after = plan ? afterwards(target, plan, publisher.driver.info.sharesFiles) : target
      return {
        strategy: plan?.strategy ?? "skip",
        mode: plan?.mode === "overwrite_partitions" ? plan.mode : write.mode,
        notes: plan ? [...plan.fit.notes, ...plan.warnings] : [],
        schema: schemaOf(after, write),
        next: preview(publisher, after),
      }
    })
