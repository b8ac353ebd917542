/** Draws small pipelines whose steps meet on a few stores, under many names. */
import { countAfter, simulate } from "./model.js"
import { originalCanRun } from "./original.js"
import {
  hasEffects,
  hasPython,
  isPath,
  isUndeclared,
  lineageOf,
  modesInSql,
  onlyOverwrites,
  readsOwnTarget,
  sourcesOf,
  storeOf,
  storesBehind,
  storesWrittenBy,
  targetsOf,
  writersBehindViews,
} from "./pipeline.js"
import { inPython } from "./python.js"
import { randomFor } from "./random.js"
import { asRevising, dependsOnFirstRow, VERSIONS } from "./revising.js"

export const FORMS = ["plain", "after values", "subquery", "cte", "identifier", "quoted"]
export const CATALOG_VIEWS = ["catalog view", "catalog view 2", "catalog view 3"]

const drawStores = (random, { delta, plain }) =>
  Array.from({ length: random.between(2, 3) }, (_, slot) => {
    const kind = delta && slot === 0 ? "delta" : random.key({ table: 5, csv: 2, parquet: !plain && 2, json: !plain })
    const table = kind === "table"
    const absent = slot > 0 && !table && random.chance(0.4)
    return { name: `s${slot}`, slot, format: table ? "parquet" : kind, table, absent }
  })

const namesOf = ({ table, absent, format }) => ({
  table: table && 5,
  path: table ? 1.5 : 4,
  symlink: format !== "delta" && 1.5,
  external: !absent && format !== "delta" && 1.5,
})

const indirectNamesOf = ({ absent, format }) =>
  absent || format === "delta" ? [] : [...CATALOG_VIEWS, "table function", "scalar function"]

/** The parts of the next step, given those before it. */
const partsFor = (random, pipeline) => {
  const { stores, steps } = pipeline
  const written = steps.flatMap(storesWrittenBy)
  const read = steps.flatMap((step) => storesBehind(steps, step))
  const used = steps.flatMap(sourcesOf).map(({ view }) => view)
  const views = steps.flatMap(({ view }) => view ?? [])
  const unused = views.filter((view) => !used.includes(view))
  const refer = (options, allows, weightOf) => {
    const allowed = (store) => options(store).filter(([ref, weight]) => weight && allows(ref, store))
    const store = random.weighted(stores, (each) => (each.slot >= 0 && allowed(each).length > 0 ? weightOf(each) : 0))
    return store && random.weighted(allowed(store), ([, weight]) => weight)[0]
  }
  const direct = (store) => Object.entries(namesOf(store)).map(([via, weight]) => [{ store: store.name, via }, weight])
  const indirect = (store) => [
    ...indirectNamesOf(store).map((via) => [{ store: store.name, via }, 0.9]),
    ...steps
      .filter((step) => step.over?.store === store.name)
      .map(({ id }) => [{ store: store.name, via: "new view", maker: id }, 20]),
  ]
  const any = () => true
  const stored = (allows = any) =>
    refer(
      (store) => [...direct(store), ...indirect(store)],
      allows,
      ({ name, format }) => (written.includes(name) || format === "delta" ? 4 : 1),
    )
  const target = (allows = any) => refer(direct, allows, ({ name }) => (read.includes(name) ? 3 : 1.5))
  const view = () => (views.length > 0 ? { view: random.pick(unused.length > 0 ? unused : views) } : undefined)
  const source = (allows) => (random.chance(unused.length > 0 ? 0.5 : 0.15) && view()) || stored(allows)
  // SQL on a CSV path cannot say that it has a header.
  const inSql = () => source((ref, { format }) => !(isPath(ref) && format === "csv"))
  const query = () => ({
    from: random.chance(0.2) ? [inSql(), inSql()] : [inSql()],
    form: random.pick(FORMS),
    add: random.between(0, 5),
    zoned: random.chance(0.4),
    odd: random.chance(0.15),
  })
  const insert = (mode) => ({ target: target((ref) => !isPath(ref)), mode, query: query() })
  return { stored, target, view, source, inSql, query, insert, views, unused }
}

const isFunction = ({ via }) => via.endsWith("function")
const readable = (ref) => !isFunction(ref)
const addOrReplace = (random) => random.key({ append: 3, overwrite: 2 })

const KINDS = {
  read: (random, parts) => ({ source: parts.stored(readable), general: random.chance(0.3), view: true }),
  sql: (_, parts) => ({ query: parts.query(), view: true }),
  "temporary view as": (_, parts) => ({ query: parts.query(), view: true }),
  "temporary view using": (_, parts) => ({
    source: parts.stored((ref, { format }) => isPath(ref) && format !== "delta"),
    view: true,
  }),
  "own view": (_, parts) => ({ source: parts.source(readable), declared: true, view: true }),
  write: (random, parts, pipeline) => {
    const target = parts.target()
    const merges = storeOf(pipeline, target.store).format === "delta" && random.chance(0.7)
    return { source: parts.view(), target, mode: merges ? "merge" : addOrReplace(random), general: random.chance(0.3) }
  },
  own: (random, parts) => {
    const paged = random.chance(0.6)
    const modes = [random.key({ overwrite: 3, append: 2 }), ...Array(paged ? random.between(1, 2) : 0).fill("append")]
    return { source: parts.source(readable), target: parts.target(), modes, paged, declared: random.chance(0.6) }
  },
  insert: (random, parts) => ({ inserts: [parts.insert(addOrReplace(random))] }),
  script: (_, parts) => ({ inserts: [parts.insert("append"), parts.insert("append")] }),
  truncate: (_, parts) => ({ target: parts.target(({ via }) => via === "table") }),
  "create view": (_, parts) => ({ over: parts.stored(({ via }) => via === "table" || via === "external") }),
  use: () => ({}),
}

