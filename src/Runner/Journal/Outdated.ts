/** Which components did their work on something that has changed since. Pure. */
import { coincide, type Footprint, overlaps, shared } from "../../Spark/Footprint.js"
import type { Impact } from "../../Spark/Sql/Commands.js"
import { ABSENT } from "../../Spark/Storage.js"
import type { Graph, Node } from "../Graph/Graph.js"
import { isGate, storedOf } from "../Graph/Step.js"
import { appliedBy, appliedIn, type History, type Write } from "./History.js"
import type { ComponentRecord, Facts, Settings, Source } from "./Journal.js"
import { changedSetting } from "./Settings.js"
import { clash, destroys, isRedoable, ownsTarget, readsTarget, stateOf, targetStateOf } from "./Writes.js"

/** What a component declares, or was seen to read, as the engine resolves that now. */
export interface Expected {
  readonly sources: ReadonlyArray<Source>
  readonly targets: ReadonlyArray<Footprint & { readonly impact: Impact }>
}

export interface Situation {
  readonly graph: Graph
  readonly fingerprints: ReadonlyArray<string>
  readonly details?: ReadonlyArray<string>
  readonly history: History
  readonly selected: ReadonlySet<number> | undefined
  /** The components that earlier tries of the run set out to do. */
  readonly owed?: ReadonlySet<number> | undefined
  readonly settings?: Settings | undefined
  readonly expected?: ReadonlyArray<Expected>
  /** Of the sources as they are now, by their ids. */
  readonly stamps?: ReadonlyMap<string, string | undefined>
}

export interface Cause {
  readonly text: string
  /** Whether it is known already that its writes can be made again. */
  readonly isJudged?: boolean
  /** Whether what is about to run would be at odds with its work. */
  readonly isReliedOn?: boolean
  /** Whether it is only that a source cannot be compared. */
  readonly isUnsure?: boolean
  /** Where it is a source that something is about to destroy. */
  readonly threat?: { readonly source: Source; readonly isKnown: boolean; readonly by: string }
}

export const isFinished = (history: History, { step }: Node): boolean =>
  history.components.get(step.name)?.success !== undefined ||
  (step.traits.onlyWrites === true && appliedBy(history, step.name).some(({ phase }) => phase === "committed"))

/** Whether it did more than make views. */
export const hasEffects = (history: History, { step }: Node): boolean =>
  appliedBy(history, step.name).length > 0 ||
  storedOf(step.writes).length > 0 ||
  ((!step.declares || step.type === "sink") && history.components.get(step.name)?.success?.views.length === 0)

export const positions = (graph: Graph): ((name: string) => number | undefined) => {
  const indices = new Map(graph.map(({ step, index }) => [step.name, index]))
  return (name) => indices.get(name)
}

/** A write, or else all that a component did or checked outside Spark's writes. */
type Work = Write | (Facts & Pick<Write, "sequence">)

const workOf = (history: History, node: Node): ReadonlyArray<Work> => {
  const writes = appliedBy(history, node.step.name)
  const { success } = history.components.get(node.step.name) ?? {}
  return writes.length === 0 && success && (hasEffects(history, node) || isGate(node.step))
    ? [{ places: [], sources: success.sources ?? [], impact: "adds", sequence: success.sequence }]
    : writes
}

const ownChange = (
  { history, fingerprints, details, settings }: Situation,
  { step, index }: Node,
): Cause | undefined => {
  const writes = appliedBy(history, step.name)
  const { success, outdated } = history.components.get(step.name) ?? {}
  const isChanged = ({
    fingerprint,
    sources = [],
    ...record
  }: Pick<ComponentRecord, "fingerprint" | "details" | "sources">) =>
    fingerprint !== fingerprints[index] ||
    (record.details ?? details?.[index]) !== details?.[index] ||
    sources.some(({ id, keys }) => keys.length === 0 && !fingerprints.includes(id))
  if ([...writes, ...(success ? [success] : [])].some(isChanged))
    return { text: "its config or SQL, or something upstream of it, has changed" }
  if (outdated !== undefined) return { text: outdated, isJudged: true }
  const [key] = writes.flatMap((write) =>
    write.impact === "keeps" ? [] : (changedSetting(write.settings, settings) ?? []),
  )
  return key === undefined ? undefined : { text: `the setting ${key} has changed` }
}

