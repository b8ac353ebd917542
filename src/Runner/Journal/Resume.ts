/** Decides what each component does in a run, given what earlier tries of that run did. Pure. */
import { Either } from "effect"
import type { Problem } from "../../Config/Problem.js"
import { shared } from "../../Spark/Footprint.js"
import { viewName } from "../../Spark/Names.js"
import { closure } from "../Graph/Algorithms.js"
import { type Node, parentsOf } from "../Graph/Graph.js"
import { viewsNeeded } from "../Graph/Selection.js"
import { isGate, placeOf, viewsOf } from "../Graph/Step.js"
import { appliedBy, appliedIn, isQuarantine, type Write } from "./History.js"
import type { JournalRecord, Source } from "./Journal.js"
import { type Cause, hasEffects, isFinished, outdatedIn, positions, type Situation } from "./Outdated.js"
import {
  cannotRedo,
  destroys,
  isRedoable,
  rewritten,
  type Stop,
  stateOf,
  targetStateOf,
  what,
  wipes,
  wouldDestroy,
} from "./Writes.js"

export type Decision =
  /** With `outdated`, which says why, what it wrote before is written again. */
  | { readonly action: "run"; readonly reason?: string; readonly outdated?: string | undefined }
  | { readonly action: "reuse" | "skip"; readonly reason: string }

type Decided = Either.Either<Array<Decision>, Array<Problem>>

/** `isResumed` is false for a first try. */
export const decide = (situation: Situation, isResumed = true): Decided => {
  if (!isResumed)
    return Either.right(
      withViews(
        situation,
        situation.graph.map((node) => unselected(situation, node) ?? { action: "run" }),
        new Map(),
      ),
    )
  const gone = goneIn(situation)
  if (gone.length > 0) return Either.left(gone)
  // What a component reads again may reach a write in ways that are not declared. So redo what can be, and insist on no more.
  return Either.map(decideWith(situation, []), (least) => {
    const readAgain = least.flatMap(
      ({ action }, index) => (action === "run" && situation.expected?.[index]?.sources) || [],
    )
    return Either.getOrElse(decideWith(situation, readAgain), () => least)
  })
}

const unselected = ({ selected }: Situation, { step, index }: Node): Decision | undefined => {
  if (!step.component) return { action: "skip", reason: "It is disabled." }
  return selected?.has(index) === false ? { action: "skip", reason: "It is not selected." } : undefined
}

const decideWith = (situation: Situation, readAgain: ReadonlyArray<Source>): Decided => {
  const { graph, history } = situation
  const causes = outdatedIn(situation, readAgain)
  const lastDue = graph.findLastIndex(
    (node) =>
      !unselected(situation, node) &&
      (!isFinished(history, node) || (causes.has(node.index) && hasEffects(history, node))),
  )
  const own = graph.map((node): Decision => {
    const cause = causes.get(node.index)?.text
    const [write] = appliedBy(history, node.step.name)
    const left = unselected(situation, node)
    if (left) return left
    if (cause && (hasEffects(history, node) || (isGate(node.step) && node.index < lastDue)))
      return {
        action: "run",
        outdated: cause,
        reason: `${cause.replace(/^(its|the) /, (word) => word.replace(/./, (first) => first.toUpperCase()))}.`,
      }
    if (!isFinished(history, node)) return { action: "run", reason: "It did not finish." }
    if (!hasEffects(history, node))
      return { action: "skip", reason: "It finished, and no unfinished component needs its view." }
    return { action: "reuse", reason: write ? `Its ${what(write)} is committed.` : "It finished." }
  })
  const decisions = withViews(situation, own, causes)
  const problems = graph.flatMap((node) => {
    const cause = causes.get(node.index)
    const stop =
      decisions[node.index]?.action === "run"
        ? (stuck(situation, decisions, node, cause) ??
          overtaken(situation, decisions, node) ??
          consumed(situation, node))
        : unselected(situation, node) && leftOut(situation, decisions, node, cause)
    return stop ? { ...stop, message: `Cannot resume: ${stop.message}`, origin: placeOf(node.step, "name") } : []
  })
  return problems.length > 0 ? Either.left(problems) : Either.right(decisions)
}

