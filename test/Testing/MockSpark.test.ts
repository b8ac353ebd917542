import { expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { col, SparkSession } from "../../src/index.js"
import { MockSpark } from "../../src/Testing/index.js"

const withMock = (script, body) => () =>
  Effect.flatMap(SparkSession, (spark) => Effect.gen(() => body(spark))).pipe(Effect.provide(MockSpark.layer(script)))

it.effect(
  "answers with scripted rows, through views, and records what was asked",
  withMock([{ table: "db.users", rows: [{ id: 1n }, { id: 2n }] }], function* (spark) {
    yield* spark.table("db.users").filter(col("id").gt(0)).createOrReplaceTempView("v")
    expect(
      yield* spark
        .table("v")
        .limit(1)
        .collect(Schema.Struct({ id: Schema.Number })),
    ).toEqual([{ id: 1 }])
    expect([yield* spark.table("v").count(), yield* spark.table("v").columns]).toEqual([2, ["id"]])
    expect(yield* spark.table("v").write.mode("append").csv("out")).toEqual({ rows_written: 2 })
    const calls = yield* MockSpark.calls
    expect(calls[0]).toEqual({
      method: "createView",
      view: "v",
      sources: [{ table: "db.users" }],
      operations: ["filter"],
    })
    expect(calls.at(-1)).toMatchObject({ method: "write", path: "out", mode: "append", format: "csv" })
  }),
)

it.effect(
  "raises a scripted error as often as told, and fails an unscripted read by name",
  withMock(
    [
      { sql: /flaky/, error: new Error("once"), times: 1 },
      { sql: "flaky", rows: [] },
    ],
    function* (spark) {
      expect((yield* Effect.flip(spark.sql("SELECT * FROM flaky"))).message).toBe("once")
      expect(yield* (yield* spark.sql("SELECT * FROM flaky")).collect()).toEqual([])
      expect((yield* Effect.flip(spark.read.parquet("data/x").count())).message).toContain(
        'no rows for {"path":"data/x"}',
      )
    },
  ),
)
