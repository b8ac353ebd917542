/** Where models stand in the order. They come from files, so their user has written no order for them. */
import type { Resource } from "../../Component/Component.js"
import { cycles } from "../../Config/Dependencies.js"
import type { Problem } from "../../Config/Problem.js"
import { viewName } from "../../Spark/Names.js"
import { Accesses, keyOf } from "./Accesses.js"
import { closure, invert, parentsFirst, stronglyConnected } from "./Algorithms.js"
import { placeOfText } from "./Origins.js"
import { asView, declaredOrder, declaredParents } from "./SerialOrder.js"
import { isExclusive, isOpaque, placeOf, type Step, storedOf, targetsOf, viewsOf } from "./Step.js"

const isModel = (step: Step | undefined): boolean => step?.traits.isModel === true

const readsOf = (step: Step): ReadonlyArray<Resource> => [...step.reads, ...step.checkReads]

const makersOf = (steps: ReadonlyArray<Step>): Map<string | undefined, number> =>
  new Map(
    steps.flatMap((step, index) => viewsOf(step.writes).map((view) => [viewName(view), index] as const)).reverse(),
  )

/** A reader of tables may mean a table that has a view's name. */
const viewOf = (step: Step, read: Resource): string | undefined =>
  "table" in read && read.table === step.traits.prefersTable ? undefined : asView(read)

/** What each cannot run without: its `depends_on`, and the makers of the views that it names. */
const needsOf = (steps: ReadonlyArray<Step>): Array<Array<number>> => {
  const makers = makersOf(steps)
  return declaredParents(steps).map((declared, index) => {
    const step = steps[index] as Step
    const inferred = readsOf(step).flatMap((read) => makers.get(viewOf(step, read)) ?? [])
    return [...declared, ...inferred.filter((parent) => parent !== index || isModel(step))]
  })
}

/** What reads a model's table by that table's name waits for the model, unless the model builds on it. */
const linked = (steps: ReadonlyArray<Step>): Array<Step> => {
  const [needs, makers, tables] = [needsOf(steps), makersOf(steps), new Accesses()]
  for (const [index, step] of steps.entries())
    for (const target of isModel(step) ? targetsOf(step) : []) tables.write(keyOf(target), index)
  return steps.map((step, index) => {
    const models = storedOf(readsOf(step))
      .filter((read) => !makers.has(viewOf(step, read)))
      .flatMap((read) => makers.get(asView(read)) ?? tables.writers(keyOf(read)))
      .filter((model) => isModel(steps[model]) && !closure([model], (each) => needs[each] ?? []).has(index))
    needs[index]?.push(...models)
    const depends_on = [...step.policy.depends_on, ...models.map((model) => (steps[model] as Step).name)]
    return models.length > 0 ? { ...step, policy: { ...step.policy, depends_on } } : step
  })
}

/** For each component, the earlier ones that it may not pass. */
const keptBehind = (steps: ReadonlyArray<Step>): Array<Array<number>> => {
  const accesses = new Accesses()
  let sinceUnknown: Array<number> = []
  let lastUnknown: Array<number> = []
  return steps.map((step, index) => {
    if (isModel(step)) return []
    const reads = readsOf(step).flatMap((read) => [read, { view: asView(read) ?? "" }].map(keyOf))
    const writes = [...step.writes, ...targetsOf(step)].map(keyOf)
    const isUnknown = !step.declares || isExclusive(step)
    const earlier = [
      ...[...reads, ...writes].flatMap((key) => accesses.writers(key)),
      ...writes.flatMap((key) => accesses.readers(key)),
      ...lastUnknown,
      ...(isUnknown ? sinceUnknown : []),
    ]
    for (const key of reads) accesses.read(key, index)
    for (const key of writes) accesses.write(key, index)
    if (isUnknown) [lastUnknown, sinceUnknown] = [[index], []]
    else sinceUnknown.push(index)
    return earlier
  })
}

