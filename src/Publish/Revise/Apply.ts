/** A merge as plain queries: what becomes of each old row, and which rows are added. For targets that have no merge of their own. */
import { Effect } from "effect"
import { quote, type StructField, showNullable } from "../../Schema/DataType.js"
import { expr, lit } from "../../Spark/Column.js"
import type { DataFrame } from "../../Spark/DataFrame.js"
import type { SparkError } from "../../Spark/SparkError.js"
import type { Column } from "../Target.js"
import { all, clausesOf, type Revision, sparkDialect } from "./Clauses.js"
import { FILE } from "./OldRows.js"

/** The column that says what becomes of an old row: `updated`, `deleted`, or null. */
export const FATE = "__sparkwright_fate"
const MATCHED = "__sparkwright_matched"

export interface Applied {
  /** Each old row as it would be if it stayed, with `FATE`, and with `FILE` if it had that. */
  readonly old: DataFrame
  readonly inserted: DataFrame
  /** Those that stay of some of `old`, and the inserted ones. */
  readonly result: (some: DataFrame) => DataFrame
}

/** `source` is what `sourceFor` gives. `defaults` fill the columns that it lacks. */
export const apply = (
  old: DataFrame,
  source: DataFrame,
  revision: Revision,
  defaults: ReadonlyArray<Column> = [],
): Effect.Effect<Applied, SparkError> =>
  Effect.map(old.schema, ({ fields }) => {
    const { on, deleteIf, updateIf, updated, insertIf, missingIf } = clausesOf(revision, sparkDialect(revision.columns))
    const columns = fields.filter(({ name }) => name !== FILE)
    const [t, s] = [old.alias("t"), source.withColumn(MATCHED, lit(true)).alias("s")]
    const hasKeys = revision.keys.length > 0
    const [isMatched, isUpdated] = [`s.${MATCHED} IS NOT NULL`, hasKeys && all(`s.${MATCHED} IS NOT NULL`, updateIf)]
    const fates = [
      ...(isUpdated ? [`WHEN ${isUpdated} THEN 'updated'`] : []),
      ...(deleteIf ? [`WHEN ${all(isMatched, deleteIf)} THEN 'deleted'`] : []),
      ...(missingIf ? [`WHEN ${all(hasKeys && `s.${MATCHED} IS NULL`, missingIf)} THEN 'deleted'`] : []),
    ]
    const after = (hasKeys ? t.join(s, expr(on), "left") : t).select(
      ...fields.map(({ name }) =>
        expr(
          isUpdated && updated.includes(name)
            ? `CASE WHEN ${isUpdated} THEN s.${quote(name)} ELSE t.${quote(name)} END`
            : `t.${quote(name)}`,
        ).alias(name),
      ),
      expr(fates.length > 0 ? `CASE ${fates.join(" ")} END` : "CAST(NULL AS string)").alias(FATE),
    )
    const insertedValue = ({ name, type }: StructField) =>
      revision.columns.some((column) => column.name === name)
        ? `s.${quote(name)}`
        : `CAST(${defaults.find((column) => column.name === name)?.default ?? "NULL"} AS ${showNullable(type)})`
    const unmatched = hasKeys && !revision.history ? s.join(t, expr(on), "anti") : s
    const inserted = unmatched
      .filter(insertIf)
      .select(...columns.map((field) => expr(insertedValue(field)).alias(field.name)))
    return {
      old: after,
      inserted,
      result: (some) =>
        some
          .filter(`${FATE} IS NULL OR ${FATE} = 'updated'`)
          .select(...columns.map(({ name }) => quote(name)))
          .union(inserted),
    }
  })
