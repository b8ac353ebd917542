/** Stops calling what keeps failing, and tries it again after a while. */
import { Cause, Clock, Data, Effect, Exit, Option, Schema } from "effect"
import { type CircuitBreakerConfig, CircuitBreakerSetting } from "../Config/ResilienceConfig.js"

export type Position = "closed" | "open" | "half_open"

export interface State {
  readonly position: Position
  /** Failures in a row while closed; successes in a row while half open. */
  readonly count: number
  /** When it last opened, in milliseconds since 1970. */
  readonly opened_at: number
}

export const CLOSED: State = { position: "closed", count: 0, opened_at: 0 }

/** Where a breaker keeps its state. */
export interface Store {
  /** Changes the state in one step, and gives it as it was and as it is. */
  readonly update: (change: (state: State) => State) => Effect.Effect<readonly [State, State]>
  /** Runs a trial call if one of the slots is free. */
  readonly trial: <A, E, R>(call: Effect.Effect<A, E, R>) => Effect.Effect<Option.Option<A>, E, R>
  /** How the user can close the breaker by hand. */
  readonly hint?: string
}

export const memoryStore = (slots: number): Store => {
  let state = CLOSED
  return {
    update: (change) =>
      Effect.sync(() => {
        const before = state
        state = change(state)
        return [before, state]
      }),
    trial: Effect.unsafeMakeSemaphore(slots).withPermitsIfAvailable(1),
  }
}

export class CircuitBreakerOpenError extends Data.TaggedError("CircuitBreakerOpenError")<{
  readonly message: string
  /** When a trial call will be let through. */
  readonly retryAt: Date
}> {}

export interface CircuitBreaker {
  /** Runs the Effect unless the breaker is open. A failure or defect counts against it; an interruption does not. */
  readonly protect: <A, E, R>(call: Effect.Effect<A, E, R>) => Effect.Effect<A, E | CircuitBreakerOpenError, R>
  readonly state: Effect.Effect<Position>
  readonly reset: Effect.Effect<void>
}

export interface Options {
  readonly name?: string
  readonly store?: Store
  readonly onChange?: (from: Position, to: Position) => Effect.Effect<void>
}

const afterWait =
  (config: CircuitBreakerConfig, now: number) =>
  (state: State): State =>
    state.position === "open" && now >= state.opened_at + config.timeout_seconds * 1000
      ? { ...state, position: "half_open", count: 0 }
      : state

const afterCall =
  (config: CircuitBreakerConfig, now: number, admittedIn: Position, succeeded: boolean) =>
  (state: State): State => {
    // A slow call that began before the breaker moved says nothing about the present.
    if (state.position !== admittedIn) return state
    const counted = { ...state, count: state.count + 1 }
    if (succeeded) return state.position === "closed" || counted.count >= config.success_threshold ? CLOSED : counted
    return state.position === "closed" && counted.count < config.failure_threshold
      ? counted
      : { position: "open", count: 0, opened_at: now }
  }

/** `policy` is a `circuit_breaker` block, with any key left out, or a preset's name. */
export const make = (
  policy: typeof CircuitBreakerSetting.Encoded = {},
  options: Options = {},
): Effect.Effect<CircuitBreaker> =>
  Effect.sync(() => {
    const config = Schema.decodeSync(CircuitBreakerSetting)(policy)
    const store = options.store ?? memoryStore(config.half_open_max_calls)
    const move = (change: (now: number) => (state: State) => State) =>
      Effect.gen(function* () {
        const [before, after] = yield* store.update(change(yield* Clock.currentTimeMillis))
        if (before.position !== after.position && options.onChange)
          yield* options.onChange(before.position, after.position)
        return after
      })
    const current = move((now) => afterWait(config, now))
    const refusal = (retryAt: number, why: string) => {
      const subject = options.name ? `The circuit breaker of "${options.name}"` : "The circuit breaker"
      return new CircuitBreakerOpenError({
        message: `${subject} ${why}${store.hint ? ` ${store.hint}` : ""}`,
        retryAt: new Date(retryAt),
      })
    }
    return {
      protect: (call) =>
        Effect.gen(function* () {
          const { position, opened_at } = yield* current
          const now = yield* Clock.currentTimeMillis
          if (position === "open") {
            const at = opened_at + config.timeout_seconds * 1000
            return yield* refusal(
              at,
              `is open. It will try again at ${new Date(at).toISOString()}, in ${Math.ceil((at - now) / 1000)} s.`,
            )
          }
          const counted = Effect.onExit(call, (exit) =>
            Exit.isFailure(exit) && Cause.isInterruptedOnly(exit.cause)
              ? Effect.void
              : move((now) => afterCall(config, now, position, Exit.isSuccess(exit))),
          )
          if (position === "closed") return yield* counted
          const tried = yield* store.trial(counted)
          return Option.isSome(tried)
            ? tried.value
            : yield* refusal(now, "is half open, and will try again once its trial call has ended.")
        }),
      state: Effect.map(current, (state) => state.position),
      reset: Effect.asVoid(move(() => () => CLOSED)),
    }
  })
