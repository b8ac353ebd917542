import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { App, Pipeline, Runner } from "../../src/index.js"
import { register } from "../../src/Secrets/Redaction.js"
import { component, csvLines, folder, pipelineFile, sql } from "../support/files.js"
import { view } from "../support/runs.js"
import { onSpark, quiet } from "../support/spark.js"

describe.each(["spark", "sail"])("on %s", (engine) => {
  const checked = (rows, checks, ...others) =>
    onSpark(
      function* () {
        const policy = { checks: checks.map((check) => ({ on_failure: "warn", ...check })) }
        const result = yield* Runner.run(Pipeline.make("p").pipe(view("checked", rows, policy), ...others))
        return result.component_results.at(-1)
      },
      { engine },
    )
  const file = (root, components) => pipelineFile(root, components, { spark: { engine } })
  const call = (effect) => Effect.runPromise(Effect.provide(effect, quiet))

  it("relationships pass nulls, count each row once, and take no code for a number", async () => {
    const related = (column, field, to = "shops") => ({ type: "relationships", column, to, field })
    const { checks, error } = await checked(
      `SELECT *, CAST(n AS decimal(9,2)) AS exact FROM VALUES (1, '1', 2), (2, '01', NULL), (3, 'x', 7), (NULL, NULL, 1), (10, '9007199254740993', 1) AS t(n, code, boss)`,
      [
        related("n", "id"),
        related("code", "id"),
        related("n", "code"),
        related("exact", "id"),
        related("boss", "n", "CHECKED"),
      ],
      view(
        "shops",
        "SELECT * FROM VALUES (1L, '01'), (1L, '2'), (NULL, NULL), (2L, '2'), (9007199254740992L, '10') AS t(id, code)",
      ),
    )
    expect(error).toBeUndefined()
    expect(checks.map(({ rows, failures, samples }) => [rows, failures, samples.flatMap(Object.values)])).toEqual([
      [5, 2, [3, 10]],
      [5, 3, ["01", "9007199254740993", "x"]],
      [5, 2, [1, 3]],
      [5, 2, ["3.00", "10.00"]],
      [5, 1, [7]],
    ])
  })

  it("relationships quarantine, keep the order of the rest, and have --only make the view that they need", async () => {
    const root = folder()
    const checks = [{ type: "relationships", column: "id", to: "even", field: "id", on_failure: "quarantine" }]
    const conf = file(root, [
      sql("every", "SELECT id FROM range(6) ORDER BY id DESC"),
      component(
        "out",
        "WriteCsv",
        { input_view: "every", path: `${root}/out` },
        { checks, quarantine: { path: `${root}/bad`, format: "csv" } },
      ),
      sql("even", "SELECT id % 3 * 2 AS id FROM range(9)"),
    ])
    expect((await call(App.runFile(conf, { only: ["out"] }))).status).toBe("success")
    expect(csvLines(`${root}/out`)).toEqual(["4", "2", "0"])
    expect(csvLines(`${root}/bad`).sort()).toEqual([1, 3, 5].map((id) => `${id},relationships(id)`))
  })

  it("freshness says how old the newest value is, and fails without one", async () => {
    const fresh = (column, max_age, more) => ({ type: "freshness", column, max_age, ...more })
    const { checks, error } = await checked(
      "SELECT date_sub(current_date(), 3 + int(id)) AS day, current_timestamp() - INTERVAL 37 HOURS AS at, CAST(NULL AS date) AS never FROM range(2)",
      [
        fresh("day", "5 days"),
        fresh("day", "2d"),
        fresh("at", "2 days"),
        fresh("at", "36 hours", { on_failure: "fail", samples: 0 }),
        fresh("never", "1 week", { on_failure: "fail" }),
      ],
    )
    expect(checks.map(({ status }) => status)).toEqual(["passed", "warned", "passed", "failed", "failed"])
    expect(checks[1].samples).toEqual([{ day: expect.stringMatching(/^\d{4}-\d\d-\d\d$/) }])
    expect(error.message).toMatch(/the newest value is 1 day 13 hours old\nfreshness\(never\): it is null in every row/)
    const empty = await checked("SELECT current_date() AS day FROM range(0)", [
      fresh("day", "1d", { on_failure: "fail" }),
    ])
    expect(empty.error.message).toContain("there are no rows")
  })

  it("a check shows five values of its own columns, and no secret", async () => {
    const secret = `${"s3cr3t-".repeat(20)}end`
    register(secret)
    const result = await checked(
      `SELECT id, id % 2 AS kind, 'private' AS email, named_struct('zip', id, 'street', 'private') AS home, '${secret}' AS note FROM range(9)`,
      [
        { type: "range", column: "id", max: 1, on_failure: "fail" },
        { type: "range", column: "id", max: 1, samples: 0 },
        { type: "unique", columns: ["kind", "note"], samples: 1 },
        { type: "expression", sql: "home.zip < 8 OR checked.kind = 1" },
        { type: "query", sql: "SELECT * FROM checked c WHERE c.id = 3" },
      ],
    )
    expect(result.checks.map(({ samples }) => samples)).toEqual([
      [2, 3, 4, 5, 6].map((id) => ({ id })),
      undefined,
      [{ kind: 0, note: "***" }],
      [{ "home.zip": 8, kind: 0 }],
      [{ id: 3 }],
    ])
    expect(result.error.message).toContain("7 of 9 rows break it, such as 2, 3, 4, 5, 6")
    expect(JSON.stringify(result)).not.toMatch(/private|s3cr3t/)
  })

  it("a mistake in a check points to its line, in run and in plan", async () => {
    const mistakes = [
      "type: not_null, column: nope",
      "type: unique, columns: [id, nope]",
      'type: expression, sql: "id >>> AND"',
      'type: query, sql: "SELECT nope FROM v"',
      "type: relationships, column: id, to: nowhere, field: id",
      "type: relationships, column: id, to: v, field: nope",
      "type: relationships, column: id, to: v, field: day",
      "type: freshness, column: id, max_age: 1 day",
      "type: range, column: id, min: low",
    ]
    const components = mistakes.map(
      (
        check,
        at,
      ) => `{ name: c${at}, component_type: source, class_path: SqlTransform, config { sql: "SELECT * FROM v", output_view: c${at} }, checks: [{ type: not_null, column: id }
        { ${check} }] }`,
    )
    const conf = `${folder({
      "p.conf": `name: p, version: 1, spark { app_name: Tests, engine: ${engine} }, components: [
      { name: v, component_type: source, class_path: SqlTransform, config { sql: "SELECT 1 AS id, current_date() AS day", output_view: v } }
      ${components.join("\n")}]`,
    })}/p.conf`
    const lines = (results) =>
      results.slice(1).map(({ error }) => Number(/p\.conf:(\d+):\d+: The check /.exec(error?.message)?.[1]))
    const expected = mistakes.map((_, at) => 4 + 2 * at)
    expect(lines((await call(App.runFile(conf, { failFast: false }))).component_results)).toEqual(expected)
    expect(lines((await call(App.planFile(conf))).components)).toEqual(expected)
  })
})

it("an age needs its unit", async () => {
  const conf = pipelineFile(folder(), [
    sql("v", "SELECT 1", { checks: [{ type: "freshness", column: "day", max_age: 2 }] }),
  ])
  await expect(Effect.runPromise(App.validateFile(conf))).rejects.toThrow(/max_age.*such as 2 days/)
})
