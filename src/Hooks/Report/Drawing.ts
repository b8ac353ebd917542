/** The graph of a run as SVG. */
import type { ComponentResult } from "../../Events/Results.js"
import type { Diagram } from "../../Runner/Graph/Diagram.js"
import { duration } from "../Log.js"
import { type Html, html, unmasked } from "./Html.js"
import { arrange, HEIGHT, WIDTH } from "./Layout.js"

export const MARKS: Readonly<Record<string, string>> = {
  success: "✓",
  failed: "✗",
  skipped: "–",
  cancelled: "■",
  reused: "↻",
}

const LONGEST_NAME = 21
/** Past this, the layout takes longer than the run is worth, and the picture tells nothing. */
const MOST_COMPONENTS = 600

const hasFindings = ({ checks = [] }: ComponentResult): boolean => checks.some(({ status }) => status !== "passed")
const FLAG = html`<text class="note warned" x="${WIDTH - 20}" y="35">⚠<title>A check did not pass</title></text>`

export const drawing = ({ components, edges }: Diagram, results: ReadonlyArray<ComponentResult>): Html => {
  if (components.length > MOST_COMPONENTS)
    return html`<p>The graph is not drawn for more than ${MOST_COMPONENTS} components.</p>`
  const { centers, routes, width, height } = arrange(components.length, edges)

  const lines = edges.map(({ inferred, label }, edge) => {
    const points = routes[edge] ?? []
    const path = points.map(({ x, y }, index) => `${index === 0 ? "M" : "L"}${Math.round(x)} ${Math.round(y)}`).join("")
    return html`<path class="edge ${inferred && "inferred"}" d="${path}" marker-end="url(#arrow)"><title>${label}</title></path>`
  })
  const boxes = results.map((result, index) => {
    const { component_name: name, status, duration_ms } = result
    const { x = 0, y = 0 } = centers[index] ?? {}
    const letters = [...name]
    const took = status === "skipped" || status === "reused" ? "" : ` · ${duration(duration_ms)}`
    return html`<a href="#c${index}" class="${unmasked(status)}" aria-label="${unmasked(name)}: ${unmasked(status)}"><g transform="translate(${x - WIDTH / 2} ${y - HEIGHT / 2})"><title>${unmasked(name)}</title>
<rect width="${WIDTH}" height="${HEIGHT}" rx="7"/><text x="10" y="18">${unmasked(letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("")}…` : name)}</text>
<text class="note" x="10" y="35">${MARKS[status]} ${unmasked(status)}${took}</text>${hasFindings(result) && FLAG}</g></a>`
  })
  return html`<div class="scroll" tabindex="0" role="group" aria-label="Graph of the components"><svg width="${width}" height="${height}">
<marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="8" markerHeight="8" orient="auto"><path d="M0 0L8 4L0 8z"/></marker>${lines}${boxes}</svg></div>
<p class="soft">A dashed line is inferred from the data that the components read and write.</p>`
}
