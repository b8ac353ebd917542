import * as fs from "node:fs"
import { describe, expect, it } from "vitest"
import { cli, SUCCESS } from "../support/cli.js"
import { engineSuite } from "../support/engine-suite.js"
import { component, csvLines, folder, pipelineFile, sql, unique } from "../support/files.js"
import { query } from "../support/spark.js"

describe.each(["spark", "sail"])("on %s", (engine) => engineSuite(() => ({ engine })))

describe("Sail", () => {
  const run = (cwd, components) => cli(["run", pipelineFile(cwd, components), "--engine", "sail", "--json"], { cwd })
  const command = (name, text) => component(name, "SqlTransform", { sql: text })

  it("keeps tables from one run to the next, also those made by SQL", async () => {
    const cwd = folder()
    const made = await run(cwd, [
      sql("v", "SELECT id, int(id) AS p FROM range(2)"),
      component("w", "WriteTable", { input_view: "v", output_table: "db.ours", partition_by: ["p"] }),
      command("c", "CREATE TABLE db.theirs USING parquet AS SELECT 5 AS n FROM db.ours LIMIT 1"),
    ])
    expect(made).toMatchObject(SUCCESS)
    expect(made.json.component_results[1].rows_written).toBe(2)
    const read = [
      sql("v", "SELECT p + n AS sum FROM db.ours, db.theirs ORDER BY 1"),
      component("w", "WriteCsv", { input_view: "v", path: "out" }),
    ]
    expect(
      await run(
        cwd,
        [...read, command("drop", "DROP TABLE db.theirs")].map((each, index) =>
          index === 2 ? { ...each, depends_on: ["w"] } : each,
        ),
      ),
    ).toMatchObject(SUCCESS)
    expect(csvLines(`${cwd}/out`)).toEqual(["5", "6"])
    expect((await run(cwd, read)).stderr).toContain("not found")
  })

  it("keeps a table through INSERT OVERWRITE, and drops it with its database", async () => {
    const cwd = folder()
    const send = (text) => run(cwd, [component("c", "SqlTransform", { sql: text })])
    const copy = (config, writer) => [sql("v", config), component("w", ...writer)]
    const read = copy("SELECT * FROM db.t", ["WriteCsv", { input_view: "v", path: "out" }])
    await run(cwd, copy("SELECT 1 AS n", ["WriteTable", { input_view: "v", output_table: "db.t" }]))
    await send("INSERT OVERWRITE TABLE db.t SELECT 2")
    expect((await send("INSERT OVERWRITE db.t SELECT n + 1 FROM db.t")).stderr).toContain("would empty db.t")
    expect([await run(cwd, read), csvLines(`${cwd}/out`)]).toMatchObject([SUCCESS, ["2"]])
    await send("DROP DATABASE IF EXISTS db CASCADE")
    expect((await run(cwd, read)).stderr).toContain("not found")
  })

  it("refuses its known gaps before it starts", async () => {
    const cwd = folder()
    const { stderr } = await run(cwd, [component("r", "Read", { format: "orc", path: "x", output_view: "v" })])
    expect(stderr).toMatch(/pipeline.conf:\d+:\d+: "r" cannot run: Sail cannot be used with orc/)
    expect(fs.existsSync(`${cwd}/.sparkwright/engines`)).toBe(false)
  })
})

describe("compare", () => {
  it("reports differences in schema and rows, and publishes nothing", async () => {
    const [root, table] = [folder(), unique("t")]
    await query(`CREATE TABLE ${table} USING parquet AS SELECT 2.5 AS n`)
    const file = (text) =>
      pipelineFile(root, [
        sql("v", text),
        component("stage", "WriteTable", { input_view: "v", output_table: `${table}_next` }),
        sql("again", `SELECT * FROM ${table}_next`),
        component("w", "WriteCsv", { input_view: "again", path: `${root}/out` }),
      ])
    const same = await cli(["compare", file(`SELECT n FROM ${table}`)])
    expect(same).toMatchObject({ code: 0, stdout: expect.stringContaining("The engines agree") })
    const { code, json } = await cli([
      "compare",
      file(`SELECT double(bround(n, 0)) AS n, datediff(DATE'2025-01-03', DATE'2025-01-01') AS days FROM ${table}`),
      "--json",
    ])
    expect([code, json.outputs.length]).toEqual([1, 2])
    expect(json.outputs[0]).toMatchObject({
      schema_differences: ["column 2 is days integer on Spark and days long on Sail"],
      only_in: { spark: { count: 1, sample: [{ n: 2 }] }, sail: { count: 1, sample: [{ n: 3 }] } },
    })
    expect([fs.readdirSync(root), await query(`SHOW TABLES LIKE '${table}_*'`)]).toEqual([["pipeline.conf"], []])
  })

  it("refuses a SQL command", async () => {
    expect(
      (await cli(["compare", pipelineFile(folder(), [component("c", "SqlTransform", { sql: "DROP TABLE t" })])]))
        .stderr,
    ).toContain("is a SQL command")
  })
})
