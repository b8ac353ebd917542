/** A key is not missing while the source has it, though its row be outside the range, or set aside by a check. */
import { Effect, type Scope } from "effect"
import { isTimestamp, quote, showNullable } from "../../Schema/DataType.js"
import { expr, lit } from "../../Spark/Column.js"
import type { Relation } from "../../Spark/Connect/spark_connect_pb.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { DELETED, matching, missing, sparkDialect } from "./Clauses.js"
import type { NewRows } from "./NewRows.js"
import { oldRows, type Site } from "./OldRows.js"

/** Adds a row for each such key that matches it and changes nothing, as its `DELETED` is null. `source` is all the rows. */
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

    const known = new DataFrame(driver, source).selectExpr(
      ...keys.map(({ name, type }) => `try_cast(${quote(name)} AS ${showNullable(type)}) AS ${quote(name)}`),
    )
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
