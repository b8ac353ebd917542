/** Settles the names that a component reads before the file makes a view of them, and that may also be tables'. */
import { Effect } from "effect"
import { format } from "../Config/Problem.js"
import { redactLine } from "../Secrets/Redaction.js"
import { viewName } from "../Spark/Names.js"
import type { Session } from "../Spark/Session.js"
import type { Graph, Node } from "./Graph/Graph.js"
import { placeOfText } from "./Graph/Origins.js"
import type { Any } from "./Graph/Pipeline.js"
import { asView } from "./Graph/SerialOrder.js"
import { targetsOf, viewsOf } from "./Graph/Step.js"
import * as Validate from "./Graph/Validate.js"

export type HasTable = (name: string) => Effect.Effect<boolean>

/** Any other error is for the component to report. The mock, and a test, refuse a name that they were not given. */
export const tablesOf =
  (spark: Session): HasTable =>
  (name) =>
    Effect.match(spark.table(name).schema, {
      onSuccess: () => true,
      onFailure: ({ reason }) => reason !== "NotFound" && reason !== "Invalid",
    })

const writes = ({ step }: Node, name: string): boolean =>
  targetsOf(step).some((target) => "table" in target && viewName(target.table).split(".").at(-1) === name)

/** A reader of tables gets the table if there is one. If not, the view's maker is moved before it. */
export const settle = (
  pipeline: Any,
  graph: Graph,
  options: Validate.Options,
  hasTable: HasTable,
): Effect.Effect<Graph> =>
  Effect.gen(function* () {
    const lastMaker = new Map(
      graph.flatMap(({ step, index }) => viewsOf(step.writes).map((view) => [viewName(view), index])),
    )
    const tableless = new Set<string>()
    for (const { step, index, reads } of graph) {
      const name = asView({ table: step.traits.prefersTable ?? "." })
      if (
        name === undefined ||
        (lastMaker.get(name) ?? 0) <= index ||
        reads.some((read) => "view" in read && asView(read) === name)
      )
        continue
      // What comes before it may create the table, or change where it is looked for.
      const mayBeThere = graph.slice(0, index).some((node) => writes(node, name) || node.step.traits.changesSession)
      if (!mayBeThere && !(yield* hasTable(name))) tableless.add(step.name)
    }
    if (tableless.size === 0) return graph
    return Validate.validate(pipeline, { maxParallel: options.maxParallel, skipValidation: true, tableless }).graph
  })

export const warnOfHiddenTables = (graph: Graph, hasTable: HasTable): Effect.Effect<void> =>
  Effect.gen(function* () {
    const seen = new Set<string>()
    for (const { step, edges, position } of graph)
      for (const { from, kind, via } of edges) {
        const [maker, name] = [graph[from] as Node, via && asView(via)]
        const isDoubtful =
          maker.position > position || (name !== undefined && viewName(step.traits.prefersTable ?? "") === name)
        if (kind !== "view" || name === undefined || !isDoubtful || seen.has(name)) continue
        seen.add(name)
        if (graph.some((node) => writes(node, name)) || !(yield* hasTable(name))) continue
        const problem = {
          message: `"${step.name}" reads the view ${name}, which "${maker.step.name}" makes, and which hides a table of that name.`,
          hint: `For the table, write its namespace too. For the view, give it another name.`,
          origin: placeOfText(step, name),
        }
        yield* Effect.logWarning(format(problem, redactLine))
      }
  })
