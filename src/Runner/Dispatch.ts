/** Carries out what was decided for each component: runs it in its turn, reuses it or skips it. */
import { Effect, FiberRef, LogLevel, type Scope } from "effect"
import type { ComponentResult } from "../Events/Results.js"
import type { Driver } from "../Spark/Driver.js"
import { commandOf } from "./Data/Declared.js"
import * as HeldViews from "./Data/HeldViews.js"
import * as Order from "./Data/Order.js"
import type * as RunData from "./Data/RunData.js"
import type { ExecutionContext } from "./ExecutionContext.js"
import type { Node } from "./Graph/Graph.js"
import { isOpaque, statementsOf } from "./Graph/Step.js"
import { appliedBy, appliedIn, pastOf } from "./Journal/History.js"
import { hasEffects } from "./Journal/Outdated.js"
import type { Decision } from "./Journal/Resume.js"
import { destroys } from "./Journal/Writes.js"
import type { RunContext } from "./RunContext.js"
import { schedule } from "./Scheduler.js"
import { runTask } from "./Task.js"
import * as UnstagedWrites from "./UnstagedWrites.js"
import * as ViewScopes from "./ViewScopes.js"

export interface Options {
  readonly maxParallel?: number | undefined
  readonly failFast?: boolean | undefined
}

const MAX_PARALLEL = 4

type Prepared = Pick<ExecutionContext, keyof RunData.RunData | "driver" | "provenance">

const contextOf = (
  run: RunContext,
  data: Prepared,
  decisions: ReadonlyArray<Decision>,
  scopeOf: (node: Node) => Effect.Effect<Scope.Scope>,
  scope: Scope.Scope,
): ExecutionContext => {
  const runs = ({ index }: Node) => decisions[index]?.action === "run"
  const touched = run.graph.map((): ReturnType<ExecutionContext["touchedBy"]> => ({ reads: new Set(), writes: [] }))
  const outdated = run.graph.flatMap(({ step, index }) => {
    const decision = decisions[index]
    const why = decision?.action === "run" ? decision.outdated : undefined
    return why === undefined ? [] : appliedBy(run.history, step.name).map(({ id }) => [id, why] as const)
  })
  return {
    ...data,
    scope,
    runs,
    isReused: ({ index }) => decisions[index]?.action === "reuse",
    heldViews: HeldViews.make(data.resolver, run.graph, {
      driver: data.driver as Driver,
      stagingPath: run.settings.staging_path,
      runs,
      scopeOf,
    }),
    inherited: new Set(appliedIn(run.history).map(({ id }) => id)),
    outdated: new Map(outdated),
    retried: new Set(),
    touchedBy: ({ index }) => touched[index] ?? { reads: new Set(), writes: [] },
  }
}

/** SQL whose reads or targets are not all known may need anything before it. One that removes rows, whatever declares nothing. */
const mayNeed = ({ step }: Node, earlier: Node): boolean => {
  const command = commandOf(step)
  return (
    (isOpaque(step) && statementsOf(step)[0]?.kind !== "session") ||
    (command !== undefined &&
      command.impact !== "keeps" &&
      (command.kind === "other" || (destroys(command) && !earlier.step.declares)))
  )
}

