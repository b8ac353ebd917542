/** Runs situations a few at a time on sessions that they reuse, and reports every fault. */
import * as path from "node:path"
import { Cause, Context, Effect, Layer } from "effect"
import { expect } from "vitest"
import { SparkSession } from "../../../src/index.js"
import { folder, unique } from "../files.js"
import { quiet, sparkLayer } from "../spark.js"
import { SEED, selected } from "./generate.js"
import { plainSession } from "./plain.js"
import { trial } from "./trial.js"

const LANES = 2

const SETTINGS = {
  "spark.sql.shuffle.partitions": "1",
  "spark.sql.leafNodeDefaultParallelism": "1",
  "spark.databricks.delta.snapshotPartitions": "1",
  // Compiling a stage takes longer than running it on three rows.
  "spark.sql.codegen.wholeStage": "false",
  // Without it, plain Spark inserts into no partitioned table of Hive's.
  "hive.exec.dynamic.partition.mode": "nonstrict",
}

/** A lane runs one situation at a time, since each changes the settings of its sessions. */
const openLane = ({ settings, postgres }) =>
  Effect.gen(function* () {
    const open = (sharedFiles) =>
      Effect.map(Layer.build(sparkLayer(settings, { sharedFiles })), Context.get(SparkSession))
    const ours = { local: yield* open(true), "server only": yield* open(false) }
    const plain = yield* plainSession
    for (const session of [plain, ...Object.values(ours)]) yield* session.driver.setConfig(SETTINGS)
    const database = unique("law")
    yield* plain.driver.sql(`CREATE DATABASE ${database}`)
    const warehouse = path.resolve("spark-warehouse")
    return { ours, plain, postgres, database, warehouse, root: folder(), reported: new Set() }
  })

const describeFaults = ({ situation: { number, ...dimensions }, faults }) =>
  [`SEED=${SEED} SITUATIONS=${number} ${JSON.stringify(dimensions)}`, ...faults].join("\n  ")

const work = (lane, waiting) =>
  Effect.gen(function* () {
    const results = []
    for (let situation; (situation = waiting.shift()); ) {
      const verdict = yield* trial(situation, lane).pipe(
        Effect.timeout("3 minutes"),
        Effect.catchAllCause((cause) => Effect.succeed({ outcome: "not judged", faults: [Cause.pretty(cause)] })),
      )
      results.push({ situation, ...verdict })
      if (verdict.faults.length > 0) console.log(describeFaults(results.at(-1)))
    }
    return results
  })

const summarize = (results, seconds) => {
  const counts = {}
  for (const { outcome } of results) counts[outcome] = (counts[outcome] ?? 0) + 1
  const lines = Object.entries(counts).map(([outcome, count]) => `${String(count).padStart(5)} ${outcome}`)
  return [`${results.length} situations in ${seconds.toFixed(0)} s:`, ...lines.sort().reverse()].join("\n")
}

/**
 * `engine` has the Spark `settings`, and for PostgreSQL targets `postgres: { options, psql }`. More than the share
 * `written` of the situations must go through, unless only some were picked.
 */
export const holdsWriteLaw = async (situations, engine, { written }) => {
  const waiting = selected(situations)
  expect(waiting, "SITUATIONS and KIND pick nothing").not.toEqual([])
  const results = await Effect.gen(function* () {
    const lanes = yield* Effect.replicateEffect(openLane(engine), LANES)
    const start = performance.now()
    const results = (yield* Effect.forEach(lanes, (lane) => work(lane, waiting), { concurrency: LANES })).flat()
    console.log(summarize(results, (performance.now() - start) / 1000))
    return results.sort((a, b) => a.situation.number - b.situation.number)
  }).pipe(Effect.scoped, Effect.provide(quiet), Effect.runPromise)

  const faulty = results.filter(({ faults }) => faults.length > 0)
  expect(faulty.length, faulty.map(describeFaults).join("\n")).toBe(0)
  if (results.length === situations.length)
    expect(results.filter(({ outcome }) => outcome === "written").length).toBeGreaterThan(results.length * written)
}
