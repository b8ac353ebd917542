/** What can be found wrong with a pipeline before anything runs. */

import { shareOf } from "../../Component/Contracts.js"
import * as Dependencies from "../../Config/Dependencies.js"
import { didYouMean } from "../../Config/NearMatch.js"
import type { Problem } from "../../Config/Problem.js"
import { validate as compare } from "../../Schema/SchemaValidator.js"
import { partsOf, viewName } from "../../Spark/Names.js"
import * as Graph from "./Graph.js"
import { abandonedTables, modelProblems } from "./Models.js"
import { placeOfText } from "./Origins.js"
import { unboundIn } from "./Params.js"
import { outputSchemaOf, takenNames } from "./Parts.js"
import type * as Pipeline from "./Pipeline.js"
import { asView } from "./SerialOrder.js"
import { staleReads } from "./StaleReads.js"
import { isExclusive, isSingle, placeOf, type Step, viewsOf } from "./Step.js"
import { streamProblems } from "./ValidateStreams.js"

export interface Findings {
  readonly problems: Array<Problem>
  readonly warnings: Array<Problem>
}

export interface Validated extends Findings {
  readonly graph: Graph.Graph
}

/** The views that a component takes in, each with its producer. Without any, the components that it depends on. */
export const inputsOf = (
  graph: Graph.Graph,
  node: Graph.Node,
): Array<{ readonly view: string | undefined; readonly producer: Step }> => {
  const byView = node.edges.filter((edge) => edge.kind === "view" && !edge.isIndirect)
  const edges = byView.length > 0 ? byView : node.edges.filter((edge) => edge.kind === "depends_on")
  const inputs = edges.flatMap(({ from, via }) => {
    const producer = graph[from]?.step
    if (!producer?.component) return []
    // A component that says what it reads takes nothing from a parent that is known to make other things.
    if (!via && node.step.component?.reads && (producer.component.writes || node.reads.every((read) => "path" in read)))
      return []
    return [{ view: via && "view" in via ? via.view : viewsOf(producer.writes).at(-1), producer }]
  })
  return [...new Map(inputs.map((input) => [`${input.producer.name}\0${viewName(input.view ?? "")}`, input])).values()]
}

const checkContracts = (
  graph: Graph.Graph,
  node: Graph.Node,
  strict: boolean,
  { problems, warnings }: Findings,
): void => {
  const { step } = node
  const expected = step.policy.input_schema
  if (!expected && !strict) return
  const inputs = inputsOf(graph, node)
  // A component's output schema is that of its last view.
  const outputs = inputs.map(({ view, producer }) =>
    view === undefined || viewName(view) === viewName(viewsOf(producer.writes).at(-1) ?? view)
      ? outputSchemaOf(graph, producer)
      : undefined,
  )
  const byView =
    expected && !isSingle(expected)
      ? new Map(Object.entries(expected).map(([view, schema]) => [viewName(view), { view, schema }]))
      : undefined
  for (const [index, { view, producer }] of inputs.entries()) {
    const named = byView?.get(viewName(view ?? ""))
    const input_schema = expected && isSingle(expected) ? shareOf(expected, outputs, index) : named?.schema
    const result = compare({
      output_schema: outputs[index],
      input_schema,
      source_component: producer.name,
      target_component: step.name,
      strict,
    })
    const path = ["input_schema", ...(named ? [named.view] : [])]
    const declared = (expected && isSingle(expected) ? expected : named?.schema)?.fields ?? []
    for (const { message, field_name } of result.errors) {
      problems.push({
        message,
        origin: placeOf(
          step,
          ...path,
          "fields",
          declared.findIndex((field) => field.name === field_name),
        ),
      })
    }
    const extra = result.warnings.map((issue) => issue.field_name).join(", ")
    if (extra)
      warnings.push({
        message: `"${producer.name}" provides columns that "${step.name}" does not declare: ${extra}.`,
        origin: placeOf(step, ...path),
      })
  }
  const read = node.reads.flatMap((resource) =>
    "path" in resource ? [] : viewName("view" in resource ? resource.view : resource.table),
  )
  for (const [name, { view }] of byView ?? []) {
    if (!step.component?.reads || isExclusive(step) || read.includes(name)) continue
    problems.push({
      message: `input_schema names the view "${view}", which "${step.name}" does not read.`,
      hint: didYouMean(view, read),
      origin: placeOf(step, "input_schema", view),
    })
  }
}

/** Suggestions cost a pass over all views each. */
const SUGGESTIONS = 50

