/** A run as one HTML page that needs nothing else and runs no script. */
import type { Dataset, RunEvent } from "../../Events/Events.js"
import type { ComponentResult } from "../../Events/Results.js"
import { findingText, samplesText } from "../../Events/Verdicts.js"
import * as Diagram from "../../Runner/Graph/Diagram.js"
import type { Graph, Node } from "../../Runner/Graph/Graph.js"
import { quarantineOf } from "../../Runner/Graph/Step.js"
import { show } from "../../Schema/DataType.js"
import { count, duration, rowFacts } from "../Log.js"
import { drawing, MARKS } from "./Drawing.js"
import { type Content, type Html, html, unmasked } from "./Html.js"
import { STYLE } from "./Style.js"

type Of<Tag> = Extract<RunEvent, { _tag: Tag }>

export interface Story {
  startedAt?: number
  outputs?: ReadonlyArray<Dataset>
  readonly retries: Array<Of<"RetryScheduled">>
}

const badge = (status: string) =>
  html`<span class="status ${unmasked(status)}">${MARKS[status]} ${unmasked(status.replace("_", " "))}</span>`
const section = (title: string, content: Content) => html`<h3>${title}</h3>${content}`
const table = (head: ReadonlyArray<string>, rows: ReadonlyArray<ReadonlyArray<Content>>) =>
  html`<table><tr>${head.map((cell) => html`<th scope="col">${cell}</th>`)}</tr>${rows.map((row) => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`)}</table>`

const facts = (result: ComponentResult): string => {
  const { status, duration_ms, retries, reason } = result
  return [
    status === "skipped" || status === "reused" ? [] : [duration(duration_ms), count(retries + 1, "attempt")],
    rowFacts(result),
    reason ?? [],
  ]
    .flat()
    .join(" · ")
}

const quarantined = ({ step }: Node, rows: number): string => {
  const target = quarantineOf(step)
  return `${count(rows, "row")} quarantined${target ? ` in ${Diagram.nameOf(target)}` : ""}`
}

/** Each check that has not passed, and each quarantine that has got rows. */
const dataQuality = (graph: Graph, results: ReadonlyArray<ComponentResult>): Content => {
  const rows = results.flatMap(({ component_name, checks = [], rows_quarantined }, index) => {
    const link = html`<a href="#c${index}">${unmasked(component_name)}</a>`
    const total = rows_quarantined && quarantined(graph[index] as Node, rows_quarantined)
    return [
      ...checks
        .filter(({ status }) => status !== "passed")
        .map((check) => [link, unmasked(check.name), badge(check.status), findingText(check)]),
      ...(total ? [[link, "All its checks", badge("quarantined"), total]] : []),
    ]
  })
  return (
    rows.length > 0 &&
    html`<h2 id="checks">Checks that did not pass</h2><div class="findings">${table(["Component", "Check", "Outcome", "Finding"], rows)}</div>`
  )
}

const details = (
  { index, step }: Node,
  result: ComponentResult,
  story: Story | undefined,
  flow: Diagram.Diagram["components"][number] | undefined,
  open: boolean,
) =>
  html`<details class="${unmasked(result.status)}" ${(open || result.status === "failed") && "open"}><summary><b>${unmasked(step.name)}</b> ${badge(result.status)} <span class="soft">${facts(result)}</span></summary><div id="c${index}">
