/** Parts of a graph: those that a selector names, and the views that they need. */

import { Either } from "effect"
import { didYouMean } from "../../Config/NearMatch.js"
import type { Problem } from "../../Config/Problem.js"
import { mayName } from "../../Spark/SqlText.js"
import { closure } from "./Algorithms.js"
import { childrenOf, type EdgeKind, type Graph, type Node, parentsOf } from "./Graph.js"
import { wholeNameOf } from "./Parts.js"
import { asView } from "./SerialOrder.js"
import { isExclusive, isOpaque, statementsOf, viewsOf } from "./Step.js"

const FLOW: ReadonlyArray<EdgeKind> = ["depends_on", "view", "data"]

const TAG = "tag:"

const isGlob = (text: string): boolean => /[*?]/.test(text)

const matcherOf = (pattern: string): ((text: string) => boolean) => {
  const source = pattern
    .replace(/[\\^$.+()[\]{}|]/g, "\\$&")
    .replace(/\*+/g, ".*")
    .replaceAll("?", ".")
  const regExp = new RegExp(`^${source}$`, "su")
  return (text) => regExp.test(text)
}

/** A component's name stands for all its parts. */
const byName = (graph: Graph): Map<string, Array<number>> => {
  const names = new Map<string, Array<number>>()
  for (const { step, index } of graph)
    for (const name of new Set([step.name, wholeNameOf(step)])) names.set(name, [...(names.get(name) ?? []), index])
  return names
}

/** For a term that is no name. */
const matching = (graph: Graph, term: string): Either.Either<Array<number>, Problem> => {
  const isTag = term.startsWith(TAG)
  const pattern = isTag ? term.slice(TAG.length) : term
  const wordsOf = ({ step }: Node) => (isTag ? (step.policy.tags ?? []) : [wholeNameOf(step)])
  const matches = matcherOf(pattern)
  const found = graph.filter((node) => wordsOf(node).some(matches))
  if (found.length > 0) return Either.right(found.map(({ index }) => index))
  const known = [...new Set(graph.flatMap(wordsOf))]
  const what = isTag
    ? "no component has that tag"
    : isGlob(term)
      ? "which matches no component"
      : "which is no component"
  return Either.left({
    message: `--only names "${term}", ${isTag ? "but " : ""}${what}.`,
    hint: didYouMean(pattern, known) ?? (isTag && known.length > 0 ? `The tags are ${known.join(", ")}.` : undefined),
  })
}

/**
 * A name, a glob or `tag:x`. A `+` before it adds all that is upstream, and one after it all that is downstream.
 * Several are joined by commas or spaces.
 */
export const select = (
  graph: Graph,
  selectors: ReadonlyArray<string>,
): Either.Either<ReadonlySet<number>, Array<Problem>> => {
  const names = byName(graph)
  const children = childrenOf(graph, FLOW)
  const bare = (selector: string) => (names.has(selector) ? selector : selector.replace(/^\+|\+$/g, ""))
  const terms = selectors.flatMap((text) => (names.has(bare(text)) ? [text] : text.trim().split(/[\s,]+/)))
  const problems: Array<Problem> = []
  const selected = terms.flatMap((term) => {
    const name = bare(term)
    const own =
      names.get(name) ??
      Either.getOrElse(matching(graph, name), (problem) => {
        problems.push(problem)
        return []
      })
    const upstream = term !== name && term.startsWith("+") ? closure(own, (node) => parentsOf(graph[node], FLOW)) : own
    const downstream = term !== name && term.endsWith("+") ? closure(own, (node) => children[node] ?? []) : []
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
