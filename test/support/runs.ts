/** Pipelines on the shared engine, each run in a session of its own as a new process would be. */
import { Effect } from "effect"
import { Component, Pipeline, Runner, RunState, SparkSession, SqlTransform, Write } from "../../src/index.js"
import { folder, unique } from "./files.js"
import { logInto, onSpark, rowsOf, sleepSql, sparkLayer } from "./spark.js"

export const view = (name, sql, options) => Pipeline.add(name, SqlTransform, { sql, output_view: name }, options)
export const command = (name, sql, options) => Pipeline.add(name, SqlTransform, { sql }, options)

/** A target with a slash in it is a path. */
export const sink = (name, input_view, target, mode = "append", options = {}, more = {}) =>
  Pipeline.add(
    name,
    Write,
    { input_view, [target.includes("/") ? "path" : "table"]: target, format: "parquet", mode, ...more },
    options,
  )

/** `body` is a generator that gets the session and the number of its try. */
export const own = (name, body, { reads, writes, ...options } = {}) => {
  let tries = 0
  const declared = reads || writes ? { reads: () => reads ?? [], writes: () => writes ?? [] } : {}
  const run = () => Effect.flatMap(SparkSession, (spark) => Effect.gen(() => body(spark, ++tries)))
  return Pipeline.add(name, Component.make({ name: "Own", ...declared, run }), {}, options)
}

/** Fails the first time that it runs. */
export const flaky = (name, options) =>
  own(
    name,
    function* (_, tries) {
      if (tries === 1) yield* Effect.fail("planned")
    },
    { reads: [], ...options },
  )

export const RETRY = { retry: { initial_delay_seconds: 0.001 } }

/** The rows of a query, but only after a while, so that whatever is not made to wait for them overtakes them. */
export const slowly = (from) => `SELECT id FROM ${from} WHERE ${sleepSql(400)} IS NOT NULL`

/** A namespace and a folder, after the given statements. */
export const world = async (statements = () => [], settings = {}) => {
  const [db, root, name] = [unique("db"), folder(), unique("p")]
  const send = (...all) =>
    onSpark(function* (spark) {
      for (const text of all) yield* spark.sql(text)
    }, settings)
  await send(`CREATE DATABASE ${db}`, ...statements({ db, root }))
  return {
    db,
    root,
    name,
    send,
    /** The ids in each table or path. */
    ids: (...targets) =>
      onSpark(function* (spark) {
        const from = (target) => (/^\//.test(target) ? `parquet.\`${target}\`` : target)
        const all = yield* Effect.forEach(targets, (target) =>
          rowsOf(spark, `SELECT id FROM ${from(target)} ORDER BY id`),
        )
        return all.map((rows) => rows.map(({ id }) => Number(id)))
      }, settings),
    run: (steps, { spark_conf, ...options } = {}) => {
      const log = []
      return Runner.run(Pipeline.make(name).pipe(...steps), options).pipe(
        Effect.provide([
          sparkLayer({ ...settings, ...(spark_conf && { spark_conf }) }),
          RunState.layerFile,
          logInto(log),
        ]),
        Effect.map((result) => {
          const errors = [result, ...result.component_results].flatMap(({ error }) => error?.message ?? [])
          const statuses = Object.fromEntries(
            result.component_results.map((each) => [each.component_name, each.status]),
          )
          return { status: result.status, statuses, error: errors.join("\n"), log: log.join("\n") }
        }),
        Effect.runPromise,
      )
    },
  }
}

export const OK = { status: "success", error: "" }
