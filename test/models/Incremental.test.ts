import * as fs from "node:fs"
import { Effect } from "effect"
import { expect, it } from "vitest"
import { App } from "../../src/index.js"
import { cli, SUCCESS } from "../support/cli.js"
import { component, contents, folder, pipelineFile, ROOT, sql, unique } from "../support/files.js"
import { days, STORED, targetOf } from "../support/revision-suite.js"
import { onSpark, quiet } from "../support/spark.js"
import { lines, logOf, put, refusalOf } from "../support/writes.js"

const parquet = (spark, partition_by = []) =>
  targetOf(spark, () => ({ format: "parquet", path: `${folder()}/t`, partition_by }))
const daily = { incremental: { column: "day" } }

it("a day's load reads no old partition of the source, and touches none of the target", () =>
  onSpark(function* (spark) {
    const [root, table] = [folder(), unique("source")]
    const { keys, write, rows } = parquet(spark, ["day"])
    const add = (...some) => put(spark, days(...some), { table, partition_by: ["day"], options: { path: root } })
    yield* add("1 1 a", "2 2 a")
    yield* write(`SELECT * FROM ${table}`, daily)
    yield* add("3 3 a")
    const before = contents(`${keys.path}/day=2026-03-01`)
    for (const name of Object.keys(contents(`${root}/day=2026-03-01`)))
      fs.writeFileSync(`${root}/day=2026-03-01/${name}`, "broken")
    yield* write(`SELECT min(id) AS id, day, max(v) AS v FROM ${table} GROUP BY day`, daily)
    expect(yield* rows(...STORED)).toEqual(["1 1 a", "2 2 a", "3 3 a"])
    expect(contents(`${keys.path}/day=2026-03-01`)).toEqual(before)
  }))

it("a rewrite of text files keeps each value that it does not change, or is refused", () =>
  onSpark(function* (spark) {
    const odd = `VALUES (1, '007', 12345678901234567.891BD, timestamp'2026-03-01 01:02:03.000004Z', 1e10D), (2, '', NULL, NULL, double('NaN')),
      (3, NULL, 0.010BD, NULL, 0.1D), (4, ' a\\r\\n"b", ', NULL, NULL, NULL), (5, 'x', NULL, NULL, NULL) AS t(id, code, price, at, size)`
    for (const format of ["csv", "json"]) {
      const path = `${folder()}/t`
      const merge = { format, path, mode: "merge", merge_keys: ["id"] }
      const text = () =>
        Object.entries(contents(path)).flatMap(([name, bytes]) =>
          name.startsWith("part") ? atob(bytes).split("\n") : [],
        )
      yield* put(spark, odd, merge)
      const before = text()
      yield* put(spark, `SELECT id, 'y' AS code, price, at, size FROM (${odd}) WHERE id = 5`, merge)
      expect([...new Set(text())].sort().join("\n")).toBe([...new Set(before)].sort().join("\n").replace("x", "y"))
      const files = contents(path)
      expect(
        yield* refusalOf(put(spark, `SELECT id, 7 AS code, price, at, size FROM (${odd}) WHERE id = 1`, merge)),
      ).toMatch(/code of .* holds .*would not stay/s)
      expect(contents(path)).toEqual(files)
    }
  }))

it("a merge takes rows that lack columns, and a column that only says what to delete", () =>
  onSpark(function* (spark) {
    const { write, rows } = targetOf(spark, () => ({ table: unique("t") }))
    yield* write(days("1 1 a", "2 1 a", "3 1 a"))
    const merge = { mode: "merge", merge_keys: ["ID"], update_columns: ["V"], delete_when: "op = 'D'" }
    yield* write("VALUES (1, 'b', 'U'), (2, NULL, 'D'), (4, 'c', NULL) AS t(id, v, op)", merge)
    expect(yield* rows(...STORED)).toEqual(["1 1 b", "3 1 a", "4 null c"])
    const byDay = { mode: "merge", merge_keys: ["id"], sequence_by: "day" }
    expect(yield* refusalOf(write(days("1 2 x", "1 2 y"), byDay))).toContain(
      "2 rows that differ have id = 1, day = 2026-03-02",
    )
    expect(yield* refusalOf(write(days("1 NULL x"), byDay))).toContain("a null in day")
  }))

