/** Text that stands for a time or a number sorts as those do only while it has one form. */
import { Effect } from "effect"
import { isText, quote } from "../../Schema/DataType.js"
import { col, fn } from "../../Spark/Column.js"
import type { DataFrame } from "../../Spark/DataFrame.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import type { Revision } from "./Clauses.js"
import { oldRows, type Site } from "./OldRows.js"

/**
 * SQL that is equal for two such texts if they sort rightly, and null for other text. A fraction may come and go before
 * an offset or the end, but not before a Z, which sorts after the point and the digits.
 */
export const formOf = (text: string): string =>
  `CASE WHEN ${text} = '' OR ${text} RLIKE '^[0-9]+$' THEN CAST(length(${text}) AS string)
    WHEN ${text} RLIKE '^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]' THEN concat(substring(${text}, 11, 1),
      CASE WHEN substring(${text}, 13, 1) = ':' THEN 'short hour' ELSE '' END,
      CASE WHEN ${text} LIKE '%Z' THEN CAST(length(${text}) AS string) ELSE regexp_replace(substring(${text}, 12), '^[0-9:.]+', '') END) END`

export const requireOrdered = (
  site: Site,
  rows: DataFrame,
  { columns, sequenceBy }: Revision,
  withStored: boolean,
): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    if (sequenceBy === undefined || !isText(columns.find(({ name }) => name === sequenceBy)?.type)) return
    const value = quote(sequenceBy)
    const samples = (some: DataFrame) =>
      some
        .selectExpr(`${formOf(value)} AS form`, `${value} AS value`)
        .filter("form IS NOT NULL")
        .groupBy("form")
        .agg(fn("min", col("value")).alias("value"))
        .limit(2)
        .collect()
    const given = yield* samples(rows)
    const [one, ...others] = [
      ...given,
      ...(given.length === 1 && withStored ? yield* samples(yield* oldRows(site)) : []),
    ]
    const other = others.find(({ form }) => form !== one?.form)
    if (other)
      yield* refused(
        `Cannot merge into ${site.target.shown}: ${sequenceBy} is text, and "${one?.value}" and "${other.value}" differ in form, so its order is not that of times or numbers.\nCast it to a timestamp or a number in your query${withStored ? ", and give the target that type" : ""}.`,
      )
  })
