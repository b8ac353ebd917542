// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are HOCON's substitutions.
import * as fs from "node:fs"
import Ajv from "ajv"
import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { load } from "../../../src/App/Load.js"
import { App, PipelineConfig } from "../../../src/index.js"
import { fingerprints } from "../../../src/Runner/Journal/History.js"
import { validGraph } from "../../../src/Runner/Preflight.js"
import { entry, project, table } from "../../support/models.js"
import { quiet } from "../../support/spark.js"

const graphOf = ({ file }, options = {}) =>
  load(file, options).pipe(
    Effect.flatMap(({ pipeline }) => validGraph(pipeline)),
    Effect.scoped,
    Effect.provide(quiet),
    Effect.runPromise,
  )
const stepsOf = async (...args) => Object.fromEntries((await graphOf(...args)).map(({ step }) => [step.name, step]))
const sql = (name, text, more) => entry(name, "SqlTransform", `sql: "${text}", output_view: ${name}`, more)

describe("the order", () => {
  it("has what loads, then the models, then what builds on them", async () => {
    const { validate } = project(
      { "marts/a": "SELECT * FROM NS.b", b: table("SELECT * FROM c"), "staging/c": "SELECT * FROM raw.t" },
      [
        entry("export", "WriteCsv", "input_view: a, path: out/a"),
        entry("back", "ReadCsv", "path: out/a, output_view: back"),
        entry("old", "ReadTable", "table_name: b, output_view: old"),
        entry("clear", "SqlTransform", 'sql: "TRUNCATE TABLE raw.t"', "depends_on: [b]"),
        sql("rows", "SELECT 1"),
        entry("load", "WriteTable", "input_view: rows, output_table: other.t", "depends_on: [rows]"),
      ].join("\n"),
    )
    expect(await validate()).toEqual({
      order: ["rows", "load", "c", "b", "b#view", "a", "export", "back", "old", "clear"],
      error: "",
      warnings: "",
    })
  })

  it("lets a model build on what its table had before", async () => {
    const { validate } = project({ a: table("SELECT * FROM mark") }, sql("mark", "SELECT max(id) FROM NS.a"))
    expect(await validate()).toEqual({ order: ["mark", "a", "a#view"], error: "", warnings: "" })
  })
})

