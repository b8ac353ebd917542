/** Spark's own statements and writes, on a session that has none of our publishing. */
import { Effect } from "effect"
import * as ConnectDriver from "../../../src/Spark/Connect/ConnectDriver.js"
import * as Connection from "../../../src/Spark/Connect/Connection.js"
import * as ConnectString from "../../../src/Spark/Connect/ConnectString.js"
import * as Relation from "../../../src/Spark/Relation.js"
import * as Session from "../../../src/Spark/Session.js"
import { connectString, serverOf } from "../spark.js"

/** On the engine that runs in this folder. */
export const plainSession = Effect.gen(function* () {
  const endpoint = yield* ConnectString.parse(connectString(yield* Effect.promise(() => serverOf())))
  const info = { engine: "spark", sharesFiles: true, oneMachine: true, localCatalog: true }
  return Session.make(yield* ConnectDriver.make(yield* Connection.make(endpoint), info))
})

/** `save` for a `{ path }`, and `saveAsTable` for a `{ table }`. */
export const save = (plain, query, target, how) =>
  plain.driver.write({ relation: Relation.sql(query), target, mode: "error", options: {}, partitionBy: [], ...how })

export const insertOverwrite = (plain, table, query, mode) =>
  Effect.zipRight(
    plain.conf.set("spark.sql.sources.partitionOverwriteMode", mode),
    plain.driver.sql(`INSERT OVERWRITE TABLE ${table} ${query}`),
  )
