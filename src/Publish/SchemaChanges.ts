/** Adds and widens the columns of one of Spark's tables, as `on_schema_change: evolve` has decided. */
import { Effect } from "effect"
import { showNullable } from "../Schema/DataType.js"
import type { Driver } from "../Spark/Driver.js"
import { quoteParts } from "../Spark/Names.js"
import type { SparkError } from "../Spark/SparkError.js"
import type { Plan } from "./Decide/Decision.js"
import { retryable } from "./Staging.js"

/** Call it once the rows are computed, so that a query that fails leaves the definition too as it was. */
export const alter = (driver: Driver, table: string, { fit, format }: Plan): Effect.Effect<void, SparkError> => {
  const [added = [], widened = []] = ["Add", "Widen"].map((tag) => fit.changes.filter(({ _tag }) => _tag === tag))
  const clauses = [
    ...(format === "delta" && widened.length > 0 ? ["SET TBLPROPERTIES ('delta.enableTypeWidening' = 'true')"] : []),
    ...widened.map(({ path, type }) => `ALTER COLUMN ${quoteParts(path)} TYPE ${showNullable(type)}`),
    ...(added.length > 0
      ? [`ADD COLUMNS (${added.map(({ path, type }) => `${quoteParts(path)} ${showNullable(type)}`).join(", ")})`]
      : []),
  ]
  // After its next commit Delta would compute a cache again by the old types, and report that failure as the write's.
  const uncache = format === "delta" && widened.length > 0 ? [`UNCACHE TABLE ${table}`] : []
  const statements = [...uncache, ...clauses.map((clause) => `ALTER TABLE ${table} ${clause}`)]
  return retryable(Effect.forEach(statements, (statement) => driver.sql(statement), { discard: true }))
}

/** Delta adds columns in the commit of the rows. Any other change to it or to Iceberg is a commit of its own. */
export const altersFirst = ({ format, fit }: Plan): boolean =>
  fit.changes.some(({ _tag }) => _tag === "Widen" || format === "iceberg")