describe("a header", () => {
  it("lies over the defaults, and sees the pipeline's variables", async () => {
    const steps = await stepsOf(
      project(
        {
          a: '-- Licence\n/* model\ntags += ${team}, partition_by: null, options.glob: "in/*.csv" */ SELECT 1',
          b: "/* model materialized: view */ SELECT 1",
          c: "/* model of the sales */ SELECT '{{a}}'",
        },
        "team: sales, models.format: orc, models.defaults { materialized: table, tags: [all], partition_by: day }",
      ),
    )
    expect(steps.a).toMatchObject({
      policy: { tags: ["all", "sales"] },
      config: { format: "orc", partition_by: [], options: { glob: "in/*.csv" } },
      traits: { sql: { text: " SELECT 1" } },
    })
    expect([steps.b.writes, steps.c.config.partition_by]).toEqual([[{ view: "b" }], ["day"]])
  })

  it.each([
    [
      { a: "/* model\nmaterialised: table\nmode: append */ SELECT 1" },
      /^models\/a.sql:2:1: Unknown key "materialised".*\n.*\n.*\n.*"materialized"\?$/,
    ],
    [{ a: "/* model\nmode: append */ SELECT 1" }, /a.sql:2:1: mode is a writer's key.*materialized: table/s],
    [{ a: table("SELECT 1", "mode: apend") }, /a.sql:3:7: .*Did you mean "append"/s],
    [{ a: table("SELECT 1", "checks: [{ type: unique }]") }, /a.sql:3:10: The key "columns" is missing/],
    [{ a: table("SELECT 1", "tags: [a") }, /a.sql:3:7: This bracket is never closed/],
    [{ a: table("SELECT 1", "mode: ${nope}") }, /a.sql:3:7: \$\{nope\} has no value/],
    [{ a: table("SELECT 1", "depends_on: [bb]"), b: "SELECT 1" }, /a.sql:3:14: .*Did you mean "b"/s],
    [{ a: "/* model\nSELECT 1" }, /a.sql:1:1: This header is never closed/],
    [{ a: table("-- later") }, /a.sql:1:1: The model "a" has no query/],
    [{ a: table("INSERT INTO t SELECT 1") }, /a.sql:5:1: A model ends with a query/],
    [{ a: "SELECT 1;\nSELECT 2" }, /a.sql:1:1: .*statement 1 is a query/],
    [
      { a: "-- {{ old }}\nSELECT * FROM {{ ref('b') }}" },
      /^models\/a.sql:2:15: \{\{ ref\('b'\) \}\} is.*name alone: b\./s,
    ],
    [{ a: "SELECT '{{ var(\"day\") }}'" }, /a.sql:1:9: .*--param day=/s],
    [{ a: "SELECT * FROM b", b: table("SELECT *\nFROM a") }, /a.sql:1:15: Circular dependency: a -> b -> a/],
    [{ a: table("SELECT * FROM a") }, /a.sql:5:15: The model "a" reads itself/],
    [{ "x/a": "SELECT 1", "y/A": "SELECT 1" }, /y\/A.sql:1:1: Two models are named "A".*x\/a.sql/s],
    [
      {
        a: table("SELECT 1 AS n", "output_schema.fields: [{ name: n, data_type: integer }]"),
        b: table("TABLE a", "input_schema.fields: [{ name: n, data_type: date }]"),
      },
      /b.sql:3:\d+: .*date/,
    ],
    [{ "a.b": "SELECT 1" }, /"a.b" cannot be a model's name/],
    [{ a: "SELECT 1" }, /A component and a model are both named "a"/, sql("a", "SELECT 1")],
    [
      { a: "SELECT 1" },
      /"r" makes the view a, which is the name of a model/,
      entry("r", "ReadCsv", "path: x, output_view: a"),
    ],
    [{ a: "SELECT 1", b: "SELECT 1" }, /^pipeline.conf:3:17: Unknown key "tag"(.*\n){3}.*$/, "models.defaults.tag: x"],
    [{ a: "SELECT 1" }, /Cannot look for models in nowhere: there is no such folder/, "models.path: nowhere"],
  ])("%j is refused with %s", async (models, error, conf) => {
    expect((await project(models, conf).validate()).error).toMatch(error)
  })

  it("that comes too late gets a warning", async () => {
    expect((await project({ a: "SELECT 1\n/* model\ntags: a */" }).validate()).warnings).toMatch(
      /a.sql:2:1: This is not read/,
    )
  })

  it("has its keys in the JSON Schema", () => {
    const accepts = new Ajv({ strict: false }).compile(App.jsonSchema())
    const base = { name: "a", version: "1", spark: { app_name: "a" } }
    const withDefaults = (defaults) => accepts({ ...base, models: { defaults } })
    expect([
      withDefaults({ materialized: "table", mode: "append", tags: ["a"] }),
      withDefaults({ mod: 1 }),
      accepts(base),
    ]).toEqual([true, false, false])
  })
})

describe("params", () => {
  const models = { a: "SELECT :code, :day", b: table("SELECT :n", 'checks: [{ type: expression, sql: "x > :n" }]') }
  const conf = "params { code: 1, day: 2026-01-01, n: 1, unused: 1 }"

  it("keep their spelling, and only those that a model uses reach it", async () => {
    const steps = await stepsOf(project(models, conf), { overrides: [":code=007", ":n=-5"] })
    expect([steps.a.config.params, steps.b.config.params]).toEqual([{ code: "007", day: "2026-01-01" }, { n: -5 }])
    expect(steps.b.policy.checks).toMatchObject([{ name: "expression(x > :n)", sql: "x >  -5 " }])
  })

  it("change the fingerprint of what uses them, and a description changes none", async () => {
    const own = project(
      models,
      `${conf}\n${entry("r", "ReadTable", 'table_name: x.t, output_view: v, filter_condition: "d = :day"')}`,
    )
    const prints = async (...overrides) => fingerprints(await graphOf(own, { overrides }), "")
    const before = await prints()
    const changed = async (...overrides) => (await prints(...overrides)).map((print, at) => print !== before[at])
    expect(await changed(":day=2026-01-02")).toEqual([true, true, false, false])
    own.write({ a: `/* model\ndescription: new\n*/${models.a}` })
    expect(await changed(":unused=2")).toEqual([false, false, false, false])
  })

  it("with a misspelt name are noticed", async () => {
    const { validate } = project(models, `${conf}, folder: \${params.day}`.replace("folder", "staging_path"))
    expect((await validate({ overrides: [":dya=1"] })).error).toMatch(
      /--param:1:1: .*no parameter "dya".*Did you mean "day"/s,
    )
    expect((await project({ a: "SELECT :dya" }, conf).validate()).warnings).toMatch(
      /a.sql:1:8: .*:dya.*Did you mean "day"/s,
    )
    expect(await project({ a: "SELECT :x" }).validate({ overrides: [":x=1"] })).toMatchObject({
      error: "",
      warnings: "",
    })
  })
})

describe("a variable with the name of a new key keeps its meaning", () => {
  const reading = (value) => entry("r", "ReadCsv", `path: ${value}, output_view: v`)

  it.each([
    ["models: in.csv", "${models}"],
    ["models { path: /nowhere, format: onnx }", "${models.path}"],
    ["models { namespace: in.csv }", "${models.namespace}"],
    ["params: in.csv", "${params}"],
    ['params { files { first: in.csv }, key: "secret://env/UNSET" }', "${params.files.first}"],
  ])("%s", async (variable, use) => {
    const { validate } = project({}, `${variable}\n${reading(use)}`)
    expect(await validate({ overrides: variable.startsWith("params {") ? ["params.other=1"] : [] })).toEqual({
      order: ["r"],
      error: "",
      warnings: "",
    })
  })

  it("also where it names a folder of SQL files", async () => {
    const { validate, file } = project({ a: "SELECT 1" }, reading("${models.path}"))
    expect(await validate()).toMatchObject({ order: ["r"], warnings: expect.stringContaining("do not run as models") })
    fs.writeFileSync(file, fs.readFileSync(file, "utf8").replace("${models.path}", "${models.namespace}"))
    expect((await validate()).order).toEqual(["r", "a"])
    expect((await Effect.runPromise(PipelineConfig.fromFile(file))).models.path).toMatch(/models$/)
  })
})
