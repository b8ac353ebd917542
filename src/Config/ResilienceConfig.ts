/** The `retry`, `circuit_breaker` and `resilience` blocks, and their presets. */
import { Schema } from "effect"
import { atLeast, Fraction, Name, orPreset, Positive, wholeFrom, withDefault } from "./Fields.js"

export const RetryConfig = Schema.Struct({
  max_attempts: withDefault(wholeFrom(1), 3),
  initial_delay_seconds: withDefault(Positive, 1),
  max_delay_seconds: withDefault(Positive, 60),
  backoff_multiplier: withDefault(atLeast(1), 2),
  jitter: withDefault(Fraction, 0),
  /** Without it, an error is retried unless it is known that another try cannot help. */
  retry_on_exceptions: Schema.optional(Schema.Array(Name)),
}).pipe(
  Schema.filter(
    ({ initial_delay_seconds: initial, max_delay_seconds: max }) =>
      max >= initial || {
        path: ["max_delay_seconds"],
        message: `${max} is less than initial_delay_seconds (${initial})`,
      },
  ),
)
export type RetryConfig = typeof RetryConfig.Type

export const CircuitBreakerConfig = Schema.Struct({
  failure_threshold: withDefault(wholeFrom(1), 5),
  timeout_seconds: withDefault(Positive, 60),
  success_threshold: withDefault(wholeFrom(1), 1),
  half_open_max_calls: withDefault(wholeFrom(1), 1),
})
export type CircuitBreakerConfig = typeof CircuitBreakerConfig.Type

const retry = Schema.decodeSync(RetryConfig)
const breaker = Schema.decodeSync(CircuitBreakerConfig)

export const RetryPolicies = {
  NO_RETRY: retry({ max_attempts: 1 }),
  DEFAULT: retry({}),
  AGGRESSIVE: retry({ max_attempts: 5, initial_delay_seconds: 0.5, backoff_multiplier: 1.5 }),
  CONSERVATIVE: retry({ max_attempts: 2, initial_delay_seconds: 5, max_delay_seconds: 30 }),
} as const

export const CircuitBreakerConfigs = {
  DEFAULT: breaker({}),
  SENSITIVE: breaker({ failure_threshold: 3, timeout_seconds: 120 }),
  RESILIENT: breaker({ failure_threshold: 10, timeout_seconds: 30 }),
} as const

export const RetrySetting = orPreset(RetryConfig, RetryPolicies)
export const CircuitBreakerSetting = orPreset(CircuitBreakerConfig, CircuitBreakerConfigs)

export const ResilienceConfig = Schema.Struct({
  retry: Schema.optional(RetrySetting),
  circuit_breaker: Schema.optional(CircuitBreakerSetting),
})
export type ResilienceConfig = typeof ResilienceConfig.Type

export const ResiliencePolicies = {
  NONE: {},
  DEFAULT: { retry: RetryPolicies.DEFAULT, circuit_breaker: CircuitBreakerConfigs.DEFAULT },
  AGGRESSIVE: { retry: RetryPolicies.AGGRESSIVE, circuit_breaker: CircuitBreakerConfigs.SENSITIVE },
  CONSERVATIVE: { retry: RetryPolicies.CONSERVATIVE, circuit_breaker: CircuitBreakerConfigs.RESILIENT },
  RETRY_ONLY: { retry: RetryPolicies.DEFAULT },
  CIRCUIT_BREAKER_ONLY: { circuit_breaker: CircuitBreakerConfigs.DEFAULT },
} as const

export const ResilienceSetting = orPreset<
  ResilienceConfig,
  typeof ResilienceConfig.Encoded,
  keyof typeof ResiliencePolicies
>(ResilienceConfig, ResiliencePolicies)
