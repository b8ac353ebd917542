/** Before a run reads anything: stops what killed runs still do, and finds out how its own cut-off writes ended. */
import { Effect } from "effect"
import type { Driver } from "../Spark/Driver.js"
import { digestOf } from "../Spark/ExactlyOnce.js"
import type { SparkError } from "../Spark/SparkError.js"
import { targetsOf } from "./Graph/Step.js"
import { appliedIn } from "./Journal/History.js"
import { abandonedSession, Journal, type JournalError } from "./Journal/Journal.js"
import type { RunContext } from "./RunContext.js"

export const recover = (driver: Driver, run: RunContext): Effect.Effect<void, SparkError | JournalError> =>
  Effect.gen(function* () {
    for (const session of yield* abandonedSessions(run))
      if (session !== driver.info.sessionId) yield* driver.stopSession(session)
    const declared = run.graph.flatMap(({ step }) => targetsOf(step))
    for (const { record, key, phase } of appliedIn(run.history)) {
      // The journal's own copy of a target may be masked. One that is not found here is settled when its component writes it.
      const target = [...declared, record.target].find((each) => each && key.includes(`:${digestOf(each)}:`))
      if (phase === "publishing" && target)
        yield* run.record({ ...record, phase: (yield* driver.recover(target, record)) ? "committed" : "undone" })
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
