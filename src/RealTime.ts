/** Waiting for a server or a process takes real time, also in a test that runs on a TestClock. */
import { type Cause, Clock, type Duration, Effect, Fiber } from "effect"

const clock = Clock.make()

export const onRealTime = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.withClock(effect, clock)

/**
 * A time limit that also holds inside a finalizer. There a plain timeout cannot stop its effect, and an interruptible
 * one would be cut short at once by the interruption that started the finalizer; a fiber of its own has neither fault.
 */
export const within = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  limit: Duration.DurationInput,
): Effect.Effect<A, E | Cause.TimeoutException, R> =>
  Effect.flatMap(Effect.fork(Effect.interruptible(onRealTime(Effect.timeout(effect, limit)))), Fiber.join)
