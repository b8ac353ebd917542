import * as fs from "node:fs"
import * as os from "node:os"
import * as path from "node:path"
import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { col, expr } from "../../src/index.js"
import { contents, csvLines, folder, unique } from "../support/files.js"
import { onSpark, rowsOf, sleepSql } from "../support/spark.js"

const rows = (spark, from, to) => spark.range(from, to).coalesce(1).withColumn("p", col("id").mod(2).cast("int"))
const failing = (spark) =>
  spark.range(10, 14).selectExpr("if(id = 13, raise_error('boom'), id) AS id", "int(id % 2) AS p")
const slow = (spark) => rows(spark, 10, 14).filter(expr(`${sleepSql(60_000)} IS NOT NULL`))
const ids = (frame) => Effect.map(frame.collect(), (all) => all.map(({ id }) => Number(id)).sort((a, b) => a - b))

const onPath = (spark, root) => ({
  save: (writer) => writer.save(`${root}/out`),
  read: () => spark.read.parquet(`${root}/out`),
})
const onTable = (spark) => {
  const name = `${unique("db")}.t`
  return { name, save: (writer) => writer.saveAsTable(name), read: () => spark.table(name) }
}

describe.each([
  ["a local path", onPath, true],
  ["a path that only the server reaches", onPath, false],
  ["a local table", onTable, true],
  ["a table whose files only the server reaches", onTable, false],
])("%s", (_, makeTarget, sharedFiles) => {
  it("keeps its data through failures, and takes every mode", () =>
    onSpark(
      function* (spark) {
        const root = folder()
        const { name, save, read } = makeTarget(spark, root)
        const write = (frame, mode) => save(frame.write.mode(mode).partitionBy("p"))
        expect(yield* write(rows(spark, 0, 2), "error")).toEqual({ rows_written: 2 })
        expect(yield* Effect.flip(write(rows(spark, 5, 6), "error"))).toMatchObject({ reason: "AlreadyExists" })
        expect(yield* write(rows(spark, 5, 6), "ignore")).toEqual({ rows_written: 0 })
        for (const mode of ["overwrite", "append"])
          expect((yield* Effect.flip(write(failing(spark), mode))).message).toContain("boom")
        yield* Effect.flip(Effect.timeout(write(slow(spark), "overwrite"), "1500 millis"))
        expect(yield* ids(read())).toEqual([0, 1])

        expect(yield* write(rows(spark, 2, 4), "append")).toEqual({ rows_written: 2 })
        yield* write(rows(spark, 7, 8), "overwrite_partitions")
        expect(yield* ids(read())).toEqual([0, 2, 7])
        // It may overwrite what it reads.
        expect(yield* write(read().filter("p = 0").withColumn("id", col("id").plus(100)), "overwrite")).toEqual({
          rows_written: 2,
        })
        expect(yield* ids(read())).toEqual([100, 102])

        if (name)
          expect((yield* rowsOf(spark, `SHOW TABLES IN ${name.split(".")[0]}`)).map((row) => row.tableName)).toEqual([
            "t",
          ])
        else if (sharedFiles) expect(fs.readdirSync(root)).toEqual(["out"])
      },
      {},
      { sharedFiles },
    ))
})

describe.each([true, false])("a table, with shared files %s", (sharedFiles) => {
  it.each(["managed", "external"])("keeps its location and properties when %s", (kind) =>
    onSpark(
      function* (spark) {
        const [name, root] = [unique("t"), folder()]
        const location = kind === "external" ? `LOCATION '${root}/data'` : ""
        yield* spark.sql(
          `CREATE TABLE ${name} (id LONG, p INT) USING orc PARTITIONED BY (p) ${location} COMMENT 'mine' TBLPROPERTIES ('owner.note' = 'it\\'s \\$\\{x}')`,
        )
        const facts = Effect.map(rowsOf(spark, `DESCRIBE EXTENDED ${name}`), (all) =>
          all.filter(({ col_name }) =>
            ["Location", "Provider", "Comment", "Type", "Table Properties"].includes(col_name),
          ),
        )
        const before = yield* facts
        yield* rows(spark, 0, 2).write.mode("overwrite").saveAsTable(name)
        expect(yield* facts).toEqual(before)
        yield* rows(spark, 2, 3).withColumn("extra", "x").write.mode("overwrite").saveAsTable(name)
        expect(yield* facts).toEqual(before)
        expect(yield* spark.table(name).collect()).toEqual([{ id: 2n, extra: "x", p: 0 }])
        expect(yield* rowsOf(spark, `SHOW PARTITIONS ${name}`)).toEqual([{ partition: "p=0" }])
      },
      {},
      { sharedFiles },
    ),
  )
})

