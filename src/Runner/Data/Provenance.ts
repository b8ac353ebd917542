/** Which stored data the rows of each view come from, and how that was when it was read. */
import { Effect } from "effect"
import { digestOf } from "../../Spark/ExactlyOnce.js"
import { shared } from "../../Spark/Footprint.js"
import { viewName } from "../../Spark/Names.js"
import type { SparkError } from "../../Spark/SparkError.js"
import type { Place, Reading } from "../../Spark/Storage.js"
import type { Node } from "../Graph/Graph.js"
import { statementsOf } from "../Graph/Step.js"
import type { Source, WriteRecord } from "../Journal/Journal.js"
import { destroys } from "../Journal/Writes.js"
import { isBuiltIn, namesRead, type Resolver } from "./Declared.js"
import { distinct, type Survey, sourceOf } from "./Survey.js"

type Sources = Effect.Effect<Array<Source>, SparkError>

/** For one try of one component. Each source is stamped when the try first names it. */
export interface Reader {
  readonly declared: Sources
  readonly sourcesOf: (reading: Reading) => Sources
}

export interface Success {
  readonly fingerprint: string
  readonly views: ReadonlyArray<string>
  readonly viewDigests: Readonly<Record<string, string | undefined>>
  readonly sources: ReadonlyArray<Source>
  readonly changesSession?: true
}

interface Origin {
  readonly sources: ReadonlyArray<Source>
  /** The component itself. A fingerprint follows only declared views, and not the rows that the user's code has fetched. */
  readonly maker: Source
  readonly isBuiltIn: boolean
}

export interface Provenance {
  readonly readerFor: (node: Node) => Reader
  readonly made: (node: Node, success: Success) => void
  /** As it is now. */
  readonly stampOf: (id: string) => Effect.Effect<string | undefined>
  readonly stamp: (place: Place) => Effect.Effect<string | undefined>
  /** To be called before a write. What it gives is run after it, for the stamps before and after of all that it changes. */
  readonly aroundWrite: (
    places: ReadonlyArray<Place>,
  ) => Effect.Effect<Effect.Effect<WriteRecord["restamps"]> | undefined>
}

export const make = (
  resolver: Resolver,
  { expected, places }: Survey,
  { takesStamps, isResumed }: { readonly takesStamps: boolean; readonly isResumed: boolean },
): Provenance => {
  const { storage, whole } = resolver
  const known = new Map(places)
  const targets = new Map(expected.flatMap(({ targets }) => targets.map((target) => [target.id, target])))
  const origins = new Map<string, Origin>()
  /** What has gone into the session's variables and settings. */
  let ofSession: ReadonlyArray<Source> = []
  const destroyed = expected.flatMap(({ targets }) => targets.filter(destroys))
  const stamp = (place: Place | undefined) =>
    place && takesStamps ? place.stamp(shared([place], destroyed) !== undefined) : Effect.succeed(undefined)

  const readerFor = (node: Node): Reader => {
    const own = new Map<string, Source>()
    const stamped = (place: Place) =>
      Effect.gen(function* () {
        const source = own.get(place.id) ?? sourceOf(place, node.step.name, yield* stamp(place))
        own.set(place.id, source)
        known.set(place.id, place)
        return source
      })
    const sourcesOf: Reader["sourcesOf"] = ({ views, places }) =>
      Effect.gen(function* () {
        const others = views.filter((view) => !origins.has(view)).map(storage.behind)
        const direct = yield* whole(Effect.map(Effect.all([places, ...others]), (lists) => lists.flat()))
        return distinct([
          ...(yield* Effect.forEach(direct, stamped)),
          ...views
            .flatMap((view) => origins.get(view) ?? [])
            .flatMap((origin) =>
              origin.isBuiltIn && isBuiltIn(node.step) ? origin.sources : [...origin.sources, origin.maker],
            ),
        ])
      })
    const declared = Effect.gen(function* () {
      const { views, others } = yield* namesRead(resolver, node, (view) => origins.has(view))
      const reading = storage.reading(others)
      const named = yield* sourcesOf({ ...reading, views: [...views, ...reading.views] })
      return distinct([...named, ...(yield* Effect.forEach(resolver.chanceIn(node.step), stamped)), ...ofSession])
    })
    return { declared, sourcesOf }
  }

  return {
    readerFor,
    made: ({ step }, { fingerprint, views, viewDigests, sources, changesSession }) => {
      const maker = {
        id: fingerprint,
        shown: `what "${step.name}" makes`,
        keys: [],
        by: step.name,
        stamp: digestOf(viewDigests),
      }
      for (const view of views) origins.set(viewName(view), { sources, maker, isBuiltIn: isBuiltIn(step) })
      if (changesSession) ofSession = distinct([...ofSession, maker])
      if (step.traits.changesSession && /^(set|declare)$/.test(statementsOf(step)[0]?.verb ?? "")) ofSession = sources
    },
    stamp,
    stampOf: (id) => stamp(known.get(id) ?? targets.get(id)),
    aroundWrite: (written) =>
      Effect.gen(function* () {
        const [target] = written
        if (!takesStamps || !target) return undefined
        // An earlier process may have written it, and this write goes on from there.
        if (isResumed) known.set(target.id, target)
        const watched = [...known.values()].filter((place) => shared([place], written))
        const before = yield* Effect.forEach(watched, stamp)
        const all = known.has(target.id) ? watched : [...watched, target]
        known.set(target.id, target)
        return Effect.map(Effect.forEach(all, stamp), (after) =>
          Object.fromEntries(all.map(({ id }, at) => [id, [before[at] ?? null, after[at] ?? null]])),
        )
      }),
  }
}
