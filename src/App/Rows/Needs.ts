/** The components that must run for a view to have its rows. */
import { Effect } from "effect"
import type { Resource } from "../../Component/Component.js"
import { type InvalidConfigError, invalid } from "../../Config/Problem.js"
import { keyOf } from "../../Runner/Graph/Accesses.js"
import { type Graph, type Node, parentsOf } from "../../Runner/Graph/Graph.js"
import { viewsNeeded } from "../../Runner/Graph/Selection.js"
import { asView } from "../../Runner/Graph/SerialOrder.js"
import { placeOf, storedOf, targetsOf, viewsOf } from "../../Runner/Graph/Step.js"
import type { WriteTarget } from "../../Spark/Driver.js"
import { describe } from "../../Spark/ExactlyOnce.js"
import type { Session } from "../../Spark/Session.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { isStored } from "./Stored.js"

/** A sink of the user's own is there for its effects, and those outside Spark could not be held back. */
export const mayRun = ({ step: { component, type, writes } }: Node): boolean =>
  component !== undefined && (component.plannable === true || (type !== "sink" && storedOf(writes).length === 0))

/** It does not say what it makes. */
export const isSilent = ({ step: { component } }: Node): boolean => component !== undefined && !component.writes

const overlap = (a: Resource, b: Resource): boolean => {
  const [one, other] = [keyOf(a), keyOf(b)]
  return one.every((part, at) => at >= other.length || part === other[at])
}

/** What is read as a view is a table if no component makes that view. */
const storedReads = ({ reads, indirectReads, edges }: Node): Array<WriteTarget> => [
  ...storedOf([...reads, ...indirectReads]),
  ...viewsOf(reads)
    .filter((view) => edges.some(({ kind, via }) => kind === "data" && via && overlap(via, { table: view })))
    .map((table) => ({ table })),
]

export interface Needs {
  readonly nodes: ReadonlySet<number>
  /** What they read that the pipeline writes earlier, and that is there already. */
  readonly stored: ReadonlyArray<WriteTarget>
}

/** The writers that must run since what `node` reads of theirs is not stored, and the targets that are. */
const writersFor = (spark: Session, graph: Graph, node: Node, previewed: Node | undefined) =>
  Effect.gen(function* () {
    const earlier = graph.slice(0, node.index)
    const [writers, stored]: [Array<Node>, Array<WriteTarget>] = [[], []]
    for (const read of storedReads(node)) {
      const declared = earlier.flatMap((writer) =>
        targetsOf(writer.step).flatMap((target) => (overlap(target, read) ? { writer, target } : [])),
      )
      for (const { writer, target } of declared) {
        // After USE, only the session can tell which table a bare name means, so the write itself looks.
        const isClear = asView(target) === undefined || !earlier.some(({ step }) => step.traits.changesSession)
        if (writer === previewed) writers.push(writer)
        else if (isClear && (yield* isStored(spark, target, writer.step.traits.format))) stored.push(target)
        else if ("path" in read && keyOf(read).length !== keyOf(target).length)
          return yield* invalid(
            `"${node.step.name}" reads ${read.path}, which depends on ${describe(target)}. That is not there yet, and rows can stand in only for a path that is read as it is written.`,
            placeOf(node.step, "name"),
            "Run the pipeline once.",
          )
        else if (mayRun(writer)) writers.push(writer)
        else if (!(yield* isStored(spark, target, undefined)))
          return yield* invalid(
            `"${node.step.name}" reads ${describe(target)}, which is not there yet, and show does not run the code of its writer "${writer.step.name}".`,
            placeOf(writer.step, "name"),
            "Run the pipeline once. If that code has no effects outside Spark, it may instead say plannable: true.",
          )
      }
      const silent = declared.length === 0 ? earlier.filter(isSilent) : []
      const mayBeView = asView(read) !== undefined && node.step.traits.prefersTable === undefined
      if (silent.length === 0 || mayBeView || (yield* isStored(spark, read, node.step.traits.format))) continue
      writers.push(...silent.filter(mayRun))
      for (const { step } of silent.filter((each) => !mayRun(each)))
        yield* Effect.logWarning(`The sink "${step.name}" may write ${describe(read)}, but show does not run its code.`)
    }
    return { writers, stored }
  })

/** A table model is shown as a run would leave it, so that an edit of its query can be seen before it is built. */
export const previewedBy = (graph: Graph, [maker]: ReadonlyArray<Node>): Node | undefined =>
  graph.find(
    ({ step }) =>
      step.traits.rowsName !== undefined &&
      `${step.name}#view` === maker?.step.name &&
      /^(overwrite|append|merge|history)$/.test((step.config as { readonly mode: string }).mode) &&
      step.traits.format !== "jdbc",
  )

export const needsOf = (
  spark: Session,
  graph: Graph,
  makers: ReadonlyArray<Node>,
): Effect.Effect<Needs, SparkError | InvalidConfigError> =>
  Effect.gen(function* () {
    const nodes = new Set(makers.map(({ index }) => index))
    const stored: Array<WriteTarget> = []
    // The loop also reaches those that it adds.
    for (const index of nodes) {
      const node = graph[index] as Node
      if (!node.step.component) continue
      const found = yield* writersFor(spark, graph, node, previewedBy(graph, makers))
      stored.push(...found.stored)
      // Such a parent may set up the session, or fetch the file that is read.
      const preparers = parentsOf(node, ["depends_on"])
        .flatMap((parent) => graph[parent] ?? [])
        .filter((parent) => isSilent(parent) && mayRun(parent))
      for (const parent of [...found.writers, ...preparers]) nodes.add(parent.index)
      for (const parent of viewsNeeded(graph, [index], mayRun).keys()) nodes.add(parent)
    }
    return { nodes, stored }
  })