it("a rewrite is refused where files hold more than is read of them", () =>
  onSpark(function* (spark) {
    const merge = { mode: "merge", merge_keys: ["id"] }
    for (const [format, second, isTable, words] of [
      ["json", '{"id":2,"v":"b","extra":1}', true, "the column extra, which the table lacks"],
      ["csv", "2,b,N/A", true, "what the table's columns cannot"],
      ["json", '{"id":2,"v":true,"n":1.5}', false, "the value true of v"],
      ["json", '{"id":2,"v":"b","n":12345678901234567.89}', false, "the value 12345678901234567.89 of n"],
    ]) {
      const [table, path] = [
        unique("t"),
        folder({ [`a.${format}`]: `${format === "csv" ? "1,a,0.5" : '{"id":1,"v":"a","n":0.5}'}\n${second}\n` }),
      ]
      if (isTable)
        yield* spark.sql(`CREATE TABLE ${table} (id int, v string, n double) USING ${format} LOCATION '${path}'`)
      const to = isTable ? { table } : { format, path }
      expect(yield* refusalOf(put(spark, "SELECT 1 id, 'x' v, 1D n", { ...to, ...merge }))).toContain(words)
    }
  }))

it("a write is refused that would hide rows, bring dropped ones back, or cut its mark short", () =>
  onSpark(function* (spark) {
    const [table, merge] = [unique("t"), { mode: "merge", merge_keys: ["id"] }]
    const filtered = { format: "csv", path: `${folder()}/t`, options: { pathGlobFilter: "orders*" } }
    expect(yield* refusalOf(put(spark, days("1 1 a"), { ...filtered, ...merge }))).toContain("pathGlobFilter chooses")
    const cut = { format: "csv", path: `${folder()}/t`, options: { timestampFormat: "yyyy-MM-dd HH:mm:ss" }, ...daily }
    expect(yield* refusalOf(put(spark, "SELECT timestamp'2026-03-01 01:02:03.4' AS day", cut))).toContain(
      "cut it short",
    )
    yield* put(spark, days("1 1 a", "2 2 a"), { table, partition_by: ["day"], options: { path: folder() } })
    yield* spark.sql(`ALTER TABLE ${table} DROP PARTITION (day = '2026-03-02')`)
    expect(yield* refusalOf(put(spark, days("2 2 b"), { table, ...merge }))).toContain("day=2026-03-02 is not in")
    yield* put(spark, days("2 2 b"), { table, mode: "overwrite", ...daily })
    expect(yield* lines(spark.table(table))).toEqual(["1 a 2026-03-01", "2 b 2026-03-02"])
  }))

it.each(["spark", "sail"])("a load takes no value and leaves no row that is outside each range: %s", (engine) =>
  onSpark(
    function* (spark) {
      for (const partition_by of engine === "spark" ? [[], ["day"]] : [[]]) {
        const { write, rows } = parquet(spark, partition_by)
        yield* write(days("1 NULL a", "2 2 a"))
        for (const backfill of [undefined, { from: "2026-03-01" }])
          expect(yield* refusalOf(write(days("1 3 a"), daily, backfill))).toContain("with a null in day")
        const deleting = { ...daily, mode: "merge", merge_keys: ["id"], delete_missing: true }
        expect(yield* refusalOf(write(days("2 3 a"), deleting))).toContain("with a null in day")
        yield* write(days("1 3 a"), daily, { fullRefresh: true })
        expect(yield* rows(...STORED)).toEqual(["1 3 a"])
      }
      for (const value of ["NaN", "Infinity"])
        expect(yield* refusalOf(parquet(spark).write(`SELECT double('${value}') AS day`, daily))).toContain(
          "could go on",
        )
    },
    { engine },
  ),
)

it("a table that becomes a history warns that its rows have no start", () =>
  onSpark(function* (spark) {
    const { write, rows } = parquet(spark)
    yield* write(days("1 1 a"))
    const history = { mode: "history", merge_keys: ["id"], sequence_by: "day", on_schema_change: "evolve" }
    expect(yield* logOf(write(days("1 2 b"), history))).toContain("versions with a null valid_from")
    expect(yield* rows("v", "valid_from", "valid_to")).toEqual(["a null 2026-03-02", "b 2026-03-02 null"])
  }))

