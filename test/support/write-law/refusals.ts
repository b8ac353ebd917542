/** The listed reasons for a refusal, from docs/existing-targets.md and docs/merges.md, as functions of the situation alone. */
import { addsColumn, takesAnyType, textLosesValue, widenedType } from "./fitting.js"
import {
  effectOf,
  exists,
  givenPartitioning,
  isCompared,
  isFileTable,
  isFolderOf,
  isLakehouse,
  revises,
} from "./situation.js"
import { VALUES } from "./values.js"

const POLICY = /on_schema_change/
const TYPE_NAMES = {
  int: /\bint(eger)?\b/i,
  bigint: /\b(long|bigint)\b/i,
  double: /\bdouble\b/i,
  string: /\b(string|text)\b/i,
  decimal: /\b(decimal|numeric)\b/i,
  date: /\bdate\b/i,
  timestamp_ntz: /\btimestamp/i,
}

/** Of a nested type, the first scalar: the one in which the pairs differ. */
const typeName = (type) => TYPE_NAMES[type.match(/[a-z_]+/g).find((word) => word in TYPE_NAMES)]
const literally = (text) => new RegExp(text.replaceAll(".", "\\."))

const writes = (s) => effectOf(s) !== "nothing"
const strict = (s) => isCompared(s) && s.policy !== "cast"
const addsToFolder = (s) => s.kind === "path" && isCompared(s)
const hasRows = (s) => s.rows !== "empty"
const always = () => true

/**
 * Where a reason `applies`, a refusal passes if its message has all that the reason `names`, and its error one of the
 * `errors`. A write that goes through is then a fault, unless `binds` says that it may end as on plain Spark instead.
 */
export const REASONS = {
  "the target exists": {
    applies: (s) => exists(s) && s.mode === "error",
    names: () => [/mode/],
    errors: ["AlreadyExists"],
  },
  "a value would change": {
    applies: (s) => strict(s) && !VALUES[s.values].fits && !widenedType(s) && !takesAnyType(s),
    names: (s) => {
      const { sample, target, given } = VALUES[s.values]
      const misfit = sample && !isFolderOf(s, "json") ? [literally(sample), typeName(target), typeName(given)] : []
      return [POLICY, /\bprice\b/, ...misfit]
    },
  },
  "a merge key would change": {
    applies: (s) => strict(s) && s.key === "padded text",
    names: () => [POLICY, /\bid\b/, /002/, TYPE_NAMES.int, TYPE_NAMES.string],
  },
  "a column would be dropped": {
    applies: (s) => strict(s) && s.rows === "wider" && !addsColumn(s),
    names: () => [POLICY, /\bextra\b/],
  },
  "a column has no value": {
    applies: (s) =>
      isCompared(s) &&
      s.rows === "narrower" &&
      s.policy === "fail" &&
      s.merging !== "update_columns" &&
      (s.mode === "merge" || isFileTable(s) || (s.kind === "path" && s.format !== "json")),
    names: () => [POLICY, /\bnote\b/],
  },
  "a text format cannot keep a value": {
    applies: (s) => writes(s) && s.policy !== "cast" && textLosesValue(s),
    names: () => [POLICY, /\bprice\b/],
    // A write that goes through is held to the given value.
    binds: () => false,
  },
  "other partitioning than the target's": {
    applies: (s) =>
      (addsToFolder(s) && s.partitionBy !== "same") ||
      (isLakehouse(s) && writes(s) && s.mode !== "merge" && s.partitionBy === "other"),
    names: () => [/partition_by/],
    binds: (s) => s.option !== "overwriteSchema" && s.mode !== "merge",
  },
  "another format than the folder's": {
    applies: (s) => s.formatGiven === "other" && s.address === "path" && (addsToFolder(s) || isLakehouse(s)),
    names: () => [/format/],
  },
  "no partitions in Delta or Iceberg to overwrite": {
    applies: (s) =>
      isLakehouse(s) && s.partitions === "none" && (s.mode === "overwrite_partitions" || s.option === "dynamic"),
    names: () => [/\boverwrite\b/],
    binds: (s) => exists(s) && s.mode === "overwrite_partitions",
  },
  "the dynamic option would be ignored": {
    applies: (s) =>
      s.option === "dynamic" && (givenPartitioning(s).length === 0 || !["path", "delta"].includes(s.kind)),
    names: () => [/overwrite_partitions/],
    binds: (s) => exists(s) && s.partitions !== "none" && s.kind !== "delta",
  },
  "a partition is spelt in two ways": {
    applies: (s) => addsToFolder(s) && s.partitions === "spelt in two ways" && hasRows(s),
    names: () => [/007/, /\b(text|string)\b/i],
  },
  "txnAppId without txnVersion": {
    applies: (s) => s.option === "txnAppId alone",
    names: () => [/txnVersion/],
  },
  "a merge would ignore an option": {
    applies: (s) => s.mode === "merge" && ["replaceWhere", "branch"].includes(s.option),
    names: (s) => [literally(s.option)],
  },
  "old rows without types would change": {
    applies: (s) =>
      revises(s) &&
      exists(s) &&
      isFolderOf(s, "csv", "json") &&
      (s.rows === "narrower" || VALUES[s.values].target !== VALUES[s.values].given),
    names: () => [/\b(price|note)\b/],
    binds: () => false,
  },
  "another table would change": {
    applies: (s) =>
      s.mode === "overwrite" &&
      (s.history === "referenced, keys lost" || (s.history === "referenced, keys kept" && !hasRows(s))),
    names: () => [/\borders\b/, /\bkeys?\b/],
  },

  // Plain Spark has no such write, or refuses it too.
  "a constraint would break": {
    applies: (s) => s.history === "deferred unique" && isCompared(s) && hasRows(s) && s.rows !== "narrower",
    names: () => [/unique/],
  },
  "the target has no such mode": {
    applies: (s) => s.mode === "overwrite_partitions" && s.kind === "postgres",
    names: () => [/mode/],
  },
  "no partitions to overwrite": {
    applies: (s) =>
      s.mode === "overwrite_partitions" && s.partitions === "none" && (s.kind === "path" || isFileTable(s)),
    names: () => [/partition_by/],
  },
  "other partitioning or format than the table's": {
    applies: (s) =>
      s.address === "name" &&
      isCompared(s) &&
      (s.formatGiven === "other" || (isFileTable(s) && s.partitionBy === "other")),
    names: (s) => [new RegExp(`partition|format|${s.format}`)],
    errors: ["Invalid", "Analysis"],
    // A merge may warn of a `partition_by` that has no effect.
    binds: (s) => s.mode !== "merge",
  },
}

export const reasonsFor = (s) =>
  Object.entries(REASONS)
    .filter(([, { applies }]) => applies(s))
    .map(([name, { names, binds = always, errors = ["Invalid"] }]) => ({
      name,
      names: names(s),
      binds: binds(s),
      errors: s.kind === "postgres" && s.mode !== "error" ? [...errors, "Execution"] : errors,
    }))

export const explains = ({ names, errors }, error) =>
  errors.includes(error.reason) && names.every((pattern) => pattern.test(error.message))
