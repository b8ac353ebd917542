import * as fs from "node:fs"
import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { Component, Pipeline, ReadCsv, Runner, SparkSession, SqlTransform, WriteCsv } from "../../src/index.js"
import { cli, statuses } from "../support/cli.js"
import { csvLines, folder, unique } from "../support/files.js"
import { onSpark } from "../support/spark.js"

const PEOPLE =
  "SELECT * FROM VALUES (1, 'a', 30), (2, 'b', NULL), (2, 'x', 40), (NULL, 'a', 200), (5, NULL, 20), (6, 'b', 50) AS t(id, kind, age)"
const view = (sql, options, name = "people") => Pipeline.add(name, SqlTransform, { sql, output_view: name }, options)
const csv = (path, options, name = "write") => Pipeline.add(name, WriteCsv, { input_view: "people", path }, options)
const run = (...steps) => Runner.run(Pipeline.make("p").pipe(...steps))

describe("checks", () => {
  it("count the rows that break them", () =>
    onSpark(function* () {
      const checks = [
        [{ type: "row_count", min: 8 }, 2, "warned"],
        [{ type: "row_count", min: 1, max: 6 }, 0, "passed"],
        [{ type: "not_null", column: "age" }, 1, "warned"],
        [{ type: "not_null", column: "age", max_share: 0.2 }, 1, "passed"],
        [{ type: "unique", columns: ["id"] }, 2, "warned"],
        [{ type: "unique", columns: ["id", "kind"] }, 0, "passed"],
        [{ type: "range", column: "age", min: 21, max: 120, max_failures: 2 }, 2, "passed"],
        [{ type: "accepted_values", column: "kind", values: ["a", "b", "') OR true --"] }, 1, "warned"],
        [{ type: "expression", sql: "age < 100" }, 2, "warned"],
        [{ type: "query", sql: "SELECT kind FROM people GROUP BY kind HAVING count(*) > 1" }, 2, "warned"],
      ]
      const result = yield* run(view(PEOPLE, { checks: checks.map(([check]) => ({ ...check, on_failure: "warn" })) }))
      expect(result.component_results[0].checks.map(({ failures, status }) => [failures, status])).toEqual(
        checks.map(([, ...outcome]) => outcome),
      )
      expect(result.status).toBe("success")
    }))

  it("take NaN for no number, compare numbers in text as numbers, and keep the spelling of a code", async () => {
    const rows =
      "VALUES (double('NaN'), '1000', '1', 1), (1D, '99', '01', 1), (NULL, 'n/a', '02', 3) AS t(real, text, code, n) |> EXTEND 0.1F AS small"
    const checks = [
      "type: range, column: small, max: 0.1",
      "type: accepted_values, column: small, values: [0.1]",
      "type: range, column: real, min: 0",
      'type: range, column: text, min: "0", max: "120"',
      "type: accepted_values, column: code, values: [01, 02]",
      "type: accepted_values, column: n, values: [01, 2.50]",
    ].map((check) => `{ ${check}, on_failure: warn }`)
    const root = folder({
      "p.conf": `name: p, version: 1, spark.app_name: Tests
        components: [{ name: v, component_type: source, class_path: SqlTransform, config { sql: "${rows}", output_view: v }, checks: [${checks}] }]`,
    })
    const { json } = await cli(["run", `${root}/p.conf`, "--json"])
    expect(json.component_results[0].checks.map(({ failures }) => failures)).toEqual([0, 0, 1, 2, 1, 1])
  })

  it("put the bad rows that the quarantine cannot take beside it, unchanged", () =>
    onSpark(function* (spark) {
      const root = folder()
      const policy = {
        checks: [{ type: "range", column: "n", min: 0, on_failure: "quarantine" }],
        quarantine: { path: `${root}/bad` },
      }
      for (const n of ["-1", "-0.5D", "-1.5D"])
        expect((yield* run(view(`SELECT ${n} AS n`, policy))).status).toBe("success")
      const values = (name) => spark.read.parquet(`${root}/${name}`).select("n").orderBy("n").collect()
      expect(yield* Effect.forEach(fs.readdirSync(root), values)).toEqual([[{ n: -1 }], [{ n: -1.5 }, { n: -0.5 }]])
    }))

  it("count for row_count the rows that the quarantine leaves", () =>
    onSpark(function* () {
      const root = folder({ "out/part-0.csv": "h\nold\n" })
      const checks = [
        { type: "row_count", min: 1 },
        { type: "expression", sql: "false", on_failure: "quarantine" },
      ]
      const result = yield* run(view(PEOPLE), csv(`${root}/out`, { checks, quarantine: { path: `${root}/bad` } }))
      expect(result.component_results[1]).toMatchObject({
        status: "failed",
        checks: [{ rows: 0, failures: 1 }, { rows: 6 }],
      })
      expect(csvLines(`${root}/out`)).toEqual(["old"])
    }))

  it("that fail on a sink keep its old data, and are not retried", () =>
    onSpark(function* () {
      const out = `${folder({ "out/part-0.csv": "h\nold\n" })}/out`
      const result = yield* run(
        view(PEOPLE),
        csv(out, { retry: {}, checks: [{ type: "query", sql: "SELECT * FROM people WHERE id IS NULL" }] }),
      )
      expect(result.component_results[1]).toMatchObject({
        status: "failed",
        retries: 0,
        error: { type: "DataCheckError" },
        checks: [{ status: "failed", failures: 1 }],
      })
      expect(csvLines(out)).toEqual(["old"])
    }))

  it.each(["view", "sink"])(
    "on a %s quarantine the bad rows with their checks' names, and the good go on in order",
    (place) =>
      onSpark(function* (spark) {
        const [root, table] = [folder(), unique("rejected")]
        const policy = {
          quarantine: place === "view" ? { table } : { path: `${root}/bad`, format: "json" },
          checks: [
            { type: "unique", columns: ["id"] },
            { type: "expression", name: "adult", sql: "age < 100" },
          ].map((check) => ({ ...check, on_failure: "quarantine" })),
        }
        const result = yield* run(
          view(`${PEOPLE} ORDER BY id DESC`, place === "view" ? policy : {}),
          csv(`${root}/out`, place === "sink" ? policy : {}),
        )
        expect(csvLines(`${root}/out`)).toEqual(["6,b,50", "5,,20", "1,a,30"])
        const bad = yield* (place === "view" ? spark.table(table) : spark.read.json(`${root}/bad`))
          .orderBy("kind")
          .select("kind", "_failed_checks")
          .collect()
        expect(bad.map(Object.values)).toEqual([
          ["a", "adult"],
          ["b", "unique(id); adult"],
          ["x", "unique(id)"],
        ])
        expect(Object.assign({}, ...result.component_results)).toMatchObject({ rows_written: 3, rows_quarantined: 3 })
      }),
  )

  it.each([undefined, "staging"])("see the very rows that are published, with staging path %s", (staging) =>
    onSpark(function* (spark) {
      const root = folder()
      const random = "SELECT id, reflect('java.util.UUID', 'randomUUID') AS token FROM range(200)"
      const policy = {
        checks: [{ type: "expression", sql: "token < '8'", on_failure: "quarantine" }],
        quarantine: { path: `${root}/bad` },
      }
      yield* Runner.run(
        Pipeline.make("p", staging && { stagingPath: `${root}/staging` }).pipe(
          view(random, policy),
          csv(`${root}/one`),
          csv(`${root}/two`, {}, "again"),
        ),
      )
      const good = csvLines(`${root}/one`).sort()
      expect(csvLines(`${root}/two`).sort()).toEqual(good)
      expect(good.every((line) => line.split(",")[1] < "8")).toBe(true)
      const bad = yield* spark.read.parquet(`${root}/bad`).collect()
      expect(
        [...good.map((line) => Number.parseInt(line, 10)), ...bad.map(({ id }) => Number(id))].sort((a, b) => a - b),
      ).toEqual([...Array(200).keys()])
      if (staging) expect(fs.readdirSync(`${root}/staging`)).toEqual([])
    }),
  )
})

