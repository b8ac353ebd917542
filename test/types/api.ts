// Compiled against the built package by Types.test.ts. Each marked line must be an error, and no other.
import { Context, Effect, Layer, Schema } from "effect"
import { Component, Pipeline, ReadCsv, RetryPolicies, Runner, SparkSession } from "sparkwright"
import { MockSpark } from "sparkwright/testing"

class Rates extends Context.Tag("Rates")<Rates, { readonly euro: number }>() {}

const Convert = Component.make({
  name: "Convert",
  config: Schema.Struct({ output_view: Schema.String }),
  writes: (config) => [{ view: config.output_view }],
  run: (config) =>
    Effect.gen(function* () {
      yield* Effect.addFinalizer(() => Effect.void)
      const { euro } = yield* Rates
      const converted = yield* (yield* SparkSession).sql("SELECT price * :euro FROM raw", { euro })
      const rows: Array<{ readonly price: number }> = yield* converted.collect(Schema.Struct({ price: Schema.Number }))
      if (rows.length > 0) yield* converted.createOrReplaceTempView(config.output_view)
    }),
})

const read = Pipeline.make("prices").pipe(Pipeline.add("read", ReadCsv, { path: "prices.csv", output_view: "raw" }))
const pipeline = read.pipe(
  Pipeline.add("convert", Convert, { output_view: "euros" }, { dependsOn: ["read"], retry: RetryPolicies.DEFAULT }),
)
const rates = Layer.succeed(Rates, { euro: 1.1 })

Effect.runPromise(Runner.run(pipeline).pipe(Effect.provide([rates, SparkSession.layer({ app_name: "Prices" })])))
Effect.runPromise(Runner.run(pipeline).pipe(Effect.provide([rates, MockSpark.layer()])))

// @ts-expect-error: no Layer provides Rates
Effect.runPromise(Runner.run(pipeline).pipe(Effect.provide(MockSpark.layer())))
// @ts-expect-error: no Layer provides SparkSession
Effect.runPromise(Runner.run(pipeline).pipe(Effect.provide(rates)))
// @ts-expect-error: a config value of the wrong type
read.pipe(Pipeline.add("convert", Convert, { output_view: 1 }))
// @ts-expect-error: a misspelt config key
read.pipe(Pipeline.add("more", ReadCsv, { path: "a", output_view: "b", heder: true }))
// @ts-expect-error: a misspelt dependency
read.pipe(Pipeline.add("convert", Convert, { output_view: "euros" }, { dependsOn: ["raed"] }))
