/** Finds two writers of one target where one would undo or hide the other's rows. */
import type { Problem } from "../Config/Problem.js"
import { keyOf } from "../Runner/Graph/Accesses.js"
import type { Graph } from "../Runner/Graph/Graph.js"
import { placeOf, type Step, storedOf } from "../Runner/Graph/Step.js"
import { describe } from "../Spark/ExactlyOnce.js"

const isTableModel = ({ traits }: Step): boolean => traits.rowsName !== undefined

/** Components are in an order that their user has written, so among them an overwrite may follow another. */
const harmOf = (one: Step, other: Step): string | undefined => {
  if (one.traits.isIncremental && other.traits.isIncremental) return "each would go on from the other's mark"
  const claims = (step: Step) =>
    step.traits.isIncremental || (step.config as { readonly mode: string }).mode === "overwrite"
  return isTableModel(one) && isTableModel(other) && (claims(one) || claims(other))
    ? "one would lose the other's rows"
    : undefined
}

export const sharedTargets = (graph: Graph): Array<Problem> => {
  const first = new Map<string, Step>()
  return graph.flatMap(({ step }) =>
    storedOf(step.traits.isIncremental || isTableModel(step) ? step.writes : []).flatMap((target) => {
      const key = JSON.stringify([keyOf(target), step.traits.format === "iceberg"])
      const other = first.get(key)
      first.set(key, other ?? step)
      const harm = other && harmOf(other, step)
      if (!harm) return []
      return {
        message: `"${other.name}" and "${step.name}" both write ${describe(target)}, so ${harm}.`,
        hint: "Give each a target of its own, or write their UNION ALL once.",
        origin: placeOf(step, "config", "table" in target ? "table" : "path"),
      }
    }),
  )
}
