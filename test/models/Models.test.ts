// biome-ignore-all lint/suspicious/noTemplateCurlyInString: a value must stay text, whatever it holds.
import * as fs from "node:fs"
import { Effect } from "effect"
import { describe, expect, it, vi } from "vitest"
import { App } from "../../src/index.js"
import { cli, SUCCESS } from "../support/cli.js"
import { csvLines, folder } from "../support/files.js"
import { entry, project, table } from "../support/models.js"

const OK = { status: "success", error: "" }

describe.each(["sail", "spark"])("on %s", (engine) => {
  it("a table is built once, gated by its checks, and read by all that follows", async () => {
    vi.stubEnv("MODELS_NOTE", "it's ${secret}")
    const out = `${folder()}/out`
    const checks =
      'checks: [{ type: query, sql: "SELECT * FROM daily WHERE id >= :most" }, { type: expression, sql: "note = :note" }]'
    const { run, values, file } = project(
      {
        daily: table("SELECT id, :note AS note FROM staged", checks),
        staged: "SELECT * FROM numbers",
        total: table("SELECT count(*) AS n FROM daily", "tags: [late]"),
      },
      [
        'params { n: 2, most: 4, note: "secret://env/MODELS_NOTE" }',
        entry("numbers", "SqlTransform", 'sql: "SELECT id FROM range(9) WHERE id < :n", output_view: numbers'),
        entry("big", "ReadTable", 'table_name: daily, output_view: big, filter_condition: "id >= :n - 1"'),
        entry("export", "WriteCsv", `input_view: big, path: ${JSON.stringify(out)}`),
      ].join("\n"),
      { engine },
    )
    expect((await run({ only: ["total"] })).error).toMatch(/daily.sql:1:1: The model "daily" has not been built yet/)
    expect(await run()).toMatchObject(OK)
    expect(csvLines(out)).toEqual(["1,it's ${secret}"])

    expect((await run({ overrides: [":n=5"] })).error).toMatch(/daily.sql:3:\d+: A check failed/)
    expect(await run({ overrides: [":n=3"], only: ["tag:late"] })).toMatchObject({
      ...OK,
      statuses: { daily: "skipped" },
    })
    expect(await values("SELECT n FROM NS.total")).toEqual(["2"])
    expect(await run({ overrides: [":n=3"], only: ["+total"] })).toMatchObject({
      ...OK,
      statuses: { export: "skipped" },
    })
    expect(await values("SELECT n FROM NS.total")).toEqual(["3"])

    const plan = await Effect.runPromise(App.planFile(file, { only: ["t*"], keepWarmSeconds: 120 }))
    expect(plan.components).toMatchObject([
      { component_name: "daily#view" },
      { component_name: "total", status: "ok", tags: ["late"], writes: [{ mode: "overwrite" }] },
      { component_name: "total#view" },
    ])
    vi.unstubAllEnvs()
  })
})

