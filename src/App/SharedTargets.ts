/** Finds two writers of one target where one would undo or hide the other's rows. */
import type { Problem } from "../Config/Problem.js"
import { type Key, keyOf } from "../Runner/Graph/Accesses.js"
import type { Graph } from "../Runner/Graph/Graph.js"
import { placeOf, type Step, storedOf } from "../Runner/Graph/Step.js"
import { describe } from "../Spark/ExactlyOnce.js"

const isTableModel = ({ traits }: Step): boolean => traits.rowsName !== undefined

const overwrites = ({ config }: Step): boolean => (config as { readonly mode?: string }).mode === "overwrite"

const claims = (step: Step): boolean => step.traits.isIncremental || overwrites(step)

/** Components are in an order that their user has written, so among them an overwrite may follow another. */
const harmOf = (earlier: Step, later: Step): string | undefined => {
  if (earlier.traits.isIncremental && later.traits.isIncremental) return "each would go on from the other's mark"
  const loses = isTableModel(later) ? claims(earlier) || claims(later) : overwrites(later)
  return isTableModel(earlier) && loses ? "one would lose the other's rows" : undefined
}

const idOf = (step: Step, key: Key): string => JSON.stringify([key, step.traits.format === "iceberg"])

export const sharedTargets = (graph: Graph): Array<Problem> => {
  const writes = graph.flatMap(({ step }) =>
    storedOf(step.traits.onlyWrites ? step.writes : []).map((target) => ({ step, target, key: keyOf(target) })),
  )
  const firsts = new Map(
    writes
      .filter(({ step }) => step.traits.isIncremental || isTableModel(step))
      .map(({ step, key }) => [idOf(step, key), step] as const)
      .reverse(),
  )
  const lastOverwrites = new Map(
    writes.flatMap(({ step, key }, at) => (overwrites(step) ? [[idOf(step, key), at] as const] : [])),
  )
  const seen = new Set<Step>()
  return writes.flatMap(({ step, target, key }, at) => {
    const other = firsts.get(idOf(step, key))
    const harm = other && seen.has(other) && other !== step && harmOf(other, step)
    seen.add(step)
    const origin = placeOf(step, "config", "table" in target ? "table" : "path")
    if (harm)
      return {
        message: `"${other.name}" and "${step.name}" both write ${describe(target)}, so ${harm}.`,
        hint: "Give each a target of its own, or write their UNION ALL once.",
        origin,
      }
    const outer = ("path" in target ? key : [])
      .map((_, length) => idOf(step, key.slice(0, length)))
      .flatMap((id) => {
        const [first, last = -1] = [firsts.get(id), lastOverwrites.get(id)]
        return first && isTableModel(first) ? first : isTableModel(step) && last > at ? (writes[last]?.step ?? []) : []
      })
      .at(0)
    if (!outer) return []
    return {
      message: `"${step.name}" writes ${describe(target)}, inside the folder of "${outer.name}", which could delete those rows or take them for its own.`,
      hint: "Give each a folder of its own.",
      origin,
    }
  })
}
