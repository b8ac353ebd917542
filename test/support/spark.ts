/** Sessions on the shared engine. */
import { Effect, Logger, Schema } from "effect"
import { call, engineFolder } from "../../src/Engine/KeeperClient.js"
import { SparkSession } from "../../src/index.js"

export const sparkLayer = (settings = {}, options = {}) =>
  SparkSession.layer({ app_name: "Tests", ...settings }, options)

export const quiet = Logger.remove(Logger.defaultLogger)

/** Runs a generator that gets the session. */
export const onSpark = (body, settings, options) =>
  Effect.flatMap(SparkSession, (spark) => Effect.gen(() => body(spark))).pipe(
    Effect.scoped,
    Effect.provide(sparkLayer(settings, options)),
    Effect.provide(quiet),
    Effect.runPromise,
  )

export const rowsOf = (spark, text, params) => Effect.flatMap(spark.sql(text, params), (frame) => frame.collect())

export const query = (text, settings) =>
  onSpark(function* (spark) {
    return yield* rowsOf(spark, text)
  }, settings)

/** Collects log lines in an array. */
export const logInto = (lines) =>
  Logger.replace(
    Logger.defaultLogger,
    Logger.make(({ message }) => lines.push(String(message))),
  )

/** The address and token of a folder's running engine, to reach it as if it were someone else's server. */
export const serverOf = (folder = engineFolder("spark")) =>
  Effect.gen(function* () {
    const line = yield* call(folder)
    line.say({ op: "status", token: line.token })
    const { status } = yield* line.hear
    return { port: status.port, token: line.token, pid: status.pid }
  }).pipe(Effect.scoped, Effect.runPromise)

export const connectString = ({ port, token }) => `sc://127.0.0.1:${port}/;token=${token}`

/** SQL that sleeps in a task, once for each row. */
export const sleepSql = (millis) => `reflect('java.lang.Thread', 'sleep', ${millis}L + id * 0)`

/** Runs a component by itself, with its config as a user would write it. */
export const use = (component, config) => component.run(Schema.decodeSync(component.config)(config))
