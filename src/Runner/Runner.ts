/**
 * Runs a pipeline as one supervised, interruptible Effect. The way down to a component's own `run` is this file, then
 * `Execution` (which components run), `Dispatch` (when), `Task` (one component, with its retries) and `Attempt` (one try).
 */
import { Cause, Clock, Effect, Either, Exit } from "effect"
import { InvalidConfigError, invalid } from "../Config/Problem.js"
import type { Payload } from "../Events/Events.js"
import type { ComponentResult, PipelineResult, PipelineStatus } from "../Events/Results.js"
import type * as Revision from "../Spark/Revision.js"
import * as Backfill from "./Backfill.js"
import { datasetOf } from "./Datasets.js"
import { notRun } from "./Dispatch.js"
import { summarize } from "./ErrorSummary.js"
import * as Execution from "./Execution.js"
import type { Graph } from "./Graph/Graph.js"
import type { Any, Pipeline } from "./Graph/Pipeline.js"
import { select } from "./Graph/Selection.js"
import { storedOf, targetsOf } from "./Graph/Step.js"
import type * as Validate from "./Graph/Validate.js"
import { FORMAT, type JournalError, scopeOf, summaryOf } from "./Journal/Journal.js"
import * as OpenRun from "./Journal/OpenRun.js"
import { hasEffects, isFinished, outdatedIn } from "./Journal/Outdated.js"
import { validGraph } from "./Preflight.js"
import * as RunContext from "./RunContext.js"

export interface RunOptions extends OpenRun.Options, Validate.Options, Revision.Backfill {
  /** On the first failure, interrupt what is running and start nothing more. Default: true. */
  readonly failFast?: boolean | undefined
  /** Selectors: a name, a glob or `tag:x`, with `+` before it for its upstream or after it for its downstream. */
  readonly only?: ReadonlyArray<string> | undefined
  readonly resetBreakers?: boolean | undefined
  /** @internal The names of the parameters that were set beside the config. */
  readonly givenParams?: ReadonlyArray<string>
  /** @internal Events from before the run had its id. */
  readonly prelude?: ReadonlyArray<Payload>
}

/** A component's failure is a value in the result. Interrupting the Effect stops the run and its Spark jobs. */
export const run = <R>(
  pipeline: Pipeline<string, R>,
  options: RunOptions = {},
): Effect.Effect<PipelineResult, InvalidConfigError | JournalError, R> =>
  Effect.flatMap(validGraph(pipeline, options), (graph) =>
    runGraph(pipeline, graph, options, (work) => work as Effect.Effect<void, unknown, R>),
  )

/**
 * @internal `provide` wraps the part that needs Spark. The journal is open before that, so a run that is killed while
 * its engine starts can be resumed, and an engine that does not start is a result like any other.
 */
export const runGraph = <R>(
  pipeline: Any,
  graph: Graph,
  options: RunOptions,
  provide: (work: Effect.Effect<void, unknown, unknown>) => Effect.Effect<void, unknown, R>,
): Effect.Effect<PipelineResult, InvalidConfigError | JournalError, R> =>
  Effect.gen(function* () {
    // A misspelt selector must not leave a journal behind.
    yield* Backfill.check(options, graph, yield* selection(graph, options.only))
    const journal = yield* OpenRun.open(pipeline.name, options)
    yield* requireParams(journal, options.givenParams)
    const earlier = journal.records.length > 0 ? scopeOf(journal.records) : []
    const only = options.only?.length ? options.only : options.resume ? earlier : undefined
    const selected = yield* selection(graph, only)
    // A component that an earlier try named may be gone.
    const owed =
      earlier && new Set(earlier.flatMap((name) => [...(Either.getOrUndefined(selection(graph, [name])) ?? [])]))
    const isLeftOut = (name: string) => owed?.has(name) !== false && selected?.has(name) === false
    const printed = RunContext.make(pipeline, graph, journal, yield* Backfill.of(options, journal.records))
    const isCovered = !owed || graph.every(({ step }) => owed.has(step.name) || selected?.has(step.name) === false)
    if (options.runKey !== undefined && isCovered && summaryOf(journal.records, false)?.status === "success")
      return yield* succeededAlready(printed)
    let context = printed
    const execution = Execution.execute(pipeline, printed, options, { names: selected, owed }, (settled) => {
      context = settled
    })
    const work = Effect.withSpan(provide(execution), `pipeline ${pipeline.name}`, {
      attributes: { "sparkwright.pipeline": pipeline.name, "sparkwright.run_id": journal.runId },
      captureStackTrace: false,
    })
    return yield* Effect.uninterruptibleMask((restore) =>
      Effect.gen(function* () {
        const startedAt = yield* Clock.currentTimeMillis
        yield* announce(printed, options, only)
        const exit = yield* Effect.exit(restore(work))
        return yield* conclude(printed, exit, startedAt, () => unfinished(context).filter(isLeftOut))
      }),
    ).pipe(Effect.annotateLogs({ pipeline: pipeline.name, run_id: journal.runId }))
  }).pipe(Effect.scoped)

