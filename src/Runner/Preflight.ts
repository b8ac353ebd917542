/** Turns a pipeline into its graph, or into the list of its mistakes, before anything runs. */
import { Effect } from "effect"
import { format, InvalidConfigError, sorted } from "../Config/Problem.js"
import { redactLine } from "../Secrets/Redaction.js"
import type { Graph } from "./Graph/Graph.js"
import type { Any } from "./Graph/Pipeline.js"
import * as Validate from "./Graph/Validate.js"

/** Checks the graph, the views and the contracts between neighbours, and gives the order in which components run. */
export const validate = (pipeline: Any): Effect.Effect<ReadonlyArray<string>, InvalidConfigError> =>
  Effect.map(validGraph(pipeline), (graph) => graph.map((node) => node.step.name))

/** @internal Logs the warnings, and gives the graph. */
export const validGraph = (pipeline: Any, options: Validate.Options = {}): Effect.Effect<Graph, InvalidConfigError> =>
  Effect.gen(function* () {
    const { maxParallel } = options
    if (maxParallel !== undefined && !(Number.isInteger(maxParallel) && maxParallel >= 1)) {
      return yield* new InvalidConfigError({
        problems: [{ message: `max_parallel must be a whole number of at least 1, but is ${maxParallel}.` }],
      })
    }
    const { graph, problems, warnings } = Validate.validate(pipeline, options)
    for (const warning of warnings) yield* Effect.logWarning(format(warning, redactLine))
    return problems.length > 0 ? yield* new InvalidConfigError({ problems: sorted(problems) }) : graph
  })
