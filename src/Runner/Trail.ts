/** What one try of a component has read and written so far. */
import { Effect } from "effect"
import type { Listener } from "../Spark/Observer.js"
import type { SparkError } from "../Spark/SparkError.js"
import { isBuiltIn } from "./Data/Declared.js"
import type { Reader } from "./Data/Provenance.js"
import type { Task } from "./ExecutionContext.js"
import type { Write } from "./Journal/History.js"
import type { Source } from "./Journal/Journal.js"

export interface Trail {
  readonly reader: Reader
  readonly declared: ReadonlyArray<Source>
  /** What it has fetched rows of, or made a view of. */
  readonly taken: Array<Source>
  /** The keys of the writes that it has made or passed over. */
  readonly claimed: Set<string>
  /** A write of an earlier try that had changed what this try took. */
  overtakenBy?: Write | undefined
}

export const start = ({ node, execution }: Task): Effect.Effect<Trail, SparkError> => {
  const reader = execution.provenance.readerFor(node)
  return Effect.map(reader.declared, (declared) => ({ reader, declared, taken: [], claimed: new Set() }))
}

/** A built-in reads just what it declares. */
export const follow = ({ node, execution, turn }: Task, trail: Trail): Listener["reads"] =>
  isBuiltIn(node.step)
    ? undefined
    : (reading, isTaken) =>
        Effect.gen(function* () {
          if (reading.isEmpty) return
          yield* turn
          if (!node.step.declares && reading.views.length === 0) yield* execution.keepTwinsOut
          yield* execution.heldViews.used(node, reading.views)
          const sources = yield* trail.reader.sourcesOf(reading)
          execution.touchedBy(node).reads.push(...sources)
          if (isTaken) trail.taken.push(...sources.filter((source) => !trail.taken.includes(source)))
        })
