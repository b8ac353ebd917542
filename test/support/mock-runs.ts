/** Tries of one run on the mock. */
import { Effect } from "effect"
import { Pipeline, Runner, RunState, SqlTransform, WriteTable } from "../../src/index.js"
import { MockSpark } from "../../src/Testing/index.js"
import { logInto } from "./spark.js"

export const view = (name, sql) => Pipeline.add(name, SqlTransform, { sql, output_view: name })
export const sink = (name, input_view, mode, options) =>
  Pipeline.add(name, WriteTable, { input_view, output_table: `db.${name}`, mode }, options)

/** Runs on a fresh mock session, as a new process would, and gives the result with what was written. */
export const attempt = (pipeline, options, script) =>
  Effect.gen(function* () {
    const log = []
    const result = yield* Effect.provide(Runner.run(pipeline, { failFast: false, ...options }), logInto(log))
    const calls = yield* MockSpark.calls
    return {
      ...result,
      log: log.join("\n"),
      writes: calls.filter(({ method }) => method === "write").map((call) => call.table),
      sql: calls.flatMap((call) => call.sql ?? []),
    }
  }).pipe(Effect.provide(MockSpark.layer(script)))

export const inMemory = (body) => () => Effect.provide(Effect.gen(body), RunState.layerMemory)
export const DOWN = [{ write: "db.second", error: new Error("down") }]
export const twoSinks = (mode, { a = "SELECT 1", b = "SELECT 2", name = "p" } = {}) =>
  Pipeline.make(name).pipe(view("a", a), view("b", b), sink("first", "a", mode), sink("second", "b", mode))
