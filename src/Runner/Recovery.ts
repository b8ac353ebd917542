/** Before a run reads anything: stops and mends what killed runs left behind. */
import { Effect } from "effect"
import type { Driver } from "../Spark/Driver.js"
import { describe } from "../Spark/ExactlyOnce.js"
import { amend, type SparkError } from "../Spark/SparkError.js"
import { storedIn } from "./Graph/Graph.js"
import { abandonedSession, Journal, type JournalError } from "./Journal/Journal.js"
import type { RunContext } from "./RunContext.js"

export const recover = (driver: Driver, run: RunContext): Effect.Effect<void, SparkError | JournalError> =>
  Effect.gen(function* () {
    for (const session of yield* abandonedSessions(run))
      if (session !== driver.info.sessionId) yield* driver.stopSession(session)
    for (const write of [...run.history.values()].flatMap((past) => [...past.writes.values()])) {
      if (write.phase !== "publishing" || !write.target) continue
      yield* run.record({ ...write, phase: (yield* driver.recover(write.target, write)) ? "committed" : "undone" })
    }
    for (const target of storedIn(run.graph)) {
      yield* Effect.mapError(driver.recover(target), (error) =>
        amend(error, {
          message: `An earlier write to ${describe(target)} was cut off, and cannot be mended: ${error.message}`,
        }),
      )
    }
  })

const abandonedSessions = (run: RunContext): Effect.Effect<Set<string>, JournalError> =>
  Effect.gen(function* () {
    // A killed run's batch job ends by itself, but its streams would go on for ever.
    const others = run.settings.mode === "streaming" ? yield* (yield* Journal).list(run.pipelineName) : []
    const killed = others.filter(({ status }) => status === "interrupted").slice(0, 5)
    const sessions = [abandonedSession(run.earlierRecords), ...killed.map((other) => other.spark_session)]
    return new Set(sessions.filter((id) => id !== undefined))
  })
