import { Effect } from "effect"
import { expect, it } from "vitest"
import { Read } from "../../src/index.js"
import { folder, unique } from "../support/files.js"
import { days, revisionSuite, targetOf } from "../support/revision-suite.js"
import { JDBC, psql, withConnectors } from "../support/services.js"
import { use } from "../support/spark.js"
import { lines, put, refusalOf } from "../support/writes.js"

revisionSuite(
  {
    delta: () => ({ format: "delta", path: `${folder()}/t`, partition_by: ["day"] }),
    iceberg: () => ({ format: "iceberg", table: `${unique("db")}.t` }),
    postgres: () => ({ format: "jdbc", table: unique("t"), options: JDBC }),
  },
  withConnectors,
)

const at = (table) => ({ format: "jdbc", table, options: JDBC })

it("the filter reaches PostgreSQL as a WHERE", () =>
  withConnectors(function* (spark) {
    const [source, table] = [unique("source"), unique("t")]
    psql(`CREATE TABLE ${table} (id int, share int); INSERT INTO ${table} VALUES (2, 5);
      CREATE VIEW ${source} AS SELECT id, 10 / id AS share FROM generate_series(0, 5) AS id`)
    yield* use(Read, { ...at(source), output_view: "source" })
    yield* put(spark, "SELECT * FROM source", { ...at(table), incremental: { column: "id" } })
    expect(psql(`SELECT * FROM ${table} ORDER BY 1`)).toEqual(["2|5", "3|3", "4|2", "5|2"])
  }))

it("a merge keeps what PostgreSQL has beside the rows, and a range is not replaced under a foreign key", () =>
  withConnectors(function* (spark) {
    const [table, child] = [unique("t"), unique("child")]
    psql(`CREATE TABLE ${table} (id int PRIMARY KEY, day date, v text, seen int GENERATED ALWAYS AS IDENTITY, doc json);
      CREATE TABLE ${child} (parent int REFERENCES ${table} ON DELETE CASCADE);
      INSERT INTO ${table} VALUES (1, '2026-03-01', 'a', DEFAULT, '{}'); INSERT INTO ${child} VALUES (1)`)
    const { write } = targetOf(spark, () => at(table))
    expect(yield* write(days("1 1 b", "2 2 b"), { mode: "merge", merge_keys: ["id"] })).toEqual({
      rows_written: 2,
      rows_inserted: 1,
      rows_updated: 1,
      rows_deleted: 0,
    })
    expect(yield* refusalOf(write(days(), { incremental: { column: "day" } }, { to: "2026-03-02" }))).toContain(child)
    expect(psql(`SELECT id, v, seen, doc FROM ${table} ORDER BY 1`)).toEqual(["1|b|1|{}", "2|b|2|"])
  }))

it("Iceberg rewrites only the partitions in range, and a full refresh gives it and Delta new columns", () =>
  withConnectors(function* (spark) {
    const daily = { incremental: { column: "day" } }
    const iceberg = targetOf(spark, () => ({ format: "iceberg", table: `${unique("db")}.t`, partition_by: ["day"] }))
    const firstDay = spark
      .table(`iceberg.${iceberg.keys.table}.files`)
      .filter("partition.day = DATE'2026-03-01'")
      .select("file_path")
      .collect()
    yield* iceberg.write(days("1 1 a", "2 2 a"), daily)
    const before = yield* firstDay
    yield* iceberg.write(days("1 1 b", "2 2 b", "3 3 b"), daily)
    expect([before.length, yield* firstDay]).toEqual([1, before])

    yield* iceberg.write(`SELECT day, 'x' AS id FROM (${days("1 1 a")})`, daily, { fullRefresh: true })
    expect(yield* iceberg.rows("struct(*)")).toEqual(["{2026-03-01, x}"])

    const delta = targetOf(spark, () => ({ format: "delta", table: unique("t") }))
    yield* delta.write(days("1 1 a", "2 2 a"), daily)
    yield* delta.write(days("1 1 a", "2 2 b"), daily)
    yield* delta.write(`SELECT day, 'x' AS id FROM (${days("1 1 a")})`, daily, { fullRefresh: true })
    expect(yield* delta.rows("struct(*)")).toEqual(["{2026-03-01, x}"])
  }))