/** At the usual level, the log has only the warnings and errors of a quiet part. */
const narrated = <A, E, R>({ step }: Node, work: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  step.traits.isQuiet
    ? Effect.locallyWith(work, FiberRef.currentMinimumLogLevel, (level) =>
        level === LogLevel.Info ? LogLevel.Warning : level,
      )
    : work

export const runComponents = (
  run: RunContext,
  data: Prepared,
  decisions: ReadonlyArray<Decision>,
  options: Options,
): Effect.Effect<void, unknown, unknown> =>
  Effect.gen(function* () {
    const viewScopes = yield* ViewScopes.make(run.graph)
    const execution = contextOf(run, data, decisions, viewScopes.of, yield* Effect.scope)
    const writes = yield* Effect.forEach(run.graph, () => UnstagedWrites.make)
    const waitsForUndeclared = run.settings.mode !== "streaming"
    const finish: RunContext["finish"] = (node, result, findings) =>
      Effect.gen(function* () {
        yield* narrated(node, run.finish(node, result, findings))
        if (findings && result.status === "success") {
          const made = { ...findings, views: run.viewsOf(node.index), fingerprint: run.fingerprints[node.index] ?? "" }
          execution.provenance.made(node, made)
          execution.heldViews.made(node, run.viewsOf(node.index))
        }
        yield* Effect.zipRight(viewScopes.ended(node), execution.locks.ended(node))
      })
    const decisionOf = (node: Node) => decisions[node.index] as Decision
    const passOver = (node: Node) => finish(node, passedOver(run, node, decisionOf(node)))
    let whyCancelled = "The run was interrupted."

    yield* schedule(run.graph, {
      maxParallel: options.maxParallel ?? run.settings.max_parallel ?? MAX_PARALLEL,
      failFast: options.failFast ?? true,
      takesSlot: (node) => execution.runs(node) && node.step.traits.stream?.role !== "sink",
      moreEdges: Order.make(data.resolver, run.graph, {
        ...execution,
        waitsForUndeclared,
        hasEnded: (node) => run.resultOf(node) !== undefined,
      }),
      mayNeed: (node, earlier) => execution.runs(node) && mayNeed(node, earlier),
      stopping: ({ step }) => {
        whyCancelled = data.driver?.isLost?.()
          ? `The run stopped because Spark was lost while "${step.name}" ran.`
          : `The run stopped when "${step.name}" failed.`
      },
      safePoint: ({ step, index }) =>
        Effect.annotateLogs(writes[index]?.finished ?? Effect.void, "component", step.name),
      skip: (node, { step }, why) => {
        const reason = why === "stopping" ? whyCancelled : `It ${why} on "${step.name}", which failed.`
        return execution.runs(node) ? finish(node, notRun(node, "skipped", reason)) : passOver(node)
      },
      run: (node, turn) =>
        Effect.gen(function* () {
          const decision = decisionOf(node)
          const { reason } = decision
          if (decision.action !== "run") return yield* Effect.as(passOver(node), "ok" as const)
          const isRedone = decision.outdated !== undefined && hasEffects(run.history, node)
          const log = isRedone
            ? Effect.logWarning(`Runs again, and replaces what it wrote: ${reason}`)
            : Effect.logInfo(`Runs: ${reason}`)
          if (reason) yield* Effect.annotateLogs(narrated(node, log), "component", node.step.name)
          const { status } = yield* runTask(run, node, {
            execution,
            turn: waitsForUndeclared && !node.step.declares ? turn : Effect.void,
            unstaged: (writes[node.index] as UnstagedWrites.UnstagedWrites).unstaged,
            viewScope: viewScopes.of(node),
            whyCancelled: () => whyCancelled,
            // In place, since a copy would lose the result's `cause`.
            finish: (result, findings) =>
              finish(node, Object.assign(result, reason && !result.reason ? { reason } : {}), findings),
          })
          return status !== "failed" ? "ok" : data.driver?.isLost?.() ? "fatal" : "failed"
        }),
    })
  }).pipe(Effect.scoped)

const passedOver = (run: RunContext, node: Node, { action, reason = "" }: Decision): ComponentResult => {
  if (action !== "reuse") return notRun(node, "skipped", reason)
  const rows =
    pastOf(run.history, node.step.name).success?.rows_written ?? appliedBy(run.history, node.step.name)[0]?.rows
  return { ...notRun(node, "reused", reason), ...(rows === undefined ? {} : { rows_written: rows }) }
}

export const notRun = ({ step }: Node, status: "skipped" | "reused", reason: string): ComponentResult => ({
  component_name: step.name,
  status,
  duration_ms: 0,
  retries: 0,
  reason,
})
