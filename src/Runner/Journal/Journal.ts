/** The record of a run, from which it can be resumed. */
import { Context, Data, Effect, Layer, type Scope } from "effect"
import type { ComponentStatus, LoadedRange, PipelineStatus } from "../../Events/Results.js"
import { describe } from "../../Spark/ExactlyOnce.js"
import { type Footprint, shared } from "../../Spark/Footprint.js"
import type { Intent, WriteProgress } from "../../Spark/Ledger.js"
import type { Backfill } from "../../Spark/Revision.js"
import type { Impact } from "../../Spark/Sql/Commands.js"

/** Format 1 lacks the `Facts` of a write, the settings of a session and the sources of a component. */
export const FORMAT = 2

/** Stored data, or else, with no keys and a fingerprint as its id, what a component has made. */
export interface Source extends Footprint {
  /** The component that read it. A write has its rows through that one's view. */
  readonly by: string
  /** As it was then. Absent if that is unknown. */
  readonly stamp?: string | undefined
}

export interface Facts {
  /** What it changes. */
  readonly places: ReadonlyArray<Footprint>
  readonly sources: ReadonlyArray<Source>
  /** Only what is known to leave none of the old rows `replaces` them. */
  readonly impact: Impact
}

export interface Quarantined {
  /** A hash of all that decides the rows, where that is known. */
  readonly basis?: string | undefined
  /** A hash of each row, unless there are too many. */
  readonly hashes?: ReadonlyArray<string> | undefined
}

export type WriteRecord = Intent &
  Partial<Facts> &
  WriteProgress & {
    /** The ids of the writes that no longer count once this one is committed. */
    readonly voids?: ReadonlyArray<string> | undefined
    /** For each place that it changed and that the run watches, by its id: the stamps before and after. */
    readonly restamps?: Readonly<Record<string, ReadonlyArray<string | null>>> | undefined
    /** For a write of the user's code: the files and views that it names itself, as they were just then. */
    readonly inputs?: ReadonlyArray<Source> | undefined
    readonly quarantined?: Quarantined | undefined
    readonly type: "write"
    readonly component: string
    /** Tells the writes of one component apart. */
    readonly key: string
    readonly id: string
    readonly fingerprint: string
    readonly details?: string | undefined
  }

export interface ComponentRecord {
  readonly type: "component"
  readonly component: string
  readonly status: ComponentStatus
  readonly fingerprint: string
  readonly details?: string | undefined
  readonly views: ReadonlyArray<string>
  readonly rows_written?: number | undefined
  readonly sources?: ReadonlyArray<Source> | undefined
  /** What the user's code declares and has written outside Spark, as it left that. */
  readonly outputs?: ReadonlyArray<Source> | undefined
  /** Whether a component of the user's own has changed the session, as with `USE` or `conf.set`. */
  readonly changesSession?: true
  /** The ids of its earlier version's writes, which this one has not made. */
  readonly voids?: ReadonlyArray<string> | undefined
}

/** For each setting that bears on rows, a hash of its value. */
export type Settings = Readonly<Record<string, string>>

export type JournalRecord =
  /** The first record, and the first of each resume. */
  | {
      readonly type: "started"
      readonly format: number
      readonly run_id: string
      readonly pipeline: string
      readonly at: string
      readonly only?: ReadonlyArray<string> | undefined
      readonly backfill?: Backfill | undefined
      /** The names of the parameters that were set beside the config. */
      readonly params?: ReadonlyArray<string> | undefined
      /** Whether its id is a run key, which must be remembered for good. */
      readonly isKeyed?: boolean | undefined
    }
  | { readonly type: "session"; readonly id: string; readonly settings?: Settings | undefined }
  | WriteRecord
  | ComponentRecord
  /** A try found this out too late to run the component again itself. */
  | { readonly type: "outdated"; readonly component: string; readonly cause: string }
  | { readonly type: "renamed"; readonly component: string; readonly to: string }
  /** In format 1: the component starts afresh, and what it did before no longer counts. */
  | { readonly type: "redo"; readonly component: string }
  | { readonly type: "finished"; readonly status: PipelineStatus; readonly at: string }

export class JournalError extends Data.TaggedError("JournalError")<{
  readonly message: string
  readonly cause?: unknown
}> {}

export interface OpenJournal {
  /** What earlier tries of this run recorded. */
  readonly records: ReadonlyArray<JournalRecord>
  readonly append: (record: JournalRecord) => Effect.Effect<void, JournalError>
}

export interface RunSummary {
  readonly run_id: string
  readonly pipeline_name: string
  /** `interrupted` is a run that was killed. */
  readonly status: PipelineStatus | "running" | "interrupted"
  readonly started_at: string
  readonly finished_at?: string
  /** What its incremental writers have loaded. */
  readonly ranges?: ReadonlyArray<LoadedRange & { readonly component_name: string }>
  /** What it was asked to redo, as that was given. */
  readonly backfill?: {
    readonly from?: string
    readonly to?: string
    readonly step?: string
    readonly full_refresh?: boolean
  }
  /** Until the run ends by itself. */
  readonly spark_session?: string | undefined
  /** For an unfinished run, what it has appended to. A new run would add those rows again. */
  readonly appended_to?: ReadonlyArray<string>
  /** For an unfinished run, the sources that it has copied and then replaced or emptied. The copy may be the only one. */
  readonly cleared?: ReadonlyArray<string>
  /** Why its journal cannot be read. It cannot be resumed, and its status may be out of date. */
  readonly unreadable?: string
}

