/** The rules of `depends_on`: unique names, known dependencies, no cycles. */
import { didYouMean } from "./NearMatch.js"
import type { Origin } from "./Origin.js"
import type { Problem } from "./Problem.js"

export interface Named {
  readonly name: string
  readonly origin?: Origin | undefined
}

export interface Dependent extends Named {
  readonly dependencies: ReadonlyArray<Named>
}

/**
 * Nodes without parents in the order given, then each as it becomes ready, first in, first out.
 * Nodes on or behind a cycle are left out.
 */
export const readyOrder = (parents: ReadonlyArray<ReadonlyArray<number>>): Array<number> => {
  const waiting = parents.map((list) => list.length)
  const children = parents.map((): Array<number> => [])
  for (const [node, list] of parents.entries()) for (const parent of list) children[parent]?.push(node)
  const order = [...waiting.keys()].filter((node) => waiting[node] === 0)
  for (const node of order) {
    for (const child of children[node] ?? []) {
      waiting[child] = (waiting[child] ?? 0) - 1
      if (waiting[child] === 0) order.push(child)
    }
  }
  return order
}

/** Cycles that share no node. In each, a node is followed by a parent of its own. */
export const cycles = (parents: ReadonlyArray<ReadonlyArray<number>>): Array<Array<number>> => {
  const ordered = new Set(readyOrder(parents))
  const visited = new Set(ordered)
  return [...parents.keys()].flatMap((start) => {
    const trail: Array<number> = []
    let node: number | undefined = start
    // A node that was left out has a parent that was left out too, so this walk ends on a node seen before.
    for (; node !== undefined && !visited.has(node); node = parents[node]?.find((parent) => !ordered.has(parent))) {
      visited.add(node)
      trail.push(node)
    }
    const first = node === undefined ? -1 : trail.indexOf(node)
    return first < 0 ? [] : [trail.slice(first)]
  })
}

/** Suggestions cost a pass over all names each, so a file with thousands of mistakes gets them for the first ones. */
const SUGGESTIONS = 100

export const check = (components: ReadonlyArray<Dependent>): Array<Problem> => {
  const problems: Array<Problem> = []
  const indexOf = new Map<string, number>()
  for (const [index, { name, origin }] of components.entries()) {
    const first = components[indexOf.get(name) ?? -1]
    if (!first) indexOf.set(name, index)
    else
      problems.push({
        message: `Two components are named "${name}".`,
        hint: first.origin && `The first is at ${first.origin}.`,
        origin,
      })
  }
  const parents = components.map(({ name, dependencies }) =>
    dependencies.flatMap((dependency) => {
      const index = indexOf.get(dependency.name)
      if (index !== undefined) return [index]
      problems.push({
        message: `Component "${name}" depends on "${dependency.name}", which does not exist.`,
        hint:
          problems.length < SUGGESTIONS
            ? didYouMean(
                dependency.name,
                [...indexOf.keys()].filter((other) => other !== name),
              )
            : undefined,
        origin: dependency.origin,
      })
      return []
    }),
  )
  for (const cycle of cycles(parents)) {
    const names = [...cycle, ...cycle.slice(0, 1)].map((index) => components[index]?.name)
    problems.push({
      message: `Circular dependency: ${names.join(" -> ")}.`,
      hint: "Each of these depends on the next, so the cycle has no start. Remove one depends_on.",
      origin: components[cycle[0] ?? 0]?.dependencies.find((dependency) => dependency.name === names[1])?.origin,
    })
  }
  return problems
}
