/** Lets the writes of a component that are not staged finish before fail-fast cancels it: cut off, they destroy data. */
import { Deferred, Effect } from "effect"
import type { Entry } from "../Spark/Ledger.js"

export interface UnstagedWrites {
  readonly unstaged: NonNullable<Entry["unstaged"]>
  /** Lets no other begin, and waits for those that have. */
  readonly finished: Effect.Effect<void>
}

export const make: Effect.Effect<UnstagedWrites> = Effect.map(Deferred.make<void>(), (idle) => {
  let [open, isStopping] = [0, false]
  const leave = Effect.suspend(() => (--open === 0 && isStopping ? Deferred.succeed(idle, undefined) : Effect.void))
  return {
    unstaged: (call) =>
      Effect.uninterruptibleMask((restore) =>
        Effect.suspend(() => {
          if (isStopping) return restore(Effect.never)
          open++
          return Effect.ensuring(restore(call), leave)
        }),
      ),
    finished: Effect.suspend(() => {
      isStopping = true
      return open === 0
        ? Effect.void
        : Effect.zipRight(Effect.logInfo("Its write is not staged, so it may finish before the run stops."), idle)
    }),
  }
})
