import { expect, it, layer } from "@effect/vitest"
import { Effect } from "effect"
import { SparkSession } from "sparkwright"
import { MockSpark, TestSpark } from "sparkwright/testing"
import { CleanEmails } from "./CleanEmails.js"

const clean = CleanEmails.run({ input_view: "users", output_view: "cleaned" })

it.scoped("on the mock, it makes its view from its input", () =>
  Effect.gen(function* () {
    yield* clean
    expect(yield* MockSpark.calls).toContainEqual({
      method: "createView",
      view: "cleaned",
      sources: [{ table: "users" }],
      operations: ["filter", "withColumns"],
    })
  }).pipe(Effect.provide(MockSpark.layer([{ table: "users", rows: [{ email: "a@example.com" }] }]))),
)

layer(TestSpark.layer({}, { keepWarmSeconds: 0 }), { timeout: "5 minutes" })("on Spark", (it) => {
  it.scoped("it cleans the addresses", () =>
    Effect.gen(function* () {
      const spark = yield* SparkSession
      yield* (yield* spark.createDataFrame([
        { email: " Orders@Example.COM" },
        { email: null },
      ])).createOrReplaceTempView("users")
      yield* clean
      expect(yield* spark.table("cleaned").collect()).toEqual([{ email: "orders@example.com" }])
    }),
  )
})
