/** The rules of a merge as SQL conditions on the target's row `t` and the new row `s`, for Spark and PostgreSQL alike. Pure. */
import { quote, type SparkType, show } from "../../Schema/DataType.js"
import { comparedAs, literalOf, type Range, within } from "./Bounds.js"

/** The column of the new rows that says what `delete_when` made of each. A row in which it is null changes nothing. */
export const DELETED = "__sparkwright_deleted"
/** The column of a history's changes that tells a version to add from one to update. */
export const IS_NEW = "__sparkwright_is_new"

export const [VALID_FROM, VALID_TO] = ["valid_from", "valid_to"]

/** How new rows change a target that is there. All names are spelt as the target has them. */
export interface Revision {
  /** Those of the new rows, without `DELETED`. */
  readonly columns: ReadonlyArray<{ readonly name: string; readonly type: SparkType }>
  /** With none, the rows match nothing, and simply take the place of `range`. */
  readonly keys: ReadonlyArray<string>
  readonly hasNullKeys: boolean
  readonly sequenceBy: string | undefined
  readonly updateColumns: ReadonlyArray<string> | undefined
  /** Whether the rows have `DELETED`. */
  readonly hasDeletes: boolean
  readonly deletesMissing: boolean
  /** The rows of the target that can be missing, if not all. */
  readonly range: Range | undefined
  /** Those from this value of the range's column on stay as they are. */
  readonly end: string | undefined
  /** For a history: its two columns, and the time of the write in their type, if they hold times. */
  readonly history:
    | { readonly from: string; readonly to: string; readonly now: { text: string; type: string } | undefined }
    | undefined
}

export interface Dialect {
  readonly name: (column: string) => string
  readonly literal: (text: string, type: string) => string
  /** Whether two keys are the same, as two nulls are. */
  readonly same: (a: string, b: string) => string
  /** A value in a form that can be compared. */
  readonly comparable: (value: string, column: Revision["columns"][number]) => string
  /** Whether the target's row is in a range. */
  readonly inRange: (range: Range) => string
}

/** Spark compares no maps. */
const comparable = (value: string, type: SparkType, depth = 0): string => {
  if (!/\b(map<|variant)/.test(show(type))) return value
  if (typeof type === "string") return `to_json(${value})`
  const item = `c${depth}`
  const inner = (sql: string, of: SparkType) => comparable(sql, of, depth + 1)
  if (type.type === "array") return `transform(${value}, ${item} -> ${inner(item, type.elementType)})`
  if (type.type === "map")
    return `sort_array(transform(map_entries(${value}), ${item} -> struct(${item}.key, ${inner(`${item}.value`, type.valueType)})))`
  return `IF(${value} IS NULL, NULL, struct(${type.fields.map((field) => inner(`${value}.${quote(field.name)}`, field.type)).join(", ")}))`
}

export const sparkDialect = (columns: Revision["columns"]): Dialect => ({
  name: quote,
  literal: literalOf,
  same: (a, b) => `${a} <=> ${b}`,
  comparable: (value, { type }) => comparable(value, type),
  inRange: (range) => {
    const actual = columns.find(({ name }) => name === range.column)?.type ?? range.type
    return within(range, comparedAs(`t.${quote(range.column)}`, actual, range.type))
  },
})

/** No two of the conditions hold for one pair of rows. */
export interface Clauses {
  readonly on: string
  readonly deleteIf: string | undefined
  readonly updateIf: string
  /** The columns that an update sets. */
  readonly updated: ReadonlyArray<string>
  readonly insertIf: string
  /** Deletes a row of the target that no new row matches. */
  readonly missingIf: string | undefined
}

export const all = (...conditions: ReadonlyArray<string | false | undefined>): string =>
  conditions
    .filter((condition) => condition && condition !== "true")
    .map((condition) => `(${condition})`)
    .join(" AND ") || "true"

export const matching = ({ keys }: Revision, { name, same }: Dialect): string =>
  keys.map((key) => same(`t.${name(key)}`, `s.${name(key)}`)).join(" AND ") || "false"

export const notOlder = ({ sequenceBy: column }: Revision, { name }: Dialect): string | undefined =>
  column && `t.${name(column)} IS NULL OR s.${name(column)} >= t.${name(column)}`

export const notPastRange = ({ range, end }: Revision, { inRange }: Dialect): string | undefined =>
  !range || end === undefined
    ? undefined
    : `coalesce(${inRange({ column: range.column, type: range.type, to: end })}, true)`

export const missing = ({ deletesMissing, range }: Revision, { inRange }: Dialect): string | undefined =>
  deletesMissing ? (range ? inRange(range) : "true") : undefined

/** For a history they are on its changes, and not on the new rows. */
export const clausesOf = (revision: Revision, dialect: Dialect): Clauses => {
  const { columns, keys, sequenceBy, updateColumns, hasDeletes, history } = revision
  const { name } = dialect
  const sequence = sequenceBy === undefined ? [] : [sequenceBy]
  if (history)
    return {
      on: all(matching(revision, dialect), `t.${name(history.to)} IS NULL`, `NOT s.${IS_NEW}`),
      deleteIf: undefined,
      updateIf: "true",
      updated: [history.to, ...sequence],
      insertIf: `s.${IS_NEW}`,
      missingIf: undefined,
    }
  const applies = all(notOlder(revision, dialect), notPastRange(revision, dialect))
  const stays = hasDeletes && `NOT s.${DELETED}`
  const others = columns.map((column) => column.name).filter((column) => !keys.includes(column))
  return {
    on: matching(revision, dialect),
    deleteIf: hasDeletes ? all(applies, `s.${DELETED}`) : undefined,
    updateIf: all(applies, stays),
    updated: updateColumns ? [...new Set([...updateColumns, ...sequence])] : others.length > 0 ? others : keys,
    insertIf: all(stays),
    missingIf: missing(revision, dialect),
  }
}