it("an overwrite that is meant for some rows is refused where it would delete all", () =>
  onSpark(function* (spark) {
    const where = { options: { replaceWhere: "id = 2" } }
    const dynamic = { partition_by: ["day"], options: { partitionOverwriteMode: "dynamic" } }
    for (const { write, rows } of [parquet(spark), targetOf(spark, () => ({ table: unique("t") }))]) {
      yield* write(days("1 1 a", "2 2 a"))
      expect(yield* refusalOf(write(days("2 2 b"), where))).toContain("Only Delta heeds replaceWhere")
      expect(yield* refusalOf(write(days("2 2 b"), dynamic))).toContain("is partitioned by nothing")
      expect(yield* rows(...STORED)).toEqual(["1 1 a", "2 2 a"])
    }
  }))

it.each(["spark", "sail"])("text orders rows only while it has one form: %s", (engine) =>
  onSpark(
    function* (spark) {
      const rowsAt = (...times) => `SELECT 1 AS id, at FROM VALUES ${times.map((time) => `('${time}')`)} t(at)`
      const merge = { mode: "merge", merge_keys: ["id"], sequence_by: "at" }
      const today = (time) => `2026-03-01T${time}`
      const [plain, fraction] = ["10:00:00Z", "10:00:00.250Z"].map(today)
      for (const times of [
        [plain, fraction],
        ["12:00:00+02:00", "11:00:00+00:00"].map(today),
        ["9", "10"],
        ["9:05:00", "10:05:00"].map(today),
        ["", plain],
      ])
        expect(yield* refusalOf(parquet(spark).write(rowsAt(...times), merge))).toContain("differ in form")
      for (const config of [merge, { incremental: { column: "at", lookback: "1 day" } }]) {
        const { write } = parquet(spark)
        yield* write(rowsAt(plain), config)
        expect(yield* refusalOf(write(rowsAt(fraction), config))).toContain(fraction)
      }
      for (const mark of ["2026-03-01", today("01:00:00Z")]) {
        const { write } = parquet(spark)
        const load = (...times) => write(rowsAt(...times), { incremental: { column: "at" } })
        yield* load("1815-06-18", mark)
        const odd = ["", "03/11/2026", "20/03/2026", "1790900000", "2026-03-02 9:05:00"]
        for (const time of mark.length > 10 ? ["2026-02-28T22:00:00-08:00"] : odd)
          expect(yield* refusalOf(load(mark, time))).toContain(`has the at "${time}"`)
        expect(yield* load("1815-06-18", mark)).toMatchObject({ rows_written: 1 })
      }
      const { write, rows } = parquet(spark)
      for (const time of ["10:00:00+00:00", "10:00:00.25+00:00"]) yield* write(rowsAt(today(time)), merge)
      expect(yield* rows("at")).toEqual([today("10:00:00.25+00:00")])
    },
    { engine },
  ),
)

it("a key is found in a CHAR column, and numbers are not ordered as text", () =>
  onSpark(function* (spark) {
    const table = unique("t")
    yield* spark.sql(`CREATE TABLE ${table} (id char(4), n string) USING parquet LOCATION '${folder()}'`)
    const merge = { table, mode: "merge", merge_keys: ["id"] }
    for (const n of [8, 9]) yield* put(spark, `SELECT 'a' id, '${n}' n`, merge)
    expect(yield* lines(spark.table(table))).toEqual(["a    9"])
    expect(yield* refusalOf(put(spark, "SELECT 'a' id, 10 n", { ...merge, sequence_by: "n" }))).toContain(
      "10 comes before 9",
    )
  }))

it("a test runs a model on the rows that it gives for its table, and --param wins over a model's own", async () => {
  const root = folder({
    "pipeline.conf":
      "name: t, version: 1, spark { app_name: T, engine: sail }, models { namespace: t, defaults.params.n: 1 }",
    "models/m.sql":
      '/* model\nmaterialized: table, mode: merge, merge_keys: [id], delete_when: "id = :n"\n*/ SELECT * FROM raw.feed',
    "models/v.sql": "SELECT :n AS n",
    "a.test.conf":
      'name: a, pipeline: pipeline.conf, given { "raw.feed": [{ id: 1 }, { id: 3 }], "t.m": [{ id: 1 }, { id: 2 }] }, expect.m: [{ id: 2 }, { id: 3 }]',
  })
  expect(await cli(["test", root, "--engine", "sail"])).toMatchObject(SUCCESS)
  expect((await cli(["show", `${root}/pipeline.conf`, "v", "--param", "n=9", "--format", "csv"])).stdout).toBe("n\n9\n")
})

