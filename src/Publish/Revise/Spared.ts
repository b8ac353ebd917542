/** What the source says of a key outside the rows that are written: beyond their range, or set aside by a check. */
import { Effect, type Scope } from "effect"
import { isTimestamp, quote, showNullable } from "../../Schema/DataType.js"
import { expr, lit } from "../../Spark/Column.js"
import type { Relation } from "../../Spark/Connect/spark_connect_pb.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { within } from "./Bounds.js"
import { DELETED, matching, missing, type Revision, sparkDialect } from "./Clauses.js"
import { givenColumn } from "./Mark.js"
import type { NewRows } from "./NewRows.js"
import { oldRows, type Site } from "./OldRows.js"

const keysIn = (rows: DataFrame, { columns, keys }: Revision): DataFrame =>
  rows.selectExpr(
    ...columns
      .filter(({ name }) => keys.includes(name))
      .map(({ name, type }) => `try_cast(${quote(name)} AS ${showNullable(type)}) AS ${quote(name)}`),
  )

/** A backfill must not bring back a key that the source deletes after its range. `source` is all the rows. */
export const unrevived = (
  site: Site,
  given: NewRows,
  source: Relation,
): Effect.Effect<NewRows, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const { rows, revision } = given
    const { range, history } = revision
    const condition = site.write.merge?.deleteWhen
    // A history in sequence takes old rows for a key's past, and only `delete_missing` lets one follow its end.
    const sequence = history && revision.sequenceBy
    const mayRevive = !sequence || (revision.deletesMissing && !site.isEmpty)
    if (condition === undefined || range?.to === undefined || !mayRevive) return given
    const later = within({ column: range.column, type: range.type, from: range.to }, givenColumn(site, range).value)
    const keys = keysIn(new DataFrame(site.driver, source).filter(later).filter(condition), revision)
    const sameKey = matching(revision, sparkDialect(revision.columns))
    const deleted = (
      sequence ? (yield* oldRows(site)).alias("t").join(keys.alias("s"), expr(sameKey), "semi") : keys
    ).alias("t")
    const all = rows.alias("s")
    const on = expr(sequence ? `${sameKey} AND s.${quote(sequence)} < t.${quote(history.to)}` : sameKey)
    const idle = all.join(deleted, on, "semi").withColumn(DELETED, expr(`IF(${DELETED}, true, NULL)`))
    return { ...given, rows: yield* site.hold(all.join(deleted, on, "anti").union(idle)) }
  })

/** A key is not missing while the source has it. Each such gets a row that matches it and changes nothing, as its `DELETED` is null. */
export const sparing = (
  site: Site,
  given: NewRows,
  source: Relation,
): Effect.Effect<NewRows, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const { driver, write, target } = site
    const { rows, revision } = given
    const dialect = sparkDialect(revision.columns)
    const isAtRisk = missing(revision, dialect)
    if (!isAtRisk || revision.keys.length === 0 || source === write.relation) return given

    const on = expr(matching(revision, dialect))
    const keys = revision.columns.filter(({ name }) => revision.keys.includes(name))
    // The driver would give a database a time in the zone of its machine.
    const inRange = target.kind === "database" && isTimestamp(revision.range?.type) ? "true" : isAtRisk
    const unmatched = (yield* oldRows(site)).alias("t").filter(inRange).join(rows.alias("s"), on, "anti")
    if ((yield* unmatched.selectExpr("1").limit(1).collect()).length === 0) return given

    const known = keysIn(new DataFrame(driver, source), revision)
    const found = unmatched
      .join(known.alias("s"), on, "semi")
      .select(...keys.map(({ name }) => quote(name)))
      .distinct()
    const spared = yield* site.hold(found)
    const hasNullKeys =
      (yield* spared.filter(keys.map(({ name }) => `${quote(name)} IS NULL`).join(" OR ")).count()) > 0
    return {
      ...given,
      rows: (revision.hasDeletes ? rows : rows.withColumn(DELETED, lit(false))).unionByName(spared, {
        allowMissingColumns: true,
      }),
      revision: { ...revision, hasDeletes: true, hasNullKeys: revision.hasNullKeys || hasNullKeys },
    }
  })
