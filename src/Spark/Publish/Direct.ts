/** Writes that go straight to their target: with `safe: false`, or in a format that we cannot stage. */
import type { Effect } from "effect"
import type { Driver, WriteRequest, WriteResult } from "../Driver.js"
import type { SparkError } from "../SparkError.js"
import { describe, isRepeatable, outcomeUnknown, send } from "./Once.js"

export const publish = (driver: Driver, request: WriteRequest): Effect.Effect<WriteResult, SparkError> =>
  request.entry.earlier?.phase === "sent" && !isRepeatable(request.mode)
    ? outcomeUnknown(`The ${request.mode} write to ${describe(request.target)}`)
    : send(request.entry, driver.write(request))