<p class="soft">${[step.component?.name ?? "Disabled", flow?.reads.length ? `reads ${flow.reads.map(Diagram.nameOf).join(", ")}` : [], flow?.writes.length ? `writes ${flow.writes.map(Diagram.nameOf).join(", ")}` : []].flat().join(" · ")}</p>
${result.error && section(`Error: ${result.error.type}`, html`<pre class="failed">${result.error.message}</pre>`)}
${step.traits.sql && section("SQL", html`<pre>${step.traits.sql.text.replace(/^\s*\n|\s+$/g, "")}</pre>`)}
${
  result.checks &&
  section(
    "Checks",
    table(
      ["Check", "Outcome", "Failures", "Rows", "Values"],
      result.checks.map((check) => [
        unmasked(check.name),
        badge(check.status),
        check.failures,
        check.rows,
        samplesText(check),
      ]),
    ),
  )
}
${
  !!story?.retries.length &&
  section(
    "Earlier attempts",
    table(
      ["Attempt", "Error", "Then waited"],
      story.retries.map(({ attempt, error, delay_ms }) => [
        attempt,
        html`<pre>${error.message}</pre>`,
        duration(delay_ms),
      ]),
    ),
  )
}
${story?.outputs?.map(
  ({ kind, name, schema }) =>
    schema &&
    section(
      `Schema of ${kind} ${name}`,
      table(
        ["Column", "Type", "Nullable"],
        schema.fields.map((field) => [field.name, show(field.type), field.nullable ? "yes" : "no"]),
      ),
    ),
)}
</div></details>`

/** Few enough to show all their details at once. */
const FEW = 8

export const page = (graph: Graph, finished: Of<"PipelineFinished">, stories: ReadonlyMap<string, Story>): Html => {
  const { pipeline_name, status, run_id, total_duration_ms: total, component_results: results, error } = finished.result
  const startedAt = finished.timestamp - total
  const diagram = Diagram.of(graph)
  const share = (millis: number) => Math.min(100, (100 * millis) / Math.max(total, 1)).toFixed(2)
  const tally = Object.keys(MARKS).flatMap((name) => {
    const number = results.filter((result) => result.status === name).length
    return number === 0 ? [] : [html` · ${number} ${badge(name)}`]
  })
  const timeline = results.map((result, index) => {
    const from = stories.get(result.component_name)?.startedAt
    return html`<tr class="${unmasked(result.status)}"><td><a href="#c${index}">${unmasked(result.component_name)}</a></td><td>${badge(result.status)}</td>
<td class="number">${from !== undefined && duration(result.duration_ms)}</td><td class="number">${result.rows_written?.toLocaleString("en-US")}</td>
<td class="track">${from !== undefined && html`<div class="bar" role="img" aria-label="Started after ${duration(from - startedAt)}" style="margin-left:${share(from - startedAt)}%;width:${share(result.duration_ms)}%"></div>`}</td></tr>`
  })
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${unmasked(pipeline_name)}: ${unmasked(status)}</title><style>${STYLE}</style></head><body>
<header><h1>${unmasked(pipeline_name)} ${badge(status)}</h1>
<p class="soft">Run ${unmasked(run_id)} · ${unmasked(finished.environment)} · ${unmasked(new Date(startedAt).toISOString().slice(0, 19).replace("T", " "))} UTC · ${duration(total)}${tally}${Object.entries(finished.tags).map(([key, value]) => ` · ${key}="${value}"`)}</p>
<nav aria-label="Sections"><a href="#timeline">Timeline</a> · <a href="#components">Components</a></nav></header>
<main>${error && html`<pre class="failed">${error.message}</pre>`}
${results.map(({ component_name, error }, index) => error && html`<pre class="failed"><a href="#c${index}">${unmasked(component_name)}</a>: ${error.message.split("\n")[0]}</pre>`)}
${dataQuality(graph, results)}
<h2>Graph</h2>${drawing(diagram, results)}
<h2 id="timeline">Timeline</h2><div class="scroll" tabindex="0" role="group" aria-label="Timeline"><table class="timeline">
<thead><tr><th scope="col">Component</th><th scope="col">Status</th><th scope="col" class="number">Time</th><th scope="col" class="number">Rows written</th><th scope="col">0 to ${duration(total)}</th></tr></thead><tbody>${timeline}</tbody></table></div>
<h2 id="components">Components</h2>${graph.map((node) => details(node, results[node.index] as ComponentResult, stories.get(node.step.name), diagram.components[node.index], graph.length <= FEW))}
</main></body></html>
`
}
