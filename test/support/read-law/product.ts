/** Reads files with the product under test: this checkout, or the built one that `RELEASE` names. */
import { Effect, Logger, LogLevel } from "effect"
import { ReadSizes } from "../../../src/Formats/Text/Sizes.js"
import { library, SESSION } from "../run-laws/product.js"
import { quiet, use } from "../spark.js"

/** It is taken to have no `ReadSizes`, and none of the keys that came with them. */
export const OLD_RELEASE = Boolean(process.env.RELEASE)

export const isKnown = (keys) =>
  !OLD_RELEASE || !["skip_footer", "repeated_header", "null_value"].some((key) => key in keys)

const reader = (format, path, { schema, ...options }) => {
  const common = { path, output_view: "v", ...(schema && { schema }) }
  return format === "csv"
    ? use(library.ReadCsv, { ...common, ...options })
    : use(library.Read, { ...common, format, options })
}

/** Gives the `warnings`, and the `error` or the `fields` and `rows`. */
const read = (spark, format, path, keys, sizes) => {
  const warnings = []
  const logger = Logger.make(({ logLevel, message }) => {
    if (LogLevel.greaterThanEqual(logLevel, LogLevel.Warning)) warnings.push(String(message))
  })
  return Effect.gen(function* () {
    yield* reader(format, path, keys)
    const frame = spark.table("v")
    return { warnings, fields: (yield* frame.schema).fields, rows: yield* frame.collect() }
  }).pipe(
    (effect) => (sizes ? Effect.provideService(effect, ReadSizes, sizes) : effect),
    Effect.catchAll(({ message }) => Effect.succeed({ warnings, error: message })),
    Effect.timeout("2 minutes"),
    Effect.provide(Logger.add(logger)),
  )
}

const SETTINGS = { app_name: "Tests", spark_conf: { ...SESSION, "spark.sql.session.timeZone": "UTC" } }

/** Runs a generator that gets a function of keys and sizes, which reads the path in a session of its own. */
export const withReader = ({ dialect, sharedFiles }, path, body) =>
  Effect.flatMap(library.SparkSession, (spark) =>
    Effect.gen(() => body((keys, sizes) => read(spark, dialect.format, path, keys, sizes))),
  ).pipe(
    Effect.scoped,
    Effect.provide(library.SparkSession.layer(SETTINGS, { sharedFiles })),
    Effect.provide(quiet),
    Effect.runPromise,
  )
