/** Which stored data the rows of each view come from, and how that was when it was read. */
import { Effect } from "effect"
import { digestOf } from "../../Spark/ExactlyOnce.js"
import { shared } from "../../Spark/Footprint.js"
import { viewName } from "../../Spark/Names.js"
import type { SparkError } from "../../Spark/SparkError.js"
import type { Place, Reading } from "../../Spark/Storage.js"
import type { Graph, Node } from "../Graph/Graph.js"
import { statementsOf } from "../Graph/Step.js"
import type { Source } from "../Journal/Journal.js"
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
  /** The ids of what a write changes, and a resume may have to compare: sources, and its target if what follows relies on that. */
  readonly changedBy: (
    writer: Node,
    write: { readonly places: ReadonlyArray<Place>; readonly sources: ReadonlyArray<Source> },
  ) => Array<string>
}

export const make = (
  resolver: Resolver,
  graph: Graph,
  { expected, places }: Survey,
  takesStamps: boolean,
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
    changedBy: (writer, { places, sources }) => {
      if (!takesStamps) return []
      const reliesOnIt = ({ step, index }: Node) => {
        const { sources: read = [], targets = [] } = expected[index] ?? {}
        return !step.declares || shared(read, places) || shared(targets.filter(destroys), sources)
      }
      const [target] = places
      if (target && (!isBuiltIn(writer.step) || graph.slice(writer.index + 1).some(reliesOnIt)))
        known.set(target.id, target)
      return [...known.values()].filter((place) => shared([place], places)).map(({ id }) => id)
    },
  }
}
