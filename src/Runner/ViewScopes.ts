/** Keeps a cached or checked view's rows until its last reader has ended. */

import { Effect, ExecutionStrategy, Exit, Scope } from "effect"
import { childrenOf, type Graph, type Node, parentsOf } from "./Graph/Graph.js"
import { isExclusive } from "./Graph/Step.js"

export interface ViewScopes {
  readonly of: (node: Node) => Effect.Effect<Scope.Scope>
  /** To be called once for each node. */
  readonly ended: (node: Node) => Effect.Effect<void>
}

export const make = (graph: Graph): Effect.Effect<ViewScopes, never, Scope.Scope> =>
  Effect.map(Effect.scope, (whole) => {
    const scopes = new Map<number, Scope.CloseableScope>()
    // A view is lazy, so it is in use until its own component and all that read it, however indirectly, are done.
    const users = childrenOf(graph, ["view"]).map((children) => children.length + 1)
    const unknownReaders = graph.some(
      ({ step }) => !step.declares || isExclusive(step) || (step.component && !step.component.writes),
    )
    return {
      of: ({ index }) =>
        Effect.gen(function* () {
          const scope = scopes.get(index) ?? (yield* Scope.fork(whole, ExecutionStrategy.sequential))
          scopes.set(index, scope)
          return scope
        }),
      ended: (node) =>
        Effect.gen(function* () {
          const done = unknownReaders ? [] : [node.index]
          for (const index of done) {
            users[index] = (users[index] ?? 0) - 1
            if (users[index] !== 0) continue
            const scope = scopes.get(index)
            if (scope) yield* Scope.close(scope, Exit.void)
            done.push(...parentsOf(graph[index], ["view"]))
          }
        }),
    }
  })
