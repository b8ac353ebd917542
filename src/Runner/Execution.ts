/** The part of a run that needs Spark: mends what killed runs left, decides what each component does, and does it. */
import { Effect, Either, Option } from "effect"
import { InvalidConfigError } from "../Config/Problem.js"
import type { ComponentResult } from "../Events/Results.js"
import { SparkSession } from "../Spark/SparkSession.js"
import type { Node } from "./Graph/Graph.js"
import { pastOf } from "./Journal/History.js"
import { type Decision, decide, type Situation } from "./Journal/Resume.js"
import { recover } from "./Recovery.js"
import type { RunContext } from "./RunContext.js"
import { schedule } from "./Scheduler.js"
import { breakerOf, runTask } from "./Task.js"
import * as ViewScopes from "./ViewScopes.js"

export interface Options {
  readonly resetBreakers?: boolean | undefined
  readonly maxParallel?: number | undefined
  readonly failFast?: boolean | undefined
}

const MAX_PARALLEL = 4

export const execute = (
  run: RunContext,
  options: Options,
  selected: Situation["selected"],
): Effect.Effect<void, unknown, unknown> =>
  Effect.gen(function* () {
    const spark = yield* Effect.serviceOption(SparkSession)
    if (Option.isSome(spark)) {
      yield* recover(spark.value.driver, run)
      yield* run.record({ type: "session", id: spark.value.driver.info.sessionId })
    }
    const decisions = yield* decideComponents(run, options, selected)
    yield* runComponents(run, decisions, options)
    if (run.graph.some((node) => run.resultOf(node)?.status === "failed"))
      yield* Effect.annotateCurrentSpan("otel.status_code", "ERROR")
  })

/** Whether each component runs, is reused or is skipped. One that starts afresh is recorded as that. */
const decideComponents = (run: RunContext, { resetBreakers }: Options, selected: Situation["selected"]) =>
  Effect.gen(function* () {
    const { graph, fingerprints } = run
    const decisions = yield* Either.mapLeft(
      decide({ graph, fingerprints, history: run.isResumed ? run.history : undefined, selected }),
      (problems) => new InvalidConfigError({ problems }),
    )
    for (const node of graph) {
      const decision = decisions[node.index]
      if (decision?.action === "run" && decision.afresh) yield* run.record({ type: "redo", component: node.step.name })
      if (resetBreakers) yield* Effect.flatMap(breakerOf(run, node), (breaker) => breaker?.reset ?? Effect.void)
    }
    return decisions
  })

const runComponents = (run: RunContext, decisions: ReadonlyArray<Decision>, options: Options) =>
  Effect.gen(function* () {
    const viewScopes = yield* ViewScopes.make(run.graph)
    const finish: RunContext["finish"] = (node, result, views) =>
      Effect.zipRight(run.finish(node, result, views), viewScopes.ended(node))
    const decisionOf = (node: Node) => decisions[node.index] as Decision
    const passOver = (node: Node) => finish(node, passedOver(run, node, decisionOf(node)))
    let whyCancelled = "The run was interrupted."

    yield* schedule(run.graph, {
      maxParallel: options.maxParallel ?? run.settings.max_parallel ?? MAX_PARALLEL,
      failFast: options.failFast ?? true,
      takesSlot: (node) => decisionOf(node).action === "run" && node.step.traits.stream?.role !== "sink",
      stopping: ({ step }) => {
        whyCancelled = `The run stopped when "${step.name}" failed.`
      },
      skip: (node, { step }, isAncestor) => {
        const reason = isAncestor ? `It depends on "${step.name}", which failed.` : whyCancelled
        return decisionOf(node).action === "run" ? finish(node, notRun(node, "skipped", reason)) : passOver(node)
      },
      run: (node) =>
        Effect.gen(function* () {
          const { action, reason } = decisionOf(node)
          if (action !== "run") return yield* Effect.as(passOver(node), "ok" as const)
          if (reason) yield* Effect.annotateLogs(Effect.logInfo(`Runs: ${reason}`), "component", node.step.name)
          const { status } = yield* runTask(run, node, {
            viewScope: viewScopes.of(node),
            whyCancelled: () => whyCancelled,
            // In place, since a copy would lose the result's `cause`.
            finish: (result, views) =>
              finish(node, Object.assign(result, reason && !result.reason ? { reason } : {}), views),
          })
          return status === "failed" ? "failed" : "ok"
        }),
    })
  }).pipe(Effect.scoped)

const passedOver = (run: RunContext, node: Node, { action, reason = "" }: Decision): ComponentResult => {
  if (action !== "reuse") return notRun(node, "skipped", reason)
  const { success, writes } = pastOf(run.history, node.step.name)
  const rows = success?.rows_written ?? [...writes.values()].find((write) => write.key.startsWith("write"))?.rows
  return { ...notRun(node, "reused", reason), ...(rows === undefined ? {} : { rows_written: rows }) }
}

export const notRun = ({ step }: Node, status: "skipped" | "reused", reason: string): ComponentResult => ({
  component_name: step.name,
  status,
  duration_ms: 0,
  retries: 0,
  reason,
})
