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
import type { Situation } from "./Journal/Outdated.js"
import { decide, doubtsIn, renamesIn } from "./Journal/Resume.js"
import { settingsOf } from "./Journal/Settings.js"
import * as LaterViews from "./LaterViews.js"
import { recover } from "./Recovery.js"
import type { RunContext } from "./RunContext.js"
import { breakerOf } from "./Task.js"

export interface Options extends Dispatch.Options {
  readonly resetBreakers?: boolean | undefined
}

/** Components by name. `undefined` stands for all. */
export interface Selection {
  readonly names: ReadonlySet<string> | undefined
  /** Those that earlier tries set out to do. */
  readonly owed: ReadonlySet<string> | undefined
}

/** `settled` hears of the run in the order that it then has. */
export const execute = (
  pipeline: Any,
  printed: RunContext,
  options: Options,
  { names, owed }: Selection,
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
    const indicesOf = (some: Selection["names"]) =>
      new Set(graph.flatMap(({ step, index }) => (some?.has(step.name) === false ? [] : index)))
    const selected = names && indicesOf(names)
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
    const decisions = yield* decideComponents(run, data, provenance, { selected, owed: indicesOf(owed) })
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
  scope: Pick<Situation, "selected" | "owed">,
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
      const written = targets.filter(
        (target) =>
          pastOf(history, step.name).success?.outputs ||
          appliedBy(history, step.name).some(({ restamps, impact }) => impact === "replaces" || restamps?.[target.id]),
      )
      for (const { id } of [...read.filter(({ id }) => survey.places.has(id)), ...written])
        if (!stamps.has(id)) stamps.set(id, yield* provenance.stampOf(id))
    }
    const situation = { ...run, ...scope, expected, stamps, settings: history.settings }
    const decisions = yield* Either.mapLeft(
      decide(situation, isResumed),
      (problems) => new InvalidConfigError({ problems }),
    )
    for (const doubt of isResumed ? doubtsIn(situation, decisions) : []) yield* Effect.logWarning(doubt)
    return decisions
  })
