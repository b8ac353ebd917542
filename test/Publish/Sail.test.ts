import { Effect } from "effect"
import { expect, it } from "vitest"
import { Read } from "../../src/index.js"
import { filesIn, folder, unique } from "../support/files.js"
import { onSpark, use } from "../support/spark.js"
import { lines, put, refusalOf } from "../support/writes.js"

const onSail = (body) => onSpark(body, { engine: "sail" })
const read = (spark, at) => Effect.zipRight(use(Read, { output_view: "v", ...at }), lines(spark.table("v")))

it("Delta on Sail takes a null in a column that had none at first", () =>
  onSail(function* (spark) {
    const at = { format: "delta", path: `${folder()}/t` }
    for (const id of ["1", "CAST(NULL AS int)"]) yield* put(spark, `SELECT ${id} AS id`, at)
    expect(yield* read(spark, at)).toEqual(["1", "null"])
  }))

it("Delta on Sail does what it is told, or refuses", () =>
  onSail(function* (spark) {
    const at = { format: "delta", path: `${folder()}/t` }
    const to = { ...at, partition_by: ["p"] }
    yield* put(spark, "VALUES (1, 1), (2, NULL) AS t(id, p)", to)
    expect(filesIn(at.path).filter((name) => /^(p=1\/part|_delta_log\/0+\.json)/.test(name))).toHaveLength(2)
    const refusal = (query, more) => refusalOf(put(spark, query, { ...to, ...more }))
    for (const more of [
      { mode: "overwrite_partitions" },
      { mode: "overwrite", options: { partitionOverwriteMode: "dynamic" } },
    ])
      expect(yield* refusal("SELECT 3 id, 1 p", more)).toContain("only some partitions")
    expect(yield* refusal("SELECT 3 id, 1 p", { options: { txnAppId: "a", txnVersion: 1 } })).toContain(
      "ignores txnAppId",
    )
    const evolve = { on_schema_change: "evolve" }
    for (const mode of ["append", "overwrite"])
      expect(yield* refusal("SELECT 3 id, 1 p, 'x' e", { ...evolve, mode })).toContain("e would be lost")
    expect(yield* refusal("SELECT 3.5D id, 1 p", evolve)).toContain("3.5 would not be stored")
    yield* put(spark, "SELECT 1 id, 1 p, 'y' e, 'z' f", { ...to, ...evolve, mode: "merge", merge_keys: ["id"] })
    yield* put(spark, "SELECT 3 id, 1 p, 'x' f", to)
    expect(yield* lines(spark.read.format("delta").load(at.path).select("id", "p", "e", "f"))).toEqual([
      "1 1 y z",
      "2 null null null",
      "3 1 null x",
    ])
    yield* put(spark, "SELECT 4.5D id, 'g' g", { ...at, mode: "overwrite", options: { overwriteSchema: true } })
    expect(yield* read(spark, at)).toEqual(["4.5 g"])
  }))

it("Sail refuses a null partition value and NaN in JSON, which it would change", () =>
  onSail(function* (spark) {
    for (const at of [{ format: "parquet", path: `${folder()}/t` }, { table: unique("t") }])
      expect(
        yield* refusalOf(put(spark, "VALUES (1, 0), (2, NULL) AS t(id, p)", { ...at, partition_by: ["p"] })),
      ).toMatch(/^Invalid: .*"null".*engine spark/s)
    expect(yield* refusalOf(put(spark, "SELECT double('NaN') x", { format: "json", path: `${folder()}/t` }))).toContain(
      "write null for it",
    )
  }))

it.each(["csv", "parquet", "json"])("Sail reads back the partition values of %s as they were written", (format) =>
  onSail(function* (spark) {
    const at = { format, path: `${folder()}/t` }
    for (const n of [1, 2]) yield* put(spark, `SELECT ${n} n, '0${n}' Month`, { ...at, partition_by: ["month"] })
    expect(yield* read(spark, at)).toEqual(["1 01", "2 02"])
  }),
)
