/** What varies between situations. A feature joins the test by adding a value or a dimension here. */
import { exists, FILE_TABLES, isFileTable, isFolderOf, isLakehouse } from "./situation.js"
import { VALUES } from "./values.js"

/** A value's weight is a number, or a function of the dimensions before it that gives 0 where it makes no sense. */
const when = (applies, weight = 1) => {
  return (s) => (applies(s) ? weight : 0)
}
const kind = (...kinds) => {
  return (s) => kinds.includes(s.kind)
}
const inFiles = kind("path", "managed", "external")
const partitionable = (s) => s.kind !== "postgres"
const present = (applies) => (s) => exists(s) && applies(s)
const changes = (s) => exists(s) && s.mode !== "error" && s.mode !== "ignore"
const byPath = (s) => s.address === "path"
const hasNamedPartitions = (s) => exists(s) && isFileTable(s) && ["words", "odd spelling"].includes(s.partitions)
const inPostgres = present(kind("postgres"))
const inDelta = (s) => s.kind === "delta" && s.formatGiven !== "other"

const revisable = (s) =>
  s.formatGiven !== "other" &&
  s.key === "number" &&
  ["none", "cached", "column default"].includes(s.history) &&
  ["none", "path", "compression", "sep", "fetchsize", "mergeSchema"].includes(s.option)
const merges = (s) => s.mode === "merge" && revisable(s)
const mergesAllColumns = (s) => merges(s) && s.rows !== "narrower"

const valueWeight = (name) => (s) => {
  const { target, given, nested, postgres } = VALUES[name]
  const inText = ["csv", "textfile"].includes(s.format)
  if (postgres) return inPostgres(s) ? 2 : 0
  if (nested && (inText || s.kind === "postgres")) return 0
  // Hive's metastore has no such type.
  if (given === "timestamp_ntz" && s.kind === "hive") return 0
  if (target !== given) return changes(s) && s.rows !== "empty" ? 1 : 0
  return name === "integers" ? 10 : inText || s.format === "json" ? 3 : 1.5
}

