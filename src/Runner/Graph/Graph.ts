/** The order of a pipeline: `depends_on`, and what follows from the data that components declare. */

import type { Resource } from "../../Component/Component.js"
import { readyOrder } from "../../Config/Dependencies.js"
import { partsOf } from "../../Spark/Names.js"
import { Accesses, type Key, keyOf, viewName } from "./Accesses.js"
import { invert, parentsFirst, stronglyConnected } from "./Algorithms.js"
import { isEndless, isExclusive, type Step, storedOf, targetsOf, viewsOf } from "./Step.js"

/**
 * - `view`: the parent makes a view that the child reads.
 * - `data`: the parent writes what the child reads or writes.
 * - `overwrite`: the child writes what the parent reads.
 * - `session`: the parent changes the session.
 * - `order`: one of the two runs alone. Only here does the child run even if the parent fails.
 */
export type EdgeKind = "depends_on" | "view" | "data" | "overwrite" | "session" | "order"

export interface Edge {
  readonly from: number
  readonly kind: EdgeKind
  /** The view, table or path that it is about. */
  readonly via?: Resource
}

export interface Node {
  readonly index: number
  readonly step: Step
  readonly edges: ReadonlyArray<Edge>
  /** What it reads, with each name in its SQL settled as a view or a table. */
  readonly reads: ReadonlyArray<Resource>
  /** Whether its views must hold their rows, because their source is overwritten before they are last read. */
  readonly pinned: boolean
}

/** Each node comes after its parents. */
export type Graph = ReadonlyArray<Node>

export const parentsOf = (node: Node | undefined, kinds?: ReadonlyArray<EdgeKind>): Array<number> => [
  ...new Set(node?.edges.filter((edge) => !kinds || kinds.includes(edge.kind)).map((edge) => edge.from)),
]

export const childrenOf = (graph: Graph, kinds?: ReadonlyArray<EdgeKind>): Array<Array<number>> =>
  invert(graph.map((node) => parentsOf(node, kinds)))

/** The name under which a read could be a view's. */
export const asView = (resource: Resource): string | undefined => {
  const name = "view" in resource ? resource.view : "table" in resource ? resource.table : undefined
  return name !== undefined && partsOf(name).length === 1 ? viewName(name) : undefined
}

const declaredParents = (steps: ReadonlyArray<Step>): Array<Array<number>> => {
  const indexOf = new Map(steps.map((step, index) => [step.name, index]))
  return steps.map((step) => [...new Set(step.policy.depends_on)].flatMap((name) => indexOf.get(name) ?? []))
}

/** The order of `depends_on` alone, and then a view's only producer is moved before its readers. */
const runOrder = (written: ReadonlyArray<Step>): Array<Step> => {
  const steps = readyOrder(declaredParents(written)).flatMap((index) => written[index] ?? [])
  const producers = new Map<string | undefined, Array<number>>()
  for (const [index, step] of steps.entries()) {
    for (const view of new Set(viewsOf(step.writes).map(viewName)))
      producers.set(view, [...(producers.get(view)?.slice(0, 1) ?? []), index])
  }
  const declared = declaredParents(steps)
  const inferred = steps.map((step) =>
    step.reads.flatMap((read) =>
      producers.get(asView(read))?.length === 1 ? (producers.get(asView(read)) ?? []) : [],
    ),
  )
  const circle = stronglyConnected(declared.map((parents, index) => [...parents, ...(inferred[index] ?? [])]))
  // A name that is read on the way to making a view of that name can only be a table's.
  const parents = declared.map((list, index) => [
    ...list,
    ...(inferred[index] ?? []).filter((parent) => parent < index || circle[parent] !== circle[index]),
  ])
  return parentsFirst(parents.map((list) => list.sort((a, b) => a - b))).flatMap((index) => steps[index] ?? [])
}

/** A table or path that a view reads each time it is used. */
interface Lazy {
  readonly resource: Resource
  readonly key: Key
  readonly source: number
}

/** `steps` must have unique names and no cycle of `depends_on`. */
export const build = (written: ReadonlyArray<Step>, options: { readonly trustUndeclared: boolean }): Graph => {
  const steps = runOrder(written)
  const declared = declaredParents(steps)
  const everWritten = new Accesses()
  for (const [index, step] of steps.entries())
    for (const target of targetsOf(step)) everWritten.write(keyOf(target), index)

  const accesses = new Accesses()
  const lazyOf: Array<ReadonlySet<Lazy>> = []
  const pinned = new Set<number>()
  let lastSession: number | undefined
  let lastExclusive: number | undefined

  const nodes = steps.map((step, index) => {
    const edges: Array<Edge> = (declared[index] ?? []).map((from) => ({ from, kind: "depends_on" }))
    const link = (from: Iterable<number>, kind: EdgeKind, via?: Resource) => {
      for (const parent of new Set(from)) {
        // A query that never ends cannot be waited for, and once started does not mind what runs beside it.
        if (parent !== index && !(kind === "order" && isEndless(steps[parent] as Step)))
          edges.push({ from: parent, kind, ...(via ? { via } : {}) })
      }
    }
    const lazy = new Set<Lazy>()
    const reads = step.reads.map((read): Resource => {
      const view = asView(read)
      const [producer] = view === undefined ? [] : accesses.writers(["view", view])
      // A later view of this name would change what the read means.
      if (view !== undefined) accesses.read(["view", view], index)
      if (producer !== undefined) {
        const resolved = { view: "view" in read ? read.view : "table" in read ? read.table : "" }
        link([producer], "view", resolved)
        for (const inherited of lazyOf[producer] ?? []) lazy.add(inherited)
        return resolved
      }
      const resource = "view" in read ? { table: read.view } : read
      const key = keyOf(resource)
      link(accesses.writers(key), "data", resource)
      if (!step.traits.stream && everWritten.writers(key).length > 0) lazy.add({ resource, key, source: index })
      return read
    })
    for (const { key, source } of lazy) {
      if (accesses.writers(key).some((writer) => writer > source)) pinned.add(source)
      accesses.read(key, index)
    }
    lazyOf.push(lazy)

    for (const target of [...viewsOf(step.writes).map((view) => ({ view })), ...targetsOf(step)]) {
      const key = keyOf(target)
      link(accesses.writers(key), "view" in target ? "order" : "data", target)
      link(accesses.readers(key), "view" in target ? "order" : "overwrite", target)
      accesses.write(key, index)
    }

    if (lastSession !== undefined) link([lastSession], "session")
    const exclusive = isExclusive(step) || (!step.declares && !options.trustUndeclared)
    const since = lastExclusive ?? 0
    link(
      exclusive
        ? Array.from({ length: index - since }, (_, offset) => since + offset)
        : lastExclusive === undefined
          ? []
          : [lastExclusive],
      "order",
    )
    if (exclusive) lastExclusive = index
    if (step.traits.changesSession) lastSession = index
    return { index, step, edges, reads }
  })
  return nodes.map((node) => ({ ...node, pinned: pinned.has(node.index) }))
}

/** The tables and paths that the pipeline touches. */
export const storedIn = (nodes: Graph): ReturnType<typeof storedOf> => {
  const all = nodes.flatMap(({ step, reads }) => [...storedOf(reads), ...targetsOf(step)])
  return [...new Map(all.map((resource) => [JSON.stringify(resource), resource])).values()]
}

export const pathsRead = (graph: Graph): Array<string> =>
  graph.flatMap(({ reads }) => reads.flatMap((read) => ("path" in read ? read.path : [])))
