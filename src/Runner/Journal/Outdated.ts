/** Which components did their work on something that has changed since. Pure. */
import { coincide, type Footprint, overlaps, shared } from "../../Spark/Footprint.js"
import type { Impact } from "../../Spark/Sql/Commands.js"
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
  readonly settings?: Settings | undefined
  readonly expected?: ReadonlyArray<Expected>
  /** Of the sources as they are now, by their ids. */
  readonly stamps?: ReadonlyMap<string, string | undefined>
}

export interface Cause {
  readonly text: string
  /** Whether it is known already that its writes can be made again. */
  readonly isJudged?: boolean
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
  (!step.declares && history.components.get(step.name)?.success?.views.length === 0)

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

/**
 * A source that has changed outdates a write only where the run would otherwise end as no undisturbed one: if something
 * is yet to destroy that source, or to write from it. `readAgain` names further sources for which that is assumed.
 */
export const outdatedIn = (situation: Situation, readAgain: ReadonlyArray<Source> = []): Map<number, Cause> => {
  const { graph, history, selected, expected = [], stamps = new Map() } = situation
  const indexOf = positions(graph)
  const applied = appliedIn(history)
  const nodes = graph.filter(({ step }) => step.component)
  const work = new Map(nodes.map((node) => [node, workOf(history, node)]))
  const causes = new Map<number, Cause>()

  /** What of an earlier component's change the work depends on. */
  const dependence = (node: Node, done: Work, { index }: Node, change: Pick<Facts, "places" | "impact">) =>
    shared(
      done.sources.filter(({ by }) => index < (indexOf(by) ?? node.index)),
      change.places,
    ) ?? clash(change, done)

  const earlierWrite = (node: Node, done: Work, pending: ReadonlyArray<Node>): Cause | undefined => {
    for (const other of pending.filter(({ index }) => index < node.index)) {
      const declared = (expected[other.index]?.targets ?? []).map((place) => ({
        places: [place],
        impact: place.impact,
      }))
      const changes = [...declared, ...(causes.has(other.index) ? (work.get(other) ?? []) : [])]
      const [place] = changes.flatMap((change) => dependence(node, done, other, change) ?? [])
      if (place) return { text: `"${other.step.name}", which comes before it, has yet to write ${place.shown}` }
    }
    for (const write of applied.filter(({ sequence }) => sequence > done.sequence)) {
      const other = graph[indexOf(write.component) ?? node.index] as Node
      const place = other.index < node.index && dependence(node, done, other, write)
      if (place) return { text: `"${other.step.name}", which comes before it, has written ${place.shown} since` }
    }
    return undefined
  }

  const changedSource = (node: Node, done: Work, pending: ReadonlyArray<Node>): Cause | undefined => {
    for (const source of done.sources.filter(({ id }) => stamps.has(id))) {
      const state = stateOf(applied, done, source, stamps.get(source.id))
      if (state === "same") continue
      const others = pending.filter((other) => other !== node)
      const text = `${source.shown} ${state === "changed" ? "has" : "may have"} changed since it was read`
      const destroyer = others.find(
        ({ index }) =>
          index >= (indexOf(source.by) ?? 0) &&
          expected[index]?.targets.some((target) => destroys(target) && overlaps(target, source)),
      )
      const isOnlyGate = !hasEffects(history, node)
      if (destroyer && isOnlyGate) return { text }
      if (destroyer && !shared(done.places, [source]))
        return { text, threat: { source, isKnown: state === "changed", by: destroyer.step.name } }
      const written = pending.flatMap(({ index }) => (expected[index]?.targets.length ? expected[index].sources : []))
      if (
        (isOnlyGate || (state === "changed" && done.places.length > 0)) &&
        [...written, ...readAgain].some((other) => coincide(other, source))
      )
        return { text }
    }
    return undefined
  }

  /** Another run may have put its own rows into a staging table, or someone have deleted a backup. */
  const changedTarget = (node: Node, write: Write, pending: ReadonlyArray<Node>): Cause | undefined => {
    const [place] = write.places
    if (!place || !stamps.has(place.id) || !ownsTarget(applied, write, stamps.get(place.id))) return undefined
    const state = targetStateOf(applied, write, stamps.get(place.id))
    if (state === "same") return undefined
    const readsIt = (sources: ReadonlyArray<Source>) =>
      shared(
        sources.filter(({ by }) => (indexOf(by) ?? 0) > node.index),
        [place],
      )
    const isReliedOn = pending.some(({ index }) => {
      const { sources = [], targets = [] } = (index > node.index && expected[index]) || {}
      return (
        (targets.length > 0 && readsIt(sources)) ||
        shared(targets, [place]) ||
        shared(targets.filter(destroys), write.sources)
      )
    })
    if (!(state === "changed" ? isReliedOn || readsIt(readAgain) : isRedoable(write) && readsIt(readAgain)))
      return undefined
    // The same rows can replace the same part again.
    const isAsBefore = ({ repeatable, sources, ...done }: Write) =>
      repeatable && sources.every((source) => stateOf(applied, done, source, stamps.get(source.id)) !== "changed")
    return {
      text: `${place.shown} ${state === "changed" ? "has" : "may have"} changed since it was written`,
      isJudged: appliedBy(history, node.step.name).every((each) => isAsBefore(each) && !readsTarget(each)),
    }
  }

  for (const node of nodes) {
    const cause = ownChange(situation, node)
    if (cause) causes.set(node.index, cause)
  }
  for (let known = -1; known < causes.size; ) {
    known = causes.size
    const pending = nodes.filter(
      (node) => selected?.has(node.index) !== false && (causes.has(node.index) || !isFinished(history, node)),
    )
    for (const node of nodes.filter(({ index }) => !causes.has(index)))
      for (const done of work.get(node) ?? []) {
        const cause =
          causes.get(node.index) ??
          earlierWrite(node, done, pending) ??
          changedSource(node, done, pending) ??
          ("id" in done ? changedTarget(node, done, pending) : undefined)
        if (cause) causes.set(node.index, cause)
      }
  }
  return causes
}