/** In the order in which they are drawn. */
export const DIMENSIONS = {
  kind: { path: 5, managed: 2, external: 2.5, hive: 2, bucketed: 1, delta: 3, iceberg: 2, postgres: 2.5 },
  format: {
    parquet: when(kind("path", ...FILE_TABLES), 3),
    orc: when(kind("path", ...FILE_TABLES)),
    csv: when(inFiles, 2),
    json: when(inFiles, 1.5),
    avro: when(kind("path")),
    textfile: when(kind("hive"), 2),
    delta: when(kind("delta")),
    iceberg: when(kind("iceberg")),
    jdbc: when(kind("postgres")),
  },
  address: { name: when((s) => s.kind !== "path", 3), path: when(kind("path", "delta", "iceberg"), 2) },
  files: { local: 2, "server only": when(partitionable) },
  // The writer has no way to ask for buckets or for one of Hive's formats.
  target: { present: 8, absent: when((s) => s.kind !== "hive" && s.kind !== "bucketed") },
  partitions: {
    none: 5,
    words: when(partitionable, 4),
    "odd spelling": when(partitionable, 1.5),
    null: when(partitionable),
    "empty text": when(partitionable),
    "padded text": when(partitionable),
    "padded, given as numbers": when(present(kind("path"))),
    "spelt in two ways": when(present(kind("path"))),
  },
  history: {
    none: 5,
    cached: when((s) => exists(s) && partitionable(s) && !(isLakehouse(s) && byPath(s)), 1.5),
    "column default": when(present(kind("managed", "external", "postgres"))),
    "dropped partition": when(hasNamedPartitions, 2),
    "partition elsewhere": when(hasNamedPartitions, 2),
    "empty partition elsewhere": when(hasNamedPartitions, 2),
    "referenced, keys kept": when(inPostgres, 1.5),
    "referenced, keys lost": when(inPostgres),
    "deferred unique": when(inPostgres, 0.5),
  },
  mode: {
    append: 6,
    overwrite: 6,
    overwrite_partitions: (s) => (s.partitions === "none" ? 0.4 : 4),
    merge: (s) => (isLakehouse(s) ? 5 : 0.1),
    error: (s) => (exists(s) ? 0.5 : 4),
    ignore: (s) => (exists(s) ? 0.7 : 3),
  },
  formatGiven: {
    same: 8,
    omitted: when((s) => exists(s) && partitionable(s) && !byPath(s), 6),
    other: when(
      (s) => changes(s) && s.mode !== "merge" && (byPath(s) || (s.mode === "append" && partitionable(s))),
      0.7,
    ),
  },
  partitionBy: {
    same: 8,
    omitted: (s) => (exists(s) && s.partitions !== "none" ? (s.kind === "path" ? 1 : 6) : 0),
    other: when((s) => changes(s) && partitionable(s), 0.7),
  },
  rows: {
    equal: 5,
    reordered: 2,
    recased: when((s) => changes(s) && s.mode !== "overwrite" && !isFolderOf(s, "json")),
    wider: when(exists, 2),
    narrower: when((s) => exists(s) && s.partitionBy !== "other", 2),
    empty: 1.5,
  },
  source: { literal: 1, computed: 2 },
  values: Object.fromEntries(Object.keys(VALUES).map((name) => [name, valueWeight(name)])),
  key: {
    number: 5,
    text: when((s) => changes(s) && isLakehouse(s) && s.mode === "merge" && s.rows !== "empty"),
    "padded text": when((s) => changes(s) && isLakehouse(s) && s.mode === "merge" && s.rows !== "empty"),
  },
  policy: { fail: 2, evolve: 1, cast: 1 },
  option: {
    none: 6,
    dynamic: when((s) => s.mode === "overwrite" && partitionable(s) && !(s.kind === "iceberg" && byPath(s))),
    static: when((s) => s.mode === "overwrite" && kind("path", "delta")(s)),
    path: when(present(kind("external")), 2),
    compression: when((s) => s.kind === "path" || (inFiles(s) && (!exists(s) || s.mode === "append"))),
    sep: when((s) => isFileTable(s) && s.format === "csv" && (!exists(s) || s.mode === "append"), 4),
    mergeSchema: when((s) => isLakehouse(s) && exists(s) && s.policy !== "cast", 2),
    overwriteSchema: when(
      (s) => inDelta(s) && exists(s) && s.mode === "overwrite" && !(byPath(s) && s.partitionBy === "omitted"),
      3,
    ),
    replaceWhere: when((s) => inDelta(s) && exists(s) && ["overwrite", "merge"].includes(s.mode), 1.5),
    userMetadata: when((s) => inDelta(s) && s.rows !== "empty"),
    "txnAppId alone": when((s) => inDelta(s) && changes(s), 0.3),
    "txnAppId and txnVersion": when((s) => inDelta(s) && s.mode !== "merge", 1.5),
    branch: when((s) => s.kind === "iceberg" && exists(s) && s.mode === "merge"),
    fetchsize: when(kind("postgres"), 2),
    truncate: when((s) => s.kind === "postgres" && s.mode === "overwrite", 3),
  },
  sessionOverwrite: { static: 3, dynamic: 1 },
  timeZone: { UTC: 2, "America/Los_Angeles": 1, "Asia/Kolkata": 1 },
  ansi: { on: 3, off: 1 },
  merging: {
    none: 2,
    sequence_by: when(mergesAllColumns),
    delete_when: when(merges),
    delete_missing: when((s) => merges(s) && s.rows !== "empty"),
    update_columns: when(merges),
    history: when(mergesAllColumns, 2),
  },
  incremental: { no: 3, yes: when((s) => ["append", "overwrite", "merge"].includes(s.mode) && revisable(s)) },
}

const NAMED = ["words", "odd spelling"]
const ADDS = ["append", "overwrite_partitions"]
const MISFITS = Object.keys(VALUES).filter((name) => !VALUES[name].fits)
const FITS = Object.keys(VALUES).filter((name) => VALUES[name].fits && VALUES[name].target !== VALUES[name].given)
const WIDENING = Object.keys(VALUES).filter((name) => VALUES[name].widens)

/** Keeps a theme from ending in a refusal that has nothing to do with it. */
const ORDINARY = {
  target: "present",
  formatGiven: ["same", "omitted"],
  partitionBy: "same",
  rows: ["equal", "reordered"],
  values: "integers",
  key: "number",
  option: "none",
}

