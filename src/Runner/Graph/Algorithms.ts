/** Graph algorithms over nodes that are numbers. None recurses, since a chain may be thousands long. */

type Adjacency = ReadonlyArray<ReadonlyArray<number>>

export const invert = (edges: Adjacency): Array<Array<number>> => {
  const inverted = edges.map((): Array<number> => [])
  for (const [node, list] of edges.entries()) for (const other of list) inverted[other]?.push(node)
  return inverted
}

/** The given nodes and all that can be reached from them. */
export const closure = (starts: Iterable<number>, next: (node: number) => Iterable<number>): Set<number> => {
  const reached = new Set(starts)
  for (const node of reached) for (const other of next(node)) reached.add(other)
  return reached
}

/** Each node in turn, after those of its parents that have not been listed yet. */
export const parentsFirst = (parents: Adjacency): Array<number> => {
  const order: Array<number> = []
  const entered = new Set<number>()
  for (const start of parents.keys()) {
    const stack = entered.has(start) ? [] : [{ node: start, next: 0 }]
    entered.add(start)
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const parent = parents[top.node]?.[top.next++]
      if (parent === undefined) {
        order.push(top.node)
        stack.pop()
      } else if (!entered.has(parent)) {
        entered.add(parent)
        stack.push({ node: parent, next: 0 })
      }
    }
  }
  return order
}

/** A label for each node. Two nodes have the same label if each can reach the other. */
export const stronglyConnected = (parents: Adjacency): Array<number> => {
  const children = invert(parents)
  const labels = parents.map(() => -1)
  for (const root of parentsFirst(parents).reverse()) {
    if (labels[root] !== -1) continue
    for (const node of closure([root], (node) => children[node]?.filter((child) => labels[child] === -1) ?? []))
      labels[node] = root
  }
  return labels
}
