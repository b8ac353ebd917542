import * as fs from "node:fs"
import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { Read, ReadStream, Write } from "../../src/index.js"
import { folder, unique } from "../support/files.js"
import { lines, readAny } from "../support/reading.js"
import { onSpark, use } from "../support/spark.js"

const like = (pattern) => expect.stringMatching(pattern)
const JSON_FILES = { format: "json" }

// biome-ignore format: a table of cases
const CASES = {
  "values on one line": ['{"k":1}{"k":2} [{"k":3}]', {}, { rows: [[1n], [2n], [3n]] }],
  "a wrapper": ['{"all": [\n  {"k": 1}\n]}', {}, { rows: [[[{ k: 1n }]]] }],
  "a long beside a fraction": ['{"k":9007199254740993}\n{"k":0.5}\n', {}, { rows: [["9007199254740993.0"], ["0.5"]] }],
  "exact decimals": ['{"k":{"n":1.10}}\n', { options: { decimals: "exact" } }, { rows: [[{ n: "1.10" }]] }],
  "keys by case": ['{"key":1}\n{"KEY":2}\n', {}, { error: like(/"key", on line 1.*"KEY", on line 2/) }],
  "a schema in another case": ['{"userId":1,"a":{"bC":2}}\n', { schema: "userid INT, A STRUCT<bc: INT>" }, { rows: [[1, { bc: 2 }]] }],
  "a decimal that would round": ['{"k":1}\n{"k":1.005}\n', { schema: "k DECIMAL(9,2)" }, { error: like(/line 2 .*rounded/) }],
  "a date that is not ISO": ['{"d":"2025-03-04"}\n{"d":"20250304"}\n', { schema: "d DATE" }, { error: like(/line 2 .*dateFormat/) }],
  "one with its format": ['{"d":"20250304"}\n', { schema: "d DATE", options: { dateFormat: "yyyyMMdd" } }, { rows: [["2025-03-04"]] }],
  "milliseconds for seconds": ['{"t":1700000000000}\n', { schema: "t TIMESTAMP" }, { error: like(/too large for seconds/) }],
  "a byte out of range": ['{"b":200}\n', { schema: "b TINYINT" }, { error: like(/too large/) }],
  "a decimal comma": ['{"k":"1,50"}\n', { schema: "k DECIMAL(9,2)" }, { error: like(/"1,50"/) }],
  "the key for bad records": ['{"_corrupt_record":"x"}\n', {}, { rows: [["x"]] }],
  "a key that is a partition": [{ "p=1/a.json": '{"k":1,"p":7}\n' }, JSON_FILES, { warnings: like(/"p" is also a partition/) }],
  "our key beside Spark's": [{ "a.csv": "k\n1\n" }, { path: "a.csv", options: { skip_rows: 1, comment: "#" } }, { error: like(/skip_rows would have no effect/) }],
  "minutes for the month": ['{"d":"25/12/2025"}\n', { schema: "d DATE", options: { dateFormat: "dd/mm/yyyy" } }, { error: like(/mm is the minute/) }],
  "a key in another style": ['{"k":1,"userName":"a"}\n', { schema: "k INT, user_name STRING" }, { warnings: like(/has "userName"/) }],
  "a key twice": ['{"k":1,"k":2}\n', {}, { rows: [[2n]], warnings: like(/"k" twice/) }],
  "a number among text": ['{"k":1}\n{"k":"n/a"}\n', {}, { warnings: like(/read as text.*line 2/) }],
  "a comma between lines": ['{"k":1},\n{"k":2}\n', {}, { error: like(/^Line 1 of in.json is malformed/) }],
  "a bad line in a folder": [{ "a.json": '{"k":1}\n', "b.json": '{"k":1}\n{"k":2\n{"k":3}\n' }, JSON_FILES, { error: like(/^Line 2 of b.json/) }],
  "two forms in partitions": [{ "p=01/a.json": '{"zip":"01234"}\n', "p=02/b.json": '{\n  "zip": 5\n}\n' }, JSON_FILES, { rows: [["01234", "01"], ["5", "02"]], warnings: like(/"zip"/) }],
  ".ndjson": [{ "a.ndjson": '{"k":1}\n' }, { path: "a.ndjson" }, { rows: [[1n]] }],
  ".tsv": [{ "a.tsv": "k\tv\n1\t2\n" }, { path: "a.tsv" }, { rows: [[1, 2]] }],
  "an empty folder": [{}, { ...JSON_FILES, schema: "k INT" }, { types: "k integer", rows: [] }],
  "Delta as Parquet": [{ "_delta_log/0.json": "{}", "a.parquet": "x" }, { format: "parquet" }, { error: like(/is a Delta table/) }],
}

