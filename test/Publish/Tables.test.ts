import * as fs from "node:fs"
import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { WriteStream } from "../../src/index.js"
import { folder, unique } from "../support/files.js"
import { onSpark, rowsOf, use } from "../support/spark.js"
import { lines, put, refusalOf } from "../support/writes.js"

const details = (spark, table, ...names) =>
  Effect.map(rowsOf(spark, `DESCRIBE EXTENDED ${table}`), (rows) =>
    names.map((name) => rows.find((row) => row.col_name === name)?.data_type),
  )

it("an append leaves a dropped partition dropped, and reaches one that has its own location", () =>
  onSpark(function* (spark) {
    const [table, root] = [unique("t"), folder()]
    yield* spark.sql(`CREATE TABLE ${table} (n INT, p STRING) USING parquet PARTITIONED BY (p) LOCATION '${root}/t'`)
    yield* put(spark, "VALUES (1, 'a'), (2, 'b') AS t(n, p)", { table })
    yield* spark.sql(`ALTER TABLE ${table} DROP PARTITION (p = 'a')`)
    yield* put(spark, "VALUES (3, 'it\\'s a/b:c'), (4, NULL) AS t(n, p)", { table, options: { path: `${root}/t` } })
    yield* spark.sql(`ALTER TABLE ${table} ADD PARTITION (p = 'own') LOCATION '${root}/own'`)
    yield* put(spark, "SELECT 5 n, 'own' p", { table })
    expect(yield* lines(spark.table(table))).toEqual(["2 b", "3 it's a/b:c", "4 null", "5 own"])
  }))

describe.each([true, false])("with shared files %s", (sharedFiles) => {
  const test = (name, body) => it(name, () => onSpark(body, {}, { sharedFiles }))

  test("an overwrite with one more column keeps the format and the options", function* (spark) {
    const [hive, csv, root] = [unique("t"), unique("t"), folder()]
    yield* spark.sql(`CREATE TABLE ${hive} (n INT) PARTITIONED BY (p INT) STORED AS PARQUET LOCATION '${root}/t'`)
    yield* spark.sql(`CREATE TABLE ${csv} (n INT, p INT) USING csv OPTIONS (sep ',', multiLine 'true', header 'true')`)
    for (const table of [hive, csv]) {
      const storage = details(spark, table, "Provider", "InputFormat", "Location")
      const before = yield* storage
      yield* put(spark, "VALUES (1, 1), (2, 2) AS t(n, p)", { table })
      yield* put(spark, "SELECT 3 n, 'a\nb' note, 2 p", { table, mode: "overwrite" })
      expect([yield* lines(spark.table(table)), yield* storage]).toEqual([["3 a\nb 2"], before])
    }
    yield* put(spark, "SELECT 4 n, 'c' note, 1 p", { table: hive, mode: "overwrite" })
    yield* put(spark, "SELECT 5 n, 'd' note, 2 p", { table: hive })
    expect(yield* lines(spark.table(hive))).toEqual(["4 c 1", "5 d 2"])
  })

  test("options.path creates a table there, and keeps the files of a failed overwrite", function* (spark) {
    const [table, root] = [unique("t"), folder()]
    yield* put(spark, "SELECT 1 n", { format: "parquet", path: `${root}/t` })
    const to = { table, options: { path: `${root}/t` } }
    expect(yield* refusalOf(put(spark, "SELECT 2 n", to))).toContain("the files there would be deleted")
    expect(yield* refusalOf(put(spark, "SELECT int(raise_error('boom')) n", { ...to, mode: "overwrite" }))).toContain(
      "boom",
    )
    expect(yield* lines(spark.read.parquet(`${root}/t`))).toEqual(["1"])
    yield* put(spark, "SELECT 3 n", { ...to, mode: "overwrite" })
    yield* put(spark, "SELECT 4 n", to)
    expect([
      yield* lines(spark.read.parquet(`${root}/t`)),
      yield* details(spark, table, "Type"),
      fs.readdirSync(root),
    ]).toEqual([["3", "4"], ["EXTERNAL"], ["t"]])
  })

  test("evolve adds a column, but not for rows that are then refused", function* (spark) {
    const to = { table: unique("t"), partition_by: ["p"], on_schema_change: "evolve" }
    yield* put(spark, "SELECT 10 price, 1 p", to)
    expect(yield* refusalOf(put(spark, "SELECT 19.99 price, 1 p, 'x' note", to))).toContain("19.99 would not be stored")
    expect(yield* lines(spark.table(to.table))).toEqual(["10 1"])
    yield* put(spark, "SELECT 'x' note, 2 p", to)
    expect(yield* lines(spark.table(to.table))).toEqual(["10 null 1", "null x 2"])
  })
})

