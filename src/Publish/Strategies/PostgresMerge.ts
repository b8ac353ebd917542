/** A merge or a history as statements of PostgreSQL's, which need neither a unique index nor its MERGE. Pure. */
import { isInteger } from "../../Schema/DataType.js"
import { constant, identifier } from "../../Spark/Database.js"
import { marked } from "../Decide/Refusal.js"
import { within } from "../Revise/Bounds.js"
import { all, clausesOf, type Dialect, type Revision } from "../Revise/Clauses.js"
import { changesSql } from "../Revise/History.js"
import type { DatabaseTarget, PostgresFacts } from "../Target.js"

/** Fails the transaction if the query gives a value, which the message has in the place of `%s`. */
export const refuseIf = (query: string, message: string): Array<string> => [
  `sparkwright_found := (${query} LIMIT 1)`,
  `IF sparkwright_found IS NOT NULL THEN RAISE EXCEPTION '%', format(${constant(marked(message))}, sparkwright_found); END IF`,
]

const KINDS = ["inserted", "updated", "deleted"] as const

export const COUNTERS = ["count", ...KINDS].map((name) => `sparkwright_${name} bigint := 0;`).join(" ")

/** A DO block returns nothing, so it leaves its counts in a setting of the connection. */
export const COUNTS = "SELECT current_setting('sparkwright.counts', true) AS counts"

/** It takes the type of the column that it meets. A column of whole numbers may meet a fraction. */
const literal: Dialect["literal"] = (text, type) => (isInteger(type) && /^-?[\d.]+$/.test(text) ? text : constant(text))

/** `resent` names the staging table if an earlier try filled it, whose first row may not be that of the rows now. */
export const postgresDialect = (
  { columns }: DatabaseTarget,
  { hasNullKeys, history, deletesMissing }: Revision,
  resent: string | undefined,
): Dialect => ({
  name: identifier,
  literal,
  // IS NOT DISTINCT FROM would compare each row with each. A history's changes have keys of the target too.
  same: (a, b) => (hasNullKeys || resent || (history && deletesMissing) ? `ARRAY[${a}] = ARRAY[${b}]` : `${a} = ${b}`),
  comparable: (value, { name }) => {
    const native = columns?.find((column) => column.name === name)?.native ?? ""
    if (/^json(\[\])?$/.test(native)) return `${value}::${native.replace("json", "jsonb")}`
    return /^(xml|point|line|lseg|box|path|polygon|circle)\b/.test(native) ? `${value}::text` : value
  },
  inRange: (range) => {
    const column = identifier(range.column)
    return resent && range.isFromFirstRow
      ? `t.${column} >= (SELECT min(${column}) FROM ${resent})`
      : within(range, `t.${column}`, literal)
  },
})

export const merge = (target: DatabaseTarget, revision: Revision, dialect: Dialect, staged: string): Array<string> => {
  const { table } = target.postgres as PostgresFacts
  const { keys, sequenceBy, history } = revision
  const { on, deleteIf, updateIf, updated, insertIf, missingIf } = clausesOf(revision, dialect)
  const list = (names: ReadonlyArray<string>) => names.map(identifier).join(", ")
  const columns = list(revision.columns.map(({ name }) => name))
  const identity = list(history && sequenceBy ? [...keys, sequenceBy] : keys)
  const source = history ? staged.replace("_staging_", "_changes_") : staged
  const counted = (kind: (typeof KINDS)[number], statement: string | false | undefined) =>
    statement
      ? [
          statement,
          "GET DIAGNOSTICS sparkwright_count = ROW_COUNT",
          `sparkwright_${kind} := sparkwright_${kind} + sparkwright_count`,
        ]
      : []
  const assignments = updated
    .filter((name) => !keys.includes(name))
    .map((name) => `${identifier(name)} = s.${identifier(name)}`)
  return [
    // Two spellings of one uuid are two keys to Spark.
    ...refuseIf(
      `SELECT concat_ws(', ', ${identity}) FROM ${staged} GROUP BY ${identity} HAVING count(*) > 1`,
      `Several of the rows for ${target.shown.replaceAll("%", "%%")} have the key %s.\nEach key must come once.`,
    ),
    ...(history ? [`CREATE TABLE ${source} AS ${changesSql(revision, dialect, table, staged)}`] : []),
    `ANALYZE ${source}`,
    ...counted(
      "deleted",
      missingIf && `DELETE FROM ${table} t WHERE ${all(missingIf, `NOT EXISTS (SELECT FROM ${source} s WHERE ${on})`)}`,
    ),
    ...counted("deleted", deleteIf && `DELETE FROM ${table} t USING ${source} s WHERE ${all(on, deleteIf)}`),
    ...(assignments.length > 0
      ? counted(
          "updated",
          `UPDATE ${table} t SET ${assignments.join(", ")} FROM ${source} s WHERE ${all(on, updateIf)}`,
        )
      : [`sparkwright_updated := (SELECT count(*) FROM ${table} t JOIN ${source} s ON ${all(on, updateIf)})`]),
    ...counted(
      "inserted",
      `INSERT INTO ${table} (${columns}) OVERRIDING SYSTEM VALUE SELECT ${columns} FROM ${source} s
        WHERE ${all(insertIf, !history && `NOT EXISTS (SELECT FROM ${table} t WHERE ${on})`)}`,
    ),
    ...(history ? [`DROP TABLE ${source}`] : []),
    `PERFORM set_config('sparkwright.counts', json_build_object(${KINDS.map((kind) => `'rows_${kind}', sparkwright_${kind}`).join(", ")})::text, false)`,
  ]
}
