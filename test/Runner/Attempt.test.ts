import { Effect, Runtime } from "effect"
import { expect, it } from "vitest"
import { SparkSession } from "../../src/index.js"
import { MockSpark } from "../../src/Testing/index.js"
import { runSteps } from "../support/steps.js"

it("a write that outlives its try does not spare the next try's view its contract", async () => {
  let firstTry
  const run = Effect.gen(function* () {
    const spark = yield* SparkSession
    if (!firstTry) {
      firstTry = yield* Effect.runtime()
      return yield* Effect.fail(new Error("again"))
    }
    yield* Effect.promise(() => Runtime.runPromise(firstTry)(spark.table("good").write.save("late")))
    yield* spark.table("bad").createOrReplaceTempView("v")
  })
  const options = {
    run,
    reads: null,
    retry: { max_attempts: 2, initial_delay_seconds: 0.001 },
    outputSchema: { fields: [{ name: "id", data_type: "long" }] },
  }
  const mock = MockSpark.layer([
    { table: "good", schema: "id long", rows: [] },
    { table: /bad|^v$/, schema: "other long", rows: [] },
  ])
  const result = await Effect.runPromise(Effect.provide(runSteps([["a", options]]), mock))
  expect(result.component_results).toMatchObject([
    { status: "failed", retries: 1, error: { type: "SchemaContractError" } },
  ])
})
