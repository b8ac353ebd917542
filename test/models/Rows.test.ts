import * as fs from "node:fs"
import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { App, Engine } from "../../src/index.js"
import { asTyped, cli } from "../support/cli.js"
import { component, filesIn, folder, pipelineFile, sql, unique } from "../support/files.js"
import { logInto } from "../support/spark.js"

const logged = async (effect) => {
  const log = []
  const result = await Effect.runPromise(Effect.provide(effect, logInto(log)))
  return { ...result, log: log.join("\n") }
}
const command = (name, text) => component(name, "SqlTransform", { sql: text })

describe.each(["spark", "sail"])("on %s", (engine) => {
  const file = (root, components, more) => pipelineFile(root, components, { ...more, spark: { engine } })

  it("show gives the rows that a run would, runs nothing else, and writes nothing", async () => {
    const root = folder({ "in.csv": "id\n3\n-1\n2\n1\n" })
    const checks = [
      { type: "range", column: "id", min: 0, on_failure: "quarantine" },
      { type: "row_count", min: 100 },
    ]
    const conf = file(
      root,
      [
        component(
          "read",
          "ReadCsv",
          { path: `${root}/in.csv`, output_view: "raw" },
          { checks, quarantine: { path: `${root}/bad` } },
        ),
        sql("broken", "SELECT nope FROM raw"),
        component(
          "save",
          "Write",
          { input_view: "raw", path: `${root}/out`, format: "parquet" },
          { checks: [{ type: "unique", columns: ["id"] }] },
        ),
        sql("sorted", `SELECT * FROM parquet.\`${root}/out\` ORDER BY id`),
      ],
      { staging_path: `${root}/staging`, hooks: { audit: { enabled: true, audit_trail_path: `${root}/audit` } } },
    )
    const { code, stdout, stderr } = await cli(["show", conf, "sorted", "--limit", "2", "--format", "csv"])
    expect({ code, stdout, stderr }).toMatchObject({ code: 0, stdout: "id\n1\n2\n" })
    expect(stderr).toMatch(/would be quarantined.*row_count.*would be written stand in.*Cut off after 2 rows/s)
    expect(fs.readdirSync(root).sort()).toEqual(["in.csv", "pipeline.conf"])
    expect((await cli(["runs", conf, "--json"])).json).toEqual([])
  })

  it("show stands in for a table before the first run, and reads it afterwards, as sql does", async () => {
    const [root, db] = [folder(), unique("db")]
    const conf = (n) =>
      file(root, [
        sql("rows", `SELECT 'a' AS part, ${n} AS n`),
        component("save", "Write", { input_view: "rows", table: `${db}.daily`, partition_by: ["part"] }),
        component("load", "ReadTable", { table_name: `${db}.daily`, output_view: "daily" }),
      ])
    expect(await logged(App.showFile(conf(1), "daily"))).toMatchObject({
      rows: [[1, "a"]],
      log: expect.stringContaining("stand in"),
    })
    await expect(logged(App.sql(`SELECT * FROM ${db}.daily`, { engine }))).rejects.toThrow(/not found|cannot be found/i)
    expect((await logged(App.runFile(conf(2)))).status).toBe("success")
    expect(await logged(App.showFile(conf("nope"), "DAILY"))).toMatchObject({
      rows: [[2, "a"]],
      log: expect.stringContaining("as it is stored"),
    })
    expect((await logged(App.sql(`SELECT n FROM ${db}.daily;`, { engine }))).rows).toEqual([[2]])
  })

  it("show sends no command that changes data", async () => {
    const db = unique("db")
    const conf = file(folder(), [
      command("space", `CREATE DATABASE ${db}`),
      command("create", `CREATE TABLE ${db}.t (id long) USING parquet`),
      command("fill", `INSERT INTO ${db}.t VALUES (1), (2)`),
      command("copy", `CREATE TABLE ${db}.u USING parquet AS SELECT sum(id) AS total FROM ${db}.t`),
      sql("before", `SELECT * FROM ${db}.u`),
      command("thin", `DELETE FROM ${db}.t WHERE id = 1`),
      sql("after", `SELECT * FROM ${db}.t`),
    ])
    expect((await logged(App.showFile(conf, "before"))).rows).toEqual([[3n]])
    await expect(logged(App.showFile(conf, "after"))).rejects.toThrow(/"thin" failed.*Run the pipeline once/s)
    expect((await logged(App.sql(`SHOW DATABASES LIKE '${db}'`, { engine }))).rows).toEqual([])
  })

  it("sql keeps every value exact", async () => {
    const values = {
      "9223372036854775807L": "9223372036854775807",
      "CAST('12345678901234567890.10' AS decimal(22,2))": '"12345678901234567890.10"',
      "CAST(0.1 AS float)": "0.1",
      "TIMESTAMP '9999-12-31 23:59:59.999999Z'": '"9999-12-31T23:59:59.999999Z"',
      "X'00ff'": '"0x00ff"',
      "'https://a.example/?token=plain'": '"https://a.example/?token=plain"',
      "named_struct('a', array(1L, NULL), 'm', map('k', DATE '2026-01-03'), 'n', map(1, ''))":
        '{"a":[1,null],"m":{"k":"2026-01-03"},"n":[[1,""]]}',
      "INTERVAL '2' DAY": `"INTERVAL '2' DAY"`,
      NULL: "null",
    }
    const query = `SELECT ${Object.keys(values).map((value) => `${value} AS v`)}`
    const cells = Object.values(values).map((value, at) => `"v${at ? `_${at + 1}` : ""}":${value}`)
    expect(await cli(["sql", query, "--engine", engine, "--format", "json"])).toMatchObject({
      code: 0,
      stdout: `[\n  {${cells}}\n]\n`,
    })
  })
})

