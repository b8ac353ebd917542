/** Runs a pipeline as one supervised, interruptible Effect. */
import { Cause, Clock, Effect, Either, Exit, Option } from "effect"
import { format, InvalidConfigError, type Problem, sorted } from "../Config/Problem.js"
import * as Events from "../Events/Events.js"
import type { ComponentResult, PipelineResult, PipelineStatus } from "../Events/Results.js"
import { redactLine } from "../Secrets/Redaction.js"
import { SparkSession } from "../Spark/SparkSession.js"
import { datasetOf } from "./Datasets.js"
import { summarize } from "./ErrorSummary.js"
import type { Graph, Node } from "./Graph/Graph.js"
import type { Any, Pipeline } from "./Graph/Pipeline.js"
import { select } from "./Graph/Selection.js"
import { storedOf, targetsOf, viewsOf } from "./Graph/Step.js"
import * as Validate from "./Graph/Validate.js"
import { fingerprints, note, pastOf } from "./Journal/History.js"
import { abandonedSession, FORMAT, Journal, type JournalError } from "./Journal/Journal.js"
import * as Begin from "./Journal/OpenRun.js"
import { type Decision, decide } from "./Journal/Resume.js"
import { recover } from "./Recovery.js"
import type { Run } from "./RunContext.js"
import { schedule } from "./Scheduler.js"
import { breakerOf, runTask } from "./Task.js"
import * as ViewScopes from "./ViewScopes.js"

export interface RunOptions extends Begin.Options, Validate.Options {
  /** On the first failure, interrupt what is running and start nothing more. Default: true. */
  readonly failFast?: boolean | undefined
  /** Selectors: `name`, `+name` with its upstream, `name+` with its downstream. */
  readonly only?: ReadonlyArray<string> | undefined
  readonly resetBreakers?: boolean | undefined
  /** @internal Events from before the run had its id. */
  readonly prelude?: ReadonlyArray<Events.Payload>
}

const MAX_PARALLEL = 4

const orInvalid = <A>(result: Either.Either<A, Array<Problem>>): Either.Either<A, InvalidConfigError> =>
  Either.mapLeft(result, (problems) => new InvalidConfigError({ problems }))

/** @internal Logs the warnings, and gives the graph. */
export const checked = (pipeline: Any, options: Validate.Options = {}): Effect.Effect<Graph, InvalidConfigError> =>
  Effect.gen(function* () {
    const { maxParallel } = options
    if (maxParallel !== undefined && !(Number.isInteger(maxParallel) && maxParallel >= 1)) {
      return yield* new InvalidConfigError({
        problems: [{ message: `max_parallel must be a whole number of at least 1, but is ${maxParallel}.` }],
      })
    }
    const { graph, problems, warnings } = Validate.validate(pipeline, options)
    for (const warning of warnings) yield* Effect.logWarning(format(warning, redactLine))
    return problems.length > 0 ? yield* new InvalidConfigError({ problems: sorted(problems) }) : graph
  })

/** Checks the graph, the views and the contracts between neighbours, and gives the order in which components run. */
export const validate = (pipeline: Any): Effect.Effect<ReadonlyArray<string>, InvalidConfigError> =>
  Effect.map(checked(pipeline), (graph) => graph.map((node) => node.step.name))

const statusOf = (results: ReadonlyArray<ComponentResult>): PipelineStatus => {
  if (!results.some(({ status }) => status === "failed")) return "success"
  return results.some(({ status }) => status === "success" || status === "reused") ? "partial_success" : "failure"
}

const idle = ({ step }: Node, status: ComponentResult["status"], reason: string): ComponentResult => ({
  component_name: step.name,
  status,
  duration_ms: 0,
  retries: 0,
  reason,
})

type Finish = (node: Node, result: ComponentResult, views?: ReadonlyArray<string>) => Effect.Effect<void>