it("Spark's errors point into the file, also those of a view that a later model computes", async () => {
  const { run, write } = project({ a: table("SELECT id,\n  nope FROM range(1)") })
  expect((await run()).error).toMatch(/^models\/a.sql:6:3: .*line 6 pos 2/)
  write({ a: table("SELECT * FROM b"), b: "/* model\ntags: x\n*/\nSELECT id,\n  10 / id AS share FROM range(2)" })
  expect((await run()).error).toMatch(/^models\/b.sql:5:3: \[DIVIDE_BY_ZERO/)
})

it("a table whose columns move is warned of where a UNION takes them by position", async () => {
  const byCountry = table("SELECT 'DE' AS country, 'shoes' AS product", "partition_by: [country]")
  const { file } = project({
    web: byCountry,
    named: byCountry,
    passed: "SELECT w.* FROM web w",
    other: "SELECT * EXCEPT (product) FROM named",
    sales: "SELECT 'FR' AS country, 'hats' AS product UNION ALL SELECT * FROM passed",
  })
  const result = await cli(["run", file, "--keep-warm", "120"])
  expect(result).toMatchObject(SUCCESS)
  expect(result.stderr.match(/^.*This model selects.*?"sales"/gm)).toEqual([
    expect.stringMatching(/\[web.* selects country, product, but its table has product, country/),
  ])
})

it("an edited model redefines its Delta table, keeps a history, and warns the readers of a table that it has left", async () => {
  const delta = `format: delta, path: ${JSON.stringify(`${folder()}/t`)}`
  const { run, write, values, validate } = project(
    {
      amounts: table("SELECT * FROM VALUES ('9', 1), ('10', 1) t(n, tax)", delta),
      top: table("SELECT max(n) FROM amounts"),
      plans: table("SELECT 1 AS id, 'free' AS plan", "mode: history, merge_keys: [id]"),
      copy: table("SELECT * FROM NS.top"),
    },
    "",
    { engine: "sail" },
  )
  expect(await run()).toMatchObject(OK)
  write({
    amounts: table("SELECT * FROM VALUES (9), (10) t(n)", delta),
    plans: table("SELECT 1 AS id, 'team' AS plan"),
  })
  expect((await run({ only: ["plans"] })).error).toContain("is a history")
  expect(await run({ only: ["+top"] })).toMatchObject(OK)
  expect(await values("SELECT * FROM NS.top")).toEqual(["10"])

  expect((await validate()).warnings).toBe("")
  write({ top: "SELECT max(n) FROM amounts" })
  expect((await validate()).warnings).toMatch(/copy.sql:5:15: "copy" reads NS.top, but the model "top" does not write/)
  write({ top: "SELECT * FROM NS.top" })
  expect((await validate()).warnings).toBe("")
})

it("a model's name may have capitals on Sail", async () => {
  const models = { Orders: table("SELECT 1 AS n"), total: table("SELECT n FROM orders") }
  const { run, values } = project(models, "", { engine: "sail" })
  expect(await run()).toMatchObject(OK)
  expect(await values("SELECT n FROM NS.total")).toEqual(["1"])
})

it("a model's rows are safe from the model around its folder, and from a later overwrite", async () => {
  const at = (path) => table("SELECT 1 AS n", `path: ${path}, format: parquet`)
  expect((await project({ a: at("out/a/log"), b: at("out/a") }).validate()).error).toContain('the folder of "b"')
  expect((await project({ a: at("out/a_log"), b: at("out/a") }).validate()).error).toBe("")
  const around = entry("export", "WriteCsv", "input_view: a, path: out")
  expect((await project({ a: at("out/a") }, around).validate()).error).toContain('the folder of "export"')
  const inside = entry("export", "WriteCsv", "input_view: a, path: out/a/copy")
  expect((await project({ a: at("out/a") }, inside).validate()).error).toContain('the folder of "a"')
  const withWriter = (input) =>
    project(
      { a: table("SELECT 1 AS n", "mode: append") },
      `${entry("v", "SqlTransform", 'sql: "SELECT 2 AS n", output_view: v')}\n${entry("w", "Write", `input_view: ${input}, table: NS.a`)}`,
    ).validate()
  expect((await withWriter("a")).error).toContain("one would lose the other's rows")
  expect((await withWriter("v")).error).toBe("")
})

it.each(["", "options.null_value: NA"])("a model of CSV gives back a row of nulls: %s", async (options) => {
  const rows = "SELECT * FROM VALUES (1, 2, 3), (2, NULL, NULL) t(day, amount, refund)"
  const { run, values } = project({
    daily: table(rows, `format: csv, path: ${JSON.stringify(`${folder()}/t`)}, partition_by: [day]\n${options}`),
    days: table("SELECT day FROM daily"),
  })
  expect(await run()).toMatchObject(OK)
  expect(await values("SELECT day FROM NS.days")).toEqual(["1", "2"])
})

it("a model that filters by its own table is not backfilled or refreshed", async () => {
  const { run } = project({
    fresh: "SELECT id FROM range(9) WHERE id > (SELECT max(id) FROM NS.facts)",
    facts: table("SELECT * FROM fresh", "incremental.column: id"),
  })
  for (const options of [{ fullRefresh: true }, { from: "1" }])
    await expect(run(options)).rejects.toThrow('"facts" reads its own table')
})

it("a resume repeats no append and no statement, and stops if a parameter of one has changed", async () => {
  const script = `CREATE TEMPORARY VIEW twice AS SELECT id FROM log UNION ALL SELECT id FROM log;
    CREATE TABLE NS.copy (id LONG) USING parquet; INSERT INTO NS.copy TABLE twice;
    INSERT INTO NS.copy SELECT 10 / :divisor FROM twice LIMIT 1`
  const { run, values } = project(
    { log: table("SELECT :id AS id", "mode: append") },
    `params { id: 1, divisor: 0 }\n${entry("copy", "SqlTransform", `sql: """${script}"""`)}`,
  )
  expect(await run()).toMatchObject({ statuses: { "copy#3": "success", copy: "failed" } })
  expect((await run({ resume: true, overrides: [":id=2"] })).error).toMatch(/Cannot resume: "log" has made its append/)
  expect(await run({ resume: true, overrides: [":id=1", ":divisor=2"] })).toMatchObject({
    ...OK,
    statuses: { log: "reused", "copy#3": "reused" },
  })
  expect([await values("TABLE NS.log"), await values("TABLE NS.copy")]).toEqual([["1"], ["1", "1", "5"]])
})

it("a new project runs and passes its test, with a line for each model", async () => {
  const cwd = `${folder()}/shop`
  expect(await cli(["init", cwd])).toMatchObject(SUCCESS)
  const sparkwright = (...args) => cli([...args, "--engine", "sail", "--keep-warm", "0"], { cwd })
  const { code, stderr } = await sparkwright("run", "pipeline.conf")
  expect([code, stderr.match(/^\[(paid|daily).*/gm)]).toEqual([
    0,
    [expect.any(String), expect.stringMatching(/3 rows written/)],
  ])
  expect(await sparkwright("test")).toMatchObject({ code: 0, stdout: expect.stringContaining("1 passed") })
  fs.writeFileSync(`${cwd}/models/paid_orders.sql`, "SELECT * FROM orders WHERE status = :status")
  expect(await cli(["validate", "pipeline.conf", "--param", "status=paid"], { cwd })).toMatchObject({
    code: 0,
    stderr: "",
  })
})
