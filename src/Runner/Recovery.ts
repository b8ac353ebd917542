/** Before a run reads anything: stops and mends what killed runs left behind. */
import { Effect } from "effect"
import type { Driver } from "../Spark/Driver.js"
import { describe } from "../Spark/ExactlyOnce.js"
import { amend, type SparkError } from "../Spark/SparkError.js"
import { type Graph, storedIn } from "./Graph/Graph.js"
import type { JournalError } from "./Journal/Journal.js"
import type { Run } from "./RunContext.js"

export const recover = (
  driver: Driver,
  run: Run,
  graph: Graph,
  abandoned: ReadonlyArray<string>,
): Effect.Effect<void, SparkError | JournalError> =>
  Effect.gen(function* () {
    for (const session of new Set(abandoned)) if (session !== driver.info.sessionId) yield* driver.stopSession(session)
    for (const write of [...run.history.values()].flatMap((past) => [...past.writes.values()])) {
      if (write.phase !== "publishing" || !write.target) continue
      yield* run.record({ ...write, phase: (yield* driver.recover(write.target, write)) ? "committed" : "undone" })
    }
    for (const target of storedIn(graph)) {
      yield* Effect.mapError(driver.recover(target), (error) =>
        amend(error, {
          message: `An earlier write to ${describe(target)} was cut off, and cannot be mended: ${error.message}`,
        }),
      )
    }
  })
