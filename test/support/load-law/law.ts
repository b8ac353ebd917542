/** The load law: any sequence of daily runs, backfills, full refreshes and kills ends as the model says. */
import { Context, Effect, Layer } from "effect"
import { expect } from "vitest"
import { SparkSession } from "../../../src/index.js"
import { expectNoFaults, judgeAll, printCounts, selected } from "../run-laws/report.js"
import { quiet, sparkLayer } from "../spark.js"
import { trial } from "./trial.js"
import { settingsOf } from "./world.js"

/**
 * `site` has the Spark `settings`, and for PostgreSQL targets `postgres: { options, psql }`. Unless only some situations
 * were picked, each event in `sees` must have been judged.
 */
export const holdsLoadLaw = async (situations, site, { sees }) => {
  const kinds = process.env.KIND?.split(",")
  const picked = selected(
    situations.filter(({ kind, engine }) => kinds?.some((name) => name === kind || name === engine) ?? true),
  )
  const runsOf = new Map(picked.map(({ number, runs }) => [number, runs]))
  const results = await Effect.gen(function* () {
    // These also keep the engines up from one run to the next.
    const sessions = {}
    for (const { engine, zone } of picked)
      sessions[`${engine} ${zone}`] ??= Context.get(
        yield* Layer.build(sparkLayer(settingsOf(engine, site, zone))),
        SparkSession,
      )
    const dimensions = picked.map(({ runs: _, ...s }) => s)
    return yield* Effect.promise(() =>
      judgeAll(dimensions, (s) => trial(s, runsOf.get(s.number), { ...site, sessions })),
    )
  }).pipe(Effect.scoped, Effect.provide(quiet), Effect.runPromise)

  const events = results.flatMap((result) => result.events ?? [])
  printCounts("What was judged", events)
  expectNoFaults(results)
  if (picked.length === situations.length) expect(sees.filter((event) => !events.includes(event))).toEqual([])
}
