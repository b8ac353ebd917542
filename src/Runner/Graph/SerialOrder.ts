/** The order in which components run one at a time, and which a parallel run must end as. */
import type { Resource } from "../../Component/Component.js"
import { readyOrder } from "../../Config/Dependencies.js"
import { partsOf, viewName } from "../../Spark/Names.js"
import { parentsFirst, stronglyConnected } from "./Algorithms.js"
import { type Step, viewsOf } from "./Step.js"

/** The name under which a read could be a view's. */
export const asView = (resource: Resource): string | undefined => {
  const name = "view" in resource ? resource.view : "table" in resource ? resource.table : undefined
  return name !== undefined && partsOf(name).length === 1 ? viewName(name) : undefined
}

export const declaredParents = (steps: ReadonlyArray<Step>): Array<Array<number>> => {
  const indexOf = new Map(steps.map((step, index) => [step.name, index]))
  return steps.map((step) => [...new Set(step.policy.depends_on)].flatMap((name) => indexOf.get(name) ?? []))
}

/** By `depends_on` alone, as pyspark-pipeline-framework has it. */
export const declaredOrder = (written: ReadonlyArray<Step>): Array<Step> =>
  readyOrder(declaredParents(written)).flatMap((index) => written[index] ?? [])

/**
 * Moves a view's only producer before its readers. A reader of tables stays before it, unless it is among `tableless`:
 * those for whose name there is no table.
 */
export const viewsFirst = (steps: ReadonlyArray<Step>, tableless: ReadonlySet<string>): Array<Step> => {
  const producers = new Map<string | undefined, Array<number>>()
  for (const [index, step] of steps.entries()) {
    for (const view of new Set(viewsOf(step.writes).map(viewName)))
      producers.set(view, [...(producers.get(view)?.slice(0, 1) ?? []), index])
  }
  const declared = declaredParents(steps)
  const inferred = steps.map((): Array<number> => [])
  for (const [index, step] of steps.entries()) {
    const table = tableless.has(step.name) ? undefined : step.traits.prefersTable
    for (const read of [...step.reads, ...step.checkReads]) {
      const [producer, another] = producers.get(asView(read)) ?? []
      if (producer === undefined || another !== undefined) continue
      if (producer > index && "table" in read && read.table === table) inferred[producer]?.push(index)
      else inferred[index]?.push(producer)
    }
  }
  const circle = stronglyConnected(declared.map((parents, index) => [...parents, ...(inferred[index] ?? [])]))
  // A name that is read on the way to making a view of that name can only be a table's.
  const parents = declared.map((list, index) => [
    ...list,
    ...(inferred[index] ?? []).filter((parent) => parent < index || circle[parent] !== circle[index]),
  ])
  return parentsFirst(parents.map((list) => list.sort((a, b) => a - b))).flatMap((index) => steps[index] ?? [])
}
