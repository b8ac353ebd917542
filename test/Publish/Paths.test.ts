import * as fs from "node:fs"
import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { Read } from "../../src/index.js"
import { cli } from "../support/cli.js"
import { component, contents, csvLines, filesIn, folder, pipelineFile, sql } from "../support/files.js"
import { onSpark, rowsOf, use } from "../support/spark.js"
import { lines, logOf, put, refusalOf } from "../support/writes.js"

const read = (spark, config) => Effect.zipRight(use(Read, { output_view: "v", ...config }), lines(spark.table("v")))
const partitions = (path) => fs.readdirSync(path).filter((name) => name.includes("="))

describe.each([true, false])("with shared files %s", (sharedFiles) => {
  const test = (name, body) => it(name, () => onSpark(body, {}, { sharedFiles }))

  test("a dynamic overwrite keeps the other partitions, and leaves no staging folder", function* (spark) {
    const root = folder()
    const to = { format: "parquet", path: `${root}/t`, partition_by: ["day"], mode: "overwrite" }
    yield* put(spark, "VALUES (1, 'mon'), (2, 'tue') AS t(n, day)", to)
    yield* put(spark, "SELECT 3 n, 'wed' day", { ...to, options: { partitionOverwriteMode: "dynamic" } })
    yield* spark.conf.set("spark.sql.sources.partitionOverwriteMode", "dynamic")
    yield* put(spark, "SELECT 4 n, 'tue' day", to)
    expect(yield* read(spark, { format: "parquet", path: to.path })).toEqual(["1 mon", "3 wed", "4 tue"])
    expect([fs.readdirSync(root), yield* rowsOf(spark, "SHOW DATABASES LIKE 'sparkwright*'")]).toEqual([["t"], []])
  })

  test("an append is held to the folder's format, partitioning and columns", function* (spark) {
    const to = { format: "parquet", path: `${folder()}/t`, partition_by: ["p"] }
    yield* put(spark, "SELECT 10 price, 1 p", to)
    const before = contents(to.path)
    const refusal = (query, more) => refusalOf(put(spark, query, { ...to, ...more }))
    expect(yield* refusal("SELECT 19.99D price, 1 p")).toMatch(
      /^Invalid: The column price .* is integer, but the rows have double, and 19.99 would/,
    )
    expect(yield* refusal("SELECT array(1) price, 1 p")).toContain("array<integer>, such as [1].")
    expect(yield* refusal("SELECT 1 price, 1 p", { format: "json" })).toContain("holds parquet, not json")
    expect(yield* refusal("SELECT 1 price, 1 p", { partition_by: [] })).toContain("partition_by: [p]")
    expect(contents(to.path)).toEqual(before)
    yield* put(spark, "SELECT 2 p, 11L PRICE, 'x' note", { ...to, on_schema_change: "evolve" })
    yield* put(spark, "SELECT 19.99D price, 3 p, 0 other", { ...to, on_schema_change: "cast" })
    expect(yield* read(spark, { format: "parquet", path: to.path })).toEqual(["10 null 1", "11 x 2", "19 null 3"])
  })

  test("an overwrite spares a Delta table, and an input that lies among other files", function* (spark) {
    const root = folder({
      "in/a.csv": "n\n1\n",
      "in/notes.md": "mine",
      "lake/_delta_log/0.json": "{}",
      "own/a.csv": "n\n1\n",
    })
    const overwrite = (from, path) =>
      put(spark, `SELECT * FROM csv.\`${root}/${from}\``, { format: "csv", path: `${root}/${path}`, mode: "overwrite" })
    expect(yield* refusalOf(overwrite("in/a.csv", "in"))).toMatch(/beside the input a.csv .* notes.md/)
    expect(yield* refusalOf(overwrite("in/a.csv", "lake"))).toContain("holds delta, not csv")
    expect(yield* overwrite("own", "own")).toEqual({ rows_written: 2 })
  })
})

it.each(["parquet", "csv", "json"])("partition values of %s keep their spelling both ways", (format) =>
  onSpark(function* (spark) {
    const at = { format, path: `${folder()}/t` }
    const to = { ...at, partition_by: ["month"], mode: "overwrite_partitions" }
    yield* put(spark, "VALUES (1, '01'), (2, '11') AS t(n, month)", to)
    expect(yield* read(spark, at)).toEqual(["1 01", "2 11"])
    yield* put(spark, "SELECT n + 2 AS n, month FROM v", to)
    yield* put(spark, "VALUES (5, 1), (6, 2) AS t(n, month)", to)
    expect(yield* read(spark, at)).toEqual(["4 11", "5 01", "6 02"])
    expect(yield* refusalOf(put(spark, "SELECT 7 n, '1' month", to))).toContain("another spelling")
    expect(partitions(at.path)).toEqual(["month=01", "month=02", "month=11"])
  }),
)

