/** Retry policies as Effect Schedules. */
import { Duration, Effect, Random, Schedule, Schema } from "effect"
import { RetrySetting } from "../Config/ResilienceConfig.js"
import { adviceOf, causeChain } from "./Advice.js"
import { lastPart, namesOf } from "./ErrorNames.js"

/** A `retry` block, with any key left out, or a preset's name. */
export type RetryPolicy = typeof RetrySetting.Encoded

/**
 * With a list, whether it names the error. Without one, whether another try could help. A write whose outcome is
 * unknown is never retried.
 */
export const isRetryable = (error: unknown, retryOn?: ReadonlyArray<string>): boolean => {
  const advice = causeChain(error).map((link) => adviceOf(link)?.retry)
  if (advice.includes("never")) return false
  if (!retryOn) return !advice.includes("useless")
  const names = namesOf(error)
  // Python's `pyspark.errors.AnalysisException` and `builtins.IOError` have no package here.
  return retryOn.some((name) => names.has(/^(pyspark|py4j|builtins)\./.test(name) ? lastPart(name) : name))
}

export interface NextTry {
  /** The number of the attempt that failed, from 1. */
  readonly attempt: number
  readonly delay: Duration.Duration
  readonly error: unknown
}

/** Exponential backoff for `Effect.retry`. `onRetry` runs before each wait. Throws if the policy is not valid. */
export const schedule = (
  policy: RetryPolicy = {},
  onRetry: (next: NextTry) => Effect.Effect<void> = () => Effect.void,
): Schedule.Schedule<number, unknown> => {
  const config = Schema.decodeSync(RetrySetting)(policy)
  return Schedule.identity<unknown>().pipe(
    Schedule.whileInput((error) => isRetryable(error, config.retry_on_exceptions)),
    // max_attempts counts the first try.
    Schedule.intersect(Schedule.recurs(config.max_attempts - 1)),
    Schedule.addDelayEffect(([error, retries]) =>
      Effect.gen(function* () {
        const seconds = Math.min(
          config.initial_delay_seconds * config.backoff_multiplier ** retries,
          config.max_delay_seconds,
        )
        const delay = Duration.millis(Math.round(1000 * seconds * (1 + config.jitter * (yield* Random.next))))
        yield* onRetry({ attempt: retries + 1, delay, error })
        return delay
      }),
    ),
    Schedule.map(([, retries]) => retries),
  )
}
