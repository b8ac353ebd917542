/** A component that declares nothing runs whatever has failed before it. What it then touches is held to what that had yet to do. */
import { Effect } from "effect"
import { type Footprint, shared } from "../Spark/Footprint.js"
import { viewName } from "../Spark/Names.js"
import { refused, type SparkError } from "../Spark/SparkError.js"
import { commandOf } from "./Data/Declared.js"
import type { Task } from "./ExecutionContext.js"
import type { Node } from "./Graph/Graph.js"
import { viewsOf } from "./Graph/Step.js"
import type { Facts } from "./Journal/Journal.js"
import { destroys } from "./Journal/Writes.js"

const unfinishedBefore = ({ run, node, execution }: Task): ReadonlyArray<Node> =>
  node.step.declares
    ? []
    : run.graph
        .slice(0, node.index)
        .filter((other) => execution.runs(other) && run.resultOf(other)?.status !== "success")

/** It must not destroy what that had yet to copy. */
export const spareUnread = (task: Task, write: Facts): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    const { run, execution } = task
    for (const other of destroys(write) ? unfinishedBefore(task) : []) {
      const { sources = [], targets = [] } = execution.survey.expected[other.index] ?? {}
      const used = [...(targets.length > 0 ? sources : []), ...targets, ...execution.touchedBy(other).reads]
      // What a name stands for was looked up before the run gave it a meaning.
      const mayUseAny =
        targets.length > 0 && run.graph.slice(0, other.index).some(({ step }) => commandOf(step)?.redefines)
      const unread = mayUseAny ? write.places[0] : shared(used, write.places)
      if (unread)
        return yield* refused(
          `It would replace or remove rows of ${unread.shown}, but "${other.step.name}" comes before it, has not finished, and may need them.`,
        )
    }
  })

/** Nor may it use what that had yet to make. A view that was never made is looked for as a table. */
export const avoidUnmade = (
  task: Task,
  places: ReadonlyArray<Footprint>,
  views: ReadonlyArray<string>,
  written: ReadonlyArray<Footprint> = [],
): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    const { run, execution } = task
    const names = [
      ...views,
      ...places.flatMap(({ keys }) => keys.flatMap(([kind, name]) => (kind === "table" && name) || [])),
    ]
    // A stream that is still running has no result.
    for (const other of unfinishedBefore(task).filter((each) => run.resultOf(each))) {
      const targets = (execution.survey.expected[other.index]?.targets ?? []).filter(({ impact }) => impact !== "keeps")
      const view = viewsOf(other.step.writes).find((made) => names.includes(viewName(made)))
      // Of one that declares nothing we do not know the mode, and many such components append to one log.
      const place = shared(places, [...targets, ...execution.touchedBy(other).writes]) ?? shared(written, targets)
      const unmade = view === undefined ? place?.shown : `the view ${view}`
      if (unmade !== undefined)
        return yield* refused(`It uses ${unmade}, but "${other.step.name}" comes before it, and has yet to write that.`)
    }
  })
