// The counterpart of each code example in the guides of pyspark-pipeline-framework that no other test has.
import { expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import {
  App,
  Component,
  ComponentInstantiationError,
  DataType,
  Pipeline,
  Runner,
  SchemaDefinition,
  SparkSession,
} from "../../src/index.js"
import { MockSpark } from "../../src/Testing/index.js"
import { component, folder, pipelineFile } from "../support/files.js"
import { logInto, onSpark } from "../support/spark.js"

const MODULE = `import { Effect, Schema } from "effect"
import { Component, SparkSession } from "sparkwright"
export const Shout = Component.make({
  name: "Shout",
  config: Schema.Struct({ output_view: Schema.String }),
  run: (config) => Effect.gen(function* () {
    const spark = yield* SparkSession
    yield* Effect.logInfo(\`Processing \${yield* spark.read.table("raw").count()} rows\`)
    yield* (yield* spark.sql("SELECT id, upper(name) AS name FROM raw")).createOrReplaceTempView(config.output_view)
  }),
})`
const RAW = MockSpark.layer([{ table: "raw", rows: [{ id: 1n, name: "a" }] }])

it.live("a component is loaded by its class path, given its config, and tested on the mock", () =>
  Effect.gen(function* () {
    const [directory, log] = [folder({ "my/module.ts": MODULE }), []]
    const loaded = yield* Component.load("my.module.Shout", { directory })
    yield* Effect.provide(
      Runner.run(Pipeline.make("p").pipe(Pipeline.add("shout", loaded, { output_view: "result" }))),
      logInto(log),
    )
    expect(log).toEqual(["Processing 1 rows"])
    expect((yield* MockSpark.calls).slice(1)).toMatchObject([
      { method: "sql" },
      { method: "createView", view: "result" },
    ])
    const error = yield* Effect.flip(Component.load("my.module.Other", { directory }))
    expect([error instanceof ComponentInstantiationError, error.looked, error.exports]).toEqual([
      true,
      [`${directory}/my/module.ts`],
      ["Shout"],
    ])
  }).pipe(Effect.provide(RAW)),
)

it.live("a file is run from code, with a retry and a breaker, and its result is read", () =>
  Effect.gen(function* () {
    const policy = {
      retry: { max_attempts: 3, initial_delay_seconds: 0.01 },
      circuit_breaker: { failure_threshold: 5, timeout_seconds: 60 },
    }
    const file = pipelineFile(folder({ "my/module.ts": MODULE }), [
      component("shout", "my.module.Shout", { output_view: "cleaned" }, policy),
    ])
    const flaky = MockSpark.layer([
      { sql: "upper", error: new Error("not yet"), times: 2 },
      { table: "raw", rows: [] },
    ])
    const result = yield* Effect.provide(App.runFile(file, { logLevel: "ERROR" }), flaky)
    expect(result).toMatchObject({
      status: "success",
      total_duration_ms: expect.any(Number),
      component_results: [{ component_name: "shout", status: "success", retries: 2 }],
    })
  }),
)

it("a component with schemas runs on a DataFrame made from a StructType", () =>
  onSpark(function* (spark) {
    const fields = [
      { name: "id", data_type: DataType.LONG, nullable: false },
      { name: "email", data_type: DataType.STRING },
    ]
    const Domains = Component.make({
      name: "Domains",
      reads: () => [{ view: "customers" }],
      inputSchema: SchemaDefinition.make({ fields }),
      outputSchema: Schema.Struct({ id: Schema.BigInt, domain: Schema.NullOr(Schema.String) }),
      run: () =>
        Effect.flatMap(
          Effect.flatMap(SparkSession, (spark) =>
            spark.sql("SELECT id, split(email, '@')[1] AS domain FROM customers"),
          ),
          (frame) => frame.createOrReplaceTempView("domains"),
        ),
    })
    const customers = yield* spark.createDataFrame(
      [{ id: 1, email: "a@example.com" }],
      SchemaDefinition.toStructType(SchemaDefinition.make({ fields })),
    )
    yield* customers.createOrReplaceTempView("customers")
    expect((yield* Runner.run(Pipeline.make("p").pipe(Pipeline.add("domains", Domains, {})))).status).toBe("success")
    expect(yield* spark.table("domains").collect()).toEqual([{ id: 1n, domain: "example.com" }])
    expect(SchemaDefinition.fromStructType(yield* customers.schema, "Inferred")).toMatchObject({
      description: "Inferred",
      fields: [{ data_type: "long" }, { data_type: "string" }],
    })
  }))