/** What one round of `outdatedIn` goes by. */
interface Round extends Required<Pick<Situation, "graph" | "history" | "expected" | "stamps">> {
  readonly applied: ReadonlyArray<Write>
  readonly indexOf: ReturnType<typeof positions>
  readonly causes: ReadonlyMap<number, Cause>
  /** The components that have yet to do their work, or to do it again. */
  readonly pending: ReadonlyArray<Node>
  readonly readAgain: ReadonlyArray<Source>
}

/** A component that comes before it has written, or will write, what the work has used. */
const earlierWrite = (
  { graph, history, expected, applied, indexOf, causes, pending }: Round,
  node: Node,
  done: Work,
): Cause | undefined => {
  const dependence = ({ index }: Node, change: Pick<Facts, "places" | "impact">) =>
    shared(
      done.sources.filter(({ by }) => index < (indexOf(by) ?? node.index)),
      change.places,
    ) ?? clash(change, done)
  for (const other of pending.filter(({ index }) => index < node.index)) {
    const declared = (expected[other.index]?.targets ?? []).map((place) => ({ places: [place], impact: place.impact }))
    const changes = [...declared, ...(causes.has(other.index) ? workOf(history, other) : [])]
    const [place] = changes.flatMap((change) => dependence(other, change) ?? [])
    if (place) return { text: `"${other.step.name}", which comes before it, has yet to write ${place.shown}` }
  }
  for (const write of applied.filter(({ sequence }) => sequence > done.sequence)) {
    const other = graph[indexOf(write.component) ?? node.index] as Node
    const place = other.index < node.index && dependence(other, write)
    if (place) return { text: `"${other.step.name}", which comes before it, has written ${place.shown} since` }
  }
  return undefined
}

/** A folder and a pattern or a partition in it do. What cannot be resolved is not taken to be everything here. */
const meet = (a: Footprint, b: Footprint): boolean =>
  coincide(a, b) || ([a, b].every(({ keys }) => keys.every((key) => key.length > 1)) && overlaps(a, b))

/** This counts only where the run would otherwise end as no undisturbed one: if it is yet to destroy that source, or to write from it. */
const changedSource = (
  { history, expected, stamps, applied, indexOf, pending, readAgain }: Round,
  node: Node,
  done: Work,
): Cause | undefined => {
  const isOnlyGate = !hasEffects(history, node)
  for (const source of done.sources.filter(({ id }) => stamps.has(id))) {
    const state = stateOf(applied, done, source, stamps.get(source.id))
    if (state === "same") continue
    const text = `${source.shown} ${state === "changed" ? "has" : "may have"} changed since it was read`
    const destroyer = pending.find(
      ({ index }) =>
        index !== node.index &&
        index >= (indexOf(source.by) ?? 0) &&
        expected[index]?.targets.some((target) => destroys(target) && overlaps(target, source)),
    )
    // Where nothing is left, nothing can be lost.
    if (destroyer && stamps.get(source.id) !== ABSENT && !shared(done.places, [source]))
      return isOnlyGate
        ? { text, isUnsure: state === "unknown" }
        : { text, threat: { source, isKnown: state === "changed", by: destroyer.step.name } }
    const written = pending.flatMap(({ index }) => (expected[index]?.targets.length ? expected[index].sources : []))
    const matters = isOnlyGate || (state === "changed" && done.places.length > 0)
    const isReadAgain = [...written, ...readAgain].some((other) => meet(other, source))
    // What was staged as missing from a table may be there by now.
    const isFedBack = pending.some(({ index }) => {
      const { sources = [], targets = [] } = (index > node.index && expected[index]) || {}
      return (
        targets.some((target) => target.impact !== "replaces" && meet(target, source)) && shared(sources, done.places)
      )
    })
    if (matters && (isReadAgain || isFedBack)) return { text, isReliedOn: true, isUnsure: state === "unknown" }
  }
  return undefined
}

