/** What a run knows of the stored data behind its names, and what it holds of it. */
import * as path from "node:path"
import { Effect, Scope } from "effect"
import { stateFolder } from "../../Disk/Folders.js"
import type { Driver } from "../../Spark/Driver.js"
import { digestOf } from "../../Spark/ExactlyOnce.js"
import { byName, UNKNOWN } from "../../Spark/Storage.js"
import { memo } from "../../Storage/Memo.js"
import type { Graph, Node } from "../Graph/Graph.js"
import { fingerprints, type History } from "../Journal/History.js"
import { type Resolver, resolver as resolverOf } from "./Declared.js"
import { type Survey, survey } from "./Survey.js"
import * as TargetLocks from "./TargetLocks.js"

export interface RunData {
  readonly resolver: Resolver
  readonly survey: Survey
  readonly locks: TargetLocks.TargetLocks
  /** To be called before a component that declares nothing reads stored data. */
  readonly keepTwinsOut: Effect.Effect<void>
}

export interface Options {
  readonly pipelineName: string
  readonly isStreaming: boolean
  readonly history: History
  /** Whether the component may run in this try, as far as is known before a resume is decided. */
  readonly mayRun: (node: Node) => boolean
  /** Mends what killed runs have left. */
  readonly recover: Effect.Effect<void, unknown>
}

export const open = (
  driver: Driver | undefined,
  graph: Graph,
  options: Options,
): Effect.Effect<RunData, unknown, Scope.Scope> =>
  Effect.gen(function* () {
    const resolver = resolverOf(driver?.storage ?? byName, graph, driver?.settings?.["spark.sql.session.timeZone"])
    const look: Effect.Effect<Survey, unknown> = Effect.zipRight(
      options.recover,
      survey(resolver, graph, options.history, options.mayRun),
    )
    const first = yield* look
    const [scope, once, asking] = [yield* Effect.scope, memo<boolean>(), yield* Effect.makeSemaphore(1)]
    const twins = asking.withPermits(1)(once("lock", () => Scope.extend(twinLock(driver, graph, options), scope)))
    const waited = first.places.size > 0 && (yield* twins)
    const locks = yield* TargetLocks.make(graph, first, options.mayRun)
    // Another run may have ended just before its lock was taken, and after the table was looked at.
    const mayWriteAny = graph.some(({ step }) => !step.declares)
    yield* resolver.storage.refresh(mayWriteAny ? [UNKNOWN] : locks.places.map((place) => ({ ...place, id: "" })))
    return {
      resolver,
      locks,
      survey: waited || locks.waited ? yield* Effect.zipRight(resolver.storage.forget, look) : first,
      keepTwinsOut: Effect.asVoid(twins),
    }
  })

/**
 * Of a component that declares nothing we learn too late that it writes what it has read. So two runs of the very same
 * pipeline, as cron starts them, take turns once they read stored data.
 */
const twinLock = (driver: Driver | undefined, graph: Graph, { pipelineName, isStreaming, mayRun }: Options) =>
  Effect.gen(function* () {
    if (!driver?.storage || isStreaming || !graph.some((node) => !node.step.declares && mayRun(node))) return false
    const name = yield* Effect.try(() => path.join(stateFolder("held"), digestOf(fingerprints(graph, pipelineName))))
    return yield* TargetLocks.take(
      "alone",
      name,
      `is of this same pipeline, in which a component does not declare what it writes`,
    )
  }).pipe(Effect.orElseSucceed(() => false))
