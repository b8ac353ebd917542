/** What a journal says that each component has done. */
import * as path from "node:path"
import { stateDir } from "../../Disk/Folders.js"
import type { WriteTarget } from "../../Spark/Driver.js"
import { digestOf } from "../../Spark/ExactlyOnce.js"
import { hasScheme } from "../../Spark/Paths.js"
import { type Graph, parentsOf } from "../Graph/Graph.js"
import { isGate, storedOf, viewsOf } from "../Graph/Step.js"
import type { ComponentRecord, Facts, JournalRecord, Settings, WriteRecord } from "./Journal.js"

export interface Write extends Omit<WriteRecord, keyof Facts>, Facts {
  /** The record as it is in the journal. */
  readonly record: WriteRecord
  /** Its place among all that the run has applied. */
  readonly sequence: number
  /** Those of the try that applied it. Format 1 has none. */
  readonly settings: Settings | undefined
}

export interface Past {
  /** Its last success. A later failure to rebuild its view does not undo that. */
  success?: (ComponentRecord & { readonly sequence: number }) | undefined
  readonly writes: Map<string, Write>
  /** Why it must run again, where a try has found that out. */
  outdated?: string | undefined
}

export interface History {
  readonly components: Map<string, Past>
  count: number
  /** Those of the latest try. */
  settings?: Settings | undefined
}

export const empty = (): History => ({ components: new Map(), count: 0 })

export const pastOf = (history: History, component: string): Past => {
  const past = history.components.get(component) ?? { writes: new Map() }
  history.components.set(component, past)
  return past
}

/** It is in place, or may be. */
export const isApplied = (write: Pick<WriteRecord, "phase"> | undefined): boolean =>
  write !== undefined && write.phase !== "undone"

export const isQuarantine = ({ key }: Write): boolean => key.startsWith("quarantine")

/** In the order in which they were made, quarantines among them. */
export const appliedIn = ({ components }: History): Array<Write> =>
  [...components.values()]
    .flatMap(({ writes }) => [...writes.values()].filter(isApplied))
    .sort((a, b) => a.sequence - b.sequence)

/** A component's own. */
export const appliedBy = ({ components }: History, component: string): Array<Write> =>
  [...(components.get(component)?.writes.values() ?? [])].filter((write) => isApplied(write) && !isQuarantine(write))

const forget = (history: History, ids: ReadonlyArray<string> = []): void => {
  for (const past of ids.length > 0 ? history.components.values() : [])
    for (const [key, { id }] of past.writes) {
      if (!ids.includes(id)) continue
      past.writes.delete(key)
      past.success = undefined
    }
}

const noteWrite = (history: History, record: WriteRecord): void => {
  const { writes } = pastOf(history, record.component)
  const earlier = writes.get(record.key)
  const { sequence, settings } =
    earlier?.id === record.id && isApplied(earlier) ? earlier : { sequence: history.count, settings: history.settings }
  const { mode, repeatable, places = [], sources = [] } = record
  const guessed =
    mode === "append" ? "adds" : mode === "overwrite" || (mode === "command" && repeatable) ? "replaces" : "changes"
  writes.set(record.key, { ...record, places, sources, impact: record.impact ?? guessed, record, sequence, settings })
  if (record.phase === "committed") forget(history, record.voids)
}

const rename = ({ components }: History, from: string, to: string): void => {
  const past = components.get(from)
  components.delete(from)
  if (past) components.set(to, past)
  for (const { writes } of components.values())
    for (const [key, write] of writes) {
      const component = write.component === from ? to : write.component
      const sources = write.sources.map((source) => (source.by === from ? { ...source, by: to } : source))
      writes.set(key, { ...write, component, sources, record: { ...write.record, component } })
    }
}

export const note = (history: History, record: JournalRecord): History => {
  history.count++
  if (record.type === "session") history.settings = record.settings
  if (record.type === "redo") history.components.delete(record.component)
  if (record.type === "renamed") rename(history, record.component, record.to)
  if (record.type === "outdated") pastOf(history, record.component).outdated = record.cause
  if (record.type === "write") noteWrite(history, record)
  if (record.type === "component" && record.status === "success") {
    forget(history, record.voids)
    Object.assign(pastOf(history, record.component), {
      success: { ...record, sequence: history.count },
      outdated: undefined,
    })
  }
  return history
}

/** Format 1 does not say what a write read or changed, so what its component declares stands in, with no stamps. */
export const fillIn = (history: History, component: string, declared: Omit<Facts, "impact">): void => {
  const { writes } = pastOf(history, component)
  for (const [key, write] of writes)
    if (write.record.places === undefined && !isQuarantine(write)) writes.set(key, { ...write, ...declared })
}

/**
 * A hash of each component's config and SQL and of everything upstream of it. Retry and timeout settings are left
 * out, since they do not change the rows. The salt keeps a weak password from being looked up by its hash.
 */
export const fingerprints = (graph: Graph, salt: string): Array<string> => {
  const all: Array<string> = []
  for (const node of graph) {
    const { component, written, traits, policy } = node.step
    const direct = { ...node, edges: node.edges.filter((edge) => !edge.isIndirect) }
    const upstream = parentsOf(direct, ["depends_on", "view", "data", "session"])
      .map((parent) => all[parent])
      .sort()
    const filters = policy.checks.filter((check) => check.on_failure === "quarantine")
    all.push(digestOf([salt, component?.name, inKeyOrder(written), traits.sql?.text, filters, upstream]))
  }
  return all
}

/**
 * What a fingerprint leaves out, and cannot gain without outdating journals of format 1: the paths and tables that secrets
 * stand for, here and upstream, and the checks of a component that writes nothing.
 */
export const details = (graph: Graph, salt: string): Array<string> => {
  const locations: Array<string> = []
  return graph.map((node) => {
    const { reads, writes, policy, component } = node.step
    const own = storedOf([...reads, ...writes]).map(fromStateFolder)
    const upstream = node.edges.flatMap(
      ({ kind, from, isIndirect }) => (kind === "view" && !isIndirect && locations[from]) || [],
    )
    const location =
      own.length === 0 && upstream.length < 2 ? (upstream[0] ?? "") : digestOf([salt, own, upstream.sort()])
    locations.push(location)
    const isChecked = component && isGate(node.step) && storedOf(writes).length === 0 && viewsOf(writes).length > 0
    return isChecked ? digestOf([location, salt, policy.checks, policy.input_schema, policy.output_schema]) : location
  })
}

/** Two working directories may share a state folder, and a project may be moved with its own. */
const fromStateFolder = (target: WriteTarget): WriteTarget =>
  "path" in target && !hasScheme(target.path) && !path.isAbsolute(target.path)
    ? { path: path.relative(stateDir(), target.path) }
    : target

const inKeyOrder = (value: unknown): unknown => {
  if (Array.isArray(value)) return value.map(inKeyOrder)
  if (typeof value !== "object" || value === null) return value
  // Services and clients in a config built in code have no stable text.
  if (Object.getPrototypeOf(value) !== Object.prototype) return "toJSON" in value ? value : value.constructor?.name
  return Object.entries(value)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([key, item]) => [key, inKeyOrder(item)])
}
