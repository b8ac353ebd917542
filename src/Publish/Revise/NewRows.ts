/** Makes the rows of a merge ready: fitted to the target, computed once, and one for each key or version. */
import { Effect, type Scope } from "effect"
import { isTimestamp, quote, showNullable } from "../../Schema/DataType.js"
import { expr, fn } from "../../Spark/Column.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import type { Driver } from "../../Spark/Driver.js"
import { hasRange, isMerging } from "../../Spark/Revision.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { isRebuild, replacesRange, validityFields } from "../Decide/ForRevision.js"
import * as Rows from "../Rows.js"
import { sameName } from "../Target.js"
import { type Range, textSql, tidy } from "./Bounds.js"
import { DELETED, type Revision, sparkDialect, VALID_FROM, VALID_TO } from "./Clauses.js"
import { changesSql } from "./History.js"
import { columnSql, type Site } from "./OldRows.js"
import { requireOrdered } from "./TextOrder.js"

export interface NewRows {
  /** With `DELETED` as their last column, if the revision has deletes. */
  readonly rows: DataFrame
  /** Of those that were given. */
  readonly count: number
  readonly revision: Revision
}

/** `delete_when` sees the rows as they were given, since the target need not have its columns. */
const fitted = ({ driver, write, plan }: Site): DataFrame => {
  const { deleteWhen } = write.merge ?? {}
  const validity = validityFields(write)
  const given = new DataFrame(driver, write.relation)
  if (deleteWhen === undefined && validity.length === 0) return Rows.fitted(driver, write, plan)
  const width = write.rows.fields.length + validity.length
  const all = given.select(
    "*",
    ...validity.map(({ type }) => expr(`CAST(NULL AS ${showNullable(type)})`)),
    fn("when", expr(deleteWhen ?? "false"), true, false),
  )
  return Rows.byPosition(all, width + 1).select(
    ...plan.fit.outputs.map(({ name, sql }) => expr(sql).alias(name)),
    ...(deleteWhen === undefined ? [] : [expr(`c${width}`).alias(DELETED)]),
  )
}

/** Spark reads a CHAR padded, so only a padded value is found equal to the one that is stored. */
const padded = (rows: DataFrame, { target, plan }: Site): DataFrame =>
  (target.columns ?? [])
    .filter(({ name, padsTo }) => padsTo && plan.fit.outputs.some((output) => output.name === name))
    .reduce(
      (all, { name, padsTo }) =>
        all.withColumn(name, expr(`rpad(${quote(name)}, greatest(${padsTo}, length(rtrim(${quote(name)}))))`)),
      rows,
    )

/** `range` is that of an incremental write. */
export const newRows = (site: Site, range: Range | undefined): Effect.Effect<NewRows, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const { write, plan, target } = site
    const { mode, merge = {}, backfill } = write
    const columns = plan.fit.outputs.map(({ name, type }) => ({ name, type }))
    const columnOf = (given: string) =>
      (columns.find(({ name }) => name === given) ??
        columns.find(({ name }) => sameName(name, given))) as Revision["columns"][number]
    const spelt = (given: string) => columnOf(given).name
    const keys = isMerging(mode) ? write.mergeKeys.map(spelt) : []
    const sequenceBy = merge.sequenceBy && spelt(merge.sequenceBy)
    const clock = mode === "history" ? columnOf(VALID_FROM).type : undefined
    const clockType = clock === "date" || isTimestamp(clock) ? String(clock) : undefined

    const held = yield* site.hold(padded(fitted(site), site))
    const [facts = {}] = yield* held
      .selectExpr(
        "count(1) AS count",
        `count_if(${keys.map((key) => `${quote(key)} IS NULL`).join(" OR ") || "false"}) AS null_keys`,
        ...(sequenceBy ? [`count_if(${quote(sequenceBy)} IS NULL) AS unordered`] : []),
        ...(range ? [`${textSql(`min(${columnSql(site, range)})`, range.type)} AS first`] : []),
        ...(clockType ? [`${textSql(`CAST(current_timestamp() AS ${clockType})`, clockType)} AS now`] : []),
      )
      .collect()
    if (Number(facts.unordered) > 0)
      return yield* refused(
        `Cannot merge into ${target.shown}: ${facts.unordered} of the rows have a null in ${sequenceBy}, so it is unknown how new they are.\nGive them a value in your query.`,
      )

    const isBackfill = range !== undefined && hasRange(backfill)
    const isPartial = range !== undefined && !isBackfill && !backfill?.fullRefresh
    const first = typeof facts.first === "string" ? tidy(facts.first, range?.type ?? "") : undefined
    const deletes = merge.deleteMissing === true || replacesRange(write) || (isBackfill && mode === "merge")
    const revision: Revision = {
      columns,
      keys,
      sequenceBy,
      hasNullKeys: Number(facts.null_keys) > 0,
      // A row that kept its old value of the incremental column would stay in a range that it has left.
      updateColumns: merge.updateColumns && [
        ...merge.updateColumns.map(spelt),
        ...(range && mode === "merge" && !keys.includes(range.column) ? [range.column] : []),
      ],
      // A later piece puts right what this one merges over its rows, but could not take back a version.
      end: isBackfill ? (mode === "merge" && write.lastEnd) || range.to : undefined,
      hasDeletes: merge.deleteWhen !== undefined,
      deletesMissing: deletes && (!isPartial || first !== undefined),
      range: isBackfill
        ? range
        : isPartial && first !== undefined
          ? { column: range.column, type: range.type, from: first, isFromFirstRow: true }
          : undefined,
      history:
        mode === "history"
          ? {
              from: spelt(VALID_FROM),
              to: spelt(VALID_TO),
              now: clockType ? { text: String(facts.now), type: clockType } : undefined,
            }
          : undefined,
    }
    yield* requireOrdered(site, held, revision, !site.isEmpty && !isRebuild(write))
    const rows = keys.length > 0 ? yield* oneEach(held, revision, target.shown) : held
    return { rows, count: Number(facts.count), revision }
  })

