/** Which range a run is to redo: the one that it is given, or the one that it had before it was resumed. Pure. */
import { Either } from "effect"
import { type InvalidConfigError, invalid } from "../Config/Problem.js"
import { type Backfill, mistakeInBackfill } from "../Spark/Revision.js"
import { isBuiltIn } from "./Data/Declared.js"
import type { Graph } from "./Graph/Graph.js"
import type { JournalRecord } from "./Journal/Journal.js"

const given = ({ from, to, step, fullRefresh }: Backfill): Backfill | undefined => {
  const stated = Object.entries({ from, to, step, fullRefresh: fullRefresh || undefined }).filter(
    ([, value]) => value !== undefined,
  )
  return stated.length > 0 ? Object.fromEntries(stated) : undefined
}

/** As they are given to `sparkwright run`. */
const flagsOf = ({ from, to, step, fullRefresh }: Backfill): Array<string> => [
  ...Object.entries({ from, to, step }).flatMap(([flag, value]) => (value === undefined ? [] : [`--${flag}`, value])),
  ...(fullRefresh ? ["--full-refresh"] : []),
]

/** `selected` names the components that run, unless all do. Of the user's own code it is unknown how it writes. */
export const check = (
  options: Backfill,
  graph: Graph,
  selected: ReadonlySet<string> | undefined,
): Either.Either<void, InvalidConfigError> => {
  const mistake = mistakeInBackfill(options)
  if (mistake) return Either.left(invalid(mistake))
  const applies = graph.some(
    ({ step }) =>
      step.component && selected?.has(step.name) !== false && (step.traits.isIncremental || !isBuiltIn(step)),
  )
  return applies || !given(options)
    ? Either.void
    : Either.left(
        invalid(
          `${flagsOf(options)[0]} is for incremental writers, and none is ${selected ? "selected" : "in this pipeline"}.`,
          undefined,
          `Give a writer or a table model the key incremental { column: … }.${options.fullRefresh ? " To start another target anew, drop it." : ""}`,
        ),
      )
}

export const of = (
  options: Backfill,
  records: ReadonlyArray<JournalRecord>,
): Either.Either<Backfill | undefined, InvalidConfigError> => {
  const [now, first] = [given(options), records.find((record) => record.type === "started")]
  if (!first) return Either.right(now)
  const [before, asked] = [flagsOf(first.backfill ?? {}).join(" "), flagsOf(now ?? {}).join(" ")]
  return !now || before === asked
    ? Either.right(first.backfill)
    : Either.left(
        invalid(
          `The run ${first.run_id} was started ${before ? `with ${before}` : "with no range"}, so it cannot go on with ${asked}.`,
          undefined,
          "Leave those flags out to continue it, or start a new run.",
        ),
      )
}
