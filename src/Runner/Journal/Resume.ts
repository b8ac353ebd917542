/** Decides what each component does in a run, given what earlier tries of that run did. Pure. */
import { Either } from "effect"
import type { Problem } from "../../Config/Problem.js"
import { describe } from "../../Spark/ExactlyOnce.js"
import { type Graph, type Node, parentsOf } from "../Graph/Graph.js"
import { viewsNeeded } from "../Graph/Selection.js"
import { placeOf, storedOf, viewsOf } from "../Graph/Step.js"
import type { History } from "./History.js"
import type { WriteRecord } from "./Journal.js"

export type Decision =
  /** With `afresh`, what it wrote before is written again. */
  | { readonly action: "run"; readonly reason?: string; readonly afresh?: boolean }
  | { readonly action: "reuse" | "skip"; readonly reason: string }

export interface Situation {
  readonly graph: Graph
  readonly fingerprints: ReadonlyArray<string>
  /** Absent for a first try. A write in it is `committed` if it is known to be in place. */
  readonly history: History | undefined
  readonly selected: ReadonlySet<number> | undefined
}

const what = (write: WriteRecord): string =>
  write.target ? `${write.mode} to ${describe(write.target)}` : "SQL command"

const NEW_RUN =
  "Undo the change and resume, or start a new run, with --only for the components that have not written yet."

export const decide = ({
  graph,
  fingerprints,
  history,
  selected,
}: Situation): Either.Either<Array<Decision>, Array<Problem>> => {
  const problems: Array<Problem> = []
  const writesOf = ({ step }: Node, ...phases: ReadonlyArray<WriteRecord["phase"]>) =>
    [...(history?.get(step.name)?.writes.values() ?? [])].filter((write) => phases.includes(write.phase))
  const isOwn = (write: WriteRecord) => !write.key.startsWith("quarantine")

  const decisions = graph.map((node): Decision => {
    const { step, index } = node
    if (!step.component) return { action: "skip", reason: "It is disabled." }
    if (selected && !selected.has(index)) return { action: "skip", reason: "It is not selected." }
    if (!history) return { action: "run" }
    const { success } = history.get(step.name) ?? {}
    const applied = writesOf(node, "committed", "sent")
    const changed = [...applied, ...(success ? [success] : [])].some(
      (record) => record.fingerprint !== fingerprints[index],
    )
    const committed = writesOf(node, "committed").filter(isOwn)
    const hasEffects =
      committed.length > 0 || storedOf(step.writes).length > 0 || (!step.declares && success?.views.length === 0)
    if (changed) {
      const stuck = applied
        .filter(isOwn)
        .find((write) => !write.repeatable && write.fingerprint !== fingerprints[index])
      if (stuck) {
        const state = stuck.phase === "sent" ? "may have made" : "has made"
        const message = `Cannot resume: "${step.name}" ${state} its ${what(stuck)}, and its config or SQL, or something upstream of it, has changed since. Doing it again would add rows twice.`
        problems.push({ message, hint: NEW_RUN, origin: placeOf(step, "name") })
      }
      if (hasEffects || !success)
        return { action: "run", afresh: true, reason: "Its config or SQL, or something upstream of it, has changed." }
    }
    if (!success && !(step.traits.onlyWrites && committed.length > 0))
      return { action: "run", reason: "It did not finish." }
    if (!hasEffects) return { action: "skip", reason: "It finished, and no unfinished component needs its view." }
    return { action: "reuse", reason: committed[0] ? `Its ${what(committed[0])} is committed.` : "It finished." }
  })

  const running = graph.filter((node) => decisions[node.index]?.action === "run").map((node) => node.index)
  const mayMakeViews = ({ step }: Node) => {
    const views = history?.get(step.name)?.success?.views
    return views ? views.length > 0 : step.type !== "sink"
  }
  for (const [index, user] of running.length < graph.length ? viewsNeeded(graph, running, mayMakeViews) : []) {
    const node = graph[index] as Node
    if (decisions[index]?.action === "run") continue
    const [view] = viewsOf(node.step.writes)
    const afresh = writesOf(node, "committed").some((write) => write.fingerprint !== fingerprints[index])
    decisions[index] = {
      action: "run",
      afresh,
      reason: `"${user.step.name}" needs ${view === undefined ? "what it sets up" : `its view ${view}`}.`,
    }
  }

  // A component that read a target before this run wrote it would now read the new data.
  for (const writer of graph) {
    const [write] = writesOf(writer, "committed").filter(isOwn)
    const reader = write && parentsOf(writer, ["overwrite"]).find((parent) => decisions[parent]?.action === "run")
    const step = graph[reader ?? -1]?.step
    if (!write || !step) continue
    const message = `Cannot resume: "${step.name}" must run again, but what it read has since been changed by the ${what(write)} of "${writer.step.name}".`
    problems.push({
      message,
      hint: "Start a new run, with --only for the components that should see the new data.",
      origin: placeOf(step, "name"),
    })
  }
  return problems.length > 0 ? Either.left(problems) : Either.right(decisions)
}
