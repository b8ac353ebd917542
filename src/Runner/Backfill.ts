/** Which range a run is to redo: the one that it is given, or the one that it had before it was resumed. Pure. */
import { Either } from "effect"
import { type InvalidConfigError, invalid } from "../Config/Problem.js"
import { type Backfill, mistakeInBackfill } from "../Spark/Revision.js"
import { isBuiltIn } from "./Data/Declared.js"
import { keyOf } from "./Graph/Accesses.js"
import { closure } from "./Graph/Algorithms.js"
import { type Graph, type Node, parentsOf } from "./Graph/Graph.js"
import { placeOf, storedOf } from "./Graph/Step.js"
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

/** As a model does that keeps the filter of dbt's `is_incremental()`, which hides the very rows that are to be redone. */
const readsOwnTable = ({ step, index }: Node, graph: Graph): boolean => {
  if (step.traits.rowsName === undefined || !step.traits.isIncremental) return false
  const own = new Set(storedOf(step.writes).map((target) => keyOf(target).join("\0")))
  return [...closure([index], (each) => parentsOf(graph[each], ["view"]))].some((each) =>
    storedOf(graph[each]?.step.reads ?? []).some((read) => own.has(keyOf(read).join("\0"))),
  )
}

/** `selected` names the components that run, unless all do. Of the user's own code it is unknown how it writes. */
export const check = (
  options: Backfill,
  graph: Graph,
  selected: ReadonlySet<string> | undefined,
): Either.Either<void, InvalidConfigError> => {
  const mistake = mistakeInBackfill(options)
  if (mistake) return Either.left(invalid(mistake))
  const circular =
    given(options) && graph.find((node) => selected?.has(node.step.name) !== false && readsOwnTable(node, graph))
  if (circular)
    return Either.left(
      invalid(
        `The model "${circular.step.name}" reads its own table, so ${flagsOf(options)[0]} would replace rows with a result that depends on them.`,
        placeOf(circular.step, "name"),
        "Leave out a filter on its own rows: incremental finds the new ones by itself.",
      ),
    )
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
