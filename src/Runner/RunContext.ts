/** What the components of one run share: its graph, its journal, its events and the results so far. */
import { Clock, Effect } from "effect"
import * as Events from "../Events/Events.js"
import type { ComponentResult } from "../Events/Results.js"
import { type Graph, type Node, pathsRead } from "./Graph/Graph.js"
import type { Any, Settings } from "./Graph/Pipeline.js"
import { viewsOf } from "./Graph/Step.js"
import { fingerprints, type History, note } from "./Journal/History.js"
import type { JournalError, JournalRecord } from "./Journal/Journal.js"
import type { OpenRun } from "./Journal/OpenRun.js"

export interface RunContext {
  readonly runId: string
  readonly pipelineName: string
  readonly settings: Settings
  readonly graph: Graph
  readonly inputPaths: ReadonlyArray<string>
  /** What earlier tries of this run recorded. */
  readonly earlierRecords: ReadonlyArray<JournalRecord>
  readonly isResumed: boolean
  readonly history: History
  /** Whether nothing is left for a component to do. */
  readonly isDone: (index: number) => boolean
  readonly fingerprints: ReadonlyArray<string>
  /** Writes to the journal, and to `history`. */
  readonly record: (record: JournalRecord) => Effect.Effect<void, JournalError>
  /** For a record of what has happened already, which a full disk cannot undo. */
  readonly recordOrWarn: (record: JournalRecord) => Effect.Effect<void>
  readonly emit: (payload: Events.Payload) => Effect.Effect<void>
  /** Keeps, records and announces a result. `views` count where the component does not declare its own. */
  readonly finish: (node: Node, result: ComponentResult, views?: ReadonlyArray<string>) => Effect.Effect<void>
  readonly resultOf: (node: Node) => ComponentResult | undefined
  /** The views that a component has made. */
  readonly viewsOf: (index: number) => ReadonlyArray<string>
}

export const make = ({ name, settings }: Any, graph: Graph, journal: OpenRun): RunContext => {
  const history = journal.records.reduce(note, new Map())
  const finished = new Map<number, { readonly result: ComponentResult; readonly views: ReadonlyArray<string> }>()
  const stamp = { run_id: journal.runId, pipeline_name: name, environment: settings.environment, tags: settings.tags }
  const run: RunContext = {
    runId: journal.runId,
    pipelineName: name,
    settings,
    graph,
    inputPaths: pathsRead(graph),
    earlierRecords: journal.records,
    isResumed: journal.records.length > 0,
    history,
    isDone: (index) => {
      const { step } = graph[index] as Node
      return !step.component || history.get(step.name)?.success?.fingerprint === run.fingerprints[index]
    },
    fingerprints: fingerprints(graph, journal.runId),
    record: (record) => Effect.map(journal.append(record), () => void note(history, record)),
    recordOrWarn: (record) => Effect.catchAll(run.record(record), (error) => Effect.logWarning(error.message)),
    emit: (payload) =>
      Effect.flatMap(Clock.currentTimeMillis, (timestamp) => Events.emit({ ...payload, ...stamp, timestamp })),
    finish: ({ step, index }, result, observed = []) =>
      Effect.gen(function* () {
        const { status, rows_written } = result
        const views = step.component?.writes ? viewsOf(step.writes) : observed
        const fingerprint = run.fingerprints[index] ?? ""
        finished.set(index, { result, views })
        yield* run.recordOrWarn({ type: "component", component: step.name, status, fingerprint, views, rows_written })
        yield* run.emit({ _tag: "ComponentFinished", component_name: step.name, component_type: step.type, result })
      }).pipe(Effect.uninterruptible),
    resultOf: ({ index }) => finished.get(index)?.result,
    viewsOf: (index) => finished.get(index)?.views ?? [],
  }
  return run
}