it("a range must be one of the column's type, and a backfill warns of what it leaves behind", () =>
  onSpark(function* (spark) {
    const { write } = parquet(spark)
    const source = days("1 1 a", "2 2 a", "3 3 a")
    for (const [config, backfill, words] of [
      [daily, { from: "2026-03-01T06:00" }, "the column day is date"],
      [daily, { from: "2026-02-30" }, "Give a date"],
      [daily, { from: "2026-03-02", to: "2026-03-02" }, "the range is empty"],
      [daily, { from: "2026-03-01", to: "2026-03-02", step: "6 hours" }, "--step must be in days"],
      [{ incremental: { column: "id", lookback: "2 days" } }, undefined, "lookback must be a plain number"],
      [{ incremental: { column: "v" } }, undefined, "only if it starts with a date"],
    ])
      expect(yield* refusalOf(write(source, config, backfill))).toContain(words)
    const text = parquet(spark)
    yield* text.write("SELECT '2026-10-25T02:50:00' AS day", daily)
    for (const time of ["2026-10-25 09:00:00", "2026-10-25T02:10:00+01:00"])
      expect(yield* refusalOf(text.write(`SELECT '${time}' AS day`, daily))).toContain(time)
    yield* write(days("1 1 a"), daily)
    expect(yield* logOf(write(source, daily, { from: "2026-03-03" }))).toContain(
      "ends at 2026-03-01, and the source has more rows",
    )
  }))

it("a backfill in pieces goes on where it was killed, and runs shows its range", async () => {
  const root = folder({
    "in/a.csv": "id,day\n1,2026-03-01\n2,2026-03-02\n-3,2026-03-02\n4,2026-03-04\n-5,2026-03-04\n",
  })
  const checked = {
    checks: [{ type: "range", column: "id", min: 0, on_failure: "quarantine" }],
    quarantine: { path: `${root}/bad`, mode: "overwrite" },
  }
  const file = pipelineFile(root, [
    component("read", "ReadCsv", { path: `${root}/in`, output_view: "v" }),
    component(
      "load",
      "Write",
      { input_view: "v", format: "parquet", path: `${root}/out`, mode: "append", ...daily },
      checked,
    ),
  ])
  const range = ["--from", "2026-03-01", "--to", "2026-03-06"]
  const env = { NODE_OPTIONS: `--import ${ROOT}/test/support/crash.mjs`, CRASH_AT: "1", CRASH_STEP: "piece" }
  expect((await cli(["run", file, ...range, "--step", "2 days"], { env })).signal).toBe("SIGKILL")
  const first = contents(`${root}/out`)
  fs.writeFileSync(`${root}/in/b.csv`, "id,day\n6,2026-03-05\n")
  expect((await cli(["run", file, "--resume", ...range])).stderr).toContain("was started with --from 2026-03-01")
  const resumed = await cli(["run", file, "--resume", "--json"])
  expect(resumed).toMatchObject(SUCCESS)
  expect(resumed.json.component_results[1]).toMatchObject({
    rows_written: 4,
    range: { column: "day", from: "2026-03-01", to: "2026-03-06" },
  })
  expect(contents(`${root}/out`)).toMatchObject(first)
  await onSpark(function* (spark) {
    const ids = (name) => lines(spark.read.parquet(`${root}/${name}`).select("id"))
    expect([yield* ids("out"), yield* ids("bad")]).toEqual([
      ["1", "2", "4", "6"],
      ["-3", "-5"],
    ])
  })
  expect((await cli(["runs", file])).stdout).toContain("day from 2026-03-01 to 2026-03-06")
})

it("runs that overlap load each row once, and a quarantined key is not missing", async () => {
  const root = folder()
  const run = (rows, config, more) =>
    App.runFile(
      pipelineFile(folder(), [
        sql("v", rows),
        component("load", "Write", { input_view: "v", format: "parquet", path: `${root}/out`, ...config }, more),
      ]),
    ).pipe(Effect.provide(quiet), Effect.runPromise)
  const results = await Promise.all(
    [1, 2].map(() => run(days("1 1 a", "2 2 a", "3 2 a"), { mode: "append", ...daily })),
  )
  expect(results.map(({ component_results }) => component_results[1].rows_written).sort()).toEqual([0, 3])
  const checked = {
    checks: [{ type: "expression", sql: "v <> 'bad'", on_failure: "quarantine" }],
    quarantine: { path: `${root}/bad` },
  }
  const { component_results } = await run(
    days("1 1 b", "2 2 bad"),
    { mode: "merge", merge_keys: ["id"], delete_missing: true },
    checked,
  )
  expect(component_results[1]).toMatchObject({
    rows_inserted: 0,
    rows_updated: 1,
    rows_deleted: 1,
    rows_quarantined: 1,
  })
})