/** Another run may have put its own rows into a staging table, or someone have deleted a backup. */
const changedTarget = (
  { history, expected, stamps, applied, indexOf, pending, readAgain }: Round,
  node: Node,
  write: Write,
): Cause | undefined => {
  const [place] = write.places
  if (!place || !stamps.has(place.id) || !ownsTarget(applied, write, stamps.get(place.id))) return undefined
  const state = targetStateOf(applied, write, stamps.get(place.id))
  const readsIt = (sources: ReadonlyArray<Source>) =>
    shared(
      sources.filter(({ by }) => (indexOf(by) ?? 0) > node.index),
      [place],
    )
  const reliesOnIt = ({ index }: Node) => {
    const { sources = [], targets = [] } = (index > node.index && expected[index]) || {}
    return (
      (targets.length > 0 && readsIt(sources)) ||
      shared(targets, [place]) ||
      shared(targets.filter(destroys), write.sources)
    )
  }
  const matters =
    state === "changed"
      ? pending.some(reliesOnIt) || readsIt(readAgain)
      : state === "unknown" && isRedoable(write) && readsIt(readAgain)
  // The same rows can replace the same part again.
  const isAsBefore = (each: Write) =>
    each.repeatable &&
    !readsTarget(each) &&
    each.sources.every((source) => stateOf(applied, each, source, stamps.get(source.id)) !== "changed")
  const text = `${place.shown} ${state === "changed" ? "has" : "may have"} changed since it was written`
  return matters
    ? { text, isReliedOn: true, isJudged: appliedBy(history, node.step.name).every(isAsBefore) }
    : undefined
}

/** The same for a file that the user's code has written outside Spark, such as a download. */
const changedOutput = (
  { history, graph, expected, stamps, applied, pending }: Round,
  node: Node,
): Cause | undefined => {
  const { success } = history.components.get(node.step.name) ?? {}
  const later = graph.slice(node.index + 1)
  const changed = success?.outputs?.find(
    (output) =>
      stateOf(applied, success, output, stamps.get(output.id)) === "changed" &&
      !later.some((other) => isFinished(history, other) && shared([output], expected[other.index]?.targets ?? [])) &&
      pending.some(
        ({ index }) =>
          index > node.index && expected[index]?.targets.length && shared([output], expected[index].sources),
      ),
  )
  return changed && { text: `${changed.shown} has changed since it was written`, isReliedOn: true }
}

/** `readAgain` are sources that are taken to reach a write, though none declares that. */
export const outdatedIn = (situation: Situation, readAgain: ReadonlyArray<Source> = []): Map<number, Cause> => {
  const { graph, history, selected, expected = [], stamps = new Map() } = situation
  const nodes = graph.filter(({ step }) => step.component)
  const causes = new Map<number, Cause>()
  const facts = {
    graph,
    history,
    expected,
    stamps,
    causes,
    readAgain,
    applied: appliedIn(history),
    indexOf: positions(graph),
  }
  for (const node of nodes) {
    const cause = ownChange(situation, node)
    if (cause) causes.set(node.index, cause)
  }
  // What is done again may outdate more.
  for (let known = -1; known < causes.size; ) {
    known = causes.size
    const pending = nodes.filter(
      (node) => selected?.has(node.index) !== false && (causes.has(node.index) || !isFinished(history, node)),
    )
    const round = { ...facts, pending }
    for (const node of nodes.filter(({ index }) => !causes.has(index)))
      for (const done of workOf(history, node)) {
        const cause =
          causes.get(node.index) ??
          earlierWrite(round, node, done) ??
          changedSource(round, node, done) ??
          ("id" in done ? changedTarget(round, node, done) : changedOutput(round, node))
        if (cause) causes.set(node.index, cause)
      }
  }
  return causes
}
