/** A world is a folder and a database of one name, with the stores of a pipeline as they are before it runs. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Context, Effect, Exit, Layer, Scope } from "effect"
import { folder } from "../files.js"
import { quiet } from "../spark.js"
import { COLUMNS, catalogName, folderOf, tableFunctionName } from "./config.js"
import { ARRIVAL, rowsAtStart, SLOTS, sourcesOf, storeOf, targetsOf } from "./pipeline.js"
import { library } from "./product.js"

const selectOf = (rows) => `SELECT * FROM VALUES ${rows.map((row) => `(${row})`)} given(id, n)`

const perform = (effect) => Effect.runPromise(Effect.provide(effect, quiet))

const execute = ({ spark }, text) => perform(spark.sql(text))

export const evaluate = async (site, query) => perform((await execute(site, query)).collect())

/** Spark writes each binary file once, and worlds get copies. */
const writeTemplates = async (site) => {
  const sets = [...SLOTS.map((slot) => [slot, rowsAtStart({ slot })]), ["arrival", [ARRIVAL]]]
  const rows = sets.map(([slot, rows]) => `SELECT *, '${slot}' AS slot FROM (${selectOf(rows)})`).join(" UNION ALL ")
  await perform(
    (await execute(site, rows)).write.partitionBy("slot").format("parquet").save(`${site.templates}/parquet`),
  )
  if (!site.engine.connectors) return
  const first = await execute(site, selectOf(rowsAtStart({ slot: 0 })))
  await perform(first.write.format("delta").save(`${site.templates}/delta`))
}

/** Gives `use` a site: a session that holds the engine, and what worlds are made from. */
export const withSite = async (engine, use) => {
  const scope = Effect.runSync(Scope.make())
  try {
    const layer = library.SparkSession.layer({ app_name: "Tests", ...engine }, { sharedFiles: true })
    const spark = Context.get(await perform(Layer.buildWithScope(layer, scope)), library.SparkSession)
    const site = { engine, spark, templates: folder() }
    await writeTemplates(site)
    return await use(site)
  } finally {
    await perform(Scope.close(scope, Exit.void))
  }
}

const addFile = (world, store, slot, rows) => {
  const file = path.join(folderOf(world, store), `given-${slot}.${store.format}`)
  fs.mkdirSync(path.dirname(file), { recursive: true })
  if (store.format === "csv") return fs.writeFileSync(file, `id,n\n${rows.join("\n")}\n`)
  const version = store.versioned ? { valid_from: "2025-01-01T00:00:00.000000Z" } : {}
  if (store.format === "json")
    return fs.writeFileSync(file, rows.map(([id, n]) => `${JSON.stringify({ id, n, ...version })}\n`).join(""))
  const template = `${world.templates}/parquet/slot=${slot}`
  const name = fs.readdirSync(template).find((name) => name.startsWith("part-"))
  fs.copyFileSync(path.join(template, name), file)
}

export const addArrival = (world, store) =>
  store.format === "delta"
    ? execute(world, `INSERT INTO delta.\`${folderOf(world, store)}\` ${selectOf([ARRIVAL])}`)
    : addFile(world, store, "arrival", [ARRIVAL])

/** The statements that make a name, after those for the names that it is built on. */
const definitionsOf = (world, store, via) => {
  const named = (via) => `${world.name}.${catalogName({ store: store.name, via })}`
  const base = store.table ? "table" : "external"
  const over = (inner, text) => [...definitionsOf(world, store, inner), `${text} FROM ${named(inner)}`]
  const view = (inner) => over(inner, `CREATE VIEW ${named(via)} AS SELECT id, n`)
  const table = `CREATE TABLE ${named("table")} (${COLUMNS}) USING parquet`
  switch (via) {
    case "table":
      return [table]
    case "external": {
      const options = store.format === "csv" ? " OPTIONS (header 'true')" : ""
      const external = `CREATE TABLE ${named(via)} (${COLUMNS}) USING ${store.format}${options}`
      return [...(store.table ? [table] : []), `${external} LOCATION '${folderOf(world, store)}'`]
    }
    case "catalog view":
      return view(base)
    case "catalog view 2":
      return view("catalog view")
    case "catalog view 3":
      return view("catalog view 2")
    case "table function":
      return ["default", world.name].flatMap((database) => {
        const name = `${database}.${tableFunctionName(world, store.name)}`
        return over(base, `CREATE FUNCTION ${name}() RETURNS TABLE (${COLUMNS}) RETURN SELECT id, n`)
      })
    case "scalar function":
      return over(base, `CREATE FUNCTION ${named(via)}() RETURNS INT RETURN SELECT int(count(*))`)
    default:
      return []
  }
}

/** The SQL that makes the names which the pipeline uses. It runs before `fillStores`: a new table wants no files. */
export const catalogOf = (world, pipeline) => {
  const refs = pipeline.steps.flatMap((step) => [...sourcesOf(step), ...targetsOf(step), step.over ?? {}])
  const names = refs.flatMap(({ store, via }) => (store ? definitionsOf(world, storeOf(pipeline, store), via) : []))
  return [`CREATE DATABASE ${world.name} LOCATION '${world.root}/real/db'`, ...new Set(names)]
}

export const emptyWorld = (site) => {
  const root = folder()
  fs.mkdirSync(path.join(root, "real"))
  fs.symlinkSync("real", path.join(root, "link"))
  return { ...site, root, name: path.basename(root) }
}

export const fillStores = (world, { stores }) => {
  for (const store of stores.filter(({ absent }) => !absent))
    if (store.format === "delta") fs.cpSync(`${world.templates}/delta`, folderOf(world, store), { recursive: true })
    else addFile(world, store, store.slot ?? 0, rowsAtStart(store))
}

export const makeWorld = async (site, pipeline) => {
  const world = emptyWorld(site)
  for (const text of catalogOf(world, pipeline)) await execute(world, text)
  fillStores(world, pipeline)
  return world
}

/** Sorts `{ store, id, n }` into the rows of each store. */
export const byStore = ({ stores }, found) =>
  Object.fromEntries(
    stores.map(({ name }) => [name, found.filter(({ store }) => store === name).map(({ id, n }) => [id, n])]),
  )

/** Reads every store by its folder, in one query. */
export const observe = async (world, pipeline) => {
  const frames = pipeline.stores
    .filter((store) => !store.absent || fs.existsSync(folderOf(world, store)))
    .map((store) => {
      const reader = world.spark.read.format(store.format)
      return (store.format === "delta" ? reader : reader.schema(COLUMNS).option("header", "true"))
        .load(folderOf(world, store))
        .selectExpr(`'${store.name}' AS store`, "id", "n")
    })
  return byStore(pipeline, await perform(frames.reduce((all, frame) => all.union(frame)).collect()))
}
