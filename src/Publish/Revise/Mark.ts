/** Finds the range that an incremental write loads, from its target or from the run's backfill, and takes those rows. */
import { Effect, type Scope } from "effect"
import { quote, type StructField } from "../../Schema/DataType.js"
import { expr } from "../../Spark/Column.js"
import type { Relation } from "../../Spark/Connect/spark_connect_pb.js"
import { ask, identifier } from "../../Spark/Database.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import type { Driver } from "../../Spark/Driver.js"
import { quoteText } from "../../Spark/Names.js"
import { type Amount, amountOf, type Backfill, hasRange, isMerging } from "../../Spark/Revision.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { columnOf, isRebuild } from "../Decide/ForRevision.js"
import { refuseValue } from "../Decide/Refusal.js"
import { orRefusal } from "../Rows.js"
import { sameName } from "../Target.js"
import {
  comparedAs,
  DATED,
  givenBound,
  isBefore,
  kindOf,
  type Range,
  shifted,
  textSql,
  tidy,
  within,
} from "./Bounds.js"
import { columnSql, oldRows, partitionValues, type Site } from "./OldRows.js"
import { formOf } from "./TextOrder.js"

/** Times with their offsets in the session's zone. Other bounds are as they were. */
export const placed = (
  driver: Driver,
  texts: ReadonlyArray<string>,
  type: string,
): Effect.Effect<ReadonlyArray<string>, SparkError> =>
  type !== "timestamp" || texts.length === 0
    ? Effect.succeed(texts)
    : Effect.gen(function* () {
        const each = textSql("CAST(given AS timestamp)", type)
        const query = `SELECT transform(array(${texts.map(quoteText).join(", ")}), given -> ${each}) AS times`
        const [row] = yield* new DataFrame(driver, yield* driver.bind(query)).collect()
        return Array.from(row?.times as Iterable<string>, (text) => tidy(text, type))
      })

/** The least or the greatest value in some rows, as a bound. */
export const extreme = (
  rows: DataFrame,
  which: "min" | "max",
  value: string,
  type: string,
): Effect.Effect<string | undefined, SparkError> =>
  Effect.map(rows.selectExpr(`${textSql(`${which}(${value})`, type)} AS bound`).collect(), ([row]) =>
    typeof row?.bound === "string" ? tidy(row.bound, type) : undefined,
  )

const greatest = (site: Site, range: Range): Effect.Effect<string | undefined, SparkError> =>
  Effect.gen(function* () {
    const { driver, target, write, isEmpty } = site
    const { column, type } = range
    if (isEmpty) return undefined
    if (target.kind === "database" && target.postgres) {
      const [row] = yield* ask(
        driver,
        write.options,
        `SELECT max(${identifier(column)})::text AS bound FROM ${target.postgres.table}`,
      )
      if (typeof row?.bound !== "string") return undefined
      if (/infinity|NaN|BC$/i.test(row.bound))
        return yield* refused(`${target.shown} has the ${column} ${row.bound}, from which no load can go on.`)
      const [bound] = yield* placed(
        driver,
        [type === "timestamp_ntz" ? row.bound.replace(/(?<=:.*)[+-].*/, "") : row.bound],
        type,
      )
      return bound
    }
    const value = columnSql(site, range)
    const partitions = yield* partitionValues(site, range)
    const last = partitions && (yield* extreme(partitions, "max", "value", type))
    if (partitions && last !== undefined) {
      const fromLast = { ...range, from: last }
      const names = (yield* partitions.filter(within(fromLast, "value")).collect()).map(({ name }) => String(name))
      const rows = (yield* oldRows(site, { partitions: names })).filter(within(fromLast, value))
      // A partition may be there without a row.
      if ((yield* rows.selectExpr("1").limit(1).collect()).length > 0) return last
    }
    return yield* extreme(yield* oldRows(site), "max", value, type)
  })

