/** Holds a stream's rows to the columns of its target, as those of an append are. */
import { Effect, type Scope, Stream } from "effect"
import type { Driver } from "../Spark/Driver.js"
import * as Options from "../Spark/Options.js"
import type { SparkError } from "../Spark/SparkError.js"
import type { StreamingQuery, StreamSpec } from "../Spark/Streaming.js"
import { decide } from "./Decide/Decide.js"
import { sqlName } from "./Look/AtLakehousePath.js"
import * as Rows from "./Rows.js"
import { alter } from "./SchemaChanges.js"
import { isLakehouse, STREAM_OUTPUT, type Target, type Write } from "./Target.js"

/** `write` is the stream as an append with `safe: false`, which leaves the layout to the sink. */
export const start = (
  driver: Driver,
  spec: StreamSpec,
  target: Target,
  write: Write,
): Effect.Effect<StreamingQuery, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const redefines = spec.outputMode === "complete" && Options.get(spec.options, "overwriteSchema") === "true"
    if (!target.columns || redefines) return yield* driver.startStream(spec)
    const decision = decide(target.format === STREAM_OUTPUT ? { ...target, format: undefined } : target, write)
    if (decision._tag !== "Plan")
      return yield* decision._tag === "Refusal" ? Rows.toError(decision) : driver.startStream(spec)
    if (target.kind === "table" || isLakehouse(decision.format))
      yield* alter(driver, yield* sqlName(driver, target.address, decision.format), decision)
    const query = yield* driver.startStream({ ...spec, relation: Rows.fitted(driver, write, decision).relation })
    return {
      ...query,
      progress: Stream.mapError(query.progress, Rows.asRefusal),
      awaitTermination: Effect.mapError(query.awaitTermination, Rows.asRefusal),
    }
  })
