/** Where the boxes of a graph stand, and which way its edges take between them. */
import { graphlib, layout } from "@dagrejs/dagre"

export const [WIDTH, HEIGHT] = [168, 44]

export interface Point {
  readonly x: number
  readonly y: number
}

export interface Layout {
  readonly centers: ReadonlyArray<Point>
  readonly routes: ReadonlyArray<ReadonlyArray<Point>>
  readonly width: number
  readonly height: number
}

/** An arrow's head needs a level stretch, or it would lie partly under its box. */
const STUB = 9

/**
 * Dagre keeps one point of each column free for an edge, and a straight line to that point cuts through the boxes beside
 * it. So an edge crosses a column on the level, and climbs only in the gaps, where there are no boxes.
 */
const route = (from: Point, to: Point, free: ReadonlyArray<Point>, columns: ReadonlySet<number>): Array<Point> => [
  { x: from.x + WIDTH / 2, y: from.y },
  { x: from.x + WIDTH / 2 + STUB, y: from.y },
  ...free
    .filter(({ x }) => columns.has(Math.round(x)))
    .flatMap(({ x, y }) => [
      { x: x - WIDTH / 2 - STUB, y },
      { x: x + WIDTH / 2 + STUB, y },
    ]),
  { x: to.x - WIDTH / 2 - STUB, y: to.y },
  { x: to.x - WIDTH / 2, y: to.y },
]

/** The edges must form no cycle. */
export const arrange = (
  boxes: number,
  edges: ReadonlyArray<{ readonly from: number; readonly to: number }>,
): Layout => {
  const graph = new graphlib.Graph()
    .setGraph({ rankdir: "LR", nodesep: 14, ranksep: 64, marginx: 16, marginy: 16 })
    .setDefaultEdgeLabel(() => ({}))
  for (let index = 0; index < boxes; index++) graph.setNode(String(index), { width: WIDTH, height: HEIGHT })
  for (const { from, to } of edges) graph.setEdge(String(from), String(to))
  layout(graph)

  const centers = Array.from({ length: boxes }, (_, index): Point => graph.node(String(index)))
  const columns = new Set(centers.map(({ x }) => Math.round(x)))
  const routes = edges.map(({ from, to }) => {
    const points: ReadonlyArray<Point> = graph.edge(String(from), String(to)).points ?? []
    return route(centers[from] as Point, centers[to] as Point, points.slice(1, -1), columns)
  })
  // Dagre measures the boxes alone, and an edge may pass above or below them all.
  const levels = routes.flat().map(({ y }) => y)
  const shift = Math.max(0, 8 - levels.reduce((top, y) => Math.min(top, y), 8))
  const moved = ({ x, y }: Point) => ({ x, y: y + shift })
  const { width = 0, height = 0 } = graph.graph()
  return {
    centers: centers.map(moved),
    routes: routes.map((points) => points.map(moved)),
    width,
    height: shift + levels.reduce((bottom, y) => Math.max(bottom, y + 8), height),
  }
}
