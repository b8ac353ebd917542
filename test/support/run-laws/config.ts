/** Spells a generated pipeline as the components of a config file, in one world. */
import * as fs from "node:fs"
import * as path from "node:path"
import { component } from "../files.js"
import { hasPython, isPath, storeOf } from "./pipeline.js"
import { revisingConfig } from "./revising.js"

export const COLUMNS = "id INT, n INT"
const OWN = path.join(import.meta.dirname, "components.ts")
const MODULE = "law_components"
const RETRY = { max_attempts: 2, initial_delay_seconds: 0.01, retry_on_exceptions: ["Exception"] }

/** A table's folder is in that of its database. Any other has a parent of its own, which a file can block. */
export const folderOf = (world, { name, table }, via = "path") =>
  path.join(world.root, via === "symlink" ? "link" : "real", ...(table ? ["db", name] : [name, "data"]))

export const catalogName = ({ store, via, maker }) =>
  via === "table" ? store : `${store}_${via.replaceAll(" ", "_")}${maker ?? ""}`

/** SQL cannot call one by a qualified name, so it is defined both in the world's database and in `default`. */
export const tableFunctionName = (world, store) => `${world.name}_${store}_rows`

export const flagOf = (world, step) => path.join(world.root, `fail-${step.id}.json`)

const FORMS = {
  plain: (from) => `SELECT id, n FROM ${from}`,
  "after values": (from) => `SELECT id, n FROM VALUES (1) k(one), ${from}`,
  subquery: (from) => `SELECT id, n FROM (SELECT * FROM ${from}) inner_rows`,
  cte: (from) => `SELECT * FROM (WITH kept AS (SELECT id, n FROM ${from}) SELECT * FROM kept)`,
  identifier: (from, name) => FORMS.plain(name ? `IDENTIFIER('${name}')` : from),
  quoted: (from, name) => FORMS.plain(name ? `/* FROM other */ ${name.toUpperCase().replace(/\w+/g, "`$&`")}` : from),
}

/** How one step names things. After `USE` it leaves out the database. */
const namesFor = (world, pipeline, step) => {
  const inDatabase = pipeline.steps.some(({ kind, id }) => kind === "use" && id < step.id)
  const table = (ref) => ref.view ?? `${inDatabase ? "" : `${world.name}.`}${catalogName(ref)}`
  const format = (ref) => storeOf(pipeline, ref.store).format
  const folder = (ref) => folderOf(world, storeOf(pipeline, ref.store), ref.via)
  const select = (ref, form) => {
    if (isPath(ref)) return FORMS[form](`${format(ref)}.\`${folder(ref)}\``)
    if (ref.via === "table function") return FORMS[form](`${tableFunctionName(world, ref.store)}()`)
    if (ref.via === "scalar function") return `SELECT 0 AS id, ${table(ref)}() AS n`
    return FORMS[form](table(ref), table(ref))
  }
  const query = ({ from, form, add, zoned, odd, guarded }) => {
    // A property of the JVM is no source whose change the product could see.
    const flag = `reflect('java.lang.System', 'getProperty', '${world.name}', 'off')`
    const filters = [odd && "id % 2 = 1", guarded && `if(${flag} = 'on', raise_error('planned failure'), true)`]
    const where = filters.some(Boolean) ? ` WHERE ${filters.filter(Boolean).join(" AND ")}` : ""
    const n = `n + ${add}${zoned ? " + hour(timestamp_seconds(0))" : ""}`
    const rows = from.map((ref) => select(ref, form)).join(" UNION ALL ")
    return `SELECT int(id) AS id, int(${n}) AS n FROM (${rows})${where}`
  }
  const place = (ref) => (isPath(ref) ? { path: folder(ref), format: format(ref) } : { table: table(ref) })
  return { table, format, folder, select, query, place, world, pipeline }
}

const statement = (sql) => ["SqlTransform", { sql }]

const insertOf = ({ target, mode, query }, names) =>
  `INSERT ${mode === "append" ? "INTO" : "OVERWRITE"} ${names.table(target)} ${names.query(query)}`

const ownSource = ({ source }, names) => (source.view ? source : names.place(source))