/** As a column has in the rows from before it was added. */
const hasNulls = (site: Site, range: Range): Effect.Effect<boolean, SparkError> =>
  Effect.gen(function* () {
    const { driver, target, write } = site
    if (target.kind === "database" && target.postgres) {
      const query = `SELECT 1 AS found FROM ${target.postgres.table} WHERE ${identifier(range.column)} IS NULL LIMIT 1`
      return (yield* ask(driver, write.options, query)).length > 0
    }
    const found = yield* (yield* partitionValues(site, range))?.filter("value IS NULL").collect() ?? Effect.void
    const partitions = found ? found.map(({ name }) => String(name)) : undefined
    if (partitions?.length === 0) return false
    const rows = (yield* oldRows(site, { partitions })).filter(`${columnSql(site, range)} IS NULL`)
    return (yield* rows.selectExpr("1").limit(1).collect()).length > 0
  })

const UNORDERED =
  "and text is in the order of time only if it starts with a date such as 2026-03-01, has one form throughout, and has no offset from UTC.\nCast the column to a date, a timestamp or a number in your query."

const fromMark = (site: Site, open: Range): Effect.Effect<Range, SparkError> =>
  Effect.gen(function* () {
    const { driver, target, write } = site
    const { earlier } = write.entry
    // The write that got no answer may have moved the mark.
    if (earlier?.phase === "sent" && earlier.revised?.range) return { ...open, ...earlier.revised.range }
    const most = yield* greatest(site, open)
    if (most === undefined) return open
    if (kindOf(open.type) === "text" && !new RegExp(DATED).test(most))
      return yield* refused(`${target.shown} has the ${open.column} "${most}", ${UNORDERED}`)
    if (/^(NaN|Infinity)$/.test(most))
      return yield* refused(`${target.shown} has the ${open.column} ${most}, from which no load can go on.`)
    if (kindOf(open.type) !== "number" && Date.parse(most.slice(0, 10)) > Date.now() + 2 * 86_400_000)
      yield* Effect.logWarning(
        `${target.shown} has the ${open.column} ${most}, which is in the future, so rows before that are no longer loaded. If that is a mistake, mend the source and backfill, or use --full-refresh.`,
      )
    if (write.mode === "append") return { ...open, after: most }
    const lookback = amountOf(write.incremental?.lookback ?? 0) as Amount
    // Sail gives the times of Delta in UTC.
    const [last = most] = driver.info.engine === "sail" ? yield* placed(driver, [most], open.type) : []
    const mark = yield* orRefusal(() => shifted(last, open.type, lookback, -1))
    const [from = mark] = mark === last ? [] : yield* placed(driver, [mark], open.type)
    return { ...open, from }
  })

/** The ends that the user gave, as values of the column. */
export const givenRange = (driver: Driver, open: Range, backfill: Backfill): Effect.Effect<Range, SparkError> =>
  Effect.gen(function* () {
    const ends = (["from", "to"] as const).filter((end) => backfill[end] !== undefined)
    const given = yield* orRefusal(() => ends.map((end) => givenBound(`--${end}`, backfill[end] ?? "", open)))
    const bounds = yield* placed(driver, given, open.type)
    const range: Range = { ...open, ...Object.fromEntries(ends.map((end, index) => [end, bounds[index]])) }
    if (range.from !== undefined && range.to !== undefined && !isBefore(range.from, range.to, range.type))
      return yield* refused(
        `--to ${backfill.to} is not after --from ${backfill.from}, so the range is empty.\nIt ends just before --to.`,
      )
    return range
  })

export const rangeFor = (site: Site): Effect.Effect<Range, SparkError> =>
  Effect.gen(function* () {
    const { driver, target, write, plan } = site
    const { backfill = {} } = write
    const open = yield* orRefusal(() => columnOf(target, write, plan))
    if (backfill.fullRefresh) return open
    const goesByRange = !isMerging(write.mode) || (write.mode === "merge" && write.merge?.deleteMissing)
    if (!site.isEmpty && goesByRange && !write.piece && (yield* hasNulls(site, open)))
      return yield* refused(
        `${target.shown} has rows with a null in ${open.column}. No range holds them, so they could be loaded twice, and would never be removed.\nRebuild it with --full-refresh, or give them a value.`,
      )
    if (!hasRange(backfill)) return yield* fromMark(site, open)
    const range = yield* givenRange(driver, open, backfill)
    if (range.from !== undefined && !write.piece) yield* warnOfGap(site, open, range.from)
    return range
  })

