/** A run that reads a target and then writes it holds that target in between, against other runs. */
import { Effect, ExecutionStrategy, Exit, Scope } from "effect"
import { lockAs } from "../../Disk/FileLock.js"
import { type Footprint, overlaps } from "../../Spark/Footprint.js"
import type { Place } from "../../Spark/Storage.js"
import type { Graph, Node } from "../Graph/Graph.js"
import { isEndless } from "../Graph/Step.js"
import type { Survey } from "./Survey.js"

export interface TargetLocks {
  /** Whether another run was waited for, which may have changed anything. */
  readonly waited: boolean
  /** Keeps a write from landing between another run's read and its write. */
  readonly during: (places: ReadonlyArray<Place>) => Effect.Effect<void, never, Scope.Scope>
  /** To be called once for each node. */
  readonly ended: (node: Node) => Effect.Effect<void>
}

/** A place where no lock can be made cannot be written either, and the write says why. */
const locksOf = (place: Place): ReadonlyArray<string> => {
  try {
    return place.locks()
  } catch {
    return []
  }
}

const inOneOrder = <A>(locks: Iterable<readonly [string, A]>): Array<readonly [string, A]> =>
  [...new Map(locks)].sort(([a], [b]) => (a < b ? -1 : 1))

/** Tells whether it had to wait. */
export const take = (
  kind: "alone" | "shared",
  name: string,
  waitingFor: string,
): Effect.Effect<boolean, never, Scope.Scope> =>
  Effect.suspend(() => {
    let waited = false
    const waiting = Effect.suspend(() => {
      const isFirst = !waited
      waited = true
      return isFirst ? Effect.logInfo(`Waiting for another run that ${waitingFor}.`) : Effect.void
    })
    return lockAs(kind, name, waiting).pipe(
      Effect.catchAll(({ message }) => Effect.logWarning(`Cannot keep out another run that ${waitingFor}: ${message}`)),
      Effect.map(() => waited),
    )
  })

/** A run that holds any target alone takes all its locks now and in one order, so that two never wait for each other. */
export const make = (
  graph: Graph,
  { expected }: Survey,
  runs: (node: Node) => boolean,
): Effect.Effect<TargetLocks, never, Scope.Scope> =>
  Effect.gen(function* () {
    const wanted = new Map<string, { readonly shown: string; readonly writers: Set<number>; isRead: boolean }>()
    const read = new Map<string, Footprint>()
    const writes: Array<{ readonly index: number; readonly place: Place; readonly isRead: boolean }> = []
    for (const { index } of graph.filter((node) => runs(node) && !isEndless(node.step))) {
      const { sources = [], targets = [] } = expected[index] ?? {}
      for (const source of sources) if (source.keys[0]?.length) read.set(source.id, source)
      for (const place of targets.filter(({ impact }) => impact !== "keeps"))
        writes.push({ index, place, isRead: [...read.values()].some((source) => overlaps(source, place)) })
    }
    for (const { index, place, isRead } of writes.some(({ isRead }) => isRead) ? writes : [])
      for (const name of locksOf(place)) {
        const lock = wanted.get(name) ?? { shown: place.shown, writers: new Set(), isRead }
        lock.writers.add(index)
        wanted.set(name, Object.assign(lock, { isRead: lock.isRead || isRead }))
      }

    const held = new Map<string, Scope.CloseableScope>()
    let waited = false
    for (const [name, { shown, isRead }] of inOneOrder(wanted)) {
      const scope = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
      waited =
        (yield* Scope.extend(take(isRead ? "alone" : "shared", name, `reads and writes ${shown}`), scope)) || waited
      held.set(name, scope)
    }
    return {
      waited,
      during: (places) =>
        Effect.forEach(
          inOneOrder(places.flatMap((place) => locksOf(place).map((name) => [name, place.shown] as const))),
          ([name, shown]) => (held.has(name) ? Effect.void : take("shared", name, `reads and writes ${shown}`)),
          { discard: true },
        ),
      ended: ({ index }) =>
        Effect.forEach(
          [...held].filter(([name]) => wanted.get(name)?.writers.delete(index) && wanted.get(name)?.writers.size === 0),
          ([name, scope]) => Effect.tap(Scope.close(scope, Exit.void), () => held.delete(name)),
          { discard: true },
        ),
    }
  })
