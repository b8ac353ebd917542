/** What Spark operations tell the code around them. The runner listens for each attempt of a component. */
import { Context, Effect } from "effect"
import type { ObservedMetrics } from "./Connect/spark_connect_pb.js"
import type { SparkError } from "./SparkError.js"
import type { Reading } from "./Storage.js"

export interface Progress {
  readonly tasks: number
  readonly completed_tasks: number
}

export interface Listener {
  readonly progress: (progress: Progress) => Effect.Effect<void>
  /** An operation was interrupted, and the server did not say that it stopped the work. */
  readonly mayStillRun: Effect.Effect<void>
  /** `definition` is its plan or its text. */
  readonly madeView: (name: string, definition?: unknown) => Effect.Effect<void>
  /** `key` is that of the setting, if it was one. */
  readonly changedSession?: (key: string | undefined) => Effect.Effect<void>
  /** Hears what a plan has asked Spark to observe. */
  readonly observed?: ((metrics: ReadonlyArray<ObservedMetrics>) => void) | undefined
  /** Comes before a call that names data. That `isTaken` if its rows, or a view of them, outlast the call. */
  readonly reads?: ((reading: Reading, isTaken: boolean) => Effect.Effect<void, SparkError>) | undefined
}

export class Observer extends Context.Reference<Observer>()("sparkwright/Observer", {
  defaultValue: (): Listener => ({
    progress: () => Effect.void,
    mayStillRun: Effect.logWarning("Spark did not confirm that it stopped the job, so it may still be running."),
    madeView: () => Effect.void,
  }),
}) {}

/** Hears the counts that a write's plan has asked Spark to make on the way, by the name of their metric. */
export class ObservedCounts extends Context.Reference<ObservedCounts>()("sparkwright/ObservedCounts", {
  defaultValue: (): ((name: string, counts: ReadonlyArray<number>) => void) => () => {},
}) {}