const RANK = "__sparkwright_nth"

/** A key that is new and comes twice would be inserted twice without a word. The very same change may be delivered twice. */
const oneEach = (held: DataFrame, revision: Revision, shown: string): Effect.Effect<DataFrame, SparkError> =>
  Effect.gen(function* () {
    const { keys, sequenceBy, columns, hasDeletes, history } = revision
    const list = (names: ReadonlyArray<string>) => names.map(quote).join(", ")
    const ranked = (rows: DataFrame, how: string, by: ReadonlyArray<string>) =>
      rows
        .withColumn(RANK, expr(`${how}() OVER (PARTITION BY ${list(by)} ORDER BY ${quote(sequenceBy ?? "")} DESC)`))
        .filter(`${RANK} = 1`)
        .drop(RANK)
    const identity = sequenceBy ? [...new Set([...keys, sequenceBy])] : keys
    const counted = sequenceBy && !history ? ranked(held, "rank", keys) : held
    const { comparable } = sparkDialect(columns)
    const values = [
      ...identity.map((name, index) => `${quote(name)} AS key${index}`),
      ...(sequenceBy
        ? columns.map((column, index) => `${comparable(quote(column.name), column)} AS value${index}`)
        : []),
      ...(sequenceBy && hasDeletes ? [DELETED] : []),
    ]
    const compared = counted.selectExpr(...values)
    const [repeated] = yield* (sequenceBy ? compared.distinct() : compared)
      .groupBy(...identity.map((_, index) => `key${index}`))
      .count()
      .filter("count > 1")
      .limit(1)
      .collect()
    if (!repeated) return sequenceBy ? ranked(held, "row_number", history ? identity : keys) : held
    const key = identity.map((name, index) => `${name} = ${repeated[`key${index}`]}`).join(", ")
    return yield* refused(
      sequenceBy
        ? `Cannot merge into ${shown}: ${repeated.count} rows that differ have ${key}, so it is unknown which is the newest.\nGive sequence_by a column that tells them apart.`
        : `Cannot merge into ${shown}: ${repeated.count} rows have ${key}. Each key must come once.\nTo take the newest, set sequence_by.`,
    )
  })

let views = 0

/** The name of a new view of the rows. */
export const viewOf = (driver: Driver, rows: DataFrame): Effect.Effect<string, SparkError> => {
  const name = `__sparkwright_merged_${++views}`
  return Effect.as(driver.createView(rows.relation, name, true), name)
}

/** The rows that the revision's clauses are about: the new ones, or the changes that they make to a history. */
export const sourceFor = (old: DataFrame, rows: DataFrame, revision: Revision): Effect.Effect<DataFrame, SparkError> =>
  Effect.gen(function* () {
    const { driver } = rows
    if (!revision.history) return rows
    const sql = changesSql(
      revision,
      sparkDialect(revision.columns),
      yield* viewOf(driver, old),
      yield* viewOf(driver, rows),
    )
    return new DataFrame(driver, yield* driver.sql(sql))
  })