const weightsOfKinds = ({ steps }, { views, unused }, { left, plain, python }) => {
  // A view that nothing writes out would show nothing.
  const opens = left > unused.length + 1 ? 1 : 0
  const prepares = left > 2 ? opens : 0
  return {
    read: 3 * opens,
    sql: 4 * opens,
    "temporary view as": 0.7 * opens,
    "temporary view using": 0.7 * opens,
    "own view": (python ? 1.5 : !plain && 0.5) * opens,
    write: views.length > 0 && (unused.length > 0 ? 8 : 1.5),
    own: python ? 5 : !plain && 2,
    insert: 2,
    script: 0.6,
    truncate: steps.length > 0 && 1.5,
    "create view": 0.7 * prepares,
    use: !steps.some(({ kind }) => kind === "use") && 0.5 * prepares,
  }
}

const withChecks = (random, parts, pipeline, step) => {
  if (!["read", "sql", "write"].includes(step.kind)) return step
  const kind = random.key({ none: 7, query: 1.5, quarantine: !dependsOnFirstRow(step) && 1.3 })
  if (kind === "quarantine") return { ...step, quarantine: `q${step.id}` }
  const source = kind === "query" && parts.inSql()
  return source ? { ...step, check: { source, count: countAfter(pipeline, source) } } : step
}

const drawStep = (random, pipeline, options) => {
  const [parts, id] = [partsFor(random, pipeline), pipeline.steps.length]
  const kind = random.key(weightsOfKinds(pipeline, parts, options))
  const usual = KINDS[kind](random, parts, pipeline)
  const drawn = options.revising && kind === "write" && random.chance(0.8) ? asRevising(random, usual) : usual
  const step = { id, name: `c${id}`, kind, ...drawn, ...(drawn.view && { view: `v${id}` }) }
  const rewritten = options.python && inPython(random, pipeline, step, options)
  return rewritten || (options.plain ? step : withChecks(random, parts, pipeline, step))
}

const hasHole = (value) => value === undefined || (typeof value === "object" && Object.values(value).some(hasHole))

/** Spark keeps the list of a table's files, and nobody can refresh it between two statements of a script. */
const rereadsUnderAnotherName = ([{ target }, { query }]) =>
  query.from.some((ref) => ref.store === target.store && !isPath(ref) && ref.via !== target.via)

/** Whether the manual says what the step does. */
const isSpecified = (steps, step) => {
  // Spark refuses this, or loses the rows.
  const mode = step.inserts?.[0].mode ?? (!step.paged && modesInSql(step)[0])
  if (mode === "overwrite" && readsOwnTarget(steps, step)) return false
  if (step.kind === "script" && rereadsUnderAnotherName(step.inserts)) return false
  if (!isUndeclared(step) || step.after) return true
  return writersBehindViews(steps, step).every(onlyOverwrites)
}

/** Only the last step can have `depends_on` and keep its place in the order. */
const withDependencies = (random, steps, step) => {
  const makers = lineageOf(steps, step).slice(1)
  return makers.length > 0 && random.chance(0.3) ? { ...step, after: [...new Set(makers.map(({ id }) => id))] } : step
}

const extended = (random, pipeline, options) => {
  const drawn = drawStep(random, pipeline, options)
  if (hasHole(drawn)) return pipeline
  const step = options.left === 1 ? withDependencies(random, pipeline.steps, drawn) : drawn
  const quarantine = step.quarantine ? [{ name: step.quarantine, format: "parquet", absent: true }] : []
  const next = { ...pipeline, stores: [...pipeline.stores, ...quarantine], steps: [...pipeline.steps, step] }
  const fits = isSpecified(next.steps, step) && simulate(next) && (!options.plain || originalCanRun(next))
  return fits ? next : pipeline
}

const updatesItself = ({ steps }) => steps.some((step) => step.mode === "merge" && readsOwnTarget(steps, step))

/** Whether a step writes a store that another one reads or writes. */
const collides = ({ steps }) =>
  steps.some((writer) =>
    targetsOf(writer).some(({ store }) =>
      steps.some(
        (other) =>
          other !== writer &&
          hasEffects(other) &&
          [...storesBehind(steps, other), ...storesWrittenBy(other)].includes(store),
      ),
    ),
  )

const revisesTarget = ({ steps }) => steps.some(({ merging, mode }) => merging || mode === "history")

/**
 * With `delta` it has a merge that reads its own target. With `plain` the original can run it. With `python` some steps
 * are in Python. With `revising` most writers are merges, histories or incremental loads.
 */
export const generatePipeline = (
  label,
  { delta = false, plain = false, python = false, revising = false, longest = 8 } = {},
) => {
  const random = randomFor(`pipeline ${label}`)
  for (;;) {
    const length = Math.min(longest, Number(random.key({ 3: 3, 4: 4, 5: 3, 6: 2, 7: 1, 8: 0.7 })))
    let pipeline = {
      stores: [...drawStores(random, { delta, plain }), ...(revising ? [VERSIONS] : [])],
      steps: [],
      zone: "UTC",
    }
    for (let tries = 0; tries < 100 && pipeline.steps.length < length; tries++)
      pipeline = extended(random, pipeline, { left: length - pipeline.steps.length, plain, python, revising })
    const isAsAsked =
      (!delta || updatesItself(pipeline)) && python === hasPython(pipeline) && revising === revisesTarget(pipeline)
    if (pipeline.steps.length === length && collides(pipeline) && isAsAsked) return pipeline
  }
}