describe("contracts", () => {
  const schema = (data_type, nullable = true, name = "id") => ({ fields: [{ name, data_type, nullable }] })
  const errorOf = (result) => result.component_results.find(({ error }) => error)?.error.message

  it("hold the real columns and the real nulls to what is declared", () =>
    onSpark(function* () {
      const root = folder({ "full.csv": "id\n1\n2\n", "holes.csv": "id,n\n1,1\n,2\n" })
      const read = (file, outputSchema) =>
        Pipeline.add("read", ReadCsv, { path: `${root}/${file}`, output_view: "people" }, { outputSchema })
      expect(errorOf(yield* run(read("full.csv", schema("integer", false))))).toBeUndefined()
      expect(errorOf(yield* run(read("holes.csv", schema("integer", false))))).toContain(
        '"id" is declared not nullable, but is null in 1 row',
      )
      expect(errorOf(yield* run(read("full.csv", schema("string"))))).toContain('"id" is integer, not string')
      expect(errorOf(yield* run(read("full.csv", schema("string", true, "name"))))).toContain('"name" is missing')
      expect(
        errorOf(yield* run(read("holes.csv"), csv(`${root}/out`, { inputSchema: schema("integer", false) }))),
      ).toContain("The input schema does not hold")
      expect(errorOf(yield* run(read("full.csv"), csv(`${root}/out`, { outputSchema: schema("long") })))).toContain(
        "The output schema does not hold",
      )
      expect(fs.existsSync(`${root}/out`)).toBe(false)
    }))

  it("find the views of components that do not say what they read and write", () =>
    onSpark(function* () {
      const making = (name, contracts) =>
        Component.make({
          name,
          ...contracts,
          run: () => Effect.flatMap(SparkSession, (spark) => spark.range(1).createOrReplaceTempView(name)),
        })
      const result = yield* run(
        Pipeline.add("a", making("a", {}), {}),
        Pipeline.add("b", making("b", { inputSchema: schema("string") }), {}, { dependsOn: ["a"] }),
      )
      expect(errorOf(result)).toContain('does not hold for "a"')
      expect(errorOf(yield* run(Pipeline.add("a", making("a", { outputSchema: schema("date") }), {})))).toContain(
        '"id" is long, not date',
      )
    }))
})

