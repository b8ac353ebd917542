import { Either } from "effect"
import { describe, expect, it } from "vitest"
import { Pipeline, SqlTransform } from "../../../src/index.js"
import * as Diagram from "../../../src/Runner/Graph/Diagram.js"
import { select } from "../../../src/Runner/Graph/Selection.js"
import { validate } from "../../../src/Runner/Graph/Validate.js"
import { split } from "../../../src/Spark/SqlText.js"
import { statuses } from "../../support/cli.js"
import { attempt, inMemory } from "../../support/mock-runs.js"
import { command, view } from "../../support/runs.js"

const validated = (...steps) => validate(Pipeline.make("p").pipe(...steps))

describe("several statements", () => {
  const SCRIPT = `outer: BEGIN DECLARE n INT; IF n > 0 THEN BEGIN SELECT CASE WHEN a THEN 1 END; END; END IF;
    CASE WHEN b THEN SET n = 1; END CASE; END outer`

  it.each([
    ["SELECT 1;\n-- done;", ["SELECT 1"]],
    [
      "USE a;; /* ; /* ; */ */ SELECT ';', \"\\\";\", `;`, r'\\' ; SELECT 2",
      ["USE a", "SELECT ';', \"\\\";\", `;`, r'\\'", "SELECT 2"],
    ],
    ["USE a; CREATE FUNCTION f() AS $$ a; b $$", ["USE a", "CREATE FUNCTION f() AS $$ a; b $$"]],
    ["SELECT begin FROM t; SELECT end FROM t", ["SELECT begin FROM t", "SELECT end FROM t"]],
    [`USE a; ${SCRIPT}; BEGIN END; USE b`, ["USE a", SCRIPT, "BEGIN END", "USE b"]],
    ["BEGIN SELECT begin FROM t; END; USE b", ["BEGIN SELECT begin FROM t; END; USE b"]],
  ])("%j is split", (sql, statements) => {
    expect(split(sql).map(({ start, end }) => sql.slice(start, end))).toEqual(statements)
  })

  it("stay together in the order, and the last has the component's name", () => {
    const { graph, problems, warnings } = validated(
      command("load", "CREATE TEMP VIEW v AS SELECT * FROM later; INSERT INTO db.a TABLE v; INSERT INTO db.b TABLE v"),
      view("copy", "SELECT * FROM db.b"),
      view("later", "SELECT 1"),
    )
    expect([problems, warnings]).toEqual([[], []])
    expect(graph.map(({ step }) => step.name)).toEqual(["later", "load#1", "load#2", "load", "copy"])
    expect([...Either.getOrThrow(select(graph, ["load"]))]).toEqual([1, 2, 3])
  })

  it("a query before the last is refused, and so is a part's name", () => {
    expect(validated(view("a", "SELECT assert_true(false); SELECT 1")).problems[0].message).toMatch(
      /statement 1 is a query/,
    )
    expect(validated(command("a", "USE a; USE b"), command("a#1", "USE c")).problems[0].message).toMatch(
      /a part of "a"/,
    )
  })

  it(
    "a resume goes on at the one that failed, which may have been mended",
    inMemory(function* () {
      const pipeline = (second) =>
        Pipeline.make("p").pipe(
          Pipeline.add("load", SqlTransform, {
            sql: `INSERT INTO db.a VALUES (1); ${second}; INSERT INTO db.a VALUES (1)`,
          }),
        )
      const script = [{ sql: /wrong/, error: new Error("down") }, { sql: /INSERT/ }]
      const first = yield* attempt(pipeline("INSERT INTO db.b VALUES (wrong)"), {}, script)
      expect(statuses(first)).toEqual({ "load#1": "success", "load#2": "failed", load: "skipped" })
      const second = yield* attempt(pipeline("INSERT INTO db.b VALUES (2)"), { resume: true }, script)
      expect(second.sql).toEqual(["INSERT INTO db.b VALUES (2)", "INSERT INTO db.a VALUES (1)"])
    }),
  )
})

describe("selectors", () => {
  const { graph } = validated(
    view("stg_a", "SELECT 1", { tags: ["raw"] }),
    view("stg_b", "SELECT 1", { tags: ["raw", "slow"], description: "The other one." }),
    view("mart", "SELECT * FROM stg_b", { tags: ["daily"] }),
  )
  const selected = (selector) =>
    Either.match(select(graph, [selector]), {
      onLeft: ([{ message, hint }]) => `${message} ${hint ?? ""}`.trim(),
      onRight: (indices) => [...indices].sort().map((index) => graph[index].step.name),
    })

  it.each([
    ["tag:raw", ["stg_a", "stg_b"]],
    ["+tag:daily", ["stg_b", "mart"]],
    ["tag:s*+", ["stg_b", "mart"]],
    ["stg_?", ["stg_a", "stg_b"]],
    ["*_a,mart", ["stg_a", "mart"]],
    ["tag:dialy", '--only names "tag:dialy", but no component has that tag. Did you mean "daily"?'],
    ["s.*", '--only names "s.*", which matches no component.'],
  ])("%s", (selector, expected) => {
    expect(selected(selector)).toEqual(expected)
  })

  it("the graph shows descriptions and tags", () => {
    expect(Diagram.toText(Diagram.of(graph))).toContain("stg_b (SqlTransform)\n  The other one.\n  tags raw, slow\n")
  })

  it("a tag that no selector could name is refused", () => {
    expect(validated(view("a", "SELECT 1", { tags: ["a b"] })).problems[0].message).toMatch(/must be one word/)
  })
})
