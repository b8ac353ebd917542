/** The part of a run that needs Spark: finds out what its names stand for, decides what each component does, and does it. */
import { Effect, Either, Option } from "effect"
import { InvalidConfigError } from "../Config/Problem.js"
import type { Driver } from "../Spark/Driver.js"
import { SparkSession } from "../Spark/SparkSession.js"
import { hasSeveralWrites } from "./Data/Declared.js"
import * as Provenance from "./Data/Provenance.js"
import * as RunData from "./Data/RunData.js"
import * as Dispatch from "./Dispatch.js"
import type { Any } from "./Graph/Pipeline.js"
import { viewsNeeded } from "./Graph/Selection.js"
import { appliedBy, fillIn, pastOf } from "./Journal/History.js"
import { decide, doubtsIn, renamesIn } from "./Journal/Resume.js"
import { settingsOf } from "./Journal/Settings.js"
import * as LaterViews from "./LaterViews.js"
import { recover } from "./Recovery.js"
import type { RunContext } from "./RunContext.js"
import { breakerOf } from "./Task.js"

export interface Options extends Dispatch.Options {
  readonly resetBreakers?: boolean | undefined
}

/** `names` are those of the selected components. `settled` hears of the run in the order that it then has. */
export const execute = (
  pipeline: Any,
  printed: RunContext,
  options: Options,
  names: ReadonlySet<string> | undefined,
  settled: (run: RunContext) => void,
): Effect.Effect<void, unknown, unknown> =>
  Effect.gen(function* () {
    const spark = Option.getOrUndefined(yield* Effect.serviceOption(SparkSession))
    const driver = spark?.driver
    const graph = spark
      ? yield* LaterViews.settle(pipeline, printed.graph, options, LaterViews.tablesOf(spark))
      : printed.graph
    const run = graph === printed.graph ? printed : printed.reordered(graph)
    settled(run)
    const selected = names && new Set(graph.flatMap(({ step, index }) => (names.has(step.name) ? index : [])))
    const needed = selected && !run.isResumed ? viewsNeeded(graph, selected, () => true) : undefined

    yield* Effect.forEach(renamesIn(run), run.record)
    const data = yield* RunData.open(driver, graph, {
      pipelineName: run.pipelineName,
      isStreaming: run.settings.mode === "streaming",
      history: run.history,
      mayRun: ({ index }) => !needed || needed.has(index) || selected?.has(index) === true,
      recover: driver ? recover(driver, run) : Effect.void,
    })
    if (driver) yield* recordSession(run, driver)
    if (spark?.driver.storage) yield* LaterViews.warnOfHiddenTables(graph, LaterViews.tablesOf(spark))
    const provenance = Provenance.make(data.resolver, data.survey, {
      isResumed: run.isResumed,
      takesStamps: run.isResumed || hasSeveralWrites(graph),
    })
    const decisions = yield* decideComponents(run, data, provenance, selected)
    for (const node of options.resetBreakers ? graph : [])
      yield* Effect.flatMap(breakerOf(run, node), (breaker) => breaker?.reset ?? Effect.void)
    yield* Dispatch.runComponents(run, { ...data, driver, provenance }, decisions, options)
    if (graph.some((node) => run.resultOf(node)?.status === "failed"))
      yield* Effect.annotateCurrentSpan("otel.status_code", "ERROR")
  }).pipe(Effect.scoped)

const recordSession = (run: RunContext, driver: Driver) =>
  Effect.gen(function* () {
    const { sessionId: id } = driver.info
    // In the same session, what an earlier try has SET is no change of the user's.
    const isAsItWasLeft =
      run.graph.some(({ step }) => step.traits.changesSession) &&
      run.earlierRecords.some((record) => record.type === "session" && record.id === id)
    yield* run.record({
      type: "session",
      id,
      settings: isAsItWasLeft ? run.history.settings : yield* settingsOf(driver, run.runId),
    })
  })

/** Whether each component runs, is reused or is skipped. */
const decideComponents = (
  run: RunContext,
  { survey }: RunData.RunData,
  provenance: Provenance.Provenance,
  selected: ReadonlySet<number> | undefined,
) =>
  Effect.gen(function* () {
    const { graph, history, isResumed } = run
    const { expected } = survey
    const stamps = new Map<string, string | undefined>()
    for (const { step, index } of isResumed ? graph : []) {
      const { sources = [], targets = [] } = expected[index] ?? {}
      fillIn(history, step.name, { sources, places: targets.map(({ id, shown, keys }) => ({ id, shown, keys })) })
      const read = [pastOf(history, step.name).success, ...appliedBy(history, step.name)].flatMap(
        (work) => work?.sources ?? [],
      )
      const written = targets.filter((target) =>
        appliedBy(history, step.name).some(({ restamps, impact }) => impact === "replaces" || restamps?.[target.id]),
      )
      for (const { id } of [...read.filter(({ id }) => survey.places.has(id)), ...written])
        if (!stamps.has(id)) stamps.set(id, yield* provenance.stampOf(id))
    }
    const situation = { ...run, selected, expected, stamps, settings: history.settings }
    const decisions = yield* Either.mapLeft(
      decide(situation, isResumed),
      (problems) => new InvalidConfigError({ problems }),
    )
    for (const doubt of isResumed ? doubtsIn(situation, decisions) : []) yield* Effect.logWarning(doubt)
    return decisions
  })