describe("a view's rows", () => {
  it("are computed once with cache, and freed after the last reader", () =>
    onSpark(function* (spark) {
      const root = folder()
      const random = "SELECT reflect('java.util.UUID', 'randomUUID') AS token FROM range(5)"
      let plan
      const Look = Component.make({
        name: "Look",
        reads: () => [],
        writes: () => [],
        run: () => Effect.map(spark.table("people").explain(), (text) => (plan = text)),
      })
      yield* run(
        view(random, { cache: true }),
        csv(`${root}/one`),
        csv(`${root}/two`, {}, "again"),
        Pipeline.add("look", Look, {}, { dependsOn: ["write", "again"] }),
      )
      expect(csvLines(`${root}/one`)).toHaveLength(5)
      expect(csvLines(`${root}/two`)).toEqual(csvLines(`${root}/one`))
      expect(plan).not.toContain("InMemory")
      expect(statuses(yield* run(view("SELECT 1 / id FROM range(1)", { cache: true }), csv(`${root}/one`)))).toEqual({
        people: "failed",
        write: "skipped",
      })
    }))

  it("outlast the overwrite of their source", () =>
    onSpark(function* () {
      const root = folder({ "data/part-0.csv": "n\n1\n" })
      const result = yield* run(
        Pipeline.add("read", ReadCsv, { path: `${root}/data`, output_view: "raw" }),
        view("SELECT n + 1 AS n FROM raw"),
        csv(`${root}/data`),
        csv(`${root}/copy`, {}, "copy"),
      )
      expect([result.status, csvLines(`${root}/data`), csvLines(`${root}/copy`)]).toEqual(["success", ["2"], ["2"]])
    }))
})
