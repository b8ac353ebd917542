/** What a journal says that each component has done. */
import { digestOf } from "../../Spark/ExactlyOnce.js"
import { type Graph, parentsOf } from "../Graph/Graph.js"
import type { ComponentRecord, JournalRecord, WriteRecord } from "./Journal.js"

export interface Past {
  /** Its last success. A later failure to rebuild its view does not undo that. */
  success?: ComponentRecord | undefined
  readonly writes: Map<string, WriteRecord>
}

export type History = Map<string, Past>

export const pastOf = (history: History, component: string): Past => {
  const past = history.get(component) ?? { writes: new Map() }
  history.set(component, past)
  return past
}

export const note = (history: History, record: JournalRecord): History => {
  if (record.type === "redo") history.delete(record.component)
  if (record.type === "write") pastOf(history, record.component).writes.set(record.key, record)
  if (record.type === "component" && record.status === "success") pastOf(history, record.component).success = record
  return history
}

/**
 * A hash of each component's config and SQL and of everything upstream of it. Retry and timeout settings are left
 * out, since they do not change the rows. The salt keeps a weak password from being looked up by its hash.
 */
export const fingerprints = (graph: Graph, salt: string): Array<string> => {
  const all: Array<string> = []
  for (const node of graph) {
    const { component, written, traits, policy } = node.step
    const upstream = parentsOf(node, ["depends_on", "view", "data", "session"])
      .map((parent) => all[parent])
      .sort()
    const filters = policy.checks.filter((check) => check.on_failure === "quarantine")
    all.push(digestOf([salt, component?.name, inKeyOrder(written), traits.sql?.text, filters, upstream]))
  }
  return all
}

const inKeyOrder = (value: unknown): unknown => {
  if (Array.isArray(value)) return value.map(inKeyOrder)
  if (typeof value !== "object" || value === null) return value
  // Services and clients in a config built in code have no stable text.
  if (Object.getPrototypeOf(value) !== Object.prototype) return "toJSON" in value ? value : value.constructor?.name
  return Object.entries(value)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([key, item]) => [key, inKeyOrder(item)])
}
