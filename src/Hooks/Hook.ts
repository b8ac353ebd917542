/** Hooks: consumers of a run's events that can neither fail nor stall it. */
import { Cause, Effect, Fiber, Layer, Mailbox, Predicate, Schema, type Scope } from "effect"
import { messageOf } from "../Component/Errors.js"
import * as Events from "../Events/Events.js"
import { within } from "../RealTime.js"

/** For one event, and for all that is left at the end. */
const PATIENCE_SECONDS = 5

export const TypeId: unique symbol = Symbol.for("sparkwright/Hook")

type Nothing = ReturnType<() => void>

export interface Definition<Config, Input, R> {
  readonly name: string
  /** Decodes the `config` of its entry in `hooks.custom`. */
  readonly config?: Schema.Schema<Config, Input>
  /** Called for one event at a time, in order. It may return an Effect or a Promise. */
  readonly onEvent: (
    event: Events.RunEvent,
    config: Config,
  ) => Effect.Effect<unknown, unknown, R> | PromiseLike<unknown> | Nothing
  /** Runs after the last event. */
  readonly flush?: Effect.Effect<unknown, unknown, R>
  /** What `ComponentData` events should carry. Each costs calls to Spark. */
  readonly wants?: ReadonlyArray<Events.Detail>
}

export interface Hook<Config = unknown, Input = unknown, R = never> extends Definition<Config, Input, R> {
  readonly [TypeId]: typeof TypeId
}

export const make = <Config = undefined, Input = Config, R = never>(
  definition: Definition<Config, Input, R>,
): Hook<Config, Input, R> => ({ ...definition, [TypeId]: TypeId })

export const isHook = (value: unknown): value is Hook => Predicate.hasProperty(value, TypeId)

/** @internal Logs a failure of a hook's work, once for each wording. */
export const reporter = (
  name: string,
): (<R>(work: Effect.Effect<unknown, unknown, R>) => Effect.Effect<void, never, R>) => {
  const said = new Set<string>()
  return (work) =>
    Effect.catchAllCause(Effect.asVoid(within(work, `${PATIENCE_SECONDS} seconds`)), (cause) => {
      const error = Cause.squash(cause)
      const why = Cause.isTimeoutException(error)
        ? `it did not finish within ${PATIENCE_SECONDS} s`
        : messageOf(Cause.isUnknownException(error) ? error.error : error)
      if (said.has(why) || Cause.isInterruptedOnly(cause)) return Effect.void
      said.add(why)
      return Effect.logWarning(`The hook ${name} failed: ${why}`)
    })
}

const start = <Config, R>(
  hook: Omit<Definition<Config, never, R>, "config">,
  config: Config,
): Effect.Effect<Events.Listener, never, R | Scope.Scope> =>
  Effect.gen(function* () {
    const guarded = reporter(hook.name)
    const events = yield* Mailbox.make<Events.RunEvent>()
    const handle = (event: Events.RunEvent) =>
      Effect.suspend(() => {
        const result = hook.onEvent(event, config)
        return Effect.isEffect(result) ? result : Effect.tryPromise(async () => result)
      })
    const consume = Effect.ignore(Effect.forever(Effect.flatMap(events.take, (event) => guarded(handle(event)))))
    const consumer = yield* Effect.forkDaemon(Effect.interruptible(consume))
    yield* Effect.addFinalizer(() =>
      Effect.gen(function* () {
        yield* events.end
        yield* guarded(Fiber.await(consumer))
        // Forked, since a hook that hangs may also refuse to be interrupted.
        yield* Fiber.interruptFork(consumer)
        if (hook.flush) yield* guarded(hook.flush)
      }),
    )
    return (event) => Effect.asVoid(events.offer(event))
  })

/** @internal */
export const attach = <Config, R>(
  hook: Omit<Definition<Config, never, R>, "config">,
  config: Config,
): Layer.Layer<never, never, R> =>
  Layer.unwrapScoped(Effect.map(start(hook, config), (listener) => Events.listen(listener, hook.wants)))

/** Adds the hook to every run that this Layer is provided to. Its events are flushed when the Layer closes. */
export const layer = <Config, Input, R>(hook: Hook<Config, Input, R>, config?: Input): Layer.Layer<never, never, R> =>
  Layer.suspend(() =>
    attach(hook, (hook.config ? Schema.decodeUnknownSync(hook.config)(config ?? {}) : config) as Config),
  )