/** First the components that need no model, since they may load what models read. Then the models, and then the rest. */
export const orderWithModels = (written: ReadonlyArray<Step>): Array<Step> => {
  if (!written.some(isModel)) return declaredOrder(written)
  const steps = declaredOrder(linked(written))
  const [needs, behind] = [needsOf(steps), keptBehind(steps)]
  const children = invert(needs.map((parents, index) => [...parents, ...(behind[index] ?? [])]))
  // One whose names only Spark can work out may read any other, so it comes as late as it can.
  const unsure = closure(
    [...steps.keys()].filter((index) => isModel(steps[index]) && isOpaque(steps[index] as Step)),
    (index) => children[index] ?? [],
  )
  const models = parentsFirst(needs)
    .filter((index) => isModel(steps[index]))
    .sort((a, b) => Number(unsure.has(a)) - Number(unsure.has(b)))
  const late = closure(models, (index) => children[index] ?? [])
  return [
    ...steps.filter((_, index) => !late.has(index)),
    ...models.map((index) => steps[index] as Step),
    ...steps.filter((step, index) => late.has(index) && !isModel(step)),
  ]
}

const cycleProblems = (steps: ReadonlyArray<Step>): Array<Problem> => {
  const needs = needsOf(steps)
  const circles = stronglyConnected(needs)
  const withModels = new Set(circles.filter((_, index) => isModel(steps[index])))
  const within = needs.map((parents, index) =>
    parents.filter((parent) => circles[parent] === circles[index] && withModels.has(circles[index] ?? -1)),
  )
  return cycles(within).map((cycle) => {
    const [first, second = first] = cycle.map((index) => steps[index]) as [Step, Step?]
    const [view] = viewsOf(second.writes).filter((made) =>
      readsOf(first).some((read) => asView(read) === viewName(made)),
    )
    const origin = view === undefined ? placeOf(first, "depends_on") : placeOfText(first, view)
    if (first === second)
      return {
        message: `The model "${first.name}" reads itself.`,
        hint: "For a table of that name, write its namespace too. For another view, give one of the two another name.",
        origin,
      }
    return {
      message: `Circular dependency: ${[...cycle.map((index) => steps[index]?.name), first.name].join(" -> ")}.`,
      hint: "Each of these needs the next, by its SQL, its checks or depends_on, so the cycle has no start.",
      origin,
    }
  })
}

/** A model's name has one meaning, wherever its reader stands. */
const takenViews = (steps: ReadonlyArray<Step>): Array<Problem> => {
  const models = new Map(steps.filter(isModel).map((model) => [model.name.toLowerCase(), model]))
  return steps.flatMap((step) =>
    viewsOf(step.writes).flatMap((view) => {
      const model = models.get(viewName(view))
      if (!model || model === step) return []
      return {
        message: `"${step.name}" makes the view ${view}, which is the name of a model.`,
        hint: `Give that view or ${placeOf(model, "name")?.file} another name.`,
        origin: placeOfText(step, view),
      }
    }),
  )
}

/** A model that has become a view, or has moved, leaves its old table behind. */
export const abandonedTables = (steps: ReadonlyArray<Step>): Array<Problem> => {
  const tablesIn = (resources: ReadonlyArray<Resource>) =>
    resources.flatMap((each) => ("table" in each ? each.table : []))
  const inNamespace = (table: string) => keyOf({ table }).slice(0, 3).join("\0")
  const models = new Map(
    steps.flatMap((step) =>
      step.component && step.traits.usualTable ? [[inNamespace(step.traits.usualTable), step]] : [],
    ),
  )
  if (models.size === 0) return []
  const written = new Set(steps.flatMap((step) => tablesIn(targetsOf(step))).map(inNamespace))
  const reads = steps.flatMap((step, index) =>
    tablesIn(readsOf(step)).flatMap((table) => {
      const model = written.has(inNamespace(table)) ? undefined : models.get(inNamespace(table))
      return model ? { step, index, table, model } : []
    }),
  )
  const needs = reads.length > 0 ? needsOf(steps) : []
  const sources = new Set(
    reads
      .filter(({ index, model }) => closure([steps.indexOf(model)], (each) => needs[each] ?? []).has(index))
      .map(({ model }) => model),
  )
  return reads
    .filter(({ model }) => !sources.has(model))
    .map(({ step, table, model }) => {
      const name = model.traits.partOf ?? model.name
      return {
        message: `"${step.name}" reads ${table}, but the model "${name}" does not write that table, so its rows may be old.`,
        hint: `For the model's rows, write ${name} alone.`,
        origin: placeOfText(step, table),
      }
    })
}

export const modelProblems = (steps: ReadonlyArray<Step>): Array<Problem> => {
  if (!steps.some(isModel)) return []
  const taken = takenViews(steps)
  return taken.length > 0 ? taken : cycleProblems(steps)
}
