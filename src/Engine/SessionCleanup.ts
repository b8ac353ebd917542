/** Clears what runs leave in a shared engine, so that a warm run sees what a cold one would. */
import { Effect, Redacted } from "effect"
import { quote } from "../Schema/DataType.js"
import * as ConnectDriver from "../Spark/Connect/ConnectDriver.js"
import * as Connection from "../Spark/Connect/Connection.js"
import * as Session from "../Spark/Session.js"
import { LOCAL_USER } from "./KeeperProtocol.js"

export interface Chores {
  /** The session of a run that was killed. Its jobs are still running. */
  readonly abandonedSession: string | undefined
  /** No run is left, so the cache and the global views belong to nobody. */
  readonly forgetAll: boolean
}

/** Tells whether it succeeded. */
export const tidy = (port: number, token: string, { abandonedSession, forgetAll }: Chores): Promise<boolean> => {
  const endpoint = { host: "127.0.0.1", port, tls: false, token: Redacted.make(token), userId: LOCAL_USER }
  return Effect.gen(function* () {
    const connection = yield* Connection.make(endpoint, { reconnectSeconds: 1 })
    const driver = yield* ConnectDriver.make(connection, {
      engine: "spark",
      sharesFiles: true,
      oneMachine: true,
      localCatalog: true,
    })
    if (abandonedSession) yield* driver.stopSession(abandonedSession)
    if (!forgetAll) return
    const spark = Session.make(driver)
    yield* spark.sql("CLEAR CACHE")
    const database = quote((yield* spark.conf.get("spark.sql.globalTempDatabase")) ?? "global_temp")
    for (const { viewName } of yield* (yield* spark.sql(`SHOW VIEWS IN ${database}`)).collect()) {
      yield* spark.sql(`DROP VIEW IF EXISTS ${database}.${quote(String(viewName))}`)
    }
  }).pipe(Effect.scoped, Effect.timeout("30 seconds"), Effect.isSuccess, Effect.runPromise)
}
