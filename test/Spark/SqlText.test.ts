import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { FUNCTIONS, TABLE_FUNCTIONS } from "../../src/Spark/Sql/BuiltinFunctions.js"
import { analyze, redirect } from "../../src/Spark/SqlText.js"
import { onSpark, rowsOf } from "../support/spark.js"

const names = (references) => references.map(({ parts }) => parts.join("."))

describe("what a statement reads", () => {
  it.each([
    ["SELECT * FROM a, db.b x JOIN `c d` ON x.k = 1, e WHERE y IN (SELECT z FROM f)", ["a", "db.b", "c d", "e", "f"]],
    ["SELECT extract(year FROM day), trim(BOTH 'x' FROM name), a IS DISTINCT FROM b FROM t", ["t"]],
    ["WITH a AS (SELECT * FROM a), b (n) AS (SELECT * FROM a) SELECT * FROM b JOIN c USING (k)", ["a", "c"]],
    ["SELECT 'FROM x' /* FROM y /* FROM z */ FROM w */ FROM t -- FROM u", ["t"]],
    ["SELECT * FROM (a JOIN b ON a.from = b.k), (SELECT 1, 2 FROM c) d, range(3) ORDER BY x, y", ["a", "b", "c"]],
    ["SELECT * FROM t LATERAL VIEW posexplode(l) e AS p, q", ["t"]],
    ["SELECT * FROM VALUES (1), (2) AS t(n) UNION ALL TABLE u", ["u"]],
    ["FROM a SELECT x, y", ["a"]],
    ["MERGE INTO t USING s ON t.k = s.k WHEN MATCHED THEN UPDATE SET a = 1, b = 2", ["s"]],
  ])("%s", (sql, expected) => expect(names(analyze(sql).reads)).toEqual(expected))

  it("is known behind IDENTIFIER of a string or a parameter", () =>
    expect(analyze("SELECT * FROM IDENTIFIER(:t), IDENTIFIER('u')", { t: "db.t" })).toMatchObject({
      reads: [{ parts: ["db", "t"] }, { parts: ["u"] }],
      opaque: false,
    }))

  it.each([
    "SELECT * FROM IDENTIFIER(:t)",
    "SELECT * FROM IDENTIFIER('t' || '1')",
    "SELECT * FROM db.IDENTIFIER('t')",
    "SELECT IDENTIFIER('f')(1)",
    "SELECT * FROM $" + "{db}.t",
    'SELECT * FROM "t"',
    "CREATE TEMPORARY VIEW v USING jdbc OPTIONS (url 'jdbc:x', dbtable 't')",
    "BEGIN INSERT INTO a SELECT 1; TRUNCATE TABLE b; END",
  ])("is not known in %s", (sql) => expect(analyze(sql).opaque).toBe(true))

  it("has the functions that may read a table", () => {
    const sql = "WITH c (n) AS (SELECT upper(f(1))) SELECT db.g(n) FROM c x(n), h(2), range(3) AS r(id) WHERE n IN (1)"
    expect(analyze(sql).calls).toEqual([
      { parts: ["f"], givesRows: false },
      { parts: ["db", "g"], givesRows: false },
      { parts: ["h"], givesRows: true },
    ])
  })

  it("is what Spark finds, wherever the name stands", () =>
    onSpark(function* (spark) {
      for (const name of ["a", "b", "order", "window"])
        yield* spark.sql(`CREATE TEMPORARY VIEW \`${name}\` AS SELECT 1 AS k, 2 AS \`set\`, 3 AS \`values\``)
      const before = [
        "VALUES (1) k(n)",
        "VALUES (1, null), (2, 'x') AS k(n, m)",
        "VALUES 1, 2 k(n)",
        "VALUES date '2026-01-01', date '2026-01-02' k",
        "(VALUES (1), (2))",
        "a JOIN order o ON CASE WHEN a.k = 1 THEN true END",
        "a JOIN window w ON a.k | w.k = 1",
        "a JOIN (SELECT 1 AS n) ON set = n AND values > 0",
        "a TABLESAMPLE (1 ROWS)",
        "a, LATERAL (SELECT a.k + 1)",
        "a, LATERAL explode(array(1, 2)) e",
        "(FROM a SELECT k, set)",
        "(TABLE a)",
        "(WITH c AS (SELECT 1), d AS (TABLE a) FROM c, d SELECT *)",
      ]
      const queries = [
        ...before.flatMap((first) => [`SELECT 1 FROM ${first}, b`, `SELECT 1 FROM ${first} CROSS JOIN b`]),
        "SELECT (WITH c AS (SELECT 1) FROM b SELECT max(k))",
        "SELECT trim(BOTH 'x' FROM (SELECT string(max(k)) FROM b)), extract(year FROM current_date())",
        "TABLE a UNION DISTINCT TABLE b MINUS TABLE order",
        "SELECT k, set FROM a GROUP BY k, set ORDER BY k, set",
        "SELECT sum(k) OVER w, sum(k) OVER v FROM a WINDOW w AS (ORDER BY k), v AS (ORDER BY set)",
        "SELECT 1, 2 FROM a UNION ALL VALUES (1, 2), (3, 4)",
        "FROM a |> JOIN b USING (k) |> EXTEND 1 AS x, k AS y",
        "SELECT 1 FROM IDENTIFIER('a') WHERE EXISTS (TABLE b)",
      ]
      for (const sql of queries) {
        const plan = yield* Effect.flatMap(spark.sql(sql), (frame) => frame.explain("extended"))
        const seen = Array.from(plan.matchAll(/View \(`(\w+)`/g), ([, name]) => name)
        const { reads, opaque } = analyze(sql)
        expect([new Set(names(reads)), opaque], sql).toEqual([new Set(seen), false])
      }
    }))

  it("takes only Spark's own functions for built in", () =>
    onSpark(function* (spark) {
      const own = new Set((yield* rowsOf(spark, "SHOW SYSTEM FUNCTIONS")).map((row) => row.function))
      expect([...FUNCTIONS, ...TABLE_FUNCTIONS].filter((name) => !own.has(name))).toEqual([])
    }))
})

describe("what a statement is", () => {
  it.each([
    ["(SELECT 1)", "query", []],
    ["SELECT update, insert FROM t", "query", []],
    ["WITH x AS (SELECT 1) INSERT INTO db.t SELECT * FROM x", "change", ["db.t"]],
    ["FROM s INSERT OVERWRITE TABLE a SELECT 1 INSERT INTO b SELECT 2", "change", ["a", "b"]],
    ["WITH x AS (SELECT 1) DELETE FROM t", "change", ["t"]],
    ["/* SELECT */ DROP TABLE IF EXISTS t", "change", ["t"]],
    ["-- a \\\nSELECT 1\nDROP TABLE t", "change", ["t"]],
    ["-- a\rDROP TABLE t --\nSELECT 1", "change", ["t"]],
    ["CREATE OR REPLACE TABLE t USING delta AS SELECT 1", "change", ["t"]],
    ["INSERT OVERWRITE DIRECTORY '/x' SELECT 1", "other", []],
    ["ALTER TABLE t RENAME TO u", "other", []],
    ["EXECUTE IMMEDIATE 'DROP TABLE t'", "other", []],
    ["use db", "session", []],
    ["SHOW TABLES", "metadata", []],
  ])("%j", (sql, kind, writes) => {
    const statement = analyze(sql)
    expect([statement.kind, names(statement.writes)]).toEqual([kind, writes])
  })
})

describe("what a command changes", () => {
  it.each([
    ["INSERT INTO t SELECT replace(a, 'x') FROM s", "adds", [{ table: "t" }]],
    ["INSERT INTO t REPLACE WHERE a = 1 SELECT 1", "changes", [{ table: "t" }]],
    ["INSERT OVERWRITE DIRECTORY '/x' USING csv SELECT 1", "overwrites", [{ path: "/x" }]],
    ["MERGE INTO delta.`/x` t USING s ON true WHEN NOT MATCHED THEN INSERT *", "changes", [{ path: "/x" }]],
    ["TRUNCATE TABLE t", "replaces", [{ table: "t" }]],
    ["TRUNCATE TABLE t PARTITION (p = 1)", "changes", [{ table: "t" }]],
    ["ALTER TABLE db.t DROP PARTITION (p = 1)", "changes", [{ table: "db.t" }]],
    ["ALTER TABLE db.t ADD PARTITION (p = 1)", "adds", [{ table: "db.t" }]],
    ["CREATE TABLE t USING csv OPTIONS ('path' = '/x')", "keeps", [{ table: "t" }, { path: "/x" }]],
    ["CREATE TABLE t LOCATION '/x' AS SELECT 1", "adds", [{ table: "t" }, { path: "/x" }]],
    ["CREATE OR REPLACE VIEW v AS SELECT * FROM t", "keeps", [{ table: "v" }]],
    ["CREATE DATABASE IF NOT EXISTS db", "keeps", []],
    ["DROP DATABASE db CASCADE", "changes", undefined],
    ["CALL system.rollback_to_snapshot('t', 1)", "changes", undefined],
  ])("%s", (sql, impact, targets) => expect(analyze(sql)).toMatchObject({ impact, targets }))

  it("has the table that an INSERT takes whole, and the files behind a view", () => {
    expect(names(analyze("INSERT INTO TABLE t TABLE s").reads)).toEqual(["s"])
    expect(analyze("CREATE TEMP VIEW v USING csv OPTIONS (header true, path '/x')").loads).toEqual({ path: "/x" })
  })
})

it("redirects a table, keeps its name as an alias, and maps offsets back", () => {
  const sql = "SELECT db.t.a, u.b FROM db.t JOIN db.t u WHERE oops"
  const { text, originalOffset } = redirect(sql, (parts) => (parts.join(".") === "db.t" ? "standin" : undefined))
  expect(text).toBe("SELECT t.a, u.b FROM standin AS `t` JOIN standin u WHERE oops")
  expect(originalOffset(text.indexOf("oops"))).toBe(sql.indexOf("oops"))
})
