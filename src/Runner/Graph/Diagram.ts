/** A pipeline's graph as plain data, and drawn as text, Mermaid or DOT. */
import type { Resource } from "../../Component/Component.js"
import { redactValue } from "../../Secrets/Redaction.js"
import type { Graph, Node } from "./Graph.js"
import { type Labels, labelLines, labelsOf } from "./Labels.js"
import { targetsOf, viewsOf } from "./Step.js"

export interface Diagram {
  readonly components: ReadonlyArray<
    Labels & {
      readonly name: string
      readonly component: string | undefined
      readonly enabled: boolean
      readonly reads: ReadonlyArray<Resource>
      readonly writes: ReadonlyArray<Resource>
    }
  >
  /** By position in `components`. An inferred edge is one that no `depends_on` states. */
  readonly edges: ReadonlyArray<{
    readonly from: number
    readonly to: number
    readonly inferred: boolean
    readonly label: string
  }>
}

export const nameOf = (resource: Resource): string => Object.entries(resource).flat().join(" ")

const edgesOf = ({ index, edges }: Node): Diagram["edges"] =>
  [...new Set(edges.map((edge) => edge.from))].map((from) => {
    const own = edges.filter((edge) => edge.from === from)
    const inferred = !own.some((edge) => edge.kind === "depends_on")
    const data = [...new Set(own.flatMap(({ via }) => (via ? nameOf(via) : [])))].join(", ")
    return { from, to: index, inferred, label: data || (inferred ? "runs alone" : "") }
  })

export const of = (graph: Graph): Diagram =>
  redactValue({
    components: graph.map(({ step, reads, indirectReads }) => ({
      name: step.name,
      component: step.component?.name,
      enabled: step.component !== undefined,
      ...labelsOf(step),
      reads: [...new Map([...reads, ...indirectReads].map((read) => [nameOf(read), read])).values()],
      writes: [...viewsOf(step.writes).map((view) => ({ view })), ...targetsOf(step)],
    })),
    edges: graph.flatMap(edgesOf),
  })

export const toText = ({ components, edges }: Diagram): string =>
  components
    .flatMap(({ name, component, reads, writes, ...labels }, index) => [
      `${name} (${component ?? "disabled"})`,
      ...labelLines(labels).map((line) => `  ${line}`),
      ...edges
        .filter(({ to }) => to === index)
        .map(
          ({ from, inferred, label }) => `  after ${components[from]?.name}${inferred ? ` (inferred: ${label})` : ""}`,
        ),
      ...(reads.length > 0 ? [`  reads ${reads.map(nameOf).join(", ")}`] : []),
      ...(writes.length > 0 ? [`  writes ${writes.map(nameOf).join(", ")}`] : []),
    ])
    .join("\n")

interface Pen {
  readonly box: (id: string, label: string, isData: boolean) => string
  readonly arrow: (from: string, to: string, label: string, dashed: boolean) => string
}

/** Ids are ours, so users' text stands only in labels. Tables, paths and views that nothing reads are boxes of their own. */
const draw = ({ components, edges }: Diagram, pen: Pen): Array<string> => {
  const data = new Map<string, string>()
  const idOf = (resource: Resource) => {
    if (!data.has(nameOf(resource))) data.set(nameOf(resource), `d${data.size}`)
    return data.get(nameOf(resource)) ?? ""
  }
  const read = new Set(components.flatMap(({ reads }) => reads.map((resource) => nameOf(resource).toLowerCase())))
  const isDrawn = (resource: Resource) => !("view" in resource) || !read.has(nameOf(resource).toLowerCase())
  const flows = components.flatMap(({ reads, writes }, index) => [
    ...reads
      .filter((resource) => !("view" in resource))
      .map((resource) => pen.arrow(idOf(resource), `c${index}`, "", false)),
    ...writes.filter(isDrawn).map((resource) => pen.arrow(`c${index}`, idOf(resource), "", false)),
  ])
  return [
    ...components.map(({ name, enabled }, index) => pen.box(`c${index}`, enabled ? name : `${name} (disabled)`, false)),
    ...Array.from(data, ([label, id]) => pen.box(id, label, true)),
    ...edges.map(({ from, to, inferred, label }) =>
      pen.arrow(`c${from}`, `c${to}`, inferred ? `${label} (inferred)` : label, inferred),
    ),
    ...flows,
  ].map((line) => `  ${line}`)
}

export const toMermaid = (diagram: Diagram): string => {
  const text = (label: string) =>
    `"${label.replace(/[^\p{L}\p{N} .,/()_-]/gu, (character) => `#${character.codePointAt(0)};`)}"`
  return [
    "flowchart LR",
    ...draw(diagram, {
      box: (id, label, isData) => (isData ? `${id}[(${text(label)})]` : `${id}[${text(label)}]`),
      arrow: (from, to, label, dashed) => `${from} ${dashed ? "-.->" : "-->"}${label && `|${text(label)}|`} ${to}`,
    }),
  ].join("\n")
}

export const toDot = (diagram: Diagram): string => {
  const text = (label: string) =>
    `"${label
      .replace(/[\\"]/g, "\\$&")
      .replaceAll("&", "&amp;")
      .replace(/\p{Cc}/gu, " ")}"`
  return [
    "digraph pipeline {",
    "  rankdir=LR",
    ...draw(diagram, {
      box: (id, label, isData) => `${id} [label=${text(label)}, shape=${isData ? "cylinder" : "box"}]`,
      arrow: (from, to, label, dashed) => `${from} -> ${to} [label=${text(label)}${dashed ? ", style=dashed" : ""}]`,
    }),
    "}",
  ].join("\n")
}
