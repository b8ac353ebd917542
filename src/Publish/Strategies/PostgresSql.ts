/** The statements by which staged rows get into a table of PostgreSQL. Pure. */
import { constant, identifier } from "../../Spark/Database.js"
import type { Plan } from "../Decide/Decision.js"
import { nativeType } from "../Decide/PostgresValues.js"
import { DELETED, type Revision } from "../Revise/Clauses.js"
import type { DatabaseTarget, PostgresFacts } from "../Target.js"
import { COUNTERS, merge, postgresDialect, refuseIf } from "./PostgresMerge.js"

const list = (names: ReadonlyArray<string>): string => names.map(identifier).join(", ")

const alterations = (table: string, { fit }: Plan): Array<string> =>
  fit.changes.map(({ _tag, path: [name = "", ...elements], type }) => {
    const native = nativeType(type) + "[]".repeat(elements.length)
    return `ALTER TABLE ${table} ${_tag === "Add" ? `ADD COLUMN ${identifier(name)}` : `ALTER COLUMN ${identifier(name)} TYPE`} ${native}`
  })

/** With the target's own types, so that PostgreSQL reads each value before the target is touched. */
export const createStaging = ({ exists, postgres }: DatabaseTarget, plan: Plan, staged: string): string => {
  const added = plan.fit.changes.flatMap(({ _tag, path }) => (_tag === "Add" ? path : []))
  const known = plan.fit.outputs.map(({ name }) => name).filter((name) => !added.includes(name))
  const create = [
    `CREATE TABLE ${staged} AS SELECT ${list(known)} FROM ${postgres?.table} LIMIT 0`,
    ...alterations(staged, plan),
    ...(plan.revision?.hasDeletes ? [`ALTER TABLE ${staged} ADD COLUMN ${DELETED} boolean`] : []),
  ]
  return [`DROP TABLE IF EXISTS ${staged}`, ...(exists ? create : [])].join("; ")
}

/** The body of a DO block. It does nothing if the staging table is gone, so it can be sent twice. */
export const transaction = (target: DatabaseTarget, plan: Plan, staged: string, isResent = false): string => {
  const { table, schemaPrefix } = target.postgres as PostgresFacts
  const columns = list(plan.fit.outputs.map(({ name }) => name))
  const change = plan.revision
    ? revise(target, plan, plan.revision, staged, isResent)
    : plan.mode === "overwrite"
      ? leavingOthers(target, replaceRows(target, plan, staged))
      : [`INSERT INTO ${table} (${columns}) SELECT ${columns} FROM ${staged}`]
  const statements = target.exists
    ? [...alterations(table, plan), ...change, `DROP TABLE ${staged}`]
    : [`ALTER TABLE ${staged} RENAME TO ${table.slice(schemaPrefix.length)}`]
  return `#variable_conflict use_column
    DECLARE sparkwright_before jsonb; sparkwright_found text; ${COUNTERS}
    BEGIN
      PERFORM pg_advisory_xact_lock(hashtext(${constant(table)}));
      IF to_regclass(${constant(staged)}) IS NULL THEN RETURN; END IF;
      ${statements.join(";\n")};
    END`
}

const revise = (
  target: DatabaseTarget,
  plan: Plan,
  revision: Revision,
  staged: string,
  isResent: boolean,
): Array<string> => {
  const { range, keys, history } = revision
  const dialect = postgresDialect(target, revision, isResent ? staged : undefined)
  if (keys.length === 0)
    return leavingOthers(target, replaceRows(target, plan, staged, range ? dialect.inRange(range) : "false"))
  const statements = merge(target, revision, dialect, staged)
  // A delete that the config asks for may cascade. One that only follows from a backfill may not.
  return range && !range.isFromFirstRow && !history && revision.deletesMissing
    ? leavingOthers(target, statements)
    : statements
}

const CHANGED_ROWS = "n_tup_upd + n_tup_del"

