/** Retry policies as Effect Schedules. */
import { Duration, Effect, Random, Schedule, ScheduleDecision, ScheduleInterval, Schema } from "effect"
import { RetrySetting } from "../Config/ResilienceConfig.js"
import { lastPart, namesOf } from "./ErrorNames.js"
import { adviceOf, causeChain } from "./RetryAdvice.js"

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

export interface Options {
  /** Runs before each wait. */
  readonly onRetry?: (next: NextTry) => Effect.Effect<void>
  /** An attempt that lasted this long counts as the first, so that rare failures of a long job do not add up. */
  readonly resetAfter?: Duration.DurationInput | undefined
}

/** Exponential backoff for `Effect.retry`. Throws if the policy is not valid. */
export const schedule = (
  policy: RetryPolicy = {},
  { onRetry, resetAfter = Duration.infinity }: Options = {},
): Schedule.Schedule<number, unknown> => {
  const config = Schema.decodeSync(RetrySetting)(policy)
  return Schedule.makeWithState({ failures: 0, startedAt: 0 }, (now, error, state) =>
    Effect.gen(function* () {
      const attempt = now - state.startedAt >= Duration.toMillis(resetAfter) ? 1 : state.failures + 1
      if (attempt >= config.max_attempts || !isRetryable(error, config.retry_on_exceptions))
        return [state, attempt, ScheduleDecision.done] as const
      const seconds = Math.min(
        config.initial_delay_seconds * config.backoff_multiplier ** (attempt - 1),
        config.max_delay_seconds,
      )
      const millis = Math.round(1000 * seconds * (1 + config.jitter * (yield* Random.next)))
      if (onRetry) yield* onRetry({ attempt, delay: Duration.millis(millis), error })
      return [
        { failures: attempt, startedAt: now + millis },
        attempt,
        ScheduleDecision.continueWith(ScheduleInterval.after(now + millis)),
      ] as const
    }),
  )
}