it("a load is refused where the target has rows that are in no range", () =>
  withConnectors(function* (spark) {
    for (const keys of [at(unique("t")), { format: "delta", table: unique("t"), partition_by: ["day"] }]) {
      const { write } = targetOf(spark, () => keys)
      yield* write(days("1 NULL a", "2 2 a"))
      expect(yield* refusalOf(write(days("1 3 a"), { incremental: { column: "day" } }))).toContain("with a null in day")
    }
  }))

it("a model's query defines its table of Delta or Iceberg, unless the model holds it to the old columns", () =>
  withConnectors(function* (spark) {
    for (const format of ["delta", "iceberg"]) {
      const table = format === "delta" ? unique("t") : `iceberg.${unique("db")}.t`
      const build = (query, policy) =>
        Effect.gen(function* () {
          yield* (yield* spark.sql(query)).write.format(format).mode("overwrite").asModel(policy).saveAsTable(table)
          return yield* lines(spark.table(table).selectExpr("to_json(struct(*))"))
        })
      yield* build("SELECT '9' n, 1 tax, 2 price")
      expect(yield* build("SELECT 10 n, 1 tax", "fail")).toEqual(['{"n":"10","tax":1}'])
      expect(yield* build("SELECT 10 n, 2 price", "evolve")).toEqual(['{"n":10,"price":2}'])
      const { relation } = yield* spark.sql("SELECT array(1) AS other")
      const request = { relation, target: { table }, format, mode: "overwrite", isModel: true, safe: true }
      const preview = yield* spark.driver.previewWrite({ ...request, options: {}, partitionBy: [], mergeKeys: [] })
      expect(preview.schema.fields.map(({ name }) => name)).toEqual(["other"])
      expect(yield* build("SELECT 2 price, 10 n")).toEqual(['{"price":2,"n":10}'])
      expect(yield* Effect.flip(build("SELECT 1 / (id - 1) AS other FROM range(2)"))).toHaveProperty("reason")
      expect(yield* lines(spark.table(table))).toEqual(["2 10"])
    }
  }))

it("a model that leaves out partition_by has no partitions, but for a transform, under which no column is left behind", () =>
  withConnectors(function* (spark) {
    const build = (table, format, query, ...partitions) =>
      Effect.flatMap(spark.sql(query), ({ write }) =>
        write
          .format(format)
          .mode("overwrite")
          .partitionBy(...partitions)
          .asModel()
          .saveAsTable(table),
      )
    const tables = { parquet: unique("t"), delta: unique("t"), iceberg: `iceberg.${unique("db")}.t` }
    for (const [format, table] of Object.entries(tables)) {
      yield* build(table, format, days("1 1 a"), "day")
      yield* build(table, format, days("1 1 a"))
      const described = yield* lines((yield* spark.sql(`DESCRIBE ${table}`)).select("col_name"))
      expect(described, format).toEqual(["day", "id", "v"])
    }
    const { iceberg } = tables
    yield* spark.sql(`ALTER TABLE ${iceberg} ADD PARTITION FIELD months(day)`)
    yield* spark.sql(`ALTER TABLE ${iceberg} WRITE ORDERED BY id`)
    expect(yield* build(iceberg, "iceberg", days("1 1 b", "2 2 b"))).toEqual({ rows_written: 2 })
    for (const [columns, words] of [
      ["", "no longer has v"],
      [", 5 AS v", "has v as integer"],
    ])
      expect(yield* refusalOf(build(iceberg, "iceberg", `SELECT id, day${columns} FROM (${days("1 1 a")})`))).toContain(
        words,
      )
    expect(yield* lines(spark.table(`${iceberg}.partitions`).select("partition.day_month"))).toHaveLength(1)
  }))

it("a history in PostgreSQL takes later nulls, but no rows that lack a column", () =>
  withConnectors(function* (spark) {
    const { write, rows } = targetOf(spark, () => at(unique("t")))
    const history = { mode: "history", merge_keys: ["id"] }
    for (const v of ["'a'", "string(NULL)"]) yield* write(`SELECT 1 AS id, ${v} AS v`, history)
    expect(yield* refusalOf(write("SELECT 1 AS id", history))).toContain("has the column v, and the rows do not")
    expect(yield* rows("v", "valid_to IS NULL")).toEqual(["a false", "null true"])
  }))