/** Cascades, triggers and inheritance all show in the transaction's own counts, whoever owns the other table. */
const leavingOthers = (target: DatabaseTarget, statements: ReadonlyArray<string>): Array<string> => {
  const { table } = target.postgres as PostgresFacts
  const [oid, shown] = [`to_regclass(${constant(table)})`, target.shown.replaceAll("%", "%%")]
  const isReferenced = target.dependents.length > 0
  return [
    // Readers go on, but no row may come to refer to a key meanwhile.
    ...(isReferenced ? [`LOCK TABLE ${table} IN EXCLUSIVE MODE`] : []),
    ...(isReferenced
      ? refuseIf(
          "SELECT 'track_counts' WHERE current_setting('track_counts') = 'off'",
          `Other tables refer to ${shown}, and with %s off it cannot be seen whether an overwrite changes them.\nTurn it on.`,
        )
      : []),
    `sparkwright_before := (SELECT jsonb_object_agg(relid, ${CHANGED_ROWS}) FROM pg_stat_xact_user_tables WHERE ${CHANGED_ROWS} > 0)`,
    ...statements,
    "SET CONSTRAINTS ALL IMMEDIATE",
    ...refuseIf(
      // The rows of a view, and those of a table's partitions or Timescale's chunks, are its own.
      `SELECT relid::regclass::text FROM pg_stat_xact_user_tables
        WHERE ${CHANGED_ROWS} > coalesce((sparkwright_before ->> relid::text)::bigint, 0)
          AND (SELECT relkind FROM pg_class WHERE oid = ${oid}) IN ('r', 'p') AND schemaname NOT LIKE '_timescaledb%'
          AND relid <> ${oid} AND relid NOT IN (SELECT part.relid FROM pg_partition_tree(${oid}) AS part)`,
      `Overwriting ${shown} would change or delete rows of %s, through a foreign key, a trigger or inheritance.\nKeep every referenced key in the new rows, or change that table first.`,
    ),
  ]
}

/** `among` is a condition on the rows `t` that are replaced. */
const replaceRows = (
  { postgres, shown }: DatabaseTarget,
  { fit }: Plan,
  staged: string,
  among = "true",
): Array<string> => {
  const { table, referencedKeys, resettable } = postgres as PostgresFacts
  const given = fit.outputs.map(({ name }) => name)
  const insert = `INSERT INTO ${table} (${list(given)}) OVERRIDING SYSTEM VALUE SELECT ${list(given)} FROM ${staged} s`
  const key = referencedKeys.find((columns) => columns.every((column) => given.includes(column)))
  // DELETE, unlike TRUNCATE, lets readers go on seeing the old rows.
  if (!key) return [`DELETE FROM ${table} t WHERE ${among}`, insert]
  const matches = key.map((column) => `s.${identifier(column)} = t.${identifier(column)}`).join(" AND ")
  const assignments = [
    ...given
      .filter((column) => !key.includes(column))
      .map((column) => `${identifier(column)} = s.${identifier(column)}`),
    ...resettable
      .filter((column) => !given.includes(column) && !referencedKeys.flat().includes(column))
      .map((column) => `${identifier(column)} = DEFAULT`),
  ]
  // One statement, since the table may refer to itself too. Each part reads the one before, to run after it.
  const after = (part: string) => `(SELECT count(*) FROM ${part}) >= 0`
  const update = `UPDATE ${table} t SET ${assignments.join(", ")} FROM ${staged} s WHERE ${matches} AND ${after("sparkwright_gone")} RETURNING 1`
  return [
    ...refuseIf(
      `SELECT concat_ws(', ', ${list(key)}) FROM ${staged} WHERE (${list(key)}) IS NOT NULL GROUP BY ${list(key)} HAVING count(*) > 1`,
      `Several of the rows for ${shown.replaceAll("%", "%%")} have the key %s.\nEach key must come once.`,
    ),
    `WITH sparkwright_gone AS (DELETE FROM ${table} t WHERE ${among} AND NOT EXISTS (SELECT FROM ${staged} s WHERE ${matches}) RETURNING 1),
      sparkwright_kept AS (${assignments.length > 0 ? update : "SELECT FROM sparkwright_gone"})
      ${insert} WHERE NOT EXISTS (SELECT FROM ${table} t WHERE ${matches}) AND ${after("sparkwright_kept")}`,
  ]
}
