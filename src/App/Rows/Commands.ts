/** The rows that a SQL command would leave in a table that is not there yet, for the few forms in which that is plain. */
import { Effect, Either } from "effect"
import { parseColumns, quote, showNullable } from "../../Schema/DataType.js"
import { col } from "../../Spark/Column.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import type { Driver } from "../../Spark/Driver.js"
import * as Relation from "../../Spark/Relation.js"
import { amend, type SparkError } from "../../Spark/SparkError.js"
import { closerOf, tokenize } from "../../Spark/Sql/Tokens.js"
import type { Statement } from "../../Spark/SqlText.js"

/** `before` stands in for the table so far. Gives `undefined` where only Spark could tell. */
export const rowsAfter = (
  driver: Driver,
  { source: { text, params }, verb, writes, queryAt, impact }: Statement,
  before: DataFrame | undefined,
): Effect.Effect<DataFrame | undefined, SparkError> =>
  Effect.gen(function* () {
    const [table, another] = writes
    if (!table || another) return undefined
    const rest = tokenize(text).filter(({ start }) => start >= table.end)
    const [next] = rest
    const query = (from: number) =>
      Effect.mapBoth(driver.sql(text.slice(from), params), {
        onSuccess: (relation) => new DataFrame(driver, relation),
        onFailure: (error) => amend(error, { sql: { text, offset: from + (error.sql?.offset ?? 0) } }),
      })

    if (verb === "create" || verb === "replace") {
      if (before && impact !== "replaces" && /^\s*create\s+\w+\s+if\b/i.test(text)) return before
      if (next?.word !== "(") return queryAt === undefined ? undefined : yield* query(queryAt)
      // Partition columns move to the end, which an INSERT goes by.
      if (queryAt !== undefined || rest.some(({ word }) => word === "partitioned")) return undefined
      const columns = Either.try(() => parseColumns(text.slice(next.end, rest[closerOf(rest, 0)]?.start)))
      return Either.isRight(columns) ? new DataFrame(driver, Relation.empty(columns.right)) : undefined
    }
    if (!before) return undefined
    if (verb === "truncate" && impact === "replaces") return before.limit(0)
    if (verb !== "insert" || !next || !/^(select|with|values)$/.test(next.word)) return undefined
    const { fields } = yield* before.schema
    const added = (yield* query(next.start))
      .toDF(...fields.map(({ name }) => name))
      .select(...fields.map(({ name, type }) => col(quote(name)).cast(showNullable(type)).alias(name)))
    return impact === "adds" ? before.union(added) : added
  })
