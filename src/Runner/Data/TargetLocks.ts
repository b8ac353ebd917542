/** A run that reads a target and then writes it, or clears it and then uses it, holds that target in between, against other runs. */
import { Effect, ExecutionStrategy, Exit, Scope } from "effect"
import { lockAs } from "../../Disk/FileLock.js"
import { type Footprint, overlaps } from "../../Spark/Footprint.js"
import type { Place } from "../../Spark/Storage.js"
import type { Graph, Node } from "../Graph/Graph.js"
import { isEndless } from "../Graph/Step.js"
import { destroys } from "../Journal/Writes.js"
import type { Survey } from "./Survey.js"

export interface TargetLocks {
  /** Whether another run was waited for, which may have changed anything. */
  readonly waited: boolean
  /** Those that it holds alone. */
  readonly places: ReadonlyArray<Place>
  /** Keeps a write from landing between another run's read and its write. One that `readsThem` is such a read itself. */
  readonly during: (places: ReadonlyArray<Place>, readsThem: boolean) => Effect.Effect<void, never, Scope.Scope>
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

/** Gives the components that use a place. What may be any data does not count, or every run with a script would hold all. */
const usersBy = (indices: ReadonlyArray<number>, placesOf: (index: number) => ReadonlyArray<Footprint> | undefined) => {
  const known = new Map<string, { readonly place: Footprint; readonly users: Array<number> }>()
  for (const index of indices)
    for (const place of placesOf(index)?.filter(({ keys }) => keys[0]?.length) ?? []) {
      if (!known.has(place.id)) known.set(place.id, { place, users: [] })
      known.get(place.id)?.users.push(index)
    }
  const all = [...known.values()]
  return (other: Footprint): Array<number> => all.flatMap(({ place, users }) => (overlaps(place, other) ? users : []))
}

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
    const running = graph.filter((node) => runs(node) && !isEndless(node.step)).map(({ index }) => index)
    const readersOf = usersBy(running, (index) => expected[index]?.sources)
    const writersOf = usersBy(running, (index) => expected[index]?.targets)
    const writes = running.flatMap((index) =>
      (expected[index]?.targets ?? [])
        .filter(({ impact }) => impact !== "keeps")
        .map((place) => {
          // Rows that are only added may be read together with another run's.
          const users = destroys(place)
            ? [...readersOf(place), ...writersOf(place).filter((writer) => writer > index)]
            : readersOf(place).filter((reader) => reader <= index)
          return {
            place,
            users: [index, ...users],
            isRead: users.length > 0 || graph[index]?.step.traits.revises === true,
          }
        }),
    )
    const wanted = new Map<string, { readonly shown: string; readonly users: Set<number>; readonly isRead: boolean }>()
    for (const { place, users, isRead } of writes.some(({ isRead }) => isRead) ? writes : [])
      for (const name of locksOf(place)) {
        const lock = wanted.get(name)
        wanted.set(name, {
          shown: place.shown,
          users: new Set([...(lock?.users ?? []), ...users]),
          isRead: lock?.isRead || isRead,
        })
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
      places: writes.flatMap(({ place, isRead }) => (isRead ? place : [])),
      during: (places, readsThem) =>
        Effect.forEach(
          inOneOrder(places.flatMap((place) => locksOf(place).map((name) => [name, place.shown] as const))),
          ([name, shown]) =>
            held.has(name) ? Effect.void : take(readsThem ? "alone" : "shared", name, `reads and writes ${shown}`),
          { discard: true },
        ),
      ended: ({ index }) =>
        Effect.forEach(
          [...held].filter(([name]) => wanted.get(name)?.users.delete(index) && wanted.get(name)?.users.size === 0),
          ([name, scope]) => Effect.tap(Scope.close(scope, Exit.void), () => held.delete(name)),
          { discard: true },
        ),
    }
  })
