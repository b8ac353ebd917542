/** The order of a pipeline: `depends_on`, and what follows from the names of the data that components declare. */

import type { Resource } from "../../Component/Component.js"
import { Accesses, type Key, keyOf } from "./Accesses.js"
import { invert } from "./Algorithms.js"
import { orderWithModels } from "./Models.js"
import { inParts, wholeNameOf } from "./Parts.js"
import { asView, declaredParents, viewsFirst } from "./SerialOrder.js"
import { isEndless, isExclusive, type Step, statementsOf, storedOf, targetsOf, viewsOf } from "./Step.js"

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
  /** Whether that is among the child's `indirectReads`. */
  readonly isIndirect?: boolean
}

export interface Node {
  readonly index: number
  readonly step: Step
  readonly edges: ReadonlyArray<Edge>
  /** What it reads, with each name in its SQL settled as a view or a table. */
  readonly reads: ReadonlyArray<Resource>
  /** What its checks read, and the views that Spark looks up anew for a view or a function that it uses. */
  readonly indirectReads: ReadonlyArray<Resource>
  /** Where it would stand by `depends_on` alone. */
  readonly position: number
}

/** Each node comes after its parents. */
export type Graph = ReadonlyArray<Node>

export const parentsOf = (node: Node | undefined, kinds?: ReadonlyArray<EdgeKind>): Array<number> => [
  ...new Set(node?.edges.filter((edge) => !kinds || kinds.includes(edge.kind)).map((edge) => edge.from)),
]

export const childrenOf = (graph: Graph, kinds?: ReadonlyArray<EdgeKind>): Array<Array<number>> =>
  invert(graph.map((node) => parentsOf(node, kinds)))

export interface Options {
  readonly trustUndeclared: boolean
  /** The readers of tables whose name is found to be no table's, and so must be a later view's. */
  readonly tableless?: ReadonlySet<string> | undefined
}

/** `steps` must have unique names and no cycle of `depends_on`. */
export const build = (written: ReadonlyArray<Step>, options: Options): Graph => {
  const unmoved = orderWithModels(written)
  const positions = new Map(unmoved.map((step, position) => [step.name, position]))
  const steps = inParts(viewsFirst(unmoved, options.tableless ?? new Set()))
  const declared = declaredParents(steps)
  const dataEdges = byData(steps)
  let lastSession: number | undefined
  let lastExclusive: number | undefined

  return steps.map((step, index) => {
    const { edges: inferred, ...reads } = dataEdges(step, index)
    const exclusive = isExclusive(step) || (!step.declares && !options.trustUndeclared)
    const since = lastExclusive ?? 0
    const before = exclusive ? Array.from({ length: index - since }, (_, offset) => since + offset) : [lastExclusive]
    const edges = [
      ...edgesFrom(declared[index] ?? [], "depends_on"),
      ...inferred,
      ...edgesFrom([lastSession], "session"),
      ...edgesFrom(before, "order"),
      // A query that never ends cannot be waited for, and once started does not mind what runs beside it.
    ].filter(({ from, kind }) => from !== index && !(kind === "order" && isEndless(steps[from] as Step)))
    if (exclusive) lastExclusive = index
    if (step.traits.changesSession) lastSession = index
    return {
      index,
      step,
      edges,
      position: positions.get(step.name) ?? positions.get(wholeNameOf(step)) ?? index,
      ...reads,
    }
  })
}

const edgesFrom = (parents: Iterable<number | undefined>, kind: EdgeKind, more: Partial<Edge> = {}): Array<Edge> =>
  [...new Set(parents)].flatMap((from) => (from === undefined ? [] : { from, kind, ...more }))

/** To be called for each step in turn. */
const byData = (steps: ReadonlyArray<Step>) => {
  const everWritten = new Accesses()
  for (const [index, step] of steps.entries())
    for (const target of targetsOf(step)) everWritten.write(keyOf(target), index)
  const accesses = new Accesses()
  /** The tables and paths that a step's views read each time they are used. */
  const lazyOf: Array<ReadonlySet<Key>> = []
  /** For a step whose view is looked up at each use, the views that it names. */
  const lateOf: Array<ReadonlyArray<Resource>> = []
  const inFunctions: Array<Resource> = []

  return (step: Step, index: number): Pick<Node, "edges" | "reads" | "indirectReads"> => {
    const edges: Array<Edge> = []
    const lazy = new Set<Key>()
    const indirect = [
      ...step.checkReads,
      ...insertedViews(step, accesses),
      ...(inFunctions.length > 0 && callsAny(step) ? inFunctions : []),
    ]
    const read = (given: Resource, more: Partial<Edge> = {}): Resource => {
      const view = asView(given)
      const [producer] = view === undefined ? [] : accesses.writers(["view", view])
      // A later view of this name would change what the read means.
      if (view !== undefined) accesses.read(["view", view], index)
      if (producer !== undefined) {
        const via = { view: "view" in given ? given.view : "table" in given ? given.table : "" }
        edges.push({ from: producer, kind: "view", via, ...more })
        for (const inherited of lazyOf[producer] ?? []) lazy.add(inherited)
        for (const late of lateOf[producer] ?? []) if (!indirect.includes(late)) indirect.push(late)
        return via
      }
      const via = "view" in given ? { table: given.view } : given
      const key = keyOf(via)
      edges.push(...edgesFrom(accesses.writers(key), "data", { via, ...more }))
      if (!step.traits.stream && everWritten.writers(key).length > 0) lazy.add(key)
      return given
    }
    const reads = step.reads.map((given) => read(given))
    lazyOf.push(new Set(lazy))
    const indirectReads: Array<Resource> = []
    for (const given of indirect) indirectReads.push(read(given, { isIndirect: true }))
    for (const key of lazy) accesses.read(key, index)
    const views = reads.filter((resource) => "view" in resource)
    lateOf.push(step.traits.bindsLate ? views : [])
    if (step.traits.changesSession) inFunctions.push(...views)

    for (const via of [...viewsOf(step.writes).map((view) => ({ view })), ...targetsOf(step)]) {
      const key = keyOf(via)
      edges.push(...edgesFrom(accesses.writers(key), "view" in via ? "order" : "data", { via }))
      edges.push(...edgesFrom(accesses.readers(key), "view" in via ? "order" : "overwrite", { via }))
      accesses.write(key, index)
    }
    return { edges, reads, indirectReads }
  }
}

/** A view of files can be inserted into. */
const insertedViews = (step: Step, accesses: Accesses): Array<Resource> =>
  storedOf(step.traits.sql ? step.writes : []).filter((target) => {
    const view = asView(target)
    return view !== undefined && accesses.writers(["view", view]).length > 0
  })

const callsAny = (step: Step): boolean => statementsOf(step).some(({ calls }) => calls.length > 0)

export const pathsRead = (graph: Graph): Array<string> =>
  graph.flatMap(({ reads }) => reads.flatMap((read) => ("path" in read ? read.path : [])))
