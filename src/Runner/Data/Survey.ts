/** What each component is expected to read and write, as far as that can be told before the first of them runs. */
import { Effect } from "effect"
import { viewName } from "../../Spark/Names.js"
import type { SparkError } from "../../Spark/SparkError.js"
import type { Place } from "../../Spark/Storage.js"
import { type Graph, type Node, parentsOf } from "../Graph/Graph.js"
import { viewsOf } from "../Graph/Step.js"
import type { History } from "../Journal/History.js"
import type { Source } from "../Journal/Journal.js"
import { namesRead, type Resolver, type Target, targetsDeclared } from "./Declared.js"

export interface Surveyed {
  readonly sources: ReadonlyArray<Source>
  readonly targets: ReadonlyArray<Target>
}

export interface Survey {
  readonly expected: ReadonlyArray<Surveyed>
  /** The sources that were looked up, by their ids. */
  readonly places: ReadonlyMap<string, Place>
}

export const sourceOf = ({ id, shown, keys }: Place, by: string, stamp?: string): Source => ({
  id,
  shown,
  keys,
  by,
  stamp,
})

export const distinct = (sources: ReadonlyArray<Source>): Array<Source> => [
  ...new Map(sources.toReversed().map((source) => [`${source.id} ${source.by}`, source])).values(),
]

export const survey = (
  resolver: Resolver,
  graph: Graph,
  history: History,
  isWanted: (node: Node) => boolean,
): Effect.Effect<Survey, SparkError> =>
  Effect.gen(function* () {
    const expected: Array<Surveyed> = []
    const places = new Map<string, Place>()
    const makers = new Map<string, number>()
    /** After a component that may make any view, a bare name is not looked for in the catalog, which is slow to start. */
    let mayBeViews = false
    for (const node of graph) {
      const { step, index } = node
      const { success } = history.components.get(step.name) ?? {}
      if (!step.component || !isWanted(node)) {
        expected.push({ sources: [], targets: [] })
        continue
      }
      const targets = yield* targetsDeclared(resolver, node, (view) =>
        makers.has(view) ? Effect.succeed([]) : undefined,
      )
      const isTable = (name: string) =>
        name === "" || viewName(step.traits.prefersTable ?? "") === name || isWritten(graph, name)
      const { views, others } = yield* namesRead(
        resolver,
        node,
        (view) => makers.has(view) || (mayBeViews && !isTable(view)),
      )
      const stored = yield* resolver.whole(
        resolver.storage.reading({ ...others, opaque: others.opaque && !success?.sources }).places,
      )
      const own = [...stored, ...resolver.chanceIn(step)]
      for (const place of own) places.set(place.id, place)
      const parents = [
        ...views.map((view) => makers.get(view)),
        ...parentsOf(node, step.component.reads ? ["session"] : ["session", "depends_on"]).filter(
          (parent) => expected[parent]?.targets.length === 0,
        ),
      ]
      const sources = distinct([
        ...own.map((place) => sourceOf(place, step.name)),
        ...parents.flatMap((parent) => expected[parent ?? -1]?.sources ?? []),
        ...(success?.sources ?? []),
      ])
      expected.push({ sources, targets })
      for (const view of [...viewsOf(step.writes), ...(success?.views ?? [])]) makers.set(viewName(view), index)
      mayBeViews ||= !step.component.writes && !success
    }
    return { expected, places }
  })

const isWritten = (graph: Graph, name: string): boolean =>
  graph.some(({ step }) => step.writes.some((target) => "table" in target && viewName(target.table) === name))
