/** Timing and comparing. */
import { spawnSync } from "node:child_process"
import * as path from "node:path"
import { Duration, Effect, Logger, LogLevel } from "effect"
import { SparkSession } from "../dist/lib/index.js"
import { ROOT } from "../test/support/files.js"

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)]

/** The seconds of a whole process, from its start to its exit. */
export const timeProcess = ([command, ...args], options = {}) => {
  const started = performance.now()
  const { status, stderr } = spawnSync(command, args, {
    ...options,
    env: { ...process.env, ...options.env },
    encoding: "utf8",
    maxBuffer: 1 << 28,
  })
  if (status !== 0) throw new Error(`${args.join(" ")} failed:\n${stderr.slice(-3000)}`)
  return (performance.now() - started) / 1000
}

export const ours = (args, options) =>
  timeProcess([process.execPath, path.join(ROOT, "dist/cli/sparkwright.js"), ...args], options)

export const medianOf = (times, measure) => median(Array.from({ length: times }, measure))

export const seconds = (effect) => Effect.map(Effect.timed(effect), ([duration]) => Duration.toSeconds(duration))

export const onSpark = (body) =>
  Effect.flatMap(SparkSession, (spark) => Effect.gen(() => body(spark))).pipe(
    Effect.provide(SparkSession.layer({ app_name: "Bench" })),
    Logger.withMinimumLogLevel(LogLevel.Warning),
    Effect.runPromise,
  )

/** By turns, each going first as often as the other, after a round to warm the JVM. */
export const medians = (one, other, count) =>
  Effect.map(
    Effect.replicateEffect(Effect.all([one, other, other, one].map(seconds)), count / 2 + 1),
    ([, ...rounds]) =>
      [
        [0, 3],
        [1, 2],
      ].map((turns) => median(rounds.flatMap((round) => turns.map((turn) => round[turn])))),
  )