const KINDS = {
  read: ({ source, view: output_view, general }, names, plain) => {
    if (!isPath(source))
      return general && !plain && ["table", "external"].includes(source.via)
        ? ["Read", { table: names.table(source), output_view }]
        : ["ReadTable", { table_name: names.table(source), output_view }]
    const { path, format } = names.place(source)
    if (format === "csv" && (plain || !general)) return ["ReadCsv", { path, output_view }]
    return ["Read", { path, format, output_view, ...(["csv", "json"].includes(format) && { schema: COLUMNS }) }]
  },
  sql: ({ query, view }, names) => ["SqlTransform", { sql: names.query(query), output_view: view }],
  "temporary view as": ({ query, view }, names) => statement(`CREATE TEMPORARY VIEW ${view} AS ${names.query(query)}`),
  "temporary view using": ({ source, view }, { format, folder }) =>
    statement(
      `CREATE TEMPORARY VIEW ${view} (${COLUMNS}) USING ${format(source)} OPTIONS (path '${folder(source)}', header 'true')`,
    ),
  "own view": (step, names) => [`${OWN}#MakeView`, { source: ownSource(step, names), output_view: step.view }],
  write: (step, names, plain) => {
    const { source, target, mode, general } = step
    const [common, { table, path, format }] = [{ input_view: source.view, mode }, names.place(target)]
    if (table && (plain || !general)) return ["WriteTable", { ...common, output_table: table }]
    if (format === "csv" && (plain || !general)) return ["WriteCsv", { ...common, path }]
    return ["Write", { ...common, table, path, format, ...revisingConfig(step) }]
  },
  own: (step, names) => [
    `${OWN}#${step.declared ? "Declared" : "Undeclared"}`,
    {
      source: ownSource(step, names),
      target: names.place(step.target),
      modes: step.modes,
      paged: step.paged,
      flag: flagOf(names.world, step),
    },
  ],
  insert: ({ inserts }, names) => statement(insertOf(inserts[0], names)),
  script: ({ inserts }, names) => statement(`BEGIN ${inserts.map((each) => `${insertOf(each, names)}; `).join("")}END`),
  truncate: ({ target }, { table }) => statement(`TRUNCATE TABLE ${table(target)}`),
  "create view": ({ id, over }, { table }) =>
    statement(`CREATE VIEW ${table({ ...over, via: "new view", maker: id })} AS SELECT id, n FROM ${table(over)}`),
  use: (_, { world }) => statement(`USE ${world.name}`),
}

/** Given the config that the step would have otherwise. */
const pythonOf = ({ kind, query, python: { opens, ...how } }, config) => {
  if (kind === "own") return [opens ? "CopyFromOpen" : "Copy", { ...config, ...how }]
  if (!config.output_view) return ["Command", config]
  return ["MakeView", { source: query ? { sql: config.sql } : config.source, output_view: config.output_view, ...how }]
}

/** Python's classes are looked for beside the config file. */
export const addModule = (world, pipeline) => {
  if (hasPython(pipeline))
    fs.copyFileSync(path.join(import.meta.dirname, `${MODULE}.py`), path.join(world.root, `${MODULE}.py`))
}

const checksOf = ({ check, quarantine }, { select, place }) => {
  if (quarantine)
    return {
      checks: [{ type: "expression", sql: "id % 3 <> 0", on_failure: "quarantine" }],
      quarantine: place({ store: quarantine, via: "path" }),
    }
  if (!check) return {}
  const sql = `SELECT count(*) FROM (${select(check.source, "plain")}) HAVING count(*) <> ${check.count}`
  return { checks: [{ type: "query", sql }] }
}

/** A `plain` pipeline is spelt as the original wants it. */
export const componentsOf = (world, pipeline) =>
  pipeline.steps.map((step) => {
    const names = namesFor(world, pipeline, step)
    const [type, config] = KINDS[step.kind](step, names, pipeline.plain)
    const spelt = component(step.name, type, config, {
      ...checksOf(step, names),
      ...(step.after && {
        depends_on: pipeline.steps.flatMap(({ id, name }) => (step.after.includes(id) ? name : [])),
      }),
      ...(step.disabled && { enabled: false }),
      ...(pipeline.retries && { retry: RETRY }),
    })
    if (step.python) {
      const [name, given] = pythonOf(step, config)
      return { ...spelt, class_path: `${MODULE}.${name}`, config: given }
    }
    if (!pipeline.plain) return spelt
    return {
      ...spelt,
      class_path: `pyspark_pipeline_framework.examples.batch.${type}`,
      config: type === "SqlTransform" ? { output_view: `result${step.id}`, ...config } : config,
    }
  })