/** The incremental column of the rows as they were given, with the SQL by which it is compared. */
export const givenColumn = (
  { write }: Site,
  { column, type }: Range,
): { readonly name: string; readonly value: string } => {
  const field = write.rows.fields.find(({ name }) => sameName(name, column)) as StructField
  return { ...field, value: comparedAs(quote(field.name), field.type, type) }
}

const warnOfGap = (site: Site, open: Range, from: string) =>
  Effect.gen(function* () {
    const after = yield* greatest(site, open)
    if (after !== undefined && !isBefore(after, from, open.type)) return
    const gap = within({ ...open, ...(after === undefined ? {} : { after }), to: from }, givenColumn(site, open).value)
    const left = yield* new DataFrame(site.driver, site.write.relation).filter(gap).selectExpr("1").limit(1).collect()
    if (left.length > 0)
      yield* Effect.logWarning(
        `${site.target.shown} ${after === undefined ? "is empty" : `ends at ${after}`}, and the source has more rows before ${from}. Later runs go on from this backfill, so only another one will load them.`,
      )
  })

/**
 * Text that does not sort by time among the rest. Before the mark it is looked for `near`, in ranges that a source can
 * filter by: from the day before, which an offset may give, and where empty text, epochs and day-first dates sort.
 */
const misplacedIn = ({ from, after, to }: Range, value: string) => {
  const mark = to === undefined ? (from ?? after ?? "") : ""
  const test = [
    `NOT ${value} RLIKE ${quoteText(DATED)}`,
    `${value} RLIKE '[:.][0-9]+ ?[+-][0:]*[1-9][0-9:]*$'`,
    ...(mark.length > 10 ? [`coalesce(${formOf(value)} <> ${formOf(quoteText(mark))}, false)`] : []),
  ].join(" OR ")
  const eve = mark.length > 10 ? shifted(mark.slice(0, 10), "date", { size: "1", unit: "day" }, -1) : undefined
  const near = [
    `${value} < '1900'`,
    `(${value} >= '20' AND ${value} < '200')`,
    ...(eve ? [`${value} >= ${quoteText(eve)}`] : []),
  ]
  return { test, near: near.join(" OR ") }
}

/** Those of the rows that pass the writer's checks. */
export const checked = (site: Site, rows: Relation): Effect.Effect<Relation, SparkError, Scope.Scope> => {
  const { gate, piece = 0, backfill } = site.write
  const stored =
    site.isEmpty || isRebuild(site.write)
      ? Effect.succeed(undefined)
      : Effect.map(oldRows(site), ({ relation }) => relation)
  return gate ? gate({ rows, piece, stored, isBackfill: hasRange(backfill) }) : Effect.succeed(rows)
}

/** The rows in the range that pass their checks. One that has no place in the column's order fails whatever computes it. */
export const rowsIn = (site: Site, range: Range): Effect.Effect<DataFrame, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const { driver, write, target } = site
    const { name, value } = givenColumn(site, range)
    const [column, condition] = [quote(name), within(range, value)]
    const all = new DataFrame(driver, write.relation)
    const misplaced = kindOf(range.type) === "text" ? misplacedIn(range, value) : undefined
    // The first piece has taken the nulls, if a check sets them aside.
    const taken = write.piece ? condition : `(${condition}) OR ${value} IS NULL`
    const filter =
      misplaced && !write.piece ? `(${taken} OR ${misplaced.near}) AND (${taken} OR ${misplaced.test})` : taken
    const { relation } = condition === "true" ? all : all.filter(filter)
    const sound = new DataFrame(driver, yield* checked(site, relation))
    const before = `A row for ${target.shown} has the ${name} `
    const isNull = refuseValue(
      before,
      column,
      `, so no incremental load could tell whether it is new.\nGive it a value in your query, filter it out, or quarantine it with a not_null check.`,
    )
    const isOdd = misplaced
      ? ` WHEN ${misplaced.test} THEN ${refuseValue(`${before}"`, column, `", ${UNORDERED}`)}`
      : ""
    const isEndless = /^(float|double)$/.test(range.type)
      ? ` WHEN ${value} >= double('Infinity') THEN ${refuseValue(before, column, ", from which no load could go on.\nFilter it out in your query.")}`
      : ""
    return sound.withColumn(
      name,
      expr(`CASE WHEN ${column} IS NULL THEN ${isNull}${isOdd}${isEndless} ELSE ${column} END`),
    )
  })