it("007 and 7 stay apart, and an empty partition value is warned of", () =>
  onSpark(function* (spark) {
    const at = { format: "parquet", path: `${folder()}/t` }
    const to = { ...at, partition_by: ["code"] }
    expect(yield* logOf(put(spark, "VALUES (1, '007'), (2, '7'), (3, '') AS t(n, code)", to))).toMatch(
      /empty string is stored as null.* 1 of/,
    )
    expect(yield* read(spark, at)).toEqual(["1 007", "2 7", "3 null"])
    expect(yield* refusalOf(put(spark, "SELECT 4 n, 7 code", to))).toContain("both as 007 and as 7")
  }))

it("a partition overwrite replaces the folder that another tool has escaped otherwise", () =>
  onSpark(function* (spark) {
    const root = folder({
      "t/city=Z%C3%BC%20rich/part-0.csv": "n\n1\n",
      "t/city=Bern/part-0.csv": "n\n2\n",
      "semicolon/a.csv": "a;b\n1;2\n",
    })
    yield* put(spark, "SELECT 3 n, 'Zü rich' city", {
      format: "csv",
      path: `${root}/t`,
      partition_by: ["city"],
      mode: "overwrite_partitions",
    })
    expect(csvLines(`${root}/t`).sort()).toEqual(["2", "3"])
    expect(yield* refusalOf(put(spark, "SELECT 1 a, 2 b", { format: "csv", path: `${root}/semicolon` }))).toContain(
      'delimiter ";"',
    )
  }))

it("a column of bare nulls takes no values later, and a double that becomes text is warned of", () =>
  onSpark(function* (spark) {
    const to = { format: "parquet", path: `${folder()}/t`, on_schema_change: "evolve" }
    yield* put(spark, "SELECT '1.2.3' version, NULL note", to)
    expect(yield* refusalOf(put(spark, "SELECT '1' version, 'x' note", to))).toMatch(/is void.*Overwrite it/s)
    expect(yield* logOf(put(spark, "SELECT 1.10D version, NULL note", to))).toContain("give its reader a schema")
    expect(yield* read(spark, { format: "parquet", path: to.path })).toEqual(["1.1 null", "1.2.3 null"])
  }))

it("CSV is appended in the order of its header, and JSON with the kinds of value that it has", () =>
  onSpark(function* (spark) {
    const root = folder()
    const [csv, json] = ["csv", "json"].map((format) => ({ format, path: `${root}/${format}` }))
    for (const to of [csv, json])
      for (const row of ["1 a, 'x' b", "'y' b, 2.5 a"]) yield* put(spark, `SELECT ${row}`, to)
    expect(csvLines(csv.path).sort()).toEqual(["1,x", "2.5,y"])
    expect(yield* refusalOf(put(spark, "SELECT 1 a, 2 c", csv))).toContain(
      "has the columns a, b, but the rows have a, c",
    )
    expect(yield* refusalOf(put(spark, "SELECT 1 a, 2 b", { ...csv, options: { header: false } }))).toContain(
      "header: true",
    )
    expect(yield* refusalOf(put(spark, "SELECT '007' a", json))).toContain("007 would not be stored unchanged")
    expect(yield* logOf(put(spark, "SELECT 3 a, 4 c", json))).toContain("keys that were not seen")
  }))

it.each(["csv", "json"])("%s keeps microseconds and the seconds of an old offset", (format) =>
  onSpark(function* (spark) {
    yield* spark.conf.set("spark.sql.session.timeZone", "America/Los_Angeles")
    const at = { format, path: `${folder()}/t` }
    const query = "VALUES (TIMESTAMP'1800-01-01 00:00:00'), (TIMESTAMP'2025-01-01 00:00:00.123456') AS t(at)"
    yield* put(spark, query, at)
    expect(yield* read(spark, format === "json" ? { ...at, schema: "at timestamp" } : at)).toEqual(
      yield* lines(yield* spark.sql(query)),
    )
  }),
)

it("a value goes into another type only if it stays what it was", () =>
  onSpark(function* (spark) {
    yield* spark.conf.set("spark.sql.ansi.enabled", false)
    const CASES = [
      ["0", "7L", "2147483648L"],
      ["0", "'7'", "'007'"],
      ["0D", "9007199254740992L", "9007199254740993L"],
      ["0L", "1e18", "pow(2, 63)"],
      ["0F", "19.99D", "0.1234567891D"],
      ["10.00", "19.99D", "19.999D"],
      ["DATE'2020-01-01'", "TIMESTAMP'2020-01-02'", "TIMESTAMP'2020-01-02 00:00:01'"],
      [
        "array(named_struct('a', 0, 'b', map('k', 0)))",
        "array(named_struct('b', map('k', 1D), 'a', 2L))",
        "array(named_struct('a', 2, 'b', map('k', 1.5)))",
      ],
    ]
    yield* Effect.forEach(CASES, ([first, fits, changes], index) =>
      Effect.gen(function* () {
        const to = { format: "parquet", path: `${folder()}/t`, safe: index > 0 }
        yield* put(spark, `SELECT ${first} v`, to)
        expect(yield* put(spark, `SELECT ${fits} v`, to)).toEqual({ rows_written: 1 })
        expect(yield* refusalOf(put(spark, `SELECT ${changes} v`, to))).toContain("would not be stored unchanged")
        expect((yield* spark.read.parquet(to.path).collect()).length).toBe(2)
      }),
    )
  }))