/** Those whose views are needed run too. */
const withViews = (
  { graph, history }: Situation,
  own: Array<Decision>,
  causes: ReadonlyMap<number, Cause>,
): Array<Decision> => {
  const running = graph.filter(({ index }) => own[index]?.action === "run").map(({ index }) => index)
  const mayMakeViews = ({ step }: Node, view?: string) => {
    const views = history.components.get(step.name)?.success?.views
    if (!views) return step.type !== "sink" && (view === undefined || step.type !== "source")
    // A name with a secret in it is masked.
    return views.some((made) => view === undefined || viewName(made) === view || made.includes("***"))
  }
  const last = graph[running.at(-1) ?? -1]
  const setUp = graph
    .slice(0, last?.index ?? 0)
    .filter(({ step }) => step.component && history.components.get(step.name)?.success?.changesSession)
  const users = new Map([
    ...setUp.map(({ index }) => [index, last] as const),
    ...(running.length < graph.length
      ? viewsNeeded(graph, [...running, ...setUp.map(({ index }) => index)], mayMakeViews)
      : []),
  ])
  return own.map((decision, index) => {
    const [user, { step }] = [users.get(index), graph[index] as Node]
    if (!user || decision.action === "run") return decision
    const [view] = viewsOf(step.writes)
    const reason = `"${user.step.name}" needs ${view === undefined ? "what it sets up" : `its view ${view}`}.`
    return { action: "run", outdated: causes.get(index)?.text, reason }
  })
}

/** Whether an overwrite that comes before the component at `index` is about to leave nothing of the write. */
const isWipedBefore = (
  { graph, history, expected }: Situation,
  decisions: ReadonlyArray<Decision>,
  index: number,
  write: Write,
): boolean =>
  graph.slice(0, index + 1).some((node) => {
    const decision = decisions[node.index]
    if (decision?.action !== "run") return false
    const made = appliedBy(history, node.step.name)
    if (made.length > 0)
      return (
        decision.outdated &&
        made.some((over) => over.sequence < write.sequence && isRedoable(over) && wipes(over, write))
      )
    return expected?.[node.index]?.targets.some((place) => wipes({ places: [place], impact: place.impact }, write))
  })

/** An outdated write that cannot be made again. */
const stuck = (
  situation: Situation,
  decisions: ReadonlyArray<Decision>,
  { step, index }: Node,
  cause: Cause | undefined,
): Stop | undefined => {
  if (!cause || cause.isJudged) return undefined
  const writes = appliedBy(situation.history, step.name)
  const write = writes.find((write) => !isRedoable(write) && !isWipedBefore(situation, decisions, index, write))
  const { threat } = cause
  // A stream takes up from its checkpoint. Of other work outside Spark's writes we cannot tell whether it bears repeating.
  if (threat && (write || (writes.length === 0 && !step.traits.stream)))
    return wouldDestroy(write ?? step.name, threat.source, threat.isKnown, threat.by)
  const stop = write && cannotRedo(write, cause.text)
  // A new run of the rest alone could mark rows as loaded that are not.
  return stop && cause.isReliedOn && !write.sources.some(({ keys }) => keys[0]?.[0] === "chance")
    ? {
        ...stop,
        hint: "Undo the change and resume: move new files aside until then. Running the rest alone could pass over what is new.",
      }
    : stop
}

/** A component that `--only` leaves out, though what is selected counts on its work, or would take its source away. */
const leftOut = (
  situation: Situation,
  decisions: ReadonlyArray<Decision>,
  node: Node,
  cause: Cause | undefined,
): Stop | undefined => {
  const { graph, history, expected, owed } = situation
  const { step, index } = node
  const hint = `Select ${step.name} too, or start a new run with --only.`
  const isOutdated = cause !== undefined && hasEffects(history, node)
  const notSelected = (rest: string): Stop => ({ message: `"${step.name}" is not selected, ${rest}.`, hint })
  if (isOutdated && cause.isReliedOn)
    return stuck(situation, decisions, node, cause) ?? notSelected(`but ${cause.text}`)
  const { sources = [], targets = [] } = expected?.[index] ?? {}
  const isUnchecked = cause !== undefined && !cause.isUnsure && isGate(step)
  const isOwed = owed?.has(index) && !isFinished(history, node) && (targets.length > 0 || isGate(step))
  const state = cause && !isOwed ? `but ${cause.text}` : "and has yet to do its work in this run"
  for (const later of isOutdated || isUnchecked || isOwed ? graph.slice(index + 1) : []) {
    const own = (decisions[later.index]?.action === "run" && expected?.[later.index]) || undefined
    if (!own?.targets.length) continue
    const source = targets.length > 0 && shared(sources, own.targets.filter(destroys))
    const above = closure([later.index], (each) => parentsOf(graph[each], ["depends_on", "view"]))
    const harm = source
      ? `would now replace or remove rows of ${source.shown}, so the run stops before it is destroyed`
      : (shared(own.sources, targets) || above.has(index)) && "builds on it"
    if (harm) return stuck(situation, decisions, node, cause) ?? notSelected(`${state}. "${later.step.name}" ${harm}`)
  }
  return undefined
}

