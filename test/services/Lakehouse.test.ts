import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { Read } from "../../src/index.js"
import { folder, unique } from "../support/files.js"
import { withConnectors } from "../support/services.js"
import { rowsOf, use } from "../support/spark.js"
import { lines, put, refusalOf } from "../support/writes.js"

const read = (spark, at) => Effect.zipRight(use(Read, { output_view: "v", ...at }), lines(spark.table("v")))

describe.each([
  ["delta", "path"],
  ["iceberg", "table"],
])("%s by %s", (format, kind) => {
  it("refuses rows that do not fit, and evolves when told to", () =>
    withConnectors(function* (spark) {
      const at = { format, [kind]: kind === "path" ? `${folder()}/t` : `${unique("db")}.t` }
      const merge = { ...at, mode: "merge", merge_keys: ["id"] }
      yield* put(spark, "SELECT 7 id, 10 price", at)
      for (const to of [at, { ...at, mode: "overwrite" }, merge])
        expect(yield* refusalOf(put(spark, "SELECT 7 id, 19.99D price", to))).toMatch(
          /^Invalid: The column price .* 19.99/,
        )
      expect(yield* refusalOf(put(spark, "SELECT '007' id, 1 price", merge))).toContain("007 would not be stored")
      expect(yield* refusalOf(put(spark, "SELECT 7 id, 1 price, 'x' note", merge))).toContain("note would be lost")
      expect(yield* refusalOf(put(spark, "SELECT 8 id, 1 price", { ...at, mode: "overwrite_partitions" }))).toContain(
        "has none",
      )
      const evolve = { on_schema_change: "evolve" }
      expect(yield* refusalOf(put(spark, "SELECT '08' id, 1L price, 'x' note", { ...at, ...evolve }))).toContain(
        "08 would",
      )
      expect(yield* read(spark, at)).toEqual(["7 10"])
      yield* put(spark, "SELECT 8 id, 5000000000L price, named_struct('a', 1) more", { ...at, ...evolve })
      yield* put(spark, "SELECT 7L id, 'x' note, named_struct('b', 3, 'a', 2) more", { ...merge, ...evolve })
      expect(yield* read(spark, at)).toEqual(['7 10 {"a":2,"b":3} x', '8 5000000000 {"a":1,"b":null} null'])
    }))
})

it("a write to a branch of Iceberg leaves the main one", () =>
  withConnectors(function* (spark) {
    const at = { format: "iceberg", table: `iceberg.${unique("db")}.t` }
    yield* put(spark, "SELECT 1 id", at)
    yield* spark.sql(`ALTER TABLE ${at.table} CREATE BRANCH dev`)
    yield* put(spark, "SELECT 2 id", { ...at, mode: "overwrite", options: { branch: "dev" } })
    expect([yield* lines(spark.table(at.table)), yield* lines(spark.table(`${at.table}.branch_dev`))]).toEqual([
      ["1"],
      ["2"],
    ])
  }))

it("a merge refuses a key that its partition would turn into null", () =>
  withConnectors(function* (spark) {
    const to = { format: "delta", path: `${folder()}/t`, partition_by: ["p"], mode: "merge", merge_keys: ["id", "p"] }
    expect(yield* refusalOf(put(spark, "SELECT 1 id, '' p", to))).toContain("Make this key null")
  }))

it("a cached Delta path is widened", () =>
  withConnectors(function* (spark) {
    const at = { format: "delta", path: `${folder()}/t` }
    yield* put(spark, "SELECT 10 price", at)
    yield* (yield* spark.read.format("delta").load(at.path).cache()).count()
    yield* put(spark, "SELECT 19.99D price", { ...at, on_schema_change: "evolve" })
    expect(yield* read(spark, at)).toEqual(["10", "19.99"])
  }))

it("Delta gives a column of bare nulls its type with mergeSchema", () =>
  withConnectors(function* (spark) {
    const at = { format: "delta", path: `${folder()}/t` }
    yield* put(spark, "SELECT 1 id, NULL note", at)
    yield* put(spark, "SELECT 2 id, 'x' note", { ...at, options: { mergeSchema: true } })
    expect(yield* read(spark, at)).toEqual(["1 null", "2 x"])
  }))

it("Delta keeps a merge's userMetadata, a transaction id of the user's, and its folder from plain files", () =>
  withConnectors(function* (spark) {
    const at = { format: "delta", path: `${folder()}/t` }
    expect(yield* refusalOf(put(spark, "SELECT 1 id", { ...at, options: { txnAppId: "a" } }))).toContain("txnVersion")
    for (const _ of [1, 2]) yield* put(spark, "SELECT 1 id", { ...at, options: { txnAppId: "a", txnVersion: 1 } })
    yield* put(spark, "SELECT 2 id", { ...at, mode: "merge", merge_keys: ["id"], options: { userMetadata: "mine" } })
    yield* put(spark, "SELECT 3 id", at)
    const history = yield* rowsOf(spark, `DESCRIBE HISTORY delta.\`${at.path}\``)
    expect(history.map((row) => row.userMetadata)).toEqual([null, "mine", null])
    for (const mode of ["append", "overwrite"])
      expect(yield* refusalOf(put(spark, "SELECT 4 id", { ...at, format: "parquet", mode }))).toContain("holds delta")
    const plain = { format: "parquet", path: `${folder()}/t` }
    yield* put(spark, "SELECT 1 id", plain)
    expect(yield* refusalOf(put(spark, "SELECT 2 id", { ...plain, format: "delta" }))).toContain("holds parquet")
  }))
