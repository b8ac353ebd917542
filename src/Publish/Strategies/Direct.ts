/** Writes that go straight to their target: with `safe: false`, or in a format that we cannot stage. */
import type { Effect } from "effect"
import type { Driver, WriteRequest, WriteResult } from "../../Spark/Driver.js"
import { describe, isRepeatable, outcomeUnknown, send } from "../../Spark/ExactlyOnce.js"
import type { SparkError } from "../../Spark/SparkError.js"

export const publish = (driver: Driver, request: WriteRequest): Effect.Effect<WriteResult, SparkError> =>
  request.entry.earlier?.phase === "sent" && !isRepeatable(request.mode)
    ? outcomeUnknown(`The ${request.mode} write to ${describe(request.target)}`)
    : send(request.entry, driver.write(request))
