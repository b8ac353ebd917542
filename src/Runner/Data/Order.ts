/** The edges that only the engine can show: between components that reach the same data under other names. */
import { Effect } from "effect"
import { type Footprint, type Key, looseKeys } from "../../Spark/Footprint.js"
import { viewName } from "../../Spark/Names.js"
import { isPattern } from "../../Spark/Paths.js"
import type { SparkError } from "../../Spark/SparkError.js"
import type { Place } from "../../Spark/Storage.js"
import { Accesses } from "../Graph/Accesses.js"
import { type Edge, type Graph, type Node, parentsOf } from "../Graph/Graph.js"
import { isEndless, isExclusive, targetsOf, viewsOf } from "../Graph/Step.js"
import { commandOf, namesRead, type Resolver, targetsDeclared } from "./Declared.js"

export interface Touched {
  readonly reads: Iterable<Footprint>
  readonly writes: ReadonlyArray<Footprint>
}

export interface Options {
  readonly runs: (node: Node) => boolean
  readonly hasEnded: (node: Node) => boolean
  /** What a component that declares nothing turned out to do. */
  readonly touchedBy: (node: Node) => Touched
  /** False where such a component may never end. */
  readonly waitsForUndeclared: boolean
}

/** Up to its first pattern, a key stands for all that it may match. */
const literal = (key: Key): Key => {
  const pattern = key.findIndex(isPattern)
  return pattern < 0 ? key : key.slice(0, pattern)
}

/** Edges by what is known to be the same data, which pass a failure on, and by what may be, which only keep the order. */
const conflicts = () => {
  const [sure, loose] = [new Accesses(), new Accesses()]
  const keys = (places: ReadonlyArray<Footprint>) => places.flatMap((place) => place.keys.map(literal))
  const all = (places: ReadonlyArray<Footprint>) => places.flatMap((place) => looseKeys(place).map(literal))
  /** A view keeps its rows, so what it reads `lazily` matters only for the order. */
  return (index: number, touched: Touched, lazily: ReadonlyArray<Footprint>, passesOn = true): Array<Edge> => {
    const [reads, writes] = [[...touched.reads], touched.writes]
    const from = (parents: ReadonlyArray<number>, kind: Edge["kind"]) =>
      [...new Set(parents)].map((from) => ({ from, kind }))
    const edges = [
      ...from(
        keys([...reads, ...writes]).flatMap((key) => sure.writers(key)),
        "data",
      ),
      ...from(
        keys(writes).flatMap((key) => sure.readers(key)),
        "overwrite",
      ),
      ...from(
        [
          ...all([...reads, ...lazily, ...writes]).flatMap((key) => loose.writers(key)),
          ...all(writes).flatMap((key) => loose.readers(key)),
        ],
        "order",
      ),
    ]
    for (const key of keys(passesOn ? [...reads, ...lazily] : [])) sure.read(key, index)
    for (const key of all([...reads, ...lazily])) loose.read(key, index)
    for (const key of keys(passesOn ? writes : [])) sure.write(key, index)
    for (const key of all(writes)) loose.write(key, index)
    return edges
  }
}

/** No statement of Spark or of a table format starts otherwise, so it cannot have been meant to write. */
const VERBS =
  /^(insert|merge|update|delete|create|replace|drop|truncate|alter|load|begin|call|execute|restore|convert|copy|reorg|with|from)$/

const touchesData = ({ step, reads, indirectReads }: Node): boolean =>
  reads.length + indirectReads.length + targetsOf(step).length > 0 || isExclusive(step)

/**
 * Gives what a component must wait for besides its parents in the graph, and is asked again once those have ended. Names
 * are resolved a stretch at a time, since a component that runs alone may change what they stand for.
 */
export const make = (
  resolver: Resolver,
  graph: Graph,
  { runs, hasEnded, touchedBy, waitsForUndeclared }: Options,
): ((node: Node) => Effect.Effect<ReadonlyArray<Edge>, SparkError>) => {
  const { storage, whole } = resolver
  const add = conflicts()
  const edges: Array<ReadonlyArray<Edge>> = []
  const undeclared = graph.filter((node) => waitsForUndeclared && !node.step.declares && runs(node))
  /** What the views of this stretch will read. */
  const planned = new Map<string, ReadonlyArray<Place>>()
  const behind = (view: string) => {
    const places = planned.get(view)
    return places
      ? Effect.succeed(places)
      : storage.reading({ data: [{ table: view }], calls: [], opaque: false }).views.includes(view)
        ? storage.behind(view)
        : undefined
  }

  const resolve = (node: Node) =>
    Effect.gen(function* () {
      const { step, index } = node
      const inputs = step.component?.reads
        ? []
        : parentsOf(node, ["depends_on"]).flatMap((parent) => viewsOf(graph[parent]?.step.writes ?? []))
      const { views, others } = yield* namesRead(resolver, node, (view) => planned.has(view))
      const reading = storage.reading(others)
      const lazy = [...views, ...reading.views, ...inputs.map(viewName)].flatMap((view) => behind(view) ?? [])
      const lazily = yield* whole(Effect.map(Effect.all(lazy), (lists) => [...new Set(lists.flat())]))
      if (!step.declares) return add(index, touchedBy(node), lazily)
      const reads = yield* whole(reading.places)
      const writes = yield* targetsDeclared(resolver, node, behind)
      for (const view of viewsOf(step.writes))
        planned.set(viewName(view), [...new Map([...reads, ...lazily].map((place) => [place.id, place])).values()])
      const command = commandOf(step)
      return add(
        index,
        { reads, writes },
        lazily,
        command?.targets !== undefined || VERBS.test(command?.verb ?? "with"),
      )
    })

  const isBarrier = (node: Node) => runs(node) && (!node.step.declares || isExclusive(node.step))

  return (node) =>
    Effect.gen(function* () {
      if (!runs(node) || !node.step.declares) return []
      const awaited = undeclared.find((other) => other.index < node.index && !hasEnded(other))
      if (awaited) return touchesData(node) ? [{ from: awaited.index, kind: "order" } as const] : []
      for (let next = graph[edges.length]; next; next = graph[edges.length]) {
        if (next.index > node.index && (isBarrier(next) || isBarrier(graph[next.index - 1] as Node))) break
        const found = runs(next) ? yield* resolve(next) : []
        edges.push(found.filter(({ from }) => from !== next.index && !isEndless((graph[from] as Node).step)))
        if (isBarrier(next) && waitsForUndeclared) planned.clear()
      }
      return edges[node.index] ?? []
    })
}