const execute = (run: Run, graph: Graph, decisions: ReadonlyArray<Decision>, options: RunOptions, report: Finish) =>
  Effect.gen(function* () {
    const viewScopes = yield* ViewScopes.make(graph)
    const finish: Finish = (node, result, views) => Effect.zipRight(report(node, result, views), viewScopes.ended(node))
    const decisionOf = (node: Node) => decisions[node.index] as Decision
    const passOver = (node: Node, { action, reason = "" }: Decision) => {
      const past = pastOf(run.history, node.step.name)
      const rows =
        past.success?.rows_written ?? [...past.writes.values()].find((write) => write.key.startsWith("write"))?.rows
      return finish(
        node,
        action === "reuse"
          ? { ...idle(node, "reused", reason), ...(rows === undefined ? {} : { rows_written: rows }) }
          : idle(node, "skipped", reason),
      )
    }
    let whyCancelled = "The run was interrupted."
    yield* schedule(graph, {
      maxParallel: options.maxParallel ?? run.settings.max_parallel ?? MAX_PARALLEL,
      failFast: options.failFast ?? true,
      takesSlot: (node) => decisionOf(node).action === "run" && node.step.traits.stream?.role !== "sink",
      stopping: ({ step }) => {
        whyCancelled = `The run stopped when "${step.name}" failed.`
      },
      skip: (node, { step }, isAncestor) =>
        decisionOf(node).action === "run"
          ? finish(
              node,
              idle(node, "skipped", isAncestor ? `It depends on "${step.name}", which failed.` : whyCancelled),
            )
          : passOver(node, decisionOf(node)),
      run: (node) =>
        Effect.gen(function* () {
          const decision = decisionOf(node)
          if (decision.action !== "run") return yield* Effect.as(passOver(node, decision), "ok" as const)
          const { reason } = decision
          if (reason) yield* Effect.annotateLogs(Effect.logInfo(`Runs: ${reason}`), "component", node.step.name)
          const { status } = yield* runTask(run, node, {
            viewScope: viewScopes.of(node),
            whyCancelled: () => whyCancelled,
            finish: (result, views) =>
              finish(node, Object.assign(result, reason && !result.reason ? { reason } : {}), views),
          })
          return status === "failed" ? "failed" : "ok"
        }),
    })
  }).pipe(Effect.scoped)

/**
 * @internal `provide` wraps the part that needs Spark. The journal is open before that, so a run that is killed while
 * its engine starts can be resumed, and an engine that does not start is a result like any other.
 */
