/** A managed, external, Hive-format or bucketed table of files. */
import * as fs from "node:fs"
import { isDeepStrictEqual } from "node:util"
import { Effect } from "effect"
import { rowsOf } from "../../spark.js"
import { COLUMN_DEFAULT } from "../fitting.js"
import { observeTable, orNothing } from "../observe.js"
import { insertOverwrite, save } from "../plain.js"
import {
  effectOf,
  givenColumns,
  givenOptions,
  givenPartitioning,
  rowsSql,
  targetColumns,
  targetPartitioning,
} from "../situation.js"
import { PARTITIONS } from "../values.js"

const partitioningAfter = (s) => (s.partitionBy === "other" ? givenPartitioning(s) : targetPartitioning(s))

const partitionsLast = (columns, partitionBy) =>
  columns.toSorted((a, b) => partitionBy.indexOf(a.name) - partitionBy.indexOf(b.name))

const signature = (columns, partitionBy) => [
  partitionBy,
  partitionsLast(columns, partitionBy).map(({ name, type }) => [name, type]),
]

export const keepsColumns = (s) =>
  effectOf(s) !== "redefine" ||
  isDeepStrictEqual(
    signature(givenColumns(s), partitioningAfter(s)),
    signature(targetColumns(s), targetPartitioning(s)),
  )

const storageOf = (s) => {
  if (s.kind !== "hive") return `USING ${s.format}${s.format === "csv" ? " OPTIONS (header 'true', sep '|')" : ""}`
  return `${s.format === "textfile" ? "ROW FORMAT DELIMITED FIELDS TERMINATED BY '|' " : ""}STORED AS ${s.format}`
}

const createSql = (s, twin, columns, partitionBy, { buckets }) => {
  const extras = { id: " COMMENT 'The key'", note: s.history === "column default" ? ` DEFAULT ${COLUMN_DEFAULT}` : "" }
  const list = partitionsLast(columns, partitionBy).map(({ name, type }) => `${name} ${type}${extras[name] ?? ""}`)
  return [
    `CREATE TABLE ${twin.table} (${list}) ${storageOf(s)}`,
    partitionBy.length > 0 ? `PARTITIONED BY (${partitionBy})` : "",
    s.kind === "bucketed" && buckets ? "CLUSTERED BY (id) SORTED BY (id) INTO 2 BUCKETS" : "",
    s.kind === "external" ? `LOCATION '${twin.path}'` : "",
    "COMMENT 'Prices' TBLPROPERTIES ('team' = 'shop')",
  ].join(" ")
}

const fillSql = (s, twin, columns) => {
  const { old, given } = PARTITIONS[s.partitions]
  const insert = `INSERT INTO ${twin.table} ${rowsSql(partitionsLast(columns, targetPartitioning(s)))}`
  const add = (value) => `ALTER TABLE ${twin.table} ADD PARTITION (part = ${value}) LOCATION '${twin.folder}/elsewhere'`
  return (
    {
      "dropped partition": [insert, `ALTER TABLE ${twin.table} DROP PARTITION (part = ${old[0]})`],
      "partition elsewhere": [add(old[1]), insert],
      "empty partition elsewhere": [insert, add(given[1])],
    }[s.history] ?? [insert]
  )
}

const runAll = (plain, statements) => Effect.forEach(statements, (statement) => plain.driver.sql(statement))

/**
 * - A new table is `saveAsTable`, and so is an append, unless buckets or Hive's format need `INSERT INTO`.
 * - `overwrite_partitions` is a dynamic `INSERT OVERWRITE`.
 * - An overwrite keeps the definition, which `saveAsTable` would drop, so it is a static `INSERT OVERWRITE`. With other
 *   columns, and on Hive's partitions, where every insert is dynamic, the table is made anew by its own clauses.
 */
const writePlainly = (s, twin, { plain }, columns) => {
  const [effect, partitionBy] = [effectOf(s), partitioningAfter(s)]
  const inOrder = rowsSql(partitionsLast(columns, partitionBy), s)
  const insert = `INSERT INTO ${twin.table} ${inOrder}`
  const how = { format: s.format, options: givenOptions(s, twin), partitionBy }
  const target = { table: twin.table }
  if (effect === "nothing") return Effect.void
  if (effect === "create") return save(plain, rowsSql(columns, s), target, how)
  if (effect === "dynamic") return insertOverwrite(plain, twin.table, inOrder, "dynamic")
  if (effect === "append")
    return s.kind === "hive" || s.kind === "bucketed"
      ? plain.driver.sql(insert)
      : save(plain, inOrder, target, { ...how, mode: "append" })
  if (keepsColumns(s) && !(s.kind === "hive" && partitionBy.length > 0))
    return insertOverwrite(plain, twin.table, inOrder, "static")
  // Dropping an external table would leave its files.
  fs.rmSync(twin.path, { recursive: true })
  return runAll(plain, [
    `DROP TABLE ${twin.table}`,
    createSql(s, twin, columns, partitionBy, { buckets: keepsColumns(s) }),
    insert,
  ])
}

export const fileTable = {
  locate: (s, twin, { database, warehouse }) => ({
    ...twin,
    table: `${database}.${twin.name}`,
    path: s.kind === "external" ? twin.path : `${warehouse}/${database}.db/${twin.name}`,
  }),

  build: (s, twin, { plain }, columns) =>
    runAll(plain, [
      createSql(s, twin, columns, targetPartitioning(s), { buckets: true }),
      ...fillSql(s, twin, columns),
    ]),

  frame: (_, twin, spark) => spark.table(twin.table),

  send: (_, twin, writer) => writer.saveAsTable(twin.table),

  writePlainly,

  observe: (_s, twin, _lane, spark) =>
    Effect.gen(function* () {
      const found = yield* observeTable(spark, twin.table)
      if (found.definition.partitioning.length === 0) return found
      const partitions = (yield* rowsOf(spark, `SHOW PARTITIONS ${twin.table}`)).map((row) => row.partition).sort()
      return { ...found, definition: { ...found.definition, partitions } }
    }).pipe(orNothing),
}
