/** Folds a graph into one Effect: a node starts when its own parents have ended and a slot is free. */
import { Effect, Exit, Fiber, Queue } from "effect"
import { childrenOf, type Graph, type Node } from "./Graph/Graph.js"

export type Outcome = "ok" | "failed"

export interface Tasks<R> {
  readonly maxParallel: number
  readonly failFast: boolean
  /** Whether the node counts against `maxParallel`. */
  readonly takesSlot: (node: Node) => boolean
  readonly run: (node: Node) => Effect.Effect<Outcome, never, R>
  /** Called for each node that does not run, with the failed node that is the reason. */
  readonly skip: (node: Node, failed: Node, isAncestor: boolean) => Effect.Effect<void, never, R>
  /** Called before running nodes are interrupted for a failure. */
  readonly stopping: (failed: Node) => void
}

/**
 * One loop hands out the slots, so ready nodes start in the graph's order. With a fiber for each node queueing at a
 * Semaphore, every release would wake them all, which takes quadratic time on a wide graph.
 */
export const schedule = <R>(graph: Graph, tasks: Tasks<R>): Effect.Effect<void, never, R> =>
  Effect.gen(function* () {
    const children = childrenOf(graph)
    const waitingFor = graph.map((node) => new Set(node.edges.map((edge) => edge.from)).size)
    /** For a node that failed or was skipped, the failed node behind that. */
    const blame = new Map<number, Node>()
    const ended = yield* Queue.unbounded<readonly [Node, Exit.Exit<Outcome>]>()
    const running = new Map<Node, Fiber.RuntimeFiber<Outcome>>()
    /** Last in the graph first. */
    const queued: Array<Node> = []
    const ready = graph.filter((node) => waitingFor[node.index] === 0).reverse()
    let slots = tasks.maxParallel
    let firstFailure: Node | undefined

    const release = (node: Node) => {
      for (const child of children[node.index] ?? []) {
        waitingFor[child] = (waitingFor[child] ?? 0) - 1
        if (waitingFor[child] === 0) ready.push(graph[child] as Node)
      }
    }
    const start = (node: Node) =>
      Effect.map(Effect.fork(tasks.run(node)), (fiber) => {
        running.set(node, fiber)
        fiber.addObserver((exit) => ended.unsafeOffer([node, exit]))
      })

    const loop = Effect.gen(function* () {
      for (;;) {
        for (let node = ready.pop(); node; node = ready.pop()) {
          const ancestor = node.edges
            .map((edge) => (edge.kind === "order" ? undefined : blame.get(edge.from)))
            .find((failed) => failed)
          const failed = ancestor ?? firstFailure
          if (failed) {
            if (ancestor) blame.set(node.index, ancestor)
            yield* tasks.skip(node, failed, ancestor !== undefined)
            release(node)
          } else if (tasks.takesSlot(node)) {
            const { index } = node
            queued.splice(queued.findLastIndex((other) => other.index > index) + 1, 0, node)
          } else yield* start(node)
        }
        for (; slots > 0 && queued.length > 0; slots--) yield* start(queued.pop() as Node)
        if (running.size === 0) return

        const [node, exit] = yield* ended.take
        running.delete(node)
        if (tasks.takesSlot(node)) slots++
        const outcome = Exit.isInterrupted(exit) && firstFailure ? "ok" : yield* exit
        if (outcome === "failed") blame.set(node.index, node)
        if (outcome === "failed" && tasks.failFast && !firstFailure) {
          firstFailure = node
          tasks.stopping(node)
          yield* Fiber.interruptAll([...running.values()])
          for (const waiting of queued.splice(0)) ready.push(waiting)
        }
        release(node)
      }
    })
    yield* Effect.ensuring(
      loop,
      Effect.suspend(() => Fiber.interruptAll([...running.values()])),
    )
  })
