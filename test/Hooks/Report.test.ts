import { FastCheck as fc } from "effect"
import { expect, it } from "vitest"
import { rangeText } from "../../src/Events/Ranges.js"
import { rowFacts } from "../../src/Hooks/Log.js"
import { drawing } from "../../src/Hooks/Report/Drawing.js"
import { page } from "../../src/Hooks/Report/Page.js"
import { Pipeline } from "../../src/index.js"
import { validate } from "../../src/Runner/Graph/Validate.js"
import { view } from "../support/runs.js"

const done = (component_name, more = {}) => ({ component_name, status: "success", duration_ms: 1, retries: 0, ...more })

/** Whether a part of the segment lies strictly inside the box: each axis narrows the stretch in which it could. */
const cuts = (from, to, box) => {
  let [enter, leave] = [0, 1]
  for (const axis of [0, 1]) {
    const [low, high, step] = [box[axis] + 1, box[axis] + box[axis + 2] - 1, to[axis] - from[axis]]
    if (step === 0 && (from[axis] < low || from[axis] > high)) return false
    if (step === 0) continue
    const ends = [(low - from[axis]) / step, (high - from[axis]) / step]
    ;[enter, leave] = [Math.max(enter, Math.min(...ends)), Math.min(leave, Math.max(...ends))]
  }
  return enter < leave
}

const graphs = fc.integer({ min: 2, max: 40 }).chain((size) =>
  fc.tuple(
    fc.constant(size),
    fc.uniqueArray(
      fc.uniqueArray(fc.nat(size - 1), { minLength: 2, maxLength: 2 }).map((ends) => ends.toSorted((a, b) => a - b)),
      { selector: String, maxLength: 2 * size - 3, size: "max" },
    ),
  ),
)

it("no edge of the graph passes behind a box, or leaves the picture", () =>
  fc.assert(
    fc.property(graphs, ([size, pairs]) => {
      const components = Array.from({ length: size }, (_, index) => done(`c${index}`))
      const { markup } = drawing(
        { components, edges: pairs.map(([from, to]) => ({ from, to, label: "" })) },
        components,
      )
      const all = (pattern, text = markup) => Array.from(text.matchAll(pattern), (match) => match.slice(1).map(Number))
      const boxes = all(/translate\((\S+) (\S+)\)".*?<rect width="(\d+)" height="(\d+)"/gs)
      const [[width, height]] = all(/<svg width="(\S+)" height="(\S+)"/g)
      const paths = Array.from(markup.matchAll(/class="edge[^"]*" d="([^"]+)"/g), ([, d]) => all(/(-?\d+) (-?\d+)/g, d))
      expect([boxes.length, paths.length]).toEqual([size, pairs.length])
      for (const points of paths) {
        expect(points.filter(([x, y]) => x < 0 || y < 0 || x > width || y > height)).toEqual([])
        expect(boxes.filter((box) => points.slice(1).some((to, at) => cuts(points[at], to, box)))).toEqual([])
      }
    }),
    { seed: 19, numRuns: Number(process.env.GRAPHS ?? 40) },
  ))

it("a range and the changed rows are put into words", () => {
  const ranges = [{ from: "3", to: "5" }, { after: "3" }, { from: "3" }, { to: "5" }, {}]
  expect(ranges.map((ends) => rangeText({ column: "day", ...ends }))).toEqual([
    "day from 3 to 5",
    "day after 3",
    "day from 3",
    "day before 5",
    "day from the start",
  ])
  expect(rowFacts({ rows_inserted: 1, rows_updated: 0, rows_deleted: 1200, rows_quarantined: 0 })).toEqual([
    "1 row inserted",
    "0 rows updated",
    "1,200 rows deleted",
  ])
})

it("failed checks and quarantined rows stand above all that folds, and their values stay text", () => {
  const policy = {
    checks: [{ type: "unique", columns: ["id"], on_failure: "quarantine" }],
    quarantine: { path: "bad" },
  }
  const { graph } = validate(Pipeline.make("p").pipe(view("a", "SELECT 1", policy)))
  const checks = [
    { name: "unique(id)", type: "unique", status: "quarantined", failures: 2, rows: 9, samples: [{ id: "<b>" }] },
  ]
  const more = { checks, rows_quarantined: 2, rows_updated: 4, range: { column: "day", after: "3" } }
  const result = {
    pipeline_name: "p",
    status: "success",
    run_id: "r",
    total_duration_ms: 1,
    component_results: [done("a", more)],
  }
  const { markup } = page(graph, { result, timestamp: 1, environment: "dev", tags: {} }, new Map())
  const [top, folded] = markup.split("<details")
  expect(top).toMatch(/2 of 9 rows break it, such as &#34;&#60;b&#62;&#34;.*2 rows quarantined in path bad/)
  expect(folded.split("</summary>")[0]).toContain("day after 3 · 4 rows updated")
})