it("a table of text refuses what its options cannot keep, and a new one gets options that can", () =>
  onSpark(function* (spark) {
    const [old, fresh] = [unique("t"), unique("t")]
    yield* spark.sql(`CREATE TABLE ${old} (s STRING, at TIMESTAMP) USING csv`)
    const row = (s, at) => `SELECT '${s}' s, TIMESTAMP'2025-01-01 00:00:00.${at}Z' at`
    for (const [query, option] of [
      [row("a\nb", 1), "multiLine"],
      [row(" a", 1), "ignoreLeadingWhiteSpace"],
      [row("a", 1234), "timestampFormat"],
    ])
      expect(yield* refusalOf(put(spark, query, { table: old }))).toContain(option)
    yield* put(spark, row(" a", 1234), { table: old, on_schema_change: "cast" })
    yield* put(spark, row(" a", 1234), { table: fresh, format: "csv" })
    expect([yield* lines(spark.table(old)), yield* lines(spark.table(fresh))]).toEqual([
      ["a 2025-01-01T00:00:00.123000Z"],
      [" a 2025-01-01T00:00:00.123400Z"],
    ])
  }))

it("a stream's rows are held to its target's columns", () =>
  onSpark(function* (spark) {
    const root = folder({ "in/1.json": '{"price": 10}' })
    const stream = (type) =>
      Effect.zipRight(
        spark.readStream.schema(`price ${type}`).json(`${root}/in`).createOrReplaceTempView("v"),
        Effect.scoped(
          use(WriteStream, {
            input_view: "v",
            format: "parquet",
            path: `${root}/t`,
            trigger: "available_now",
            checkpoint_location: `${root}/c`,
          }),
        ),
      )
    yield* put(spark, "SELECT 0 price", { format: "parquet", path: `${root}/t` })
    expect(yield* refusalOf(stream("int"))).toContain("would be hidden")
    fs.rmSync(`${root}/t`, { recursive: true })
    yield* stream("int")
    fs.writeFileSync(`${root}/in/2.json`, '{"price": 11}')
    yield* stream("double")
    fs.writeFileSync(`${root}/in/3.json`, '{"price": 19.99}')
    expect(yield* refusalOf(stream("double"))).toMatch(/^Invalid: The column price .* 19.99/)
    expect(yield* refusalOf(put(spark, "SELECT 1 price", { format: "parquet", path: `${root}/t` }))).toContain(
      "A stream writes to",
    )
    expect(yield* lines(spark.read.parquet(`${root}/t`))).toEqual(["10", "11"])
  }))

it("a stream writes a table of CSV by the table's options, and no batch goes beside it", () =>
  onSpark(function* (spark) {
    const [old, fresh, root] = [
      unique("t"),
      unique("t"),
      folder({ "in/1.json": '{"n": 1, "s": "a\\"b", "at": "2025-01-01T00:00:00.000001Z"}' }),
    ]
    yield* spark.sql(`CREATE TABLE ${old} (n INT, s STRING, at TIMESTAMP) USING csv OPTIONS (sep '|')`)
    yield* spark.readStream.schema("n int, s string, at timestamp").json(`${root}/in`).createOrReplaceTempView("v")
    for (const table of [old, fresh]) {
      const stream = (options) =>
        Effect.scoped(
          use(WriteStream, {
            input_view: "v",
            format: "csv",
            table,
            options,
            trigger: "available_now",
            checkpoint_location: `${root}/${table}`,
          }),
        )
      expect(yield* refusalOf(stream({ header: true }))).toContain("The option header")
      yield* stream({})
      expect(yield* refusalOf(put(spark, "SELECT 2 n, 'c' s, NULL at", { table }))).toContain("A stream writes to")
      expect(yield* lines(spark.table(table))).toEqual(['1 a"b 2025-01-01T00:00:00.000001Z'])
    }
  }))

it("Hive's formats refuse what they would change, and an adopted partition is not doubled", () =>
  onSpark(function* (spark) {
    const root = folder({ "t/m=01/part-0.json": '{"v": 1}' })
    for (const [definition, value, harm, mode = "append"] of [
      ["(v ARRAY<STRING>) ROW FORMAT DELIMITED COLLECTION ITEMS TERMINATED BY ','", "array('a,b') v", "split the item"],
      ["(v STRING) STORED AS TEXTFILE", "'\\\\N' v", "read as null"],
      [
        `(v INT, m INT) USING json PARTITIONED BY (m) LOCATION '${root}/t'`,
        "2 v, 1 m",
        "leading zero",
        "overwrite_partitions",
      ],
    ]) {
      const table = unique("t")
      yield* spark.sql(`CREATE TABLE ${table} ${definition}`)
      if (mode !== "append") yield* spark.sql(`MSCK REPAIR TABLE ${table}`)
      expect(yield* refusalOf(put(spark, `SELECT ${value}`, { table, mode }))).toContain(harm)
    }
  }))

it.each([false, true])(
  "a dynamic overwrite of a table at options.path keeps the other partitions, with safe %s",
  (safe) =>
    onSpark(function* (spark) {
      yield* spark.conf.set("spark.sql.sources.partitionOverwriteMode", "dynamic")
      const to = {
        table: unique("t"),
        options: { path: `${folder()}/t` },
        partition_by: ["p"],
        mode: "overwrite",
        safe,
      }
      yield* put(spark, "VALUES (1, 1), (2, 2) AS t(n, p)", to)
      yield* put(spark, "SELECT 3 n, 2 p", to)
      expect(yield* lines(spark.table(to.table))).toEqual(["1 1", "3 2"])
    }),
)
