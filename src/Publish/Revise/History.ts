/** The query that finds which versions a history gains and which it ends, for Spark and PostgreSQL alike. Pure. */
import {
  all,
  DELETED,
  type Dialect,
  IS_NEW,
  matching,
  missing,
  notOlder,
  notPastRange,
  type Revision,
} from "./Clauses.js"

const own = (name: string): string => `__sparkwright_${name}`
const [RANK, AT, GONE, STARTS, VERSION, NEWEST, ENDS] = [
  "rank",
  "at",
  "gone",
  "starts",
  "version",
  "newest",
  "ends",
].map(own)

/**
 * Each key's last version and its new rows are put in one line, in which a row that differs from the one before starts a
 * version. `target` and `source` name the two tables. The result has the revision's columns, and `IS_NEW`.
 */
export const changesSql = (revision: Revision, dialect: Dialect, target: string, source: string): string => {
  const { columns, keys, sequenceBy, updateColumns, hasDeletes, deletesMissing } = revision
  const { now, ...validity } = revision.history as NonNullable<Revision["history"]>
  const { name, comparable } = dialect
  const [from, to, sequence] = [name(validity.from), name(validity.to), sequenceBy && name(sequenceBy)]
  const values = columns.filter((column) => column.name !== validity.from && column.name !== validity.to)
  const list = (prefix: string, names: ReadonlyArray<string> = values.map((column) => column.name)) =>
    names.map((column) => prefix + name(column)).join(", ")
  const on = matching(revision, dialect)
  const clock = now ? dialect.literal(now.text, now.type) : `(SELECT max(${sequence}) FROM ${source})`
  const inLine = `PARTITION BY ${list("", keys)} ORDER BY ${IS_NEW}${sequence ? `, ${sequence}` : ""}`

  const isBack = deletesMissing ? all(`s.${RANK} = 1`, notOlder(revision, dialect)) : "false"
  const counts = all(
    sequence &&
      `CASE WHEN t.${to} IS NULL THEN ${notOlder(revision, dialect)} ELSE s.${sequence} >= t.${to} OR ${isBack} END`,
    notPastRange(revision, dialect),
    hasDeletes && `s.${DELETED} IS NOT NULL`,
  )
  const differs = values
    .filter(
      (column) => updateColumns?.includes(column.name) ?? (!keys.includes(column.name) && column.name !== sequenceBy),
    )
    .map((column) => comparable(name(column.name), column))
    .map((value) => `(lag(${value}) OVER (${inLine}) IS DISTINCT FROM ${value})`)

  const steps = {
    latest: `SELECT * FROM (
      SELECT ${list("t.")}, t.${from}, t.${to}, row_number() OVER (
        PARTITION BY ${list("t.", keys)}
        ORDER BY t.${to} DESC NULLS FIRST, t.${from} DESC NULLS LAST${sequence ? `, t.${sequence} DESC NULLS LAST` : ""}) AS ${RANK}
      FROM ${target} t JOIN (SELECT DISTINCT ${list("", keys)} FROM ${source}) s ON ${on}) AS ranked WHERE ${RANK} = 1`,
    given: `SELECT *, ${sequence ? `row_number() OVER (PARTITION BY ${list("", keys)} ORDER BY ${sequence} DESC)` : "1"} AS ${RANK} FROM ${source}`,
    line: `SELECT ${list("")}, ${from} AS ${AT}, false AS ${IS_NEW}, ${to} IS NOT NULL AS ${GONE} FROM ${own("latest")}
      UNION ALL SELECT ${list("s.")}, greatest(${sequence ? `s.${sequence}` : clock}, t.${from}, t.${to}) AS ${AT},
        true AS ${IS_NEW}, ${hasDeletes ? `s.${DELETED}` : "false"} AS ${GONE}
      FROM ${own("given")} s LEFT JOIN ${own("latest")} t ON ${on} WHERE t.${RANK} IS NULL OR (${counts})`,
    marked: `SELECT *, CASE WHEN (lag(${GONE}) OVER (${inLine}) IS DISTINCT FROM ${GONE})
      OR (NOT ${GONE} AND (${differs.join(" OR ") || "false"})) THEN 1 ELSE 0 END AS ${STARTS} FROM ${own("line")}`,
    numbered: `SELECT *, sum(${STARTS}) OVER (${inLine} ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS ${VERSION} FROM ${own("marked")}`,
    spanned: `SELECT *${sequence ? `, max(${sequence}) OVER (PARTITION BY ${list("", keys)}, ${VERSION}) AS ${NEWEST}` : ""} FROM ${own("numbered")}`,
    versions: `SELECT *, lead(${AT}) OVER (${inLine}) AS ${ENDS} FROM ${own("spanned")} WHERE ${STARTS} = 1`,
  }
  const row = (replaced: Readonly<Record<string, string | undefined>>, prefix: string) =>
    columns
      .map((column) => `${replaced[name(column.name)] ?? prefix + name(column.name)} AS ${name(column.name)}`)
      .join(", ")

  const changed = `SELECT ${row({ ...(sequence && { [sequence]: NEWEST }), [from]: AT, [to]: ENDS }, "")}, ${IS_NEW}
    FROM ${own("versions")}
    WHERE NOT ${GONE} AND (${IS_NEW} OR ${ENDS} IS NOT NULL${sequence ? ` OR (${NEWEST} IS DISTINCT FROM ${sequence})` : ""})`
  const ended = `SELECT ${row({ [to]: `greatest(${clock}, t.${from}${sequence ? `, t.${sequence}` : ""})` }, "t.")}, false AS ${IS_NEW}
    FROM ${target} t LEFT JOIN ${own("given")} s ON ${on}
    WHERE ${all(`s.${RANK} IS NULL`, `t.${to} IS NULL`, missing(revision, dialect))}`
  const named = Object.entries(steps).map(([step, sql]) => `${own(step)} AS (${sql})`)
  return `WITH ${named.join(",\n")}\n${changed}${deletesMissing ? `\nUNION ALL ${ended}` : ""}`
}
