/** The original's built-in classes, run as Python, beside ours of the same names. */
import * as fs from "node:fs"
import * as path from "node:path"
import { beforeAll, expect, it } from "vitest"
import { component, filesIn } from "../support/files.js"
import { OK, project } from "../support/python.js"
import { onSpark, rowsOf } from "../support/spark.js"

const CLASSES = ["ReadCsv", "ReadTable", "SqlTransform", "WriteCsv", "WriteTable"]

// Under their own names they would be taken for ours.
const SUBCLASSES = [
  "from pyspark_pipeline_framework.examples import batch",
  ...CLASSES.map((name) => `class ${name}(batch.${name}): pass`),
]

/** It has no leading zero and no extra field, which we read otherwise on purpose. */
const ORDERS = `id,big,price,paid,day,at,region,note
1,3000000000,19.99,true,2024-01-31,2024-01-31T10:15:00.250,north,"a, b"
2,-1,5,false,2024-02-29,2024-02-29T00:00:00,south,Zoë
3,,,,,,,
`

const tableOf = function* (spark, name) {
  const [{ json_metadata }] = yield* rowsOf(spark, `DESCRIBE EXTENDED ${name} AS JSON`)
  const { columns, partition_columns, provider, type } = JSON.parse(json_metadata)
  const rows = yield* spark.table(name).collect()
  return { columns, partition_columns, provider, type, rows: rows.sort((a, b) => a.id - b.id) }
}

const linesIn = (folder) =>
  filesIn(folder)
    .filter((name) => /\.(csv|json)$/.test(name))
    .flatMap((name) => fs.readFileSync(path.join(folder, name), "utf8").split("\n").slice(0, -1))
    .sort()

let sides

beforeAll(async () => {
  sides = await Promise.all([project(), project()])
  sides[0].code(...SUBCLASSES)
})

/** Gives what both sides agree on. */
const onBoth = async (body) => {
  const [python, ours] = await Promise.all(sides.map(body))
  expect(python).toEqual(ours)
  return ours
}

/** A step is `[class, config]`, and each waits for the one before it. */
const run = (stepsOf) =>
  onBoth(async (side, at) => {
    const components = stepsOf(side).map(([name, config], n) => ({
      ...component(`step${n}`, name, config, { depends_on: n === 0 ? [] : [`step${n - 1}`] }),
      ...(at === 0 && CLASSES.includes(name) && { class_path: `${side.module}.${name}` }),
    }))
    const { status, error } = await side.run(components)
    return { status, error: /exists already|already exists/.test(error) ? "exists already" : error }
  })

const folders = (...names) => onBoth(({ root }) => names.map((name) => linesIn(path.join(root, name))))
const table = (name) => onBoth(({ db }) => onSpark((spark) => tableOf(spark, `${db}.${name}`)))

const sql = (output_view, text) => ["SqlTransform", { sql: text, output_view }]
const given = (rows) => sql("v", `SELECT /*+ COALESCE(1) */ * FROM VALUES ${rows} AS given(id, region, day)`)
// No timestamp, quote or outer space, which our WriteCsv spells otherwise on purpose.
const OLD = given("(1, 'north', DATE'2024-01-31'), (2, 'a, b/ë', NULL), (3, NULL, NULL)")
const NEW = given("(4, 'north', DATE'2024-02-29')")
const EXISTS = { status: "partial_success", error: "exists already" }

it("ReadCsv, ReadTable and SqlTransform give the same rows and types, with each option", async () => {
  const [file, table_name] = [`${sides[0].root}/orders.csv`, `${sides[0].db}.prices`]
  fs.writeFileSync(file, ORDERS)
  await sides[0].sql(`CREATE VIEW ${table_name} AS SELECT * FROM VALUES (1, 19.99), (2, 5), (3, NULL) AS t(id, price)`)
  const steps = [
    ["ReadCsv", { path: file, output_view: "typed" }],
    ["ReadCsv", { path: file, output_view: "text", infer_schema: false }],
    ["ReadCsv", { path: file, output_view: "headless", header: false }],
    ["ReadTable", { table_name, output_view: "whole" }],
    ["ReadTable", { table_name, output_view: "filtered", filter_condition: "price > 5 OR id = 3" }],
    sql("joined", "SELECT id, f.price * 2 AS twice, array(day) AS days FROM typed JOIN filtered f USING (id)"),
  ]
  const views = steps.map(([, { output_view }]) => output_view)
  const described = views.map(
    (view) => `SELECT '${view}' view, typeof(struct(*)) type, to_json(struct(*)) row FROM ${view}`,
  )
  expect(
    await run(({ root }) => [
      ...steps,
      sql("seen", described.join(" UNION ALL ")),
      ["Write", { input_view: "seen", format: "json", path: `${root}/seen` }],
    ]),
  ).toEqual(OK)
  const seen = (await folders("seen"))[0].map((line) => JSON.parse(line))
  expect(views.map((name) => seen.filter(({ view }) => view === name).length)).toEqual([3, 3, 4, 3, 2, 2])
  expect(seen.find(({ view }) => view === "typed").type).toBe(
    "struct<id:int,big:bigint,price:double,paid:boolean,day:date,at:timestamp,region:string,note:string>",
  )
})

const writeCsv = (root, name, more) => ["WriteCsv", { input_view: "v", path: `${root}/${name}`, ...more }]

it("WriteCsv leaves the same lines in each mode, in a new folder and an old one", async () => {
  const modes = { usual: undefined, overwrite: "overwrite", append: "append", ignore: "ignore", error: "error" }
  const writes = (root) => Object.entries(modes).map(([name, mode]) => writeCsv(root, name, { mode }))
  expect(
    await run(({ root }) => [OLD, writeCsv(root, "bare", { header: false }), ...writes(root), NEW, ...writes(root)]),
  ).toEqual(EXISTS)
  expect((await folders("bare", ...Object.keys(modes))).map((lines) => lines.length)).toEqual([3, 2, 2, 6, 4, 4])
})

it("both know errorifexists, Spark's other name for the mode error", async () => {
  const write = (root) => writeCsv(root, "once", { mode: "errorifexists" })
  expect(await run(({ root }) => [OLD, write(root), NEW, write(root)])).toEqual(EXISTS)
  expect((await folders("once"))[0]).toHaveLength(4)
})

it("WriteTable leaves the same rows, types and partitioning in each mode", async () => {
  const write = (db, mode, partition_by) => [
    "WriteTable",
    { input_view: "v", output_table: `${db}.orders`, mode, partition_by },
  ]
  const byRegion = (db, ...modes) => modes.map((mode) => write(db, mode, ["region"]))
  expect(
    await run(({ db }) => [OLD, ...byRegion(db, "error"), NEW, ...byRegion(db, "append", "ignore", "error")]),
  ).toEqual(EXISTS)
  expect(await table("orders")).toMatchObject({
    partition_columns: ["region"],
    rows: [1, 2, 3, 4].map((id) => ({ id })),
  })

  expect(await run(({ db }) => [NEW, write(db, undefined, ["day", "region"])])).toEqual(OK)
  expect(await table("orders")).toMatchObject({ partition_columns: ["day", "region"], rows: [{ id: 4 }] })
})
