/** A span for each operation of a driver. */
import { Effect, Stream } from "effect"
import { redact } from "../Secrets/Redaction.js"
import type { Driver } from "./Driver.js"
import { describe } from "./ExactlyOnce.js"

const options = (attributes: Record<string, unknown> = {}) =>
  ({ kind: "client", captureStackTrace: false, attributes: { "db.system.name": "spark", ...attributes } }) as const

export const traced = (driver: Driver): Driver => ({
  ...driver,
  sql: (text, params) =>
    Effect.withSpan(driver.sql(text, params), "spark.sql", options({ "db.query.text": redact(text) })),
  rows: (relation) => Stream.withSpan(driver.rows(relation), "spark.collect", options()),
  schema: (relation) => Effect.withSpan(driver.schema(relation), "spark.schema", options()),
  createView: (relation, name, replace) =>
    Effect.withSpan(driver.createView(relation, name, replace), "spark.create_view", options({ "spark.view": name })),
  snapshot: (relation, stagingPath) =>
    Effect.withSpan(driver.snapshot(relation, stagingPath), "spark.snapshot", options()),
  startStream: (spec) => Effect.withSpan(driver.startStream(spec), "spark.start_stream", options()),
  write: (request) =>
    Effect.withSpan(
      driver.write(request),
      "spark.write",
      options({ "spark.target": redact(describe(request.target)), "spark.mode": request.mode }),
    ),
})
