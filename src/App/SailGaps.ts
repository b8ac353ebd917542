/** What a pipeline asks for that Sail is known to lack. */
import type { Problem } from "../Config/Problem.js"
import { gapIn, NO_STREAMING } from "../Engine/Sail/Gaps.js"
import type { Graph } from "../Runner/Graph/Graph.js"
import { placeOf } from "../Runner/Graph/Step.js"

export const sailProblems = (graph: Graph): Array<Problem> =>
  graph.flatMap(({ step }) => {
    const { stream, format, sql } = step.traits
    const inSql = /\busing\s+(\w+)|\b(\w+)\.`/i.exec(sql?.text ?? "")
    const gap = stream
      ? NO_STREAMING
      : [format, step.component && step.policy.quarantine?.format, inSql?.[1] ?? inSql?.[2]]
          .map(gapIn)
          .find((found) => found)
    return gap && !step.traits.isQuiet
      ? [{ message: `"${step.name}" cannot run: ${gap}`, origin: placeOf(step, "config", "format") }]
      : []
  })
