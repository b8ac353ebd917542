import { Effect } from "effect"
import { expect, it } from "vitest"
import { Read, Write } from "../../src/index.js"
import { folder } from "../support/files.js"
import { connectString, onSpark, serverOf, use } from "../support/spark.js"

const read = (spark, config) => Effect.zipRight(use(Read, { output_view: "v", ...config }), spark.table("v").collect())

it.each(["parquet", "orc", "json", "csv", "text"])("%s is written and read back", (format) =>
  onSpark(function* (spark) {
    const [path, rows] = [`${folder()}/out`, [{ value: 'a "b", c' }]]
    yield* (yield* spark.createDataFrame(rows)).createOrReplaceTempView("rows")
    yield* use(Write, { input_view: "rows", format, path })
    expect(yield* read(spark, { format, path })).toEqual(rows)
  }),
)

it("JSON is read as lines or as one array, in any encoding", () =>
  onSpark(function* (spark) {
    const rows = [
      { id: 1n, name: "Zoë" },
      { id: 2n, name: null },
    ]
    const [lines, array] = [
      '{"id":1,"name":"Zoë"}\n{"id":2}\n',
      JSON.stringify([{ id: 1, name: "Zoë" }, { id: 2 }], null, 2),
    ]
    const wide = (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le")
    for (const content of [
      lines,
      array,
      `\ufeff${lines}`,
      `\ufeff${array}`,
      wide(lines),
      wide(array),
      Buffer.from(lines, "latin1"),
    ]) {
      expect
        .soft(yield* read(spark, { path: `${folder({ "in.json": content })}/in.json` }), String(content))
        .toEqual(rows)
    }
  }))

it("text in mixed encodings, and JSON without records, are refused with the option that settles them", () =>
  onSpark(function* (spark) {
    const stray = (before, after) => Buffer.concat([Buffer.from(before), Buffer.from([0xe9]), Buffer.from(after)])
    const root = folder({
      "stray.csv": stray("id,name\n1,Zoë Müller\n2,caf", "\n"),
      "stray.json": stray('{"name":"Zoë Müller"}\n{"name":"caf', '"}\n'),
      "russian.csv": Buffer.from("id,name\n1,\xcf\xf0\xe8\xe2\xe5\xf2\n", "latin1"),
      "empty.json": "[]\n",
    })
    const refusal = (name) =>
      Effect.map(Effect.flip(read(spark, { path: `${root}/${name}` })), ({ message }) => message)
    expect(yield* refusal("stray.csv")).toMatch(/line 3 holds a byte.*set encoding/)
    expect(yield* refusal("stray.json")).toMatch(/line 2 holds a byte.*set encoding/)
    expect(yield* refusal("empty.json")).toContain("Give a schema")
    expect(yield* read(spark, { path: `${root}/russian.csv`, options: { encoding: "windows-1251" } })).toEqual([
      { id: 1, name: "Привет" },
    ])
  }))

it("a corrupt record is an error unless the user opts out", () =>
  onSpark(function* (spark) {
    const root = folder({ "torn.json": '{"id":1}\n{"id":\n', "many.json": '{\n "id": 1\n}\n{\n "id": 2\n}\n' })
    expect((yield* Effect.flip(read(spark, { path: `${root}/torn.json` }))).message).toMatch(/malformed/i)
    expect((yield* Effect.flip(read(spark, { path: `${root}/torn.json`, schema: "id INT" }))).message).toContain(
      "torn.json",
    )
    expect(yield* read(spark, { path: `${root}/torn.json`, options: { mode: "DROPMALFORMED" } })).toEqual([{ id: 1n }])
    expect(yield* read(spark, { path: `${root}/many.json` })).toEqual([{ id: 1n }, { id: 2n }])
  }))

it.each([
  [{ format: "delta", path: "/none" }, "io.delta:delta-spark"],
  [{ format: "avro", path: "/none" }, "org.apache.spark:spark-avro"],
  [{ format: "jdbc", table: "t", options: { url: "jdbc:postgresql://127.0.0.1:1/none" } }, "org.postgresql:postgresql"],
])("on someone else's server, a missing connector is named: %j", async (config, name) =>
  onSpark(
    function* (spark) {
      expect((yield* Effect.flip(read(spark, config))).message).toMatch(new RegExp(`^The server lacks .*${name}`))
    },
    { connect_string: connectString(await serverOf()) },
  ),
)