const checkViews = (graph: Graph.Graph, { problems, warnings }: Findings): void => {
  const producers = new Map(
    graph.flatMap(({ step }) => viewsOf(step.writes).map((view) => [viewName(view), step] as const)),
  )
  // Any view could come from a component that does not say what it makes, or from one that is switched off.
  const complete = graph.every(({ step }) => step.component && step.declares && !isExclusive(step))
  let suggestions = 0
  for (const node of graph) {
    const { step } = node
    const own = viewsOf(step.writes).map(viewName)
    for (const read of [...node.reads, ...node.indirectReads]) {
      const name = asView(read)
      if (
        name === undefined ||
        own.includes(name) ||
        node.edges.some(({ kind, via }) => via && kind !== "order" && asView(via) === name)
      )
        continue
      const origin = () => placeOfText(step, name)
      const later = producers.get(name)
      if (later) {
        const message = `"${step.name}" reads "${name}" before "${later.name}" makes that view`
        if ("view" in read)
          problems.push({
            message: `${message}.`,
            hint: "Check depends_on, and which views each of them reads.",
            origin: origin(),
          })
        else if (step.traits.prefersTable === undefined)
          warnings.push({ message: `${message}, so it reads a table of that name.`, origin: origin() })
      } else if (complete && ("view" in read || step.traits.sql)) {
        const hint =
          suggestions++ < SUGGESTIONS
            ? didYouMean(
                name,
                [...producers.keys()].filter((view) => !own.includes(view)),
              )
            : undefined
        const message = `"${step.name}" reads "${name}", but no component makes that view.`
        if ("view" in read && hint)
          problems.push({ message, hint: `${hint} For a table, write its namespace too.`, origin: origin() })
        else if (hint || ("view" in read && step.source))
          warnings.push({ message, hint: hint ?? "It will be looked for as a table.", origin: origin() })
      }
    }
  }
}

const checkStep = (step: Step, { problems, warnings }: Findings): void => {
  const { cache, checks, quarantine, output_schema } = step.policy
  const views = viewsOf(step.writes)
  for (const view of views.filter((name) => partsOf(name).length > 1)) {
    problems.push({
      message: `"${view}" cannot be a view's name, since it has a dot.`,
      origin: placeOfText(step, view),
    })
  }
  const makesNoView = step.component?.writes !== undefined && views.length === 0
  if (cache && makesNoView)
    warnings.push({
      message: `cache has no effect on "${step.name}", which makes no view.`,
      origin: placeOf(step, "cache"),
    })
  if (quarantine && !checks.some((check) => check.on_failure === "quarantine")) {
    warnings.push({
      message: `quarantine has no effect on "${step.name}": no check has on_failure: quarantine.`,
      origin: placeOf(step, "quarantine"),
    })
  }
  if (step.traits.sql && step.traits.rowsName === undefined && makesNoView && (checks.length > 0 || output_schema)) {
    const key = checks.length > 0 ? "checks" : "output_schema"
    problems.push({
      message: `${key} cannot apply to "${step.name}", since it is a SQL command.`,
      hint: "Make a view of the rows, and write it with a sink.",
      origin: placeOf(step, key),
    })
  }
}

export interface Options {
  readonly maxParallel?: number | undefined
  /** Builds the graph, but leaves views and contracts unchecked. */
  readonly skipValidation?: boolean | undefined
  /** @internal */
  readonly tableless?: Graph.Options["tableless"]
}

export const validate = (pipeline: Pipeline.Any, options: Options = {}): Validated => {
  const dependents = () =>
    pipeline.steps.map(({ name, policy }) => ({ name, dependencies: policy.depends_on.map((name) => ({ name })) }))
  const findings: Findings = {
    problems: pipeline.problems.length > 0 ? [...pipeline.problems] : Dependencies.check(dependents()),
    warnings: [],
  }
  if (findings.problems.length === 0) findings.problems.push(...modelProblems(pipeline.steps))
  if (findings.problems.length > 0) return { ...findings, graph: [] }
  const graph = Graph.build(pipeline.steps, {
    trustUndeclared: (options.maxParallel ?? pipeline.settings.max_parallel) !== undefined,
    tableless: options.tableless,
  })
  findings.problems.push(...takenNames(graph.map(({ step }) => step)))
  findings.problems.push(...streamProblems(graph, pipeline.settings.mode))
  if (!options.skipValidation) {
    checkViews(graph, findings)
    findings.warnings.push(...staleReads(graph), ...abandonedTables(pipeline.steps))
    const { params } = pipeline.settings
    for (const step of pipeline.steps.filter(({ traits }) => params !== undefined || traits.isModel))
      findings.warnings.push(...unboundIn(step, params))
    for (const node of graph.filter(({ step }) => step.component)) {
      checkStep(node.step, findings)
      checkContracts(graph, node, pipeline.settings.strict_schemas, findings)
    }
  }
  return { ...findings, graph }
}
