/** Short forms for tests that write a few rows and look at what is there. */
import { Effect } from "effect"
import { Write } from "../../src/index.js"
import { unique } from "./files.js"
import { logInto, use } from "./spark.js"

/** The Write component, on the rows of a query. The mode is append unless the config says otherwise. */
export const put = (spark, query, config) =>
  Effect.gen(function* () {
    const input_view = unique("v")
    yield* (yield* spark.sql(query)).coalesce(1).createOrReplaceTempView(input_view)
    return yield* use(Write, { input_view, mode: "append", ...config })
  })

/** Each row as its values with spaces between, sorted. */
export const lines = (frame) =>
  Effect.map(frame.collect(), (rows) =>
    rows
      .map((row) =>
        Object.values(row)
          .map((value) => (typeof value === "object" ? JSON.stringify(value) : value))
          .join(" "),
      )
      .sort(),
  )

export const refusalOf = (write) => Effect.map(Effect.flip(write), (error) => `${error.reason}: ${error.message}`)

export const logOf = (effect) => {
  const log = []
  return Effect.map(Effect.provide(effect, logInto(log)), () => log.join("\n"))
}
