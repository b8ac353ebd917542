/** What one try of a component has read and written so far. */
import { Effect } from "effect"
import type { WriteSpec } from "../Spark/Driver.js"
import type { Listener } from "../Spark/Observer.js"
import type { SparkError } from "../Spark/SparkError.js"
import type { Reader } from "./Data/Provenance.js"
import type { Task } from "./ExecutionContext.js"
import type { Write } from "./Journal/History.js"
import type { Source } from "./Journal/Journal.js"
import { avoidUnmade } from "./Unfinished.js"

export interface Trail {
  readonly reader: Reader
  readonly declared: ReadonlyArray<Source>
  /** What it has fetched rows of, or made a view of. */
  readonly taken: Set<Source>
  /** The keys of the writes that it has made or passed over. */
  readonly claimed: Set<string>
  /** Those of DataFrames among them, in that order. */
  readonly writes: Array<WriteSpec>
  /** A write of an earlier try that had changed what this try took. */
  overtakenBy?: Write | undefined
}

export const start = ({ node, execution }: Task): Effect.Effect<Trail, SparkError> => {
  const reader = execution.provenance.readerFor(node)
  return Effect.map(reader.declared, (declared) => ({
    reader,
    declared,
    taken: new Set(),
    writes: [],
    claimed: new Set(),
  }))
}

export const follow =
  (task: Task, trail: Trail): Listener["reads"] =>
  (reading, isTaken) =>
    Effect.gen(function* () {
      const { node, execution, turn } = task
      if (reading.isEmpty) return
      yield* turn
      if (!node.step.declares && reading.views.length === 0) yield* execution.keepTwinsOut
      yield* execution.heldViews.used(node, reading.views)
      const sources = yield* trail.reader.sourcesOf(reading)
      for (const source of sources) execution.touchedBy(node).reads.add(source)
      yield* avoidUnmade(task, sources, reading.views)
      for (const source of isTaken ? sources : []) trail.taken.add(source)
    })
