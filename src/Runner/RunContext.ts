/** What the components of one run share: its graph, its journal, its events and the results so far. */
import { Clock, Effect } from "effect"
import * as Events from "../Events/Events.js"
import type { ComponentResult } from "../Events/Results.js"
import type { Backfill } from "../Spark/Revision.js"
import * as Findings from "./Findings.js"
import { type Graph, type Node, pathsRead } from "./Graph/Graph.js"
import type { Any, Settings } from "./Graph/Pipeline.js"
import { viewsOf } from "./Graph/Step.js"
import { details, empty, fingerprints, type History, note } from "./Journal/History.js"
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
  readonly backfill: Backfill | undefined
  readonly history: History
  readonly fingerprints: ReadonlyArray<string>
  readonly details: ReadonlyArray<string>
  /** Writes to the journal, and to `history`. */
  readonly record: (record: JournalRecord) => Effect.Effect<void, JournalError>
  /** For a record of what has happened already, which a full disk cannot undo. */
  readonly recordOrWarn: (record: JournalRecord) => Effect.Effect<void>
  readonly emit: (payload: Events.Payload) => Effect.Effect<void>
  /** Keeps, records and announces a result. The findings' views count where the component does not declare its own. */
  readonly finish: (node: Node, result: ComponentResult, findings?: Findings.Findings) => Effect.Effect<void>
  readonly resultOf: (node: Node) => ComponentResult | undefined
  /** The views that a component has made. */
  readonly viewsOf: (index: number) => ReadonlyArray<string>
  /** The same run with its components in another order, before any of them has started. */
  readonly reordered: (graph: Graph) => RunContext
}

export const make = ({ name, settings }: Any, printed: Graph, journal: OpenRun, backfill?: Backfill): RunContext => {
  const history = journal.records.reduce(note, empty())
  const finished = new Map<
    string | undefined,
    { readonly result: ComponentResult; readonly views: ReadonlyArray<string> }
  >()
  const stamp = { run_id: journal.runId, pipeline_name: name, environment: settings.environment, tags: settings.tags }
  const record: RunContext["record"] = (record) => Effect.map(journal.append(record), () => void note(history, record))
  const recordOrWarn = (each: JournalRecord) =>
    Effect.catchAll(record(each), (error) => Effect.logWarning(error.message))
  const emit: RunContext["emit"] = (payload) =>
    Effect.flatMap(Clock.currentTimeMillis, (timestamp) => Events.emit({ ...payload, ...stamp, timestamp }))

  const reordered = (graph: Graph): RunContext => {
    const [prints, more] = [fingerprints(graph, journal.runId), details(graph, journal.runId)]
    return {
      runId: journal.runId,
      pipelineName: name,
      settings,
      graph,
      inputPaths: pathsRead(graph),
      earlierRecords: journal.records,
      isResumed: journal.records.length > 0,
      backfill,
      history,
      fingerprints: prints,
      details: more,
      record,
      recordOrWarn,
      emit,
      reordered,
      finish: ({ step, index }, result, findings = Findings.none) =>
        Effect.gen(function* () {
          const { status, rows_written } = result
          const { sources, outputs, voids, changesSession } = findings
          const views = step.component?.writes ? viewsOf(step.writes) : findings.views
          const facts = {
            ...(sources.length > 0 ? { sources } : {}),
            ...(outputs.length > 0 ? { outputs } : {}),
            ...(voids.length > 0 ? { voids } : {}),
            ...(changesSession && { changesSession }),
          }
          finished.set(step.name, { result, views })
          yield* recordOrWarn({
            type: "component",
            component: step.name,
            status,
            fingerprint: prints[index] ?? "",
            details: more[index],
            views,
            rows_written,
            ...facts,
          })
          yield* emit({ _tag: "ComponentFinished", component_name: step.name, component_type: step.type, result })
        }).pipe(Effect.uninterruptible),
      resultOf: ({ step }) => finished.get(step.name)?.result,
      viewsOf: (index) => finished.get(graph[index]?.step.name)?.views ?? [],
    }
  }
  return reordered(printed)
}
