/** Reads a target's rows and files. Folders of text are parsed here, and PostgreSQL is asked by `psql`. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { filesIn } from "../files.js"
import { parsed, targetTypes } from "./values.js"
import { columnList } from "./world.js"

const dataFiles = ({ folder }) =>
  fs.existsSync(folder) ? filesIn(folder).filter((file) => !/(^|\/)[._]/.test(file)) : []

const partitionOf = (file) => {
  const [, name, value] = file.match(/^(\w+)=([^/]*)\//) ?? []
  return name ? { [name]: value === "__HIVE_DEFAULT_PARTITION__" ? null : decodeURIComponent(value) } : {}
}

/** An empty field is null, unless it has quotes. */
const csvRecords = (text) => {
  const lines = [[]]
  for (const [, quoted, bare, end] of text.matchAll(/(?:"((?:[^"]|"")*)"|([^,\n]*))(,|\n)/gy)) {
    lines.at(-1).push(quoted?.replaceAll('""', '"') ?? (bare || null))
    if (end === "\n") lines.push([])
  }
  const [header, ...records] = lines.slice(0, -1)
  return records.map((record) => Object.fromEntries(header.map((name, index) => [name, record[index]])))
}

/** Numbers become text first, since a double cannot hold each decimal. */
const jsonRecords = (text) =>
  text
    .split("\n")
    .filter(Boolean)
    .map((line) =>
      JSON.parse(line.replace(/"(?:[^"\\]|\\.)*"|(-?\d[\d.eE+-]*)/g, (all, number) => (number ? `"${number}"` : all))),
    )

const inTextFiles = (s, world) =>
  dataFiles(world).flatMap((file) =>
    (s.format === "csv" ? csvRecords : jsonRecords)(fs.readFileSync(path.join(world.folder, file), "utf8")).map(
      (record) => ({ ...record, ...partitionOf(file) }),
    ),
  )

const inPostgres = (s, { table, postgres: { psql } }) =>
  psql(`SELECT to_regclass('${table}')`).length === 0
    ? []
    : jsonRecords(psql(`SET TIME ZONE '${s.zone}'; SELECT to_jsonb(t) FROM ${table} t`).join("\n"))

const frameOf = (s, world, spark) => {
  if (world.table) return spark.table(world.table)
  const reader = spark.read.format(s.format)
  return (s.kind === "delta" ? reader : reader.schema(columnList(targetTypes(s)))).load(world.folder)
}

/** Sail spells a timestamp of Delta's in UTC whatever the zone, so timestamps come as numbers. */
const onEngine = (s, world) =>
  !world.table && dataFiles(world).length === 0
    ? []
    : world.ask(function* (spark) {
        const texts = Object.entries(targetTypes(s)).map(
          ([name, type]) => `CAST(${type === "timestamp" ? `unix_micros(${name})` : name} AS string) AS ${name}`,
        )
        const refresh = world.table && s.engine === "spark" ? spark.sql(`REFRESH TABLE ${world.table}`) : Effect.void
        return yield* Effect.catchIf(
          Effect.zipRight(
            refresh,
            frameOf(s, world, spark)
              .selectExpr(...texts)
              .collect(),
          ),
          (error) => error.reason === "NotFound" && s.target === "absent",
          () => Effect.succeed([]),
        )
      })

/** A target that is not there has no rows. */
export const rowsIn = async (s, world) => {
  const isText = s.kind === "path" && ["csv", "json"].includes(s.format)
  const records = await (s.kind === "postgres" ? inPostgres : isText ? inTextFiles : onEngine)(s, world)
  const types = Object.entries(targetTypes(s))
  return records.map((record) =>
    Object.fromEntries(types.map(([name, type]) => [name, parsed(record[name], type, s.zone)])),
  )
}

/** The files of a target that is partitioned by the column, each with its `moment` and what tells it from a copy. */
export const partitionFiles = (s, world) =>
  dataFiles(world).map((file) => {
    const { ino, mtimeMs } = fs.statSync(path.join(world.folder, file))
    return {
      moment: parsed(partitionOf(file).moment, targetTypes(s).moment, s.zone),
      identity: `${file} ${ino} ${mtimeMs}`,
    }
  })