it("checks and warnings mind the rows that are loaded already", async () => {
  const root = folder()
  const checks = [
    { type: "freshness", column: "day", max_age: "3 days" },
    { type: "relationships", column: "parent", to: "v", field: "id" },
  ]
  const run = async (rows, ...flags) => {
    const to = (name, more) => ({ format: "parquet", path: `${root}/${name}`, ...more })
    const file = pipelineFile(folder(), [
      sql("v", `SELECT id, date_sub(current_date(), age) AS day, parent FROM VALUES ${rows} AS t(id, age, parent)`),
      component("log", "Write", { input_view: "v", ...to("log", { mode: "append", ...daily }) }, { checks }),
      component("long", "Write", {
        input_view: "v",
        ...to("long", { incremental: { column: "day", lookback: "9 days" } }),
      }),
      component("read", "Read", { output_view: "w", ...to("long") }),
      component("short", "Write", { input_view: "w", ...to("short", daily) }),
    ])
    const { code, stderr } = await cli(["run", file, "--engine", "sail", ...flags])
    return `${code} ${stderr}`
  }
  expect(await run("(1, 9, 1), (2, 1, 1)")).toMatch(/^0 /)
  expect(await run("(1, 9, 1), (2, 1, 1)")).toMatch(/^0 .*\[short\] "long" has loaded day from/s)
  expect(await run("(1, 9, 1)", "--to", new Date(Date.now() - 5 * 86_400_000).toISOString().slice(0, 10))).toMatch(
    /^0 /,
  )
  expect(await run("(3, 0, 2), (4, -400, 3)")).toMatch(/^0 /)
  expect(await run("(5, 0, 2)")).toContain("which is in the future")
  expect(await run("(1, 9, 1), (4, -400, 1)", "--full-refresh")).toMatch(/^2 .*freshness\(day\): the newest value/s)
})

it("two models cannot take each other's table, a computed name runs last, and a resume needs its parameters", async () => {
  const model = (header, query) => `/* model\nmaterialized: table\n${header}\n*/ ${query}`
  const namespace = unique("n")
  const root = folder({
    "pipeline.conf": `name: ${namespace}, version: 1, spark { app_name: T, engine: sail }, models.namespace: ${namespace}, params { n: 1, db: ${namespace} }`,
    "models/a.sql": model("", "SELECT * FROM IDENTIFIER(:db || '.z')"),
    "models/z.sql": model("checks: [{ type: range, column: n, max: 1 }]", "SELECT :n AS n"),
  })
  const file = `${root}/pipeline.conf`
  expect((await cli(["validate", file, "--json"])).json.components).toEqual(["z", "z#view", "a", "a#view"])
  expect((await cli(["run", file, "--param", "n=2"])).stderr).toContain("A check failed")
  expect((await cli(["run", file, "--resume"])).stderr).toContain("was started with --param n=")
  fs.writeFileSync(`${root}/models/b.sql`, model(`table: ${namespace}.z`, "SELECT 1 AS n"))
  expect((await cli(["validate", file])).stderr).toContain("one would lose the other's rows")
})

it.each([
  [{}, { from: "2026-03-01" }, "--from is for incremental writers, and none is in this pipeline"],
  [daily, { from: "2026-03-01", step: "1 day" }, "--step needs both --from and --to"],
  [daily, { to: "2026-03-01", fullRefresh: true }, "takes no --from"],
  [{ mode: "append", incremental: { column: "day", lookback: "1 day" } }, {}, "add the rows of a lookback twice"],
  [{ incremental: { column: "day", lookback: "2 dayz" } }, {}, "lookback must be a length of time"],
  [{ mode: "ignore", ...daily }, {}, "incremental takes the modes"],
  [{ delete_missing: true }, {}, "delete_missing needs the mode merge or history"],
  [{ mode: "history" }, {}, "the mode history and merge_keys go together"],
])("a mistake is found before the engine starts: %j %j", async (config, options, words) => {
  const file = pipelineFile(folder(), [
    sql("v", days()),
    component("load", "Write", { input_view: "v", table: "t", ...config }),
  ])
  expect((await Effect.runPromise(Effect.flip(App.runFile(file, options)))).message).toContain(words)
})