export const runWith = <R>(
  pipeline: Any,
  graph: Graph,
  options: RunOptions,
  provide: (work: Effect.Effect<void, unknown, unknown>) => Effect.Effect<void, unknown, R>,
): Effect.Effect<PipelineResult, InvalidConfigError | JournalError, R> =>
  Effect.gen(function* () {
    const { name, settings } = pipeline
    const selection = (only: ReadonlyArray<string> | undefined) =>
      only?.length ? orInvalid(select(graph, only)) : Either.right(undefined)
    yield* selection(options.only)
    const journal = yield* Begin.begin(name, options)
    const only = options.only?.length
      ? options.only
      : journal.records.findLast((record) => record.type === "started")?.only
    const selected = yield* selection(only)

    const history = journal.records.reduce(note, new Map())
    const results = new Map<number, ComponentResult>()
    const madeViews = new Map<number, ReadonlyArray<string>>()
    const stamp = { run_id: journal.runId, pipeline_name: name, environment: settings.environment, tags: settings.tags }
    const run: Run = {
      pipelineName: name,
      settings,
      history,
      fingerprints: fingerprints(graph, journal.runId),
      record: (record) => Effect.map(journal.append(record), () => void note(history, record)),
      emit: (payload) =>
        Effect.flatMap(Clock.currentTimeMillis, (timestamp) => Events.emit({ ...payload, ...stamp, timestamp })),
      viewsOf: (index) => madeViews.get(index) ?? [],
    }
    const recordOrWarn: (...args: Parameters<Run["record"]>) => Effect.Effect<void> = (record) =>
      Effect.catchAll(run.record(record), (error) => Effect.logWarning(error.message))
    const finish: Finish = ({ step, index }, result, observed = []) =>
      Effect.gen(function* () {
        const { status, rows_written } = result
        const views = step.component?.writes ? viewsOf(step.writes) : observed
        results.set(index, result)
        madeViews.set(index, views)
        yield* recordOrWarn({
          type: "component",
          component: step.name,
          status,
          fingerprint: run.fingerprints[index] ?? "",
          views,
          rows_written,
        })
        yield* run.emit({ _tag: "ComponentFinished", component_name: step.name, component_type: step.type, result })
      }).pipe(Effect.uninterruptible)

    const work = Effect.gen(function* () {
      const spark = yield* Effect.serviceOption(SparkSession)
      if (Option.isSome(spark)) {
        // A killed run's batch job ends by itself, but its streams would go on for ever.
        const others = settings.mode === "streaming" ? yield* (yield* Journal).list(name) : []
        const abandoned = [
          abandonedSession(journal.records),
          ...others
            .filter(({ status }) => status === "interrupted")
            .slice(0, 5)
            .map((other) => other.spark_session),
        ]
        yield* recover(
          spark.value.driver,
          run,
          graph,
          abandoned.filter((id) => id !== undefined),
        )
        yield* run.record({ type: "session", id: spark.value.driver.info.sessionId })
      }
      const decisions = yield* orInvalid(
        decide({ graph, fingerprints: run.fingerprints, history: options.resume ? history : undefined, selected }),
      )
      for (const node of graph) {
        const decision = decisions[node.index]
        if (decision?.action === "run" && decision.afresh)
          yield* run.record({ type: "redo", component: node.step.name })
        if (options.resetBreakers)
          yield* Effect.flatMap(breakerOf(run, node), (breaker) => breaker?.reset ?? Effect.void)
      }
      yield* execute(run, graph, decisions, options, finish)
      if ([...results.values()].some(({ status }) => status === "failed"))
        yield* Effect.annotateCurrentSpan("otel.status_code", "ERROR")
    })

    return yield* Effect.uninterruptibleMask((restore) =>
      Effect.gen(function* () {
        const startedAt = yield* Clock.currentTimeMillis
        yield* run.record({
          type: "started",
          format: FORMAT,
          run_id: journal.runId,
          pipeline: name,
          at: new Date().toISOString(),
          only,
        })
        yield* Effect.forEach(options.prelude ?? [], run.emit)
        yield* run.emit({
          _tag: "PipelineStarted",
          version: settings.version,
          components: graph.map((node) => node.step.name),
          resumed: options.resume === true,
          inputs: graph.flatMap(({ reads }) => storedOf(reads)).map(datasetOf),
          outputs: graph.flatMap(({ step }) => targetsOf(step)).map(datasetOf),
        })
        const span = {
          attributes: { "sparkwright.pipeline": name, "sparkwright.run_id": journal.runId },
          captureStackTrace: false,
        }
        const exit = yield* Effect.exit(restore(Effect.withSpan(provide(work), `pipeline ${name}`, span)))
        const cancelled = Exit.isFailure(exit) && Cause.isInterrupted(exit.cause)
        const error =
          Exit.isFailure(exit) && !cancelled ? summarize(Cause.originalError(Cause.squash(exit.cause))) : undefined
        for (const node of graph.filter(({ index }) => !results.has(index))) {
          yield* finish(
            node,
            idle(node, "skipped", cancelled ? "The run was interrupted." : "The run could not start."),
          )
        }
        const component_results = graph.flatMap(({ index }) => results.get(index) ?? [])
        const status = cancelled ? "cancelled" : error ? "failure" : statusOf(component_results)
        const total_duration_ms = (yield* Clock.currentTimeMillis) - startedAt
        const result: PipelineResult = {
          status,
          pipeline_name: name,
          run_id: journal.runId,
          total_duration_ms,
          component_results,
          ...(error ? { error } : {}),
        }
        yield* recordOrWarn({ type: "finished", status, at: new Date().toISOString() })
        yield* run.emit({ _tag: "PipelineFinished", result })
        return result
      }),
    ).pipe(Effect.annotateLogs({ pipeline: name, run_id: journal.runId }))
  }).pipe(Effect.scoped)

/** A component's failure is a value in the result. Interrupting the Effect stops the run and its Spark jobs. */
export const run = <R>(
  pipeline: Pipeline<string, R>,
  options: RunOptions = {},
): Effect.Effect<PipelineResult, InvalidConfigError | JournalError, R> =>
  Effect.flatMap(checked(pipeline, options), (graph) =>
    runWith(pipeline, graph, options, (work) => work as Effect.Effect<void, unknown, R>),
  )
