/** Looks at and stops the working directory's local engines. */
import { Effect } from "effect"
import { call, engineFolder } from "./KeeperClient.js"
import type { Status } from "./KeeperProtocol.js"

const ENGINES = ["spark", "sail", "spark-sandbox", "sail-sandbox"]

const each = (stop: boolean): Effect.Effect<Array<Status>> =>
  Effect.forEach(ENGINES, (engine) =>
    Effect.gen(function* () {
      const line = yield* call(engineFolder(engine))
      line?.say({ op: "status", token: line.token })
      const reply = line && (yield* line.hear)
      if (!line || reply?.is !== "status") return []
      if (stop) {
        line.say({ op: "stop", token: line.token })
        yield* Effect.repeat(line.hear, { until: (next) => next === undefined })
      }
      return [reply.status]
    }).pipe(Effect.scoped),
  ).pipe(Effect.map((found) => found.flat()))

export const status: Effect.Effect<Array<Status>> = each(false)

/** Waits until they have ended, and gives those that were running. Runs that use them fail. */
export const stop: Effect.Effect<Array<Status>> = each(true)
