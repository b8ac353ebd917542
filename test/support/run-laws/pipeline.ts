/**
 * A generated pipeline as plain data, and what its steps touch.
 *
 * A pipeline is `{ stores, steps, zone }`. A store is a folder of rows `(id, n)`. A step refers to a `{ view }`, or
 * to a `{ store, via }`, where `via` is one of the many names that lead to that folder.
 */

export const ARRIVAL = [900, 9]
export const SLOTS = [0, 1, 2]

export const rowsAtStart = ({ slot = 0, absent }) => (absent ? [] : [1, 2, 3].map((n) => [10 * (slot + 1) + n, n]))

export const storeOf = (pipeline, name) => pipeline.stores.find((store) => store.name === name)

export const isPath = ({ via }) => via === "path" || via === "symlink"
export const isCommand = ({ kind }) => ["insert", "script", "truncate", "create view"].includes(kind)
export const isUndeclared = (step) => Boolean(step.python) || (step.kind === "own" && !step.declared)
export const hasPython = ({ steps }) => steps.some(({ python }) => python)

/** The modes of those writes of an own component that are SQL commands. */
export const modesInSql = ({ modes = [], python }) => modes.filter((_, page) => python?.calls[page] === "sql")

/** The SQL queries of a step: `{ from, form, add, zoned, odd }`. */
export const queriesOf = (step) => step.inserts?.map(({ query }) => query) ?? (step.query ? [step.query] : [])

export const sourcesOf = (step) =>
  [step.source, step.check?.source, ...queriesOf(step).flatMap(({ from }) => from)].filter(Boolean)

export const targetsOf = (step) => step.inserts?.map(({ target }) => target) ?? (step.target ? [step.target] : [])

export const storesWrittenBy = (step) => [...targetsOf(step).map(({ store }) => store), step.quarantine ?? []].flat()

export const makerOf = (steps, view) => steps.find((step) => step.view === view)

/** The step, and the makers of the views that it uses, to any depth. */
export const lineageOf = (steps, step) => [
  step,
  ...sourcesOf(step).flatMap(({ view }) => (view ? lineageOf(steps, makerOf(steps, view)) : [])),
]

export const storesNamedBy = (step) => sourcesOf(step).flatMap(({ store }) => store ?? [])

export const storesBehind = (steps, step) => lineageOf(steps, step).flatMap(storesNamedBy)

export const readsOwnTarget = (steps, step) =>
  storesBehind(steps, step).some((store) => storesWrittenBy(step).includes(store))

/** The steps that write a source of one of the step's views, between the making of that view and this use. */
export const writersBehindViews = (steps, step) =>
  lineageOf(steps, step).flatMap((maker) =>
    steps
      .slice(steps.indexOf(maker) + 1, steps.indexOf(step))
      .filter((writer) => storesWrittenBy(writer).some((store) => storesNamedBy(maker).includes(store))),
  )

/** Whether all that it writes, it replaces whole. */
export const onlyOverwrites = (step) =>
  !step.quarantine &&
  !step.incremental &&
  !isCommand(step) &&
  modesInSql(step).length === 0 &&
  (step.modes ?? [step.mode]).every((mode) => mode === "overwrite")

export const hasEffects = (step) => isCommand(step) || storesWrittenBy(step).length > 0

export const intersects = (some, others) => some.some((each) => others.includes(each))
