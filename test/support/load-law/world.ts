/** The place of one situation: its target, and the pipeline that loads it. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { component, folder, pipelineFile, sql } from "../files.js"
import { SESSION } from "../run-laws/product.js"
import { onSpark } from "../spark.js"
import { DELETE_WHEN, isKeyed, keysOf, sequenceOf, sourceTypes, targetTypes, updatedOf } from "./values.js"

export const settingsOf = (engine, { settings = {} }, zone = "UTC") => {
  const inZone = { "spark.sql.session.timeZone": zone }
  return engine === "sail"
    ? { engine, spark_conf: inZone }
    : { ...settings, spark_conf: { ...SESSION, ...settings.spark_conf, ...inZone } }
}

const locate = (s, root, name) => {
  const warehouse = path.resolve("spark-warehouse")
  if (s.kind === "postgres") return { table: name }
  if (s.address === "path") return { folder: `${root}/target` }
  if (s.kind === "iceberg") return { table: `iceberg.${name}.t`, folder: `${warehouse}/iceberg/${name}/t/data` }
  if (s.engine === "sail") return { table: `${name}.t`, folder: `${warehouse}/sail/${name}.db/t` }
  return { table: `${name}.t`, folder: s.kind === "external" ? `${root}/target` : `${warehouse}/${name}.db/t` }
}

export const columnList = (types, spelt = {}) =>
  Object.entries(types)
    .map(([name, type]) => `${name} ${spelt[type] ?? type}`)
    .join(", ")

const create = (s, world) => {
  if (s.kind === "postgres") {
    const key = s.target === "with a primary key" ? `, PRIMARY KEY (${s.keys})` : ""
    return world.postgres.psql(`CREATE TABLE ${world.table} (${columnList(targetTypes(s), { string: "text" })}${key})`)
  }
  const statement = [
    `CREATE TABLE ${world.table} (${columnList(targetTypes(s))}) ${s.kind === "hive" ? "STORED AS" : "USING"} ${s.format}`,
    s.partitions === "none" ? "" : `PARTITIONED BY (${s.partitions})`,
    s.kind === "external" ? `LOCATION '${world.folder}'` : "",
  ]
  return world.ask(function* (spark) {
    if (s.kind !== "iceberg") yield* spark.sql(`CREATE DATABASE ${world.name}`)
    yield* spark.sql(statement.join(" "))
  })
}

export const makeWorld = async (s, site) => {
  const root = folder()
  const name = path.basename(root)
  const settings = settingsOf(s.engine, site, s.zone)
  // Sail finds the tables that there are when a session starts.
  const ask = (body) =>
    s.engine === "sail"
      ? onSpark(body, settings)
      : Effect.runPromise(Effect.gen(() => body(site.sessions[`spark ${s.zone}`])))
  const world = { root, name, settings, ask, postgres: site.postgres, ...locate(s, root, name) }
  if (s.target !== "absent") await create(s, world)
  return world
}

const placeOf = (s, world) => {
  if (s.kind === "postgres") return { format: "jdbc", options: { ...world.postgres.options, dbtable: world.table } }
  return {
    ...(world.table ? { table: world.table } : { path: world.folder }),
    ...(s.kind !== "hive" && { format: s.format }),
    ...(s.partitions !== "none" && { partition_by: [s.partitions] }),
  }
}

const writerOf = (s, world) => ({
  input_view: "given",
  ...placeOf(s, world),
  ...(s.mode !== "default" && { mode: s.mode }),
  ...(s.incremental === "yes" && {
    incremental: { column: "moment", ...(s.lookback !== "none" && { lookback: Number(s.lookback) || s.lookback }) },
  }),
  ...(isKeyed(s) && {
    merge_keys: keysOf(s),
    sequence_by: sequenceOf(s),
    delete_when: DELETE_WHEN[s.deleteWhen]?.sql,
    delete_missing: s.deleteMissing === "yes" || undefined,
    update_columns: updatedOf(s),
  }),
})

const literal = (value) =>
  value === null ? "CAST(NULL AS string)" : `'${String(value).replace(/[\\']/g, "\\$&").replaceAll("\n", "\\n")}'`

/** Both kinds of source hold text, which the view `given` casts. */
const readersOf = (s, world, rows) => {
  const types = sourceTypes(s)
  const names = Object.keys(types)
  const select = `SELECT ${names.map((name) => `CAST(${name} AS ${types[name]}) AS ${name}`).join(", ")} FROM`
  // A source of no rows still needs one to have columns.
  const [held, filter] = rows.length > 0 ? [rows, ""] : [[{ id: 0 }], " WHERE id <> '0'"]
  const texts = held.map((row) => names.map((name) => row[name]?.toString() ?? null))
  if (s.source === "literal")
    return [sql("given", `${select} (VALUES ${texts.map((row) => `(${row.map(literal)})`)}) AS raw(${names})${filter}`)]
  const file = `${world.root}/source.json`
  const records = texts.map((row) => Object.fromEntries(names.map((name, index) => [name, row[index]])))
  fs.writeFileSync(file, records.map((record) => `${JSON.stringify(record)}\n`).join(""))
  const schema = names.map((name) => `${name} string`).join(", ")
  return [
    component("raw", "Read", { path: file, format: "json", schema, output_view: "raw" }),
    sql("given", `${select} raw${filter}`),
  ]
}

/** Puts the source in place, and gives the pipeline's file. */
export const writePipeline = (s, world, rows) =>
  pipelineFile(world.root, [...readersOf(s, world, rows), component("load", "Write", writerOf(s, world))], {
    spark: world.settings,
    hooks: { logging: { output: `${world.root}/log.jsonl` } },
  })
