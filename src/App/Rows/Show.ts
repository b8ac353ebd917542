/** The first rows of one view of a pipeline: runs what it needs, and writes nothing. */
import { Deferred, Effect, Fiber, Layer } from "effect"
import { ComponentExecutionError } from "../../Component/Errors.js"
import { didYouMean } from "../../Config/NearMatch.js"
import { type InvalidConfigError, invalid } from "../../Config/Problem.js"
import * as Events from "../../Events/Events.js"
import type { PipelineResult } from "../../Events/Results.js"
import type { Graph, Node } from "../../Runner/Graph/Graph.js"
import type * as Pipeline from "../../Runner/Graph/Pipeline.js"
import { placeOf, quarantineOf, type Step, storedOf, viewsOf } from "../../Runner/Graph/Step.js"
import { forgetful, Journal } from "../../Runner/Journal/Journal.js"
import * as LaterViews from "../../Runner/LaterViews.js"
import { runGraph } from "../../Runner/Runner.js"
import type { WriteTarget } from "../../Spark/Driver.js"
import { describe } from "../../Spark/ExactlyOnce.js"
import { firstRows, type Rows } from "../../Spark/FirstRows.js"
import { viewName } from "../../Spark/Names.js"
import * as Session from "../../Spark/Session.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { SparkSession } from "../../Spark/SparkSession.js"
import { type FileOptions, graphOf, onSpark, withFile } from "../App.js"
import { type Limit, limitOf } from "./Limit.js"
import { isSilent, mayRun, needsOf, previewedBy } from "./Needs.js"
import * as ShowDriver from "./ShowDriver.js"

export interface ShowOptions extends FileOptions, Limit {}

const makes = ({ step }: Node, view: string): boolean => viewsOf(step.writes).map(viewName).includes(viewName(view))

const unknownView = (graph: Graph, view: string, made: Iterable<string> = []): InvalidConfigError => {
  const declared = graph.flatMap(({ step }) => viewsOf(step.writes))
  const views = [...new Set([...declared, ...made])].filter((name) => !name.startsWith("__sparkwright"))
  const named = graph.find(({ step }) => step.name === view)
  const [own] = viewsOf([...(named?.step.writes ?? []), ...(named?.reads ?? [])])
  const listed = views.length > 0 && views.length <= 20 ? `Its views are ${views.join(", ")}.` : undefined
  const hint =
    named && !named.step.component
      ? "The component of that name is disabled."
      : own !== undefined
        ? `That is a component. Did you mean its view "${own}"?`
        : (didYouMean(view, views) ?? listed)
  return invalid(`The pipeline makes no view "${view}".`, undefined, hint)
}

/** The last component that says it makes the view, or else all that do not say what they make. */
const makersOf = (graph: Graph, view: string): Effect.Effect<ReadonlyArray<Node>, InvalidConfigError> => {
  const declared = graph.findLast((node) => makes(node, view))
  const makers = declared ? [declared] : graph.filter((node) => isSilent(node) && mayRun(node))
  return makers.length > 0 ? Effect.succeed(makers) : unknownView(graph, view)
}

/** A failing check must not hide the rows that would explain it, and a second try would only delay an error. */
const lenient = (step: Step): Step => ({
  ...step,
  policy: {
    ...step.policy,
    retry: undefined,
    circuit_breaker: undefined,
    checks: step.policy.checks.map((check) => (check.on_failure === "fail" ? { ...check, on_failure: "warn" } : check)),
  },
})

const disabled = (step: Step): Step => ({ ...lenient(step), component: undefined, declares: true, traits: {} })

const requireSuccess = ({
  error,
  component_results,
}: PipelineResult): Effect.Effect<undefined, ComponentExecutionError | SparkError> => {
  const failed = component_results.find((result) => result.error)
  if (failed) return new ComponentExecutionError({ component_name: failed.component_name, cause: failed.error })
  return error ? refused(error.message) : Effect.succeed(undefined)
}

/**
 * Runs one component at a time, up to the one that `isLast`, and calls `look` while the run stands still there: what a
 * component has set up for its view may end with the run. Gives `undefined` if no component was that one.
 */
