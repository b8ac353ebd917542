/** A Delta or Iceberg table, written by its name or by its path. */
import * as fs from "node:fs"
import { Effect } from "effect"
import { rowsOf } from "../../spark.js"
import { NOTHING, observeTable, orNothing } from "../observe.js"
import { insertOverwrite, save } from "../plain.js"
import { effectOf, givenOptions, givenPartitioning, rowsSql, targetPartitioning } from "../situation.js"

const isDeltaPath = (s) => s.kind === "delta" && s.address === "path"
const USER_METADATA = "spark.databricks.delta.commitInfo.userMetadata"

/** A statement takes no options, so `userMetadata` goes by the session. */
const merge = (s, twin, plain, columns) =>
  Effect.gen(function* () {
    const names = columns.map(({ name }) => name)
    const { userMetadata } = givenOptions(s, twin)
    if (userMetadata)
      yield* Effect.acquireRelease(plain.conf.set(USER_METADATA, userMetadata), () =>
        Effect.orDie(plain.driver.sql(`RESET ${USER_METADATA}`)),
      )
    yield* plain.driver.sql(
      `MERGE INTO ${twin.table} t USING (${rowsSql(columns, s)}) s ON t.id = s.id
       WHEN MATCHED THEN UPDATE SET ${names.map((name) => `${name} = s.${name}`)}
       WHEN NOT MATCHED THEN INSERT (${names}) VALUES (${names.map((name) => `s.${name}`)})`,
    )
  }).pipe(Effect.scoped)

/**
 * - A merge is `MERGE INTO`.
 * - All else in Delta is `save` or `saveAsTable` with the same options, under the dynamic one for `overwrite_partitions`.
 * - `saveAsTable` would replace an Iceberg table's definition, so its overwrites are `INSERT OVERWRITE`. Plain Spark
 *   cannot create one at a path, so the plain twin always goes by its name.
 */
const writePlainly = (s, twin, { plain }, columns) => {
  const [effect, query] = [effectOf(s), rowsSql(columns, s)]
  if (effect === "nothing") return Effect.void
  if (effect === "merge") return merge(s, twin, plain, columns)
  if (s.kind === "iceberg" && (effect === "overwrite" || effect === "dynamic"))
    return insertOverwrite(plain, twin.table, query, effect === "dynamic" ? "dynamic" : "static")
  return save(plain, query, isDeltaPath(s) ? { path: twin.path } : { table: twin.table }, {
    mode: effect === "create" ? "error" : s.mode,
    format: s.format,
    options: givenOptions(s, twin),
    partitionBy: s.partitionBy === "omitted" ? targetPartitioning(s) : givenPartitioning(s),
  })
}

export const lakehouse = {
  locate: (s, twin, { database, warehouse }) => {
    if (isDeltaPath(s)) return { ...twin, table: `delta.\`${twin.path}\`` }
    return s.kind === "delta"
      ? { ...twin, table: `${database}.${twin.name}`, path: `${warehouse}/${database}.db/${twin.name}` }
      : { ...twin, table: `iceberg.${database}.${twin.name}`, path: `${warehouse}/iceberg/${database}/${twin.name}` }
  },

  build: (s, twin, { plain }, columns) =>
    plain.driver.sql(
      `CREATE TABLE ${twin.table} USING ${s.format} ${s.partitions === "none" ? "" : "PARTITIONED BY (part)"}
       COMMENT 'Prices' TBLPROPERTIES ('team' = 'shop') AS ${rowsSql(columns)}`,
    ),

  frame: (_, twin, spark) => spark.table(twin.table),

  send: (s, twin, writer) => (s.address === "path" ? writer.save(twin.path) : writer.saveAsTable(twin.table)),

  writePlainly,

  observe: (s, twin, _, spark) =>
    Effect.gen(function* () {
      if (s.address === "path" && !fs.existsSync(twin.path)) return NOTHING
      // The catalog does not hear of a write to the path.
      if (s.kind === "iceberg" && s.address === "path") yield* spark.sql(`REFRESH TABLE ${twin.table}`)
      const found = yield* observeTable(spark, twin.table)
      if (s.option !== "userMetadata") return found
      const [{ userMetadata }] = yield* rowsOf(spark, `DESCRIBE HISTORY ${twin.table} LIMIT 1`)
      return { ...found, definition: { ...found.definition, userMetadata } }
    }).pipe(orNothing),
}
