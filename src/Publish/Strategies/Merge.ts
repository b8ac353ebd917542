/** Revises Delta or Iceberg with one MERGE. */
import { Effect } from "effect"
import type { RowChanges } from "../../Events/Results.js"
import { quote } from "../../Schema/DataType.js"
import { col, expr, lit } from "../../Spark/Column.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver, Row } from "../../Spark/Driver.js"
import { send, sendUnstaged } from "../../Spark/ExactlyOnce.js"
import { propertiesOf } from "../Catalog.js"
import { mergeSettings } from "../Decide/ForLakehouse.js"
import { sqlName } from "../Look/AtLakehousePath.js"
import { all, type Clauses, clausesOf, type Revision, sparkDialect } from "../Revise/Clauses.js"
import { sourceFor, viewOf } from "../Revise/NewRows.js"
import { oldRows } from "../Revise/OldRows.js"
import { alter, altersFirst } from "../SchemaChanges.js"
import { holding } from "../Snapshot.js"
import { DELTA_AUTO_MERGE } from "../Target.js"
import { marksOf } from "./Marks.js"
import type { Publication, Strategy } from "./Strategy.js"

export const publish: Strategy = (write) =>
  Effect.gen(function* () {
    const { driver, settings, target, plan, request } = write
    const revision = plan.revision as Revision
    const table = yield* sqlName(driver, target.address, plan.format)
    const { source, clauses } = yield* changesOf(write, revision)
    const view = yield* viewOf(driver, source)
    if (altersFirst(plan)) yield* alter(driver, table, plan)
    const parent = plan.format === "iceberg" ? (yield* propertiesOf(driver, table))["current-snapshot-id"] : undefined
    // Spark 3 lacks the clause, and Sail the setting.
    const evolves = plan.format === "delta" && plan.fit.changes.length > 0
    const [evolution, setting] = !evolves
      ? ["", {}]
      : driver.info.engine === "sail"
        ? [" WITH SCHEMA EVOLUTION", {}]
        : ["", { [DELTA_AUTO_MERGE]: "true" }]
    const merge = driver.sql(
      `MERGE${evolution} INTO ${table} t USING ${view} s ON ${clauses.on} ${actions(write, revision, clauses)}`,
    )
    // The marks are settings of the whole session here, so a merge that can simply be repeated goes without.
    const { readsTarget } = request.entry
    const marks = mergeSettings({ ...plan, options: readsTarget ? yield* marksOf(write) : {} }).settings
    const answer = yield* settings.changed(
      { ...mergeSettings(plan).settings, ...setting },
      (readsTarget ? sendUnstaged : send)(request.entry, merge),
      marks,
    )
    const told =
      plan.format === "delta"
        ? new DataFrame(driver, answer).collect()
        : parent
          ? summaryAfter(driver, table, parent)
          : Effect.succeed([])
    return revision.keys.length === 0
      ? {}
      : countsIn((yield* Effect.uninterruptible(Effect.orElseSucceed(told, () => [])))[0])
  })

const KINDS = ["inserted", "updated", "deleted"]

const countsIn = (row: Row = {}): RowChanges =>
  Object.fromEntries(
    KINDS.flatMap((kind) =>
      typeof row[`num_${kind}_rows`] === "bigint" ? [[`rows_${kind}`, Number(row[`num_${kind}_rows`])]] : [],
    ),
  )

/** From Spark 4.1 on, Iceberg keeps the counts with the snapshot. Here they get the names that Delta gives them. */
const summaryAfter = (driver: Driver, table: string, parent: string) =>
  new DataFrameReader(driver)
    .table(`${table}.snapshots`)
    .filter(col("parent_id").cast("string").eq(parent))
    .orderBy(col("committed_at").desc())
    .selectExpr(
      ...KINDS.map(
        (kind) =>
          `try_cast(try_element_at(summary, 'spark.merge-into.num-target-rows-${kind}') AS long) AS num_${kind}_rows`,
      ),
    )
    .collect()

const IS_MISSING = "__sparkwright_is_missing"

/** The missing rows are matched by rows that stand for them. With NOT MATCHED BY SOURCE, Iceberg would rewrite every file. */
const changesOf = ({ driver, target, plan, request }: Publication, revision: Revision) =>
  Effect.gen(function* () {
    const rows = new DataFrame(driver, request.relation)
    const clauses = clausesOf(revision, sparkDialect(revision.columns))
    const { on, deleteIf, updateIf, insertIf, missingIf } = clauses
    if (!revision.history && !missingIf) return { source: rows, clauses }
    const old = yield* oldRows({ driver, target, plan, listing: undefined })
    const held = holding(driver, request.stagingPath)
    if (!missingIf) return { source: yield* held(yield* sourceFor(old, rows, revision)), clauses }

    const hasKeys = revision.keys.length > 0
    const keys = (hasKeys ? revision.keys : [revision.range?.column ?? ""]).map(quote)
    const candidates = old.alias("t").filter(missingIf)
    const missing = (hasKeys ? candidates.join(rows.alias("s"), expr(on), "anti") : candidates)
      .select(...keys.map((key) => col(key)))
      .distinct()
    const source = yield* held(
      rows
        .withColumn(IS_MISSING, lit(false))
        .unionByName(missing.withColumn(IS_MISSING, lit(true)), { allowMissingColumns: true }),
    )
    const isGiven = `NOT s.${IS_MISSING}`
    return {
      source,
      clauses: {
        ...clauses,
        on: hasKeys ? on : all(`t.${keys[0]} = s.${keys[0]}`, `s.${IS_MISSING}`, missingIf),
        deleteIf: `${all(`s.${IS_MISSING}`, missingIf)}${deleteIf ? ` OR (${deleteIf})` : ""}`,
        updateIf: all(isGiven, updateIf),
        insertIf: all(isGiven, insertIf),
      },
    }
  })

const actions = (
  { target }: Publication,
  revision: Revision,
  { deleteIf, updateIf, updated, insertIf }: Clauses,
): string => {
  const columns = revision.columns.map(({ name }) => quote(name))
  const isPlain =
    !deleteIf &&
    !revision.history &&
    !revision.updateColumns &&
    target.columns?.every(({ name }) => columns.includes(quote(name)))
  const when = (condition: string) => (condition === "true" ? "" : ` AND ${condition}`)
  const update = isPlain ? "*" : updated.map((name) => `${quote(name)} = s.${quote(name)}`).join(", ")
  const insert = isPlain ? "*" : `(${columns.join(", ")}) VALUES (${columns.map((column) => `s.${column}`).join(", ")})`
  return [
    ...(deleteIf ? [`WHEN MATCHED AND (${deleteIf}) THEN DELETE`] : []),
    ...(revision.keys.length > 0 ? [`WHEN MATCHED${when(updateIf)} THEN UPDATE SET ${update}`] : []),
    `WHEN NOT MATCHED${when(insertIf)} THEN INSERT ${insert}`,
  ].join(" ")
}