/** The user's code has moved or advanced a source outside Spark, as it declares. */
const consumed = ({ graph, expected, history }: Situation, { step, index }: Node): Stop | undefined => {
  const sources = expected?.[index]?.sources.filter(({ by }) => by === step.name) ?? []
  for (const later of graph.slice(index)) {
    const source = shared(sources, history.components.get(later.step.name)?.success?.outputs ?? [])
    if (source)
      return {
        message: `"${step.name}" must run again, but what it read has since been changed by "${later.step.name}", which writes ${source.shown}.`,
        hint: "Put the data back as it was, and start a new run.",
      }
  }
  return undefined
}

/** A component that read a target before a later one wrote it would now read the new data. */
const overtaken = (
  situation: Situation,
  decisions: ReadonlyArray<Decision>,
  { step, index }: Node,
): Stop | undefined => {
  const { graph, expected, history } = situation
  const sources = expected?.[index]?.sources.filter(({ by }) => by === step.name) ?? []
  // Whether a write that got no answer is in place shows only when it is sent again. Until then, no bad rows may be set aside.
  const quarantines = () =>
    graph.some(
      (node) =>
        node.step.policy.quarantine &&
        decisions[node.index]?.action === "run" &&
        expected?.[node.index]?.sources.some(({ by }) => by === step.name),
    )
  // A command that got no answer will never tell, so no later write can be made from what it may have changed.
  const feedsWriteAfter = (command: Node) =>
    graph.slice(command.index + 1).some((node) => {
      const { sources = [], targets = [] } = (decisions[node.index]?.action === "run" && expected?.[node.index]) || {}
      return targets.length > 0 && sources.some(({ by }) => by === step.name)
    })
  for (const later of sources.length > 0 ? graph.slice(index + 1) : [])
    for (const write of appliedBy(history, later.step.name))
      if (
        write.impact !== "keeps" &&
        shared(write.places, sources) &&
        (write.phase !== "sent" || quarantines() || (!write.target && feedsWriteAfter(later))) &&
        !isWipedBefore(situation, decisions, index - 1, write)
      )
        return rewritten(step.name, write)
  return undefined
}

/** What has changed around a write that is reused or not selected, though the rest of the run does not depend on it. */
export const doubtsIn = ({ graph, history, stamps }: Situation, decisions: ReadonlyArray<Decision>): Array<string> => {
  const applied = appliedIn(history)
  const reused = graph.filter(({ index }) => decisions[index]?.action !== "run")
  return reused.flatMap(({ step }) =>
    appliedBy(history, step.name).flatMap((write) => {
      const [place] = write.places
      const source = write.sources.find(
        (each) => each.keys[0]?.[0] !== "chance" && stateOf(applied, write, each, stamps?.get(each.id)) === "changed",
      )
      if (place && targetStateOf(applied, write, stamps?.get(place.id)) === "changed")
        return `${place.shown} has changed since "${step.name}" wrote it. That is not done again, so make sure that its rows are still there.`
      return source
        ? `${source.shown} has changed since "${step.name}" wrote from it. That is not done again: to take the change up, start a new run.`
        : []
    }),
  )
}

const goneIn = ({ graph, history }: Situation): Array<Problem> => {
  const indexOf = positions(graph)
  const writes = appliedIn(history).filter(
    (write) =>
      !graph[indexOf(write.component) ?? -1]?.step.component && !isQuarantine(write) && write.impact !== "keeps",
  )
  return [...new Map(writes.map((write) => [write.component, write])).values()].map((write) => ({
    message: `Cannot resume: "${write.component}" is no longer in the pipeline, or is disabled, and its ${what(write)} ${write.phase === "committed" ? "is" : "may be"} applied.`,
    hint: "Put it back and resume, or start a new run, with --only for the components that should write now.",
  }))
}

/** A component that has a new name and no other change keeps what it did under the old one. */
export const renamesIn = ({
  graph,
  history,
  fingerprints,
}: Pick<Situation, "graph" | "history" | "fingerprints">): Array<JournalRecord> => {
  const indexOf = positions(graph)
  const newcomers = graph.filter(
    ({ step }) =>
      step.component && !history.components.get(step.name)?.success && !history.components.get(step.name)?.writes.size,
  )
  return [...history.components].flatMap(([component, { success, writes }]): Array<JournalRecord> => {
    const prints = [...writes.values(), ...(success ? [success] : [])].map(({ fingerprint }) => fingerprint)
    const at =
      indexOf(component) === undefined
        ? newcomers.findIndex(({ index }) => prints.includes(fingerprints[index] ?? ""))
        : -1
    const [heir] = at < 0 ? [] : newcomers.splice(at, 1)
    return heir ? [{ type: "renamed", component, to: heir.step.name }] : []
  })
}