it("show runs the user's code up to the view, keeps its output off the rows, and runs no sink", async () => {
  const own = (name, body) =>
    `export const ${name} = Component.make({ name: "${name}", run: () => Effect.gen(function* () { const spark = yield* SparkSession; ${body} }) })`
  const root = folder()
  const mark = `fs.writeFileSync(${JSON.stringify(`${root}/ran`)}, "")`
  fs.writeFileSync(
    `${root}/own.mjs`,
    [
      'import * as fs from "node:fs"; import { Effect } from "effect"; import { Component, SparkSession } from "sparkwright"',
      own(
        "Make",
        `console.log("noise"); yield* spark.range(1).write.save(${JSON.stringify(`${root}/out`)}); yield* spark.range(2).createOrReplaceTempView("made")`,
      ),
      own("Mark", mark),
    ].join("\n"),
  )
  const conf = pipelineFile(root, [
    component("notify", "./own.mjs#Mark", {}, { component_type: "sink" }),
    component("make", "./own.mjs#Make"),
    component("later", "./own.mjs#Mark"),
  ])
  expect(await cli(["show", conf, "made"])).toMatchObject({
    code: 0,
    stdout: "id\n--\n 0\n 1\n",
    stderr: expect.stringMatching(/noise.*"later" may replace it/s),
  })
  expect(filesIn(root)).toEqual(["own.mjs", "pipeline.conf"])
})

it("a mistake is named, and leaves standard output empty", async () => {
  const conf = pipelineFile(folder(), [sql("daily", "SELECT 1")])
  expect(await cli(["show", conf, "dialy"])).toMatchObject({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining('Did you mean "daily"?'),
  })
  await expect(logged(App.showFile(conf, "daily", { limit: -1 }))).rejects.toThrow("whole number")
  await expect(logged(App.sql("SELECT 1", { overrides: ["a=b"] }))).rejects.toThrow("needs --config")
})

it("sql takes a pipeline's settings, masks its secrets, reads paths, survives head, and shares the engine", async () => {
  const pids = async () =>
    (await Effect.runPromise(Engine.status)).filter(({ engine }) => /Spark/.test(engine)).map(({ pid }) => pid)
  const [before, root] = [await pids(), folder({ "in.json": '{"n":1}' })]
  const conf = pipelineFile(root, [sql("v", "SELECT 1")], { spark: { spark_conf: { "my.password": "open-sesame" } } })
  const query = `SELECT current_timezone() AS zone, 'open-sesame' AS word, n FROM json.\`${root.split("/").at(-1)}/in.json\``
  const zone = 'spark.spark_conf."spark.sql.session.timeZone"=Asia/Tokyo'
  expect((await cli(["sql", query, "--config", conf, "--set", zone, "--json"])).json).toEqual([
    { zone: "Asia/Tokyo", word: "***", n: 1 },
  ])
  expect(
    await asTyped('sparkwright sql "SELECT * FROM range(50000)" --limit 50000 --format csv | head -2'),
  ).toMatchObject({ stdout: "id\n0\n", stderr: "" })
  expect(await pids()).toEqual(before)
})
