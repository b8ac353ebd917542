/** What a pipeline leaves when its steps run one at a time, worked out in memory. */
import { ARRIVAL, isPath, rowsAtStart, storeOf } from "./pipeline.js"
import { newRows, rowsAfter } from "./revising.js"

export const HOURS = { UTC: 0, "Asia/Tokyo": 9 }

/** The pipeline would fail, for a reason that has nothing to do with the laws. */
class Unrunnable extends Error {}

const need = (condition) => {
  if (!condition) throw new Unrunnable()
}

export const sumOf = (rows) => rows.reduce((sum, [, n]) => sum + n + 1, 0)

const start = (pipeline) => {
  const rows = Object.fromEntries(pipeline.stores.map((store) => [store.name, rowsAtStart(store)]))
  const history = Object.fromEntries(Object.entries(rows).map(([name, first]) => [name, [first]]))
  const views = {}
  const put = (store, mode, given) => {
    rows[store] = mode === "append" ? [...rows[store], ...given] : given
    history[store].push(rows[store])
  }
  const read = (source) => {
    const found = source.view ? views[source.view] : rows[source.store]
    // Files without rows have no columns to infer.
    need(found && !(isPath(source) && found.length === 0 && storeOf(pipeline, source.store).format !== "delta"))
    return source.via === "scalar function" ? [[0, found.length]] : found
  }
  const evaluate = ({ from, add, zoned, odd }) =>
    from
      .flatMap(read)
      .filter(([id]) => !odd || id % 2 === 1)
      .map(([id, n]) => [id, n + add + (zoned ? HOURS[pipeline.zone] : 0)])
  return { rows, history, views, put, read, evaluate }
}

const checked = (state, { check, quarantine }, rows) => {
  if (check) need(state.read(check.source).length === check.count)
  if (!quarantine) return rows
  const isBad = ([id]) => id % 3 === 0
  state.put(quarantine, "append", rows.filter(isBad))
  return rows.filter((row) => !isBad(row))
}

const makeView = (state, step) => {
  state.views[step.view] = checked(state, step, step.query ? state.evaluate(step.query) : state.read(step.source))
}

const insert = (state, { inserts }) => {
  for (const { target, mode, query } of inserts) {
    const rows = state.evaluate(query)
    // Spark's own overwrite deletes first.
    if (mode === "overwrite") state.put(target.store, mode, [])
    state.put(target.store, mode, rows)
  }
}

const STEPS = {
  read: makeView,
  sql: makeView,
  "temporary view as": makeView,
  "temporary view using": makeView,
  "own view": makeView,
  write: (state, step) => {
    const old = state.rows[step.target.store]
    const rows = rowsAfter(step, old, checked(state, step, newRows(step, old, state.read(step.source))))
    need(rows)
    state.put(step.target.store, "overwrite", rows)
  },
  own: (state, { source, target, modes, paged, python }, { skew = 0 }) => {
    const rows = state.read(source)
    for (const [page, mode] of modes.entries()) {
      if (mode === "overwrite" && python?.calls[page] === "sql") state.put(target.store, mode, [])
      state.put(target.store, mode, paged ? [[100 * (page + 1), sumOf(rows) + (page === 0 ? skew : 0)]] : rows)
    }
  },
  insert,
  script: insert,
  truncate: (state, { target }) => state.put(target.store, "overwrite", []),
  "create view": () => {},
  use: () => {},
}

/**
 * Gives each store's `rows` at the end and its `history`, or `undefined` if the pipeline cannot run. With
 * `arrival: { store, before }` a row arrives before that step. `skews` are added to the first page of the named steps.
 */
export const simulate = (pipeline, { arrival, skews = {} } = {}) => {
  const state = start(pipeline)
  const arriveAt = (index) => arrival?.before === index && state.put(arrival.store, "append", [ARRIVAL])
  try {
    for (const [index, step] of pipeline.steps.entries()) {
      arriveAt(index)
      if (!step.disabled) STEPS[step.kind](state, step, { skew: skews[step.id] })
    }
    arriveAt(pipeline.steps.length)
    return state
  } catch (error) {
    if (error instanceof Unrunnable) return undefined
    throw error
  }
}

/** How many rows a source has after the pipeline, or `undefined` if it cannot be read. */
export const countAfter = (pipeline, source) =>
  simulate({ ...pipeline, steps: [...pipeline.steps, { kind: "read", view: "counted", source }] })?.views.counted.length
