/** Asks for each answer once. Unlike `Effect.cached`, it keeps no failure or interruption for those who ask later. */
import { Effect } from "effect"

export type Memo<A> = <E>(key: unknown, work: () => Effect.Effect<A, E>) => Effect.Effect<A, E>

export const memo = <A>(): Memo<A> => {
  const known = new Map<string, A>()
  return (key, work) =>
    Effect.suspend(() => {
      const text = JSON.stringify(key)
      return known.has(text)
        ? Effect.succeed(known.get(text) as A)
        : Effect.tap(work(), (value) => known.set(text, value))
    })
}
