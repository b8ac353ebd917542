/** Runs one component to its result. From the inside out: timeout, retry, breaker, span and events. */
import { Cause, Clock, Duration, Effect, Exit, Predicate, type Scope } from "effect"
import { ComponentExecutionError, ComponentTimeoutError } from "../Component/Errors.js"
import type { ComponentResult } from "../Events/Results.js"
import * as CircuitBreaker from "../Resilience/CircuitBreaker.js"
import * as Retry from "../Resilience/Retry.js"
import { attempt, type Tally } from "./Attempt.js"
import { Breakers } from "./Breakers.js"
import { summarize } from "./ErrorSummary.js"
import type { Node } from "./Graph/Graph.js"
import { pastOf } from "./Journal/History.js"
import type { Run } from "./RunContext.js"

export interface Surroundings {
  readonly viewScope: Effect.Effect<Scope.Scope>
  /** Why the run is interrupting its components. */
  readonly whyCancelled: () => string
  /** Called exactly once, also after an interruption. */
  readonly finish: (result: ComponentResult, views: ReadonlyArray<string>) => Effect.Effect<void>
}

const HEALTHY_STRETCH = "5 minutes"

const UNCONFIRMED = "Spark did not confirm that it stopped the job, so it may still be running."

/** A thrown exception is a failure like any other. So is a component that interrupts itself. */
const contained = <R>(effect: Effect.Effect<void, unknown, R>): Effect.Effect<void, unknown, R> =>
  Effect.catchAllCause(effect, (cause) => {
    if (Cause.isInterruptedOnly(cause)) return Effect.fail(new Error("It interrupted itself."))
    const error = Cause.originalError(Cause.squash(cause))
    return Effect.fail(Cause.isUnknownException(error) ? error.error : error)
  })

export const breakerOf = (run: Run, { step }: Node): Effect.Effect<CircuitBreaker.CircuitBreaker | undefined> =>
  Effect.flatMap(Breakers, (storeOf) => {
    const config = step.policy.circuit_breaker
    if (!config || !step.component) return Effect.succeed(undefined)
    return CircuitBreaker.make(config, {
      name: step.name,
      store: storeOf(run.pipelineName, step, config.half_open_max_calls),
      onChange: (from, to) =>
        run.emit({ _tag: "BreakerStateChanged", component_name: step.name, component_type: step.type, from, to }),
    })
  })

export const runTask = (
  run: Run,
  node: Node,
  { viewScope, whyCancelled, finish }: Surroundings,
): Effect.Effect<ComponentResult, never, unknown> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.gen(function* () {
      const { step } = node
      const { timeout_seconds: seconds, retry } = step.policy
      const identity = { component_name: step.name, component_type: step.type }
      const tally: Tally = { views: [], ran: false, mayStillRun: false }
      let attempts = 0
      /** The last step of a write cannot be interrupted, so a writer may have done its job in spite of a timeout or Ctrl-C. */
      const published = () =>
        step.traits.onlyWrites &&
        [...pastOf(run.history, step.name).writes.values()].find(
          (write) => write.phase === "committed" && write.key.startsWith("write"),
        )

      const once = Effect.suspend(() => {
        const body = contained(attempt(run, node, tally, viewScope))
        const limited =
          seconds === undefined
            ? body
            : Effect.timeoutFail(body, {
                duration: Duration.seconds(seconds),
                onTimeout: () => new ComponentTimeoutError({ seconds }),
              })
        return Effect.withSpan(
          Effect.catchIf(
            limited,
            () => Boolean(published()),
            () => Effect.void,
          ),
          "attempt",
          { attributes: { attempt: ++attempts }, captureStackTrace: false },
        )
      })
      const announce = ({ attempt, delay, error }: Retry.NextTry) =>
        run.emit({
          _tag: "RetryScheduled",
          ...identity,
          attempt,
          max_attempts: retry?.max_attempts ?? 1,
          delay_ms: Duration.toMillis(delay),
          error: summarize(error, step),
        })
      const breaker = yield* breakerOf(run, node)
      const resetAfter = step.traits.stream ? HEALTHY_STRETCH : undefined
      // A stream never returns to report its success, so staying up has to count as that.
      const watched =
        breaker && resetAfter
          ? Effect.raceFirst(once, Effect.zipRight(Effect.delay(breaker.reset, resetAfter), Effect.never))
          : once
      const retried = retry ? Effect.retry(watched, Retry.schedule(retry, { onRetry: announce, resetAfter })) : watched

      const startedAt = yield* Clock.currentTimeMillis
      yield* run.emit({ _tag: "ComponentStarted", ...identity })
      const exit = yield* (breaker ? breaker.protect(retried) : retried).pipe(
        Effect.withSpan(`component ${step.name}`, {
          attributes: { "sparkwright.component": step.name },
          captureStackTrace: false,
        }),
        restore,
        Effect.exit,
      )
      const write = Exit.isFailure(exit) ? published() : undefined
      const { rows_written = write ? write.rows : undefined, rows_quarantined, checks } = tally
      const result = {
        component_name: step.name,
        status: "success",
        duration_ms: (yield* Clock.currentTimeMillis) - startedAt,
        retries: Math.max(0, attempts - 1),
        ...Object.fromEntries(
          Object.entries({ rows_written, rows_quarantined, checks }).filter(([, value]) => value !== undefined),
        ),
      } as ComponentResult
      if (tally.mayStillRun) yield* Effect.logWarning(UNCONFIRMED)
      const caveat = tally.mayStillRun ? ` ${UNCONFIRMED}` : ""

      let final = result
      if (Exit.isFailure(exit) && !write && Cause.isInterrupted(exit.cause))
        final = { ...result, status: "cancelled", reason: whyCancelled() + caveat }
      else if (Exit.isFailure(exit) && !write) {
        const cause = Cause.originalError(Cause.squash(exit.cause))
        const summary = summarize(cause, step)
        const error = { ...summary, message: summary.message + (caveat && `\n${UNCONFIRMED}`) }
        const value =
          Predicate.isTagged(cause, "CircuitBreakerOpenError") && attempts === 0
            ? cause
            : new ComponentExecutionError({ component_name: step.name, cause })
        final = Object.defineProperty({ ...result, status: "failed", error } as const, "cause", {
          value,
          enumerable: false,
        })
        yield* Effect.logDebug(cause instanceof Error ? cause.stack : cause)
        yield* run.emit({ _tag: "ComponentFailed", ...identity, error })
      }
      yield* finish(final, tally.views)
      return final
    }),
  ).pipe(Effect.annotateLogs("component", node.step.name))
