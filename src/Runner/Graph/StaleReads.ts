/** Finds a table that is read above its only writer, and so has the rows of the last run. */
import type { Problem } from "../../Config/Problem.js"
import { describe } from "../../Spark/ExactlyOnce.js"
import { onlyDefines } from "../../Spark/SqlText.js"
import { keyOf } from "./Accesses.js"
import { closure } from "./Algorithms.js"
import { type Graph, type Node, parentsOf } from "./Graph.js"
import { placeOfText } from "./Origins.js"
import { statementsOf, storedOf } from "./Step.js"

export const staleReads = (graph: Graph): Array<Problem> => {
  const writers = new Map<string, Array<Node>>()
  for (const node of graph)
    for (const name of storedOf(node.step.writes).map((target) => keyOf(target).join("\0")))
      writers.set(name, [...(writers.get(name)?.slice(0, 1) ?? []), node])

  /** A command that only removes rows is meant to come last. So is a writer that builds on the reader, or waits for it. */
  const isMeant = (reader: Node, writer: Node): boolean =>
    (writer.step.traits.sql !== undefined &&
      /^(truncate|delete|drop)$/.test(statementsOf(writer.step)[0]?.verb ?? "")) ||
    closure([writer.index], (index) => parentsOf(graph[index], ["depends_on", "view", "data", "session"])).has(
      reader.index,
    )

  return graph.flatMap((reader) =>
    storedOf(statementsOf(reader.step).some(onlyDefines) ? [] : reader.reads).flatMap((source) => {
      const [writer, another] = writers.get(keyOf(source).join("\0")) ?? []
      if (!writer || another || writer.index <= reader.index || isMeant(reader, writer)) return []
      const [first, last] = [reader.step.name, writer.step.name]
      return {
        message: `"${first}" reads ${describe(source)} before "${last}" writes it, so it gets the rows of the last run.`,
        hint: `For this run's rows, give "${first}" depends_on: [${last}]. If it is meant, give "${last}" depends_on: [${first}].`,
        origin: placeOfText(reader.step, "table" in source ? source.table : source.path),
      }
    }),
  )
}