it.each(["ISO-8859-1", "windows-1252"])("text that %s lacks is refused", (encoding) =>
  onSpark(function* (spark) {
    yield* spark.conf.set("spark.sql.legacy.javaCharsets", true)
    const to = { format: "csv", path: `${folder()}/t`, options: { encoding } }
    expect(yield* refusalOf(put(spark, "SELECT 'é日本' s", to))).toContain("lacks one of its characters")
    expect(yield* put(spark, `SELECT '${encoding.startsWith("w") ? "é€" : "é"}' s`, to)).toEqual({ rows_written: 1 })
  }),
)

it("a folder whose files disagree already takes rows that are like one of them", () =>
  onSpark(function* (spark) {
    const [root, other] = [folder(), folder()]
    const to = { format: "parquet", path: `${root}/t` }
    yield* put(spark, "SELECT 1.5D n", to)
    yield* put(spark, "SELECT 'a' n LIMIT 0", { ...to, path: `${other}/t` })
    fs.cpSync(`${other}/t`, to.path, { recursive: true })
    expect(yield* logOf(put(spark, "SELECT 2.5D n", to))).toContain("disagree already")
    expect(yield* refusalOf(put(spark, "SELECT true n", to))).toContain("cannot be read as one table")
    expect(yield* lines(spark.read.schema("n double").parquet(to.path))).toEqual(["1.5", "2.5"])
  }))

it("a cached read sees the rows of an overwrite", () =>
  onSpark(function* (spark) {
    const to = { format: "parquet", path: `${folder()}/a b`, mode: "overwrite" }
    yield* put(spark, "SELECT 1 n", to)
    yield* (yield* spark.read.parquet(to.path).cache()).count()
    yield* put(spark, "SELECT 2 n", to)
    expect(yield* lines(spark.read.parquet(to.path))).toEqual(["2"])
  }))

it("what is written gets the owner and the group that the target hands down", () =>
  onSpark(function* (spark) {
    const root = folder({ "one.csv": "old", "shared/.keep": "" })
    const isRoot = process.getuid() === 0
    const [uid, gid] = isRoot ? [1234, 4321] : [process.getuid(), process.getgroups().at(-1)]
    for (const name of ["one.csv", "shared"]) fs.chownSync(`${root}/${name}`, uid, gid)
    fs.chmodSync(`${root}/shared`, 0o2775)
    yield* spark.range(1).write.mode("overwrite").asCsvFiles({ singleFile: true }).csv(`${root}/one.csv`)
    yield* put(spark, "SELECT 1 n, 1 p", { format: "parquet", path: `${root}/shared`, partition_by: ["p"] })
    expect(fs.statSync(`${root}/one.csv`)).toMatchObject({ uid, gid })
    expect(filesIn(`${root}/shared/p=1`).map((name) => fs.statSync(`${root}/shared/p=1/${name}`).gid)).toEqual([
      gid,
      gid,
    ])
  }))

it("plan shows the decision of each write, also after an earlier one to the same target, and changes nothing", async () => {
  const root = folder({ "csv/part-0.csv": "a,b\n1,2\n" })
  const write = (name, input_view, path, more) =>
    component(name, "Write", { input_view, path: `${root}/${path}`, format: "parquet", mode: "append", ...more })
  const file = pipelineFile(root, [
    sql("whole", "SELECT 1 a"),
    sql("broken", "SELECT 1.5D a, 2 c"),
    write("first", "whole", "t"),
    write("second", "broken", "t", { on_schema_change: "evolve" }),
    write("third", "broken", "csv", { format: "csv" }),
  ])
  const { code, json } = await cli(["plan", file, "--json"])
  expect(json.components.slice(2)).toMatchObject([
    { writes: [{ strategy: "move_files", notes: [] }] },
    { writes: [{ notes: ["adds c integer", "converts a from double to integer, if no value changes"] }] },
    { status: "failed", error: { message: expect.stringContaining("The values of c would be lost") } },
  ])
  expect([code, filesIn(root)]).toEqual([1, ["csv/part-0.csv", "pipeline.conf"]])
})
