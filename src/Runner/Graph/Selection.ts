/** Parts of a graph: those that a selector names, and the views that they need. */

import { Either } from "effect"
import { didYouMean } from "../../Config/NearMatch.js"
import type { Problem } from "../../Config/Problem.js"
import { mayName } from "../../Spark/SqlText.js"
import { closure } from "./Algorithms.js"
import { childrenOf, type EdgeKind, type Graph, type Node, parentsOf } from "./Graph.js"
import { asView } from "./SerialOrder.js"
import { isExclusive, isOpaque, statementsOf, viewsOf } from "./Step.js"

const FLOW: ReadonlyArray<EdgeKind> = ["depends_on", "view", "data"]

/** `name`, `+name` with all upstream of it, `name+` with all downstream of it; several are joined by commas or spaces. */
export const select = (
  graph: Graph,
  selectors: ReadonlyArray<string>,
): Either.Either<ReadonlySet<number>, Array<Problem>> => {
  const indexOf = new Map(graph.map((node) => [node.step.name, node.index]))
  const children = childrenOf(graph, FLOW)
  const bare = (selector: string) => (indexOf.has(selector) ? selector : selector.replace(/^\+|\+$/g, ""))
  const terms = selectors.flatMap((text) => (indexOf.has(bare(text)) ? [text] : text.trim().split(/[\s,]+/)))
  const problems: Array<Problem> = []
  const selected = terms.flatMap((term) => {
    const name = bare(term)
    const index = indexOf.get(name)
    if (index === undefined) {
      problems.push({
        message: `--only names "${name}", which is no component.`,
        hint: didYouMean(name, indexOf.keys()),
      })
      return []
    }
    const upstream =
      term !== name && term.startsWith("+") ? closure([index], (node) => parentsOf(graph[node], FLOW)) : [index]
    const downstream = term !== name && term.endsWith("+") ? closure([index], (node) => children[node] ?? []) : []
    return [...upstream, ...downstream]
  })
  return problems.length > 0 ? Either.left(problems) : Either.right(new Set(selected))
}

/**
 * The components whose views or session settings `nodes` need, each with one that needs it.
 * `mayMakeViews` judges a component that does not say: whether it makes any view, or replaces the given one.
 */
export const viewsNeeded = (
  graph: Graph,
  nodes: Iterable<number>,
  mayMakeViews: (node: Node, view?: string) => boolean,
): Map<number, Node> => {
  const neededBy = new Map<number, Node>()
  const silent = (node: Node) => node.step.component !== undefined && !node.step.component.writes && mayMakeViews(node)
  const anySilent = graph.some(silent)
  closure(nodes, (index) => {
    const node = graph[index] as Node
    const readsAnything = !node.step.component?.reads || isExclusive(node.step)
    const resolved = new Set(node.edges.flatMap(({ kind, via }) => (kind === "view" && via ? [asView(via)] : [])))
    const readsUnknown =
      anySilent &&
      [...node.reads, ...node.indirectReads].some((read) => asView(read) !== undefined && !resolved.has(asView(read)))
    const search =
      node.step.component !== undefined &&
      ((readsAnything && (!node.step.declares || node.step.traits.sql || isOpaque(node.step))) || readsUnknown)
    const ancestors = search ? [...closure(parentsOf(node), (parent) => parentsOf(graph[parent]))] : []
    const statements = node.step.traits.sql ? statementsOf(node.step) : []
    const mayRead = (view: string) => statements.length === 0 || statements.some((each) => mayName(each, view))
    const guessed = ancestors.filter((parent) => {
      const ancestor = graph[parent] as Node
      return (
        silent(ancestor) ||
        (readsAnything && !node.step.traits.changesSession && viewsOf(ancestor.step.writes).some(mayRead))
      )
    })
    const replacers = node.edges.flatMap(({ kind, from, via }) =>
      anySilent && kind === "view" && via
        ? graph
            .slice(from + 1, index)
            .filter((other) => silent(other) && mayMakeViews(other, asView(via)))
            .map((other) => other.index)
        : [],
    )
    const needs = [...parentsOf(node, ["view", "session"]), ...guessed, ...replacers]
    for (const parent of needs) if (!neededBy.has(parent)) neededBy.set(parent, node)
    return needs
  })
  return neededBy
}
