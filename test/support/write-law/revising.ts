/**
 * Plain Spark has no history, no incremental load, and no merge into files. So the plain twin is built with what the manual
 * says becomes of the old rows 1 and 2, and then has the other rows appended.
 */
import { evolvedColumns, fittedColumns } from "./fitting.js"
import { exists, givenColumns, keepsHistory, versionColumns } from "./situation.js"

const NOW = "'2026-01-01 00:00:00'"

const picked = (columns, pick) => columns.map((column) => ({ ...column, values: pick(column) }))

/** The values of the old rows in one column. The first given row has the key 2, which is also the mark. */
const revisedValues = (s, { name, values: [first, second] }) => {
  if (s.rows === "empty" || s.mode === "append" || s.merging === "sequence_by") return [first, second]
  if (keepsHistory(s)) return [first, name === "valid_to" ? NOW : second]
  if (s.mode === "overwrite" || s.merging === "delete_when") return [first]
  const changes =
    givenColumns(s).some((given) => given.name.toLowerCase() === name) &&
    (s.merging !== "update_columns" || name === "price")
  const updated = changes ? (fittedColumns(s).find((given) => given.name === name)?.values[0] ?? second) : second
  return s.merging === "delete_missing" && s.incremental === "no" ? [updated] : [first, updated]
}

const addsFirstRow = (s) => (exists(s) ? keepsHistory(s) || s.mode === "overwrite" : s.merging !== "delete_when")

/** The columns that the plain twin is `built` with and those that are `written` to it, and the situation of that `write`. */
export const asAppend = (s) => ({
  built: picked(evolvedColumns(s), (column) => revisedValues(s, column)),
  written: picked([...fittedColumns(s), ...versionColumns(s, NOW, 3)], ({ values }) =>
    values.slice(addsFirstRow(s) ? 0 : 1),
  ),
  write: { ...s, mode: "append", partitionBy: "same" },
})

const whenOf = (time) => time && (time.startsWith("2025-01-01") ? "before" : "at the write")

export const withoutClock = (s, rows) =>
  keepsHistory(s)
    ? rows.map((row) => ({ ...row, valid_from: whenOf(row.valid_from), valid_to: whenOf(row.valid_to) }))
    : rows