it.each(Object.entries(CASES))("%s", (_, [files, keys, outcome]) =>
  onSpark(function* (spark) {
    expect(yield* readAny(spark, files, keys)).toMatchObject({ warnings: "", ...outcome })
  }),
)

it.each([true, false])(
  "long lines that each hold an array give all their records, with shared files %s",
  (sharedFiles) =>
    onSpark(
      function* (spark) {
        const array = JSON.stringify(Array.from({ length: 12_000 }, (_, k) => ({ k })))
        expect(
          (yield* readAny(
            spark,
            lines(3, () => array),
          )).rows.length,
        ).toBe(36_000)
      },
      {},
      { sharedFiles },
    ),
)

it.each(["parquet", "csv", "json"])("a partitioned result of no rows is read back as %s", (format) =>
  onSpark(function* (spark) {
    const path = `${folder()}/out`
    const columns = Effect.zipRight(use(Read, { format, path, output_view: "v" }), spark.table("v").columns)
    for (const count of [0, 2]) {
      yield* spark.range(count).selectExpr("id", "id AS p").createOrReplaceTempView("rows")
      yield* use(Write, { input_view: "rows", format, path, mode: "append", partition_by: ["p"] })
      expect([yield* columns, yield* spark.table("v").count()]).toEqual([["id", "p"], count])
    }
  }),
)

describe("a stream of files", () => {
  const streamed = (spark, format, schema, files, later = {}) =>
    Effect.gen(function* () {
      const [path, out] = [folder(files), folder()]
      const view = unique("s")
      yield* use(ReadStream, { format, path, schema, output_view: view })
      for (const [name, text] of Object.entries(later)) fs.writeFileSync(`${path}/${name}`, text)
      const writer = spark.table(view).writeStream.format("parquet").option("checkpointLocation", `${out}/checkpoint`)
      const query = yield* writer.trigger("available_now").start(`${out}/rows`)
      yield* query.awaitTermination
      return (yield* spark.read.parquet(`${out}/rows`).collect()).map(Object.values)
    }).pipe(Effect.catchAll(({ message }) => Effect.succeed(message)))

  // biome-ignore format: a table of cases
  it.each([
    ["csv", "a INT, b DECIMAL(9,2)", { "p=x/1.csv": 'c, b,a\n0,"1,200.5",2\n' }, {}, [[2, "1200.50", "x"]]],
    ["csv", "a INT, b INT", {}, { "1.csv": "b,a\n1,2\n" }, like(/header/i)],
    ["csv", "b DECIMAL(9,2)", { "1.csv": "b\n1.005\n" }, {}, like(/1.csv: the column "b".*"1.005"/)],
    ["json", "k INT, p STRING", { "p=x/1.json": '{"k":1}{"k":2}\n\n' }, {}, [[1, "x"], [2, "x"]]],
    ["json", "userid INT", { "1.json": '{"userId":1}\n' }, {}, like(/"userId", which schema spells/)],
  ])("%s with %s: %j, then %j", (format, schema, files, later, outcome) =>
    onSpark(function* (spark) {
      expect(yield* streamed(spark, format, schema, files, later)).toEqual(outcome)
    }),
  )
})