export interface Store {
  /** Creates the journal if need be, and keeps other processes from it during the scope. With `waits` it waits for one. */
  readonly open: (
    pipeline: string,
    runId: string,
    waits?: boolean,
  ) => Effect.Effect<OpenJournal, JournalError, Scope.Scope>
  /** Newest first. */
  readonly list: (pipeline?: string) => Effect.Effect<ReadonlyArray<RunSummary>, JournalError>
}

/** The Spark session of a try that did not end by itself. Its jobs may still be running on a shared server. */
export const abandonedSession = (records: ReadonlyArray<JournalRecord>): string | undefined => {
  const last = records.findLast((record) => record.type === "session" || record.type === "finished")
  return last?.type === "session" ? last.id : undefined
}

export const summaryOf = (records: ReadonlyArray<JournalRecord>, isLive: boolean): RunSummary | undefined => {
  const started = records.findLast((record) => record.type === "started")
  const last = records.at(-1)
  if (!started) return undefined
  const end =
    last?.type === "finished"
      ? { status: last.status, finished_at: last.at }
      : ({ status: isLive ? "running" : "interrupted", spark_session: abandonedSession(records) } as const)
  const appended_to = end.status === "success" ? [] : appendedTo(records)
  const cleared = end.status === "success" ? [] : clearedIn(records)
  const [ranges, { fullRefresh, ...asked }] = [rangesIn(records), started.backfill ?? {}]
  return {
    run_id: started.run_id,
    pipeline_name: started.pipeline,
    started_at: started.at,
    ...end,
    ...(ranges.length > 0 ? { ranges } : {}),
    ...(started.backfill
      ? {
          backfill: { ...asked, ...(fullRefresh ? { full_refresh: true } : {}) } as NonNullable<RunSummary["backfill"]>,
        }
      : {}),
    ...(appended_to.length > 0 ? { appended_to } : {}),
    ...(cleared.length > 0 ? { cleared } : {}),
  }
}

const lastOfEach = (records: ReadonlyArray<JournalRecord>): Array<WriteRecord> => [
  ...new Map(records.flatMap((record) => (record.type === "write" ? [[record.id, record]] : []))).values(),
]

const rangesIn = (records: ReadonlyArray<JournalRecord>) =>
  lastOfEach(records).flatMap(({ component, phase, revised }) =>
    phase === "committed" && revised?.range ? { component_name: component, ...revised.range } : [],
  )

const clearedIn = (records: ReadonlyArray<JournalRecord>): Array<string> => {
  const copied = new Map<string, Footprint>()
  const cleared = new Set<string>()
  for (const record of records) {
    if (record.type !== "write") continue
    const { phase, impact, places = [], sources = [] } = record
    const place =
      phase === "committed" && impact !== "adds" && impact !== "keeps" && shared(places, [...copied.values()])
    if (place) cleared.add(place.shown)
    for (const source of sources) if (!shared(places, [source])) copied.set(source.id, source)
  }
  return [...cleared]
}

const appendedTo = (records: ReadonlyArray<JournalRecord>): Array<string> => {
  const appends = lastOfEach(records).filter(
    ({ phase, mode, impact, revised }) =>
      phase !== "undone" && !revised && (mode === "append" || (mode === "command" && impact === "adds")),
  )
  return [...new Set(appends.flatMap(({ target, places }) => (target ? describe(target) : (places?.[0]?.shown ?? []))))]
}

/** The selectors of all that a run has set out to do, or `undefined` for the whole pipeline. */
export const scopeOf = (records: ReadonlyArray<JournalRecord>): ReadonlyArray<string> | undefined => {
  const starts = records.filter((record) => record.type === "started")
  return starts.every(({ only }) => only?.length) ? [...new Set(starts.flatMap(({ only = [] }) => only))] : undefined
}

export const newestFirst = (runs: ReadonlyArray<RunSummary>): Array<RunSummary> =>
  runs.toSorted((a, b) => a.started_at.localeCompare(b.started_at)).reverse()

export const forgetful: Store = {
  open: () => Effect.succeed({ records: [], append: () => Effect.void }),
  list: () => Effect.succeed([]),
}

/** Without a Layer nothing is kept past the run, which then cannot be resumed. */
export class Journal extends Context.Reference<Journal>()("sparkwright/Journal", { defaultValue: () => forgetful }) {}

/** Keeps journals for as long as the Layer lives. */
export const layerMemory: Layer.Layer<never> = Layer.sync(Journal, () => {
  const journals = new Map<string, Array<JournalRecord>>()
  return {
    open: (pipeline, runId) =>
      Effect.sync(() => {
        const records = journals.get(`${pipeline}\0${runId}`) ?? []
        journals.set(`${pipeline}\0${runId}`, records)
        return { records: [...records], append: (record) => Effect.sync(() => void records.push(record)) }
      }),
    list: (pipeline) =>
      Effect.sync(() =>
        newestFirst(
          [...journals.values()]
            .flatMap((records) => summaryOf(records, false) ?? [])
            .filter((run) => (pipeline ?? run.pipeline_name) === run.pipeline_name),
        ),
      ),
  }
})