const runUntil = <A>(
  pipeline: Pipeline.Any,
  graph: Graph,
  isLast: (component: string) => boolean,
  look: (component: string) => Effect.Effect<A, SparkError>,
) =>
  Effect.gen(function* () {
    const [reached, released] = [yield* Deferred.make<string>(), yield* Deferred.make<void>()]
    const pause = Events.listen((event) =>
      event._tag === "ComponentFinished" && event.result.status === "success" && isLast(event.component_name)
        ? Effect.zipRight(Deferred.succeed(reached, event.component_name), Deferred.await(released))
        : Effect.void,
    )
    const batch = { ...pipeline, settings: { ...pipeline.settings, mode: "batch" as const } }
    const run = yield* runGraph(batch, graph, { maxParallel: 1 }, (work) => work as Effect.Effect<void, unknown>).pipe(
      Effect.provide(Layer.merge(pause, Layer.succeed(Journal, forgetful))),
      Events.withoutListeners,
      Effect.orDie,
      Effect.fork,
    )
    const stop = Effect.all([Fiber.interruptFork(run), Deferred.succeed(released, undefined), Fiber.await(run)])
    const ended = Effect.flatMap(Fiber.join(run), requireSuccess)
    return yield* Effect.raceFirst(Deferred.await(reached), ended).pipe(
      Effect.flatMap((last) => (last === undefined ? Effect.succeed(undefined) : look(last))),
      Effect.ensuring(stop),
    )
  })

const names = (nodes: ReadonlyArray<Node>): string => nodes.map(({ step }) => `"${step.name}"`).join(", ")

const showView = (pipeline: Pipeline.Any, printed: Graph, view: string, limit: number) =>
  Effect.gen(function* () {
    const spark = yield* SparkSession
    const graph = yield* LaterViews.settle(pipeline, printed, {}, LaterViews.tablesOf(spark))
    const makers = yield* makersOf(graph, view)
    const { nodes, stored } = yield* needsOf(spark, graph, makers)
    const needed = graph.filter(({ index, step }) => nodes.has(index) && step.component)
    const stream = needed.find(({ step }) => step.traits.stream)
    if (stream)
      return yield* invalid(
        `The view "${view}" needs the stream "${stream.step.name}", which has no first rows.`,
        placeOf(stream.step, "name"),
        "Run the pipeline, and look at what it has written with sparkwright sql.",
      )

    const shownOf = (targets: ReadonlyArray<WriteTarget>) => new Set(targets.map(describe))
    const quarantines = shownOf(needed.flatMap(({ step }) => quarantineOf(step) ?? []))
    const reads = shownOf(needed.flatMap((node) => storedOf([...node.reads, ...node.indirectReads])))
    const isRead = (target: WriteTarget) => reads.has(describe(target)) || !quarantines.has(describe(target))
    const { driver, views, noteStored } = yield* ShowDriver.make(spark, isRead, previewedBy(graph, makers)?.step.name)
    yield* Effect.forEach(stored, noteStored)

    const session = Session.make(driver)
    const isLast = (name: string) =>
      makers.some((node) => node.step.name === name && (!isSilent(node) || views.has(viewName(view))))
    const look = (name: string) =>
      Effect.gen(function* () {
        const last = graph.findIndex(({ step }) => step.name === name)
        const own = needed.filter(({ index, step }) => index <= last && !step.component?.plannable)
        if (own.length > 0)
          yield* Effect.logInfo(`The code of ${names(own)} has run. Only its writes through Spark were held back.`)
        const later = graph.slice(last + 1).filter((node) => isSilent(node) && node.step.type === "transformation")
        if (later.length > 0)
          yield* Effect.logInfo(`This is the view as "${name}" leaves it. ${names(later)} may replace it later.`)
        // Sail minds the case of a view's name.
        const declared = viewsOf(graph[last]?.step.writes ?? []).find((each) => viewName(each) === viewName(view))
        return yield* firstRows(session.table(declared ?? view), limit)
      })
    const part = graph.map((node) => ({ ...node, step: (nodes.has(node.index) ? lenient : disabled)(node.step) }))
    const rows = yield* Effect.provideService(runUntil(pipeline, part, isLast, look), SparkSession, session)
    return rows ?? (yield* unknownView(graph, view, views))
  }).pipe(Effect.scoped)

/**
 * As `sparkwright show`: the first rows of a view, without those that a run would quarantine. It runs only what the view
 * needs, and writes nothing. A table that the pipeline writes earlier is read as it is stored, or else stood in for.
 */
export const showFile = (
  file: string,
  view: string,
  options: ShowOptions = {},
): Effect.Effect<Rows, InvalidConfigError | SparkError | ComponentExecutionError> =>
  withFile(file, options, (loaded) =>
    Effect.gen(function* () {
      const [limit, graph] = [yield* limitOf(options), yield* graphOf(loaded)]
      // A misspelt name needs no engine.
      yield* makersOf(graph, view)
      return yield* onSpark(showView(loaded.pipeline, graph, view, limit), loaded.spark, options)
    }),
  )