/** The journal has no values, which may be secret. With their defaults, the rest of the run would be about other rows. */
const requireParams = ({ runId, records }: OpenRun.OpenRun, given: ReadonlyArray<string> = []) => {
  const missing = records
    .findLast((record) => record.type === "started")
    ?.params?.filter((name) => !given.includes(name))
  return missing?.length
    ? invalid(
        `The run ${runId} was started with ${missing.map((name) => `--param ${name}=…`).join(" ")}.`,
        undefined,
        "To continue it, give that again.",
      )
    : Effect.void
}

/** The names of the selected components, or `undefined` for all. */
const selection = (graph: Graph, only: ReadonlyArray<string> | undefined) =>
  only?.length
    ? Either.mapBoth(select(graph, only), {
        onLeft: (problems) => new InvalidConfigError({ problems }),
        onRight: (indices) => new Set(graph.flatMap(({ step, index }) => (indices.has(index) ? step.name : []))),
      })
    : Either.right(undefined)

/** No engine starts, and no hook hears of it. */
const succeededAlready = (run: RunContext.RunContext): Effect.Effect<PipelineResult> =>
  Effect.gen(function* () {
    const { graph, runId, pipelineName, history, fingerprints, details } = run
    const isChanged = graph.some(({ step, index }) => {
      const { success } = history.components.get(step.name) ?? {}
      return (
        success &&
        (success.fingerprint !== fingerprints[index] || (success.details ?? details[index]) !== details[index])
      )
    })
    const message = `The run ${runId} has succeeded already, so there is nothing to do.`
    yield* isChanged
      ? Effect.logWarning(`${message} Its config was another: to run this one, give it a key of its own.`)
      : Effect.logInfo(message)
    const component_results = graph.map((node) => notRun(node, "skipped", "The run has succeeded already."))
    return {
      status: "success",
      pipeline_name: pipelineName,
      run_id: runId,
      total_duration_ms: 0,
      component_results,
    } as const
  })

/** Tells the journal and the hooks that the run has started. */
const announce = (
  run: RunContext.RunContext,
  { prelude = [], runKey, givenParams }: RunOptions,
  only: RunOptions["only"],
) =>
  Effect.gen(function* () {
    const { graph, runId, pipelineName } = run
    const at = new Date().toISOString()
    yield* run.record({
      type: "started",
      format: FORMAT,
      run_id: runId,
      pipeline: pipelineName,
      at,
      only,
      backfill: run.backfill,
      params: givenParams?.length ? givenParams : undefined,
      isKeyed: runKey !== undefined || undefined,
    })
    yield* Effect.forEach(prelude, run.emit)
    yield* run.emit({
      _tag: "PipelineStarted",
      version: run.settings.version,
      components: graph.map((node) => node.step.name),
      resumed: run.isResumed,
      inputs: graph.flatMap(({ reads }) => storedOf(reads)).map(datasetOf),
      outputs: graph.flatMap(({ step }) => targetsOf(step)).map(datasetOf),
    })
  })

/**
 * Gives every component a result, however the work ended, and tells the journal and the hooks. `stillOwed` are those
 * that an earlier try set out to run, and that this one has left out.
 */
const conclude = (
  run: RunContext.RunContext,
  exit: Exit.Exit<void, unknown>,
  startedAt: number,
  stillOwed: () => ReadonlyArray<string>,
) =>
  Effect.gen(function* () {
    const cancelled = Exit.isFailure(exit) && Cause.isInterrupted(exit.cause)
    const error =
      Exit.isFailure(exit) && !cancelled ? summarize(Cause.originalError(Cause.squash(exit.cause))) : undefined
    const reason = cancelled ? "The run was interrupted." : "The run could not start."
    for (const node of run.graph.filter((node) => !run.resultOf(node)))
      yield* run.finish(node, notRun(node, "skipped", reason))
    const component_results = run.graph.flatMap((node) => run.resultOf(node) ?? [])
    const result: PipelineResult = {
      status: cancelled ? "cancelled" : error ? "failure" : statusOf(component_results),
      pipeline_name: run.pipelineName,
      run_id: run.runId,
      total_duration_ms: (yield* Clock.currentTimeMillis) - startedAt,
      component_results,
      ...(error ? { error } : {}),
    }
    const owed = result.status === "success" && run.isResumed ? stillOwed() : []
    if (owed.length > 0)
      yield* Effect.logWarning(`The run is not finished: ${owed.map((name) => `"${name}"`).join(", ")} must still run.`)
    yield* run.recordOrWarn({
      type: "finished",
      status: owed.length > 0 ? "partial_success" : result.status,
      at: new Date().toISOString(),
    })
    yield* run.emit({ _tag: "PipelineFinished", result })
    return result
  })

const unfinished = (run: RunContext.RunContext): Array<string> => {
  const { graph, history } = run
  const outdated = outdatedIn({ ...run, selected: undefined, settings: history.settings })
  return graph
    .filter(
      (node) =>
        node.step.component && (!isFinished(history, node) || (outdated.has(node.index) && hasEffects(history, node))),
    )
    .map(({ step }) => step.name)
}

const statusOf = (results: ReadonlyArray<ComponentResult>): PipelineStatus => {
  if (!results.some(({ status }) => status === "failed")) return "success"
  return results.some(({ status }) => status === "success" || status === "reused") ? "partial_success" : "failure"
}
