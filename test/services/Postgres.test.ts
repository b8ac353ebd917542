import { expect, it } from "vitest"
import { Read } from "../../src/index.js"
import { unique } from "../support/files.js"
import { JDBC, psql, withConnectors } from "../support/services.js"
import { use } from "../support/spark.js"
import { lines, logOf, put, refusalOf } from "../support/writes.js"

const at = (table, options) => ({ format: "jdbc", table, options: { ...JDBC, ...options } })
const all = (table) => psql(`SELECT * FROM ${table} ORDER BY 1`)

it.each(["ON DELETE CASCADE", "ON DELETE SET NULL", ""])(
  "an overwrite of a parent table changes no other table: %s",
  (action) =>
    withConnectors(function* (spark) {
      const [customers, orders] = [unique("customers"), unique("orders")]
      psql(`CREATE TABLE ${customers} (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, name text UNIQUE, boss int REFERENCES ${customers}, note text DEFAULT 'new');
      CREATE TABLE ${orders} (id int, customer int REFERENCES ${customers} ${action});
      INSERT INTO ${customers} (name, boss, note) VALUES ('a', 2, 'old'), ('b', NULL, 'old'); INSERT INTO ${orders} VALUES (9, 1)`)
      const overwrite = (rows) =>
        put(spark, `VALUES ${rows} AS t(id, name, boss)`, { ...at(customers), mode: "overwrite" })
      expect(yield* refusalOf(overwrite("(2, 'b', 2)"))).toContain(orders)
      expect(yield* refusalOf(overwrite("(1, 'x', 1), (1, 'y', 1)"))).toContain("have the key 1")
      expect(all(customers)).toEqual(["1|a|2|old", "2|b||old"])
      yield* overwrite("(1, 'b', 3), (3, 'a', NULL)")
      expect([all(customers), all(orders)]).toEqual([["1|b|3|new", "3|a||new"], ["9|1"]])
    }),
)

it("a commit that fails is an error, whatever options the write has", () =>
  withConnectors(function* (spark) {
    const table = unique("t")
    psql(`CREATE TABLE ${table} (id int UNIQUE DEFERRABLE INITIALLY DEFERRED)`)
    expect(yield* refusalOf(put(spark, "VALUES (1), (1) AS t(id)", at(table, { fetchsize: 10 })))).toContain(
      "duplicate key",
    )
    expect([all(table), psql("SELECT tablename FROM pg_tables WHERE tablename LIKE 'sparkwright%'")]).toEqual([[], []])
  }))

it("rows that do not fit are refused, or the table evolves in the same transaction", () =>
  withConnectors(function* (spark) {
    const table = unique("t")
    psql(`CREATE TABLE ${table} (id bigint UNIQUE, price int)`)
    const [rows, to] = ["SELECT 0.5D id, 19.99 price", { ...at(table), mode: "overwrite" }]
    expect(yield* refusalOf(put(spark, "SELECT 19.99 price", to))).toMatch(
      /price .* is integer, but the rows have decimal\(4,2\), and 19.99/,
    )
    expect(yield* refusalOf(put(spark, "SELECT 1 id, 'x' note", to))).toContain("on_schema_change: evolve")
    const evolve = { ...to, on_schema_change: "evolve" }
    expect(yield* refusalOf(put(spark, `${rows}, 'x' note FROM range(2)`, evolve))).toContain("duplicate key")
    yield* put(spark, `${rows}, array('x') note`, evolve)
    expect(all(table)).toEqual(["0.5|19.99|{x}"])
  }))

it("a role that cannot create tables appends, and is told what an overwrite needs", () =>
  withConnectors(function* (spark) {
    const [table, user] = [unique("t"), unique("role")]
    psql(`CREATE TABLE ${table} (ids uuid[], tags text[]); CREATE ROLE ${user} LOGIN; GRANT ALL ON ${table} TO ${user}`)
    const id = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"
    const rows = `SELECT array('${id}', NULL) ids, array('a"b', 'c\\\\d', 'NULL', '') tags`
    for (const options of [{ user }, {}]) yield* put(spark, rows, at(table, options))
    expect(yield* refusalOf(put(spark, rows, { ...at(table, { user }), mode: "overwrite" }))).toContain("staging table")
    expect(psql(`SELECT to_json(ids), to_json(tags) FROM ${table}`)).toEqual(
      Array(2).fill(`["${id}",null]|["a\\"b","c\\\\d","NULL",""]`),
    )
  }))

it("times are the wall-clock time of the session both ways, and inexact values are warned of", () =>
  withConnectors(function* (spark) {
    yield* spark.conf.set("spark.sql.session.timeZone", "Asia/Kathmandu")
    const [table, fresh] = [unique("t"), unique("t")]
    psql(`CREATE TABLE ${table} (local timestamp, instant timestamptz, short timestamp(0), amount numeric)`)
    const time = "TIMESTAMP'2025-03-01 10:00:00.123456'"
    const rows = `SELECT ${time} local, ${time} instant, ${time} short, 0.30000000000000004D amount`
    expect(yield* logOf(put(spark, rows, at(table)))).toMatch(/column short .* rounded/)
    yield* put(spark, rows, at(fresh))
    expect(psql(`SET timezone = 'UTC'; SELECT * FROM ${table}; SELECT instant FROM ${fresh}`)).toEqual([
      "2025-03-01 10:00:00.123456|2025-03-01 04:15:00.123456+00|2025-03-01 10:00:00|0.30000000000000004",
      "2025-03-01 04:15:00.123456+00",
    ])
    const read = use(Read, { ...at(table), output_view: "v" })
    expect(yield* logOf(read)).toBe("")
    expect(yield* lines(spark.table("v").selectExpr("string(local)", "string(instant)"))).toEqual([
      "2025-03-01 10:00:00.123456 2025-03-01 10:00:00.123456",
    ])
    psql(`UPDATE ${table} SET instant = 'infinity', amount = 1.0000000000000000000000001`)
    expect(yield* logOf(read)).toMatch(/instant .* holds infinity.*\n.*amount .* holds 1.0000000000000000000000001/)
  }))

it("text that a column would cut is refused", () =>
  withConnectors(function* (spark) {
    const table = unique("t")
    psql(`CREATE TABLE ${table} (a varchar(2), b "char", c name)`)
    for (const column of ["'ab ' a", "'ab' b", "repeat('x', 64) c"])
      expect(yield* refusalOf(put(spark, `SELECT ${column}`, at(table)))).toMatch(/^Invalid: .* too long/)
    yield* put(spark, "SELECT 'äö' a, 'b' b, 'c' c", at(table))
    expect(all(table)).toEqual(["äö|b|c"])
  }))
