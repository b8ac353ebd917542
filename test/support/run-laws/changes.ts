/**
 * What happens between the fault and the resume. Each kind gives the choices that it has at that point:
 * another `pipeline` with the ids that are `edited` or `gone`, a store for an `arrival`, or a step to resume `only`.
 */
import { simulate } from "./model.js"
import { hasEffects, intersects, queriesOf, storesBehind, storesWrittenBy } from "./pipeline.js"

export const CHANGE_WEIGHTS = {
  nothing: 5,
  "a row arrives": 4,
  "SQL is edited": 1.5,
  "a component is renamed": 1.2,
  "a component is renamed and edited": 0.5,
  "a component is removed": 0.4,
  "a component is disabled": 0.4,
  "another time zone": 1,
  "--only first": 1.5,
}

const replacing = (pipeline, step, ...others) => ({
  ...pipeline,
  steps: pipeline.steps.flatMap((each) => (each === step ? others : each)),
})

const editedQuery = (query) => ({ ...query, add: query.add + 50 })
const edited = (step) =>
  step.query
    ? { ...step, query: editedQuery(step.query) }
    : { ...step, inserts: step.inserts.map((each) => ({ ...each, query: editedQuery(each.query) })) }
const renamed = (step) => ({ ...step, name: `renamed${step.id}` })

const withSql = ({ steps }) => steps.filter((step) => queriesOf(step).length > 0)
const writers = ({ steps }) => steps.filter((step) => storesWrittenBy(step).length > 0)
const sinks = (pipeline) => writers(pipeline).filter(({ view }) => !view)

const preferring = (test, items) => (items.some(test) ? items.filter(test) : items)

/** Whether the later step may run before the earlier one, which `--only` would make it do. */
const areIndependent = (steps, earlier, later) => {
  const touchedBy = (step) => [...storesBehind(steps, step), ...storesWrittenBy(step)]
  return (
    !["use", "create view"].includes(earlier.kind) &&
    !intersects(storesWrittenBy(earlier), touchedBy(later)) &&
    !intersects(storesWrittenBy(later), touchedBy(earlier))
  )
}

const CHOICES = {
  nothing: () => [],
  // A row that comes between two writes of its store has no place in an undisturbed run, before it or after it.
  "a row arrives": ({ stores, steps }, { mayHaveWritten }) => {
    const begun = steps.filter(mayHaveWritten)
    const isReadBy = (some) => (store) => some.some((step) => storesBehind(steps, step).includes(store))
    const untouched = stores
      .filter(({ name, absent }) => !absent && !begun.flatMap(storesWrittenBy).includes(name))
      .map(({ name }) => name)
    return preferring(isReadBy(begun.filter(hasEffects)), untouched.filter(isReadBy(steps))).map((arrival) => ({
      arrival,
    }))
  },
  "SQL is edited": (pipeline) =>
    withSql(pipeline).map((step) => ({ pipeline: replacing(pipeline, step, edited(step)), edited: [step.id] })),
  "a component is renamed": (pipeline, { mayHaveWritten }) =>
    preferring(mayHaveWritten, writers(pipeline)).map((step) => ({
      pipeline: replacing(pipeline, step, renamed(step)),
    })),
  "a component is renamed and edited": (pipeline) =>
    preferring(hasEffects, withSql(pipeline)).map((step) => ({
      pipeline: replacing(pipeline, step, renamed(edited(step))),
      edited: [step.id],
      gone: step.id,
    })),
  "a component is removed": (pipeline) =>
    sinks(pipeline).map((step) => ({ pipeline: replacing(pipeline, step), edited: [step.id], gone: step.id })),
  "a component is disabled": (pipeline) =>
    sinks(pipeline).map((step) => ({
      pipeline: replacing(pipeline, step, { ...step, disabled: true }),
      edited: [step.id],
      gone: step.id,
    })),
  "another time zone": (pipeline) => [
    { pipeline: { ...pipeline, zone: "Asia/Tokyo" }, edited: pipeline.steps.map(({ id }) => id) },
  ],
  "--only first": ({ steps }, { finished }) => {
    const open = steps.filter((step) => !finished(step))
    const free = open.filter((step, index) => open.slice(0, index).every((each) => areIndependent(steps, each, step)))
    return preferring(hasEffects, free).map(({ name }) => ({ only: name }))
  },
}

const canRun = ({ pipeline, arrival }) => simulate(pipeline, { arrival: arrival && { store: arrival, before: 0 } })

/** Falls back to no change where the run is as good as finished, or where no undisturbed run could follow. */
export const chooseChange = (random, kind, pipeline, progress) => {
  const choices = pipeline.steps.every(progress.finished) ? [] : CHOICES[kind](pipeline, progress)
  const unchanged = { kind: "nothing", pipeline, edited: [] }
  return random.pick(choices.map((choice) => ({ ...unchanged, kind, ...choice })).filter(canRun)) ?? unchanged
}