it("keeps the buckets of a table", () =>
  onSpark(function* (spark) {
    const name = unique("t")
    yield* spark.sql(`CREATE TABLE ${name} (id LONG, p INT) USING parquet CLUSTERED BY (id) INTO 2 BUCKETS`)
    yield* rows(spark, 0, 2).write.mode("overwrite").saveAsTable(name)
    yield* rows(spark, 2, 4).select("p", "id").write.mode("append").saveAsTable(name)
    expect(yield* ids(spark.table(name))).toEqual([0, 1, 2, 3])
    expect(yield* rowsOf(spark, `DESCRIBE EXTENDED ${name}`)).toContainEqual({
      col_name: "Num Buckets",
      data_type: "2",
      comment: "",
    })
  }))

it("writes the table, not a temporary view of the same name", () =>
  onSpark(function* (spark) {
    const name = unique("t")
    yield* rows(spark, 0, 2).createOrReplaceTempView(name)
    for (const mode of ["overwrite", "append"]) yield* spark.table(name).write.mode(mode).saveAsTable(name)
    expect(yield* ids(spark.table(`default.${name}`))).toEqual([0, 0, 1, 1])
    expect((yield* Effect.flip(spark.range(1).write.mode("append").saveAsTable(name))).message).toContain(
      "has the columns id, p, but the rows have id",
    )
  }))

it("keeps the order of rows, and finds a bad option before the target is touched, where only the server reaches", () =>
  onSpark(
    function* (spark) {
      const root = folder()
      const sorted = spark
        .range(0, 40)
        .selectExpr("id AS `a b`", "NULL AS nothing")
        .orderBy(col("a b").desc())
        .selectExpr("`a b`")
      yield* sorted.write.csv(`${root}/out`, { header: true })
      expect(csvLines(`${root}/out`)).toEqual(Array.from({ length: 40 }, (_, index) => String(39 - index)))
      const before = contents(`${root}/out`)
      yield* Effect.flip(sorted.write.mode("overwrite").csv(`${root}/out`, { compression: "nonsense" }))
      expect(contents(`${root}/out`)).toEqual(before)
    },
    {},
    { sharedFiles: false },
  ))

it("loses the old data only with safe: false", () =>
  onSpark(function* (spark) {
    const root = folder()
    yield* rows(spark, 0, 2).write.csv(`${root}/out`, { header: true })
    yield* Effect.flip(failing(spark).write.mode("overwrite").safe(false).csv(`${root}/out`))
    expect(csvLines(`${root}/out`)).toEqual([])
  }))

it("refuses to overwrite the working directory, the home directory or an ancestor", () =>
  onSpark(function* (spark) {
    const root = folder()
    fs.symlinkSync(process.cwd(), `${root}/link`)
    const home = process.env.HOME
    process.env.HOME = `${root}/home/user`
    fs.mkdirSync(os.homedir(), { recursive: true })
    // Were the guard to fail, the failing query would still publish nothing.
    const errors = yield* Effect.forEach(
      [".", `file:${process.cwd()}`, `${root}/link`, os.homedir(), path.dirname(os.homedir())],
      (target) => Effect.flip(failing(spark).write.mode("overwrite").save(target)),
    )
    process.env.HOME = home
    for (const error of errors) expect(error.message).toMatch(/^Refusing to overwrite/)
  }))

it("does not take a path that it cannot examine for an absent one", () =>
  onSpark(function* (spark) {
    const root = folder()
    fs.symlinkSync("loop", `${root}/loop`)
    expect((yield* Effect.flip(rows(spark, 0, 1).write.mode("ignore").save(`${root}/loop`))).message).toContain("ELOOP")
  }))

it("keeps a link to the target, and the target's permissions", () =>
  onSpark(function* (spark) {
    const root = folder({ "real [1] ü/old.txt": "old" })
    fs.chmodSync(`${root}/real [1] ü`, 0o750)
    fs.symlinkSync("real [1] ü", `${root}/link`)
    yield* rows(spark, 0, 1).write.mode("overwrite").csv(`${root}/link`, { header: true })
    expect([
      fs.readlinkSync(`${root}/link`),
      csvLines(`${root}/real [1] ü`),
      fs.statSync(`${root}/link`).mode & 0o777,
    ]).toEqual(["real [1] ü", ["0,0"], 0o750])
  }))

it("does not mix the files of writers that run at once", () =>
  onSpark(function* (spark) {
    const root = folder()
    const all = (mode) =>
      Effect.forEach(
        [0, 10, 20],
        (from) =>
          spark
            .range(from, from + 4)
            .write.mode(mode)
            .save(`${root}/${mode}`),
        { concurrency: 3 },
      )
    yield* Effect.all([all("overwrite"), all("append")])
    const kept = yield* ids(spark.read.parquet(`${root}/overwrite`))
    expect(kept).toEqual([0, 1, 2, 3].map((offset) => kept[0] + offset))
    expect(yield* spark.read.parquet(`${root}/append`).distinct().count()).toBe(12)
  }))
