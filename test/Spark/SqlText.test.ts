import { describe, expect, it } from "vitest"
import { analyze, redirect } from "../../src/Spark/SqlText.js"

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

  it("is not known behind IDENTIFIER", () => expect(analyze("SELECT * FROM IDENTIFIER(:t)").opaque).toBe(true))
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

it("redirects a table, keeps its name as an alias, and maps offsets back", () => {
  const sql = "SELECT db.t.a, u.b FROM db.t JOIN db.t u WHERE oops"
  const { text, originalOffset } = redirect(sql, (parts) => (parts.join(".") === "db.t" ? "standin" : undefined))
  expect(text).toBe("SELECT t.a, u.b FROM standin AS `t` JOIN standin u WHERE oops")
  expect(originalOffset(text.indexOf("oops"))).toBe(sql.indexOf("oops"))
})