/** Meetings of values that chance seldom brings about. A theme narrows some dimensions, and the rest are drawn. */
export const THEMES = [
  { kind: "path", partitions: NAMED, mode: "overwrite", sessionOverwrite: "dynamic" },
  { kind: "external", files: "local", history: "dropped partition", mode: ADDS },
  { kind: "postgres", history: "referenced, keys kept", mode: "overwrite" },
  { kind: "delta", mode: ["append", "overwrite", "merge"], values: MISFITS, policy: "fail" },
  { kind: FILE_TABLES, mode: "append", values: MISFITS, policy: "fail" },
  { kind: "hive", mode: "overwrite", rows: "wider" },
  { kind: "path", files: "local", history: "cached", mode: "overwrite", rows: "equal" },
  { kind: ["delta", "iceberg"], partitions: "none", mode: "overwrite_partitions" },
  { kind: "postgres", mode: ["append", "overwrite"], values: "microseconds", timeZone: "Asia/Kolkata" },
  { kind: ["managed", "external"], files: "local", history: "empty partition elsewhere", mode: ADDS },
  { kind: "path", partitions: "padded, given as numbers", mode: ADDS },
  { kind: ["delta", "iceberg"], mode: "merge", rows: "wider" },
  { kind: "path", format: "json", values: "microseconds", mode: ["append", "overwrite"] },
  { kind: "external", mode: "append", option: "path" },
  { kind: "iceberg", mode: ["append", "overwrite", "merge"], values: MISFITS, policy: "fail" },
  { kind: "path", mode: "append", rows: ["wider", "narrower"] },
  { kind: ["managed", "external"], format: "csv", mode: "overwrite", rows: "wider" },
  { kind: "postgres", history: "deferred unique", mode: "append", option: "fetchsize" },
  { kind: "path", files: "local", partitions: NAMED, mode: "overwrite", option: "dynamic" },
  { kind: "delta", address: "path", formatGiven: "other" },
  { kind: "path", mode: "append", values: MISFITS, policy: "fail" },
  { kind: "delta", mode: "merge", key: "padded text", policy: "fail" },
  { kind: "postgres", mode: ["append", "overwrite"], values: MISFITS, policy: "fail" },
  { kind: "path", format: "csv", values: "old date", timeZone: "America/Los_Angeles", mode: ["append", "overwrite"] },
  { kind: "delta", mode: "append", option: "txnAppId alone" },
  { kind: "postgres", history: "referenced, keys lost", mode: "overwrite" },
  { kind: "path", mode: ADDS, partitionBy: ["other", "omitted"] },
  { kind: "delta", mode: "merge", option: "userMetadata" },
  { kind: "postgres", values: "uuid array", mode: ["append", "overwrite"] },
  { kind: "path", mode: ADDS, formatGiven: "other" },
  { kind: FILE_TABLES, history: "partition elsewhere", mode: [...ADDS, "overwrite"] },
  { kind: FILE_TABLES, partitions: NAMED, mode: "overwrite", option: "dynamic" },
  {
    format: ["csv", "textfile"],
    address: "name",
    mode: ["append", "overwrite"],
    values: ["line break", "outer spaces"],
  },
  { kind: "path", partitions: "spelt in two ways", mode: ADDS },
  { mode: "append", values: FITS },
  { kind: ["delta", "iceberg", "postgres"], mode: ["append", "merge"], values: MISFITS, policy: "evolve" },
  { kind: "delta", mode: "overwrite", rows: ["wider", "narrower"], option: "overwriteSchema" },
  { kind: ["delta", "iceberg"], mode: "merge", option: ["replaceWhere", "branch"] },
  { kind: ["delta", "iceberg"], mode: "append", rows: "wider", option: "mergeSchema" },
  { kind: "delta", partitions: NAMED, mode: "overwrite", option: ["dynamic", "replaceWhere"] },
  { kind: "delta", mode: ["append", "overwrite", "merge"], values: WIDENING, policy: "evolve" },
  { kind: ["iceberg", "postgres"], mode: ["append", "overwrite"], values: WIDENING, policy: "evolve" },
  { mode: ADDS, values: MISFITS, policy: "cast" },
  { kind: ["delta", "iceberg"], mode: "merge", rows: "narrower", policy: ["evolve", "cast"] },
  { history: "column default", mode: "append", rows: "narrower", policy: ["evolve", "cast"] },
].map((theme) => ({ ...ORDINARY, ...theme }))

export const NOT_REVISING = { merging: "none", incremental: "no" }

/** Writes that change some of their target's rows. Each is met with any rows, with ordinary ones, and with another type. */
export const REVISING_THEMES = [
  { mode: "merge", kind: ["path", ...FILE_TABLES, "postgres"], ...NOT_REVISING },
  { mode: "overwrite", incremental: "yes" },
  { mode: "merge", merging: "history" },
  { mode: "merge", merging: ["sequence_by", "delete_when", "delete_missing", "update_columns"] },
  { mode: ["append", "merge"], incremental: "yes" },
].flatMap((theme) => [theme, { ...ORDINARY, ...theme }, { ...ORDINARY, values: [...FITS, ...MISFITS], ...theme }])
