/** What the long runs must have among their pipelines. A feature joins the generator and this list. */
import { CATALOG_VIEWS, FORMS } from "./generate.js"
import {
  isUndeclared,
  queriesOf,
  readsOwnTarget,
  sourcesOf,
  storeOf,
  targetsOf,
  writersBehindViews,
} from "./pipeline.js"
import { CALLS, SHARES } from "./python.js"

const each = (label, values, test) =>
  values.map((value) => [`${label} ${value}`, (step, pipeline) => test(value, step, pipeline)])

const ALIASES = ["table", "path", "symlink", "external"]
const INDIRECT = [...CATALOG_VIEWS, "new view", "table function", "scalar function"]
const VIEW_MAKERS = ["read", "sql", "temporary view as", "temporary view using", "own view"]
const COMMANDS = ["insert", "script", "truncate", "create view", "use"]

const FEATURES = Object.fromEntries([
  ...each("a step of the kind", [...VIEW_MAKERS, ...COMMANDS, "write", "own"], (kind, step) => step.kind === kind),
  ...each("a read by", [...ALIASES, ...INDIRECT], (via, step) => sourcesOf(step).some((ref) => ref.via === via)),
  ...each("a write by", ALIASES, (via, step) => targetsOf(step).some((ref) => ref.via === via)),
  ...each("SQL in the form", FORMS, (form, step) => queriesOf(step).some((query) => query.form === form)),
  ...each("a write in the mode", ["append", "overwrite", "merge", "history"], (mode, step) => step.mode === mode),
  ...each("an incremental", ["append", "overwrite", "merge"], (mode, step) => step.incremental && step.mode === mode),
  ...each("a merge with", ["sequence_by", "delete_when", "delete_missing"], (key, step) => step.merging?.includes(key)),
  ...each("an INSERT in the mode", ["append", "overwrite"], (mode, step) => step.inserts?.[0].mode === mode),
  ...each("pages that start with", ["append", "overwrite"], (mode, step) => step.paged && step.modes[0] === mode),
  ...each(
    "a file read of",
    ["csv", "json", "parquet", "delta"],
    (format, { kind, source }, pipeline) =>
      kind === "read" && source.via === "path" && storeOf(pipeline, source.store).format === format,
  ),
  ...each("a Python step of the kind", Object.keys(SHARES), (kind, step) => step.python && step.kind === kind),
  ...["append", "overwrite"].flatMap((mode) =>
    each(`a Python ${mode} by`, CALLS, (call, { python, modes }) =>
      python?.calls?.some((made, page) => made === call && modes[page] === mode),
    ),
  ),
  ...each("a Python step with", ["udf", "local", "opens"], (trait, { python }) => python?.[trait]),
  ...Object.entries({
    "the path of a table": (step, pipeline) =>
      targetsOf(step).some(({ store, via }) => via === "path" && storeOf(pipeline, store).table),
    "a merge that reads its target": (step, { steps }) => step.mode === "merge" && readsOwnTarget(steps, step),
    "an overwrite that reads its target": (step, { steps }) => step.mode === "overwrite" && readsOwnTarget(steps, step),
    "a view that must hold its rows": (step, { steps }) => writersBehindViews(steps, step).length > 0,
    "a check on another view": ({ check }) => check?.source.view,
    "a check on a store": ({ check }) => check?.source.store,
    "quarantine of a view": ({ quarantine, view }) => quarantine && view,
    "quarantine of a write": ({ quarantine, view }) => quarantine && !view,
    "a declared component": ({ kind, declared }) => kind === "own" && declared,
    "an undeclared component": isUndeclared,
    depends_on: ({ after }) => after,
  }),
])

/** The features that none of the situations has. */
export const uncovered = (situations) =>
  Object.keys(FEATURES).filter(
    (name) => !situations.some(({ pipeline }) => pipeline.steps.some((step) => FEATURES[name](step, pipeline))),
  )
