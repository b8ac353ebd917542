/** A write that is sent as PySpark has built it. The ledger still sees to it that it is made once. */
import { Effect } from "effect"
import type { WriteRequest, WriteResult } from "../../Spark/Driver.js"
import { describe, isRepeatable, outcomeUnknown, sendUnstaged } from "../../Spark/ExactlyOnce.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { ensureNamespace } from "../Catalog.js"
import { inFull } from "../Look/Look.js"
import type { Publisher } from "../Publisher.js"
import { retryable } from "../Staging.js"

export const publishNative = (
  { driver, settings }: Publisher,
  request: WriteRequest,
): Effect.Effect<WriteResult, SparkError> =>
  Effect.gen(function* () {
    const { entry, mode, target } = request
    if (entry.earlier?.phase === "sent" && (!isRepeatable(mode) || entry.readsTarget))
      return yield* outcomeUnknown(`The write to ${describe(target)}`)
    if ("table" in target && driver.info.engine === "spark")
      yield* retryable(ensureNamespace(driver, yield* inFull(driver, target)))
    return yield* sendUnstaged(entry, settings.unchanged(driver.write(request)))
  })
