/** What the components of one run share. */
import type { Effect } from "effect"
import type { Payload } from "../Events/Events.js"
import type { Settings } from "./Graph/Pipeline.js"
import type { History } from "./Journal/History.js"
import type { JournalError, JournalRecord } from "./Journal/Journal.js"

export interface Run {
  readonly pipelineName: string
  readonly settings: Settings
  readonly history: History
  readonly fingerprints: ReadonlyArray<string>
  /** Writes to the journal, and to `history`. */
  readonly record: (record: JournalRecord) => Effect.Effect<void, JournalError>
  readonly emit: (payload: Payload) => Effect.Effect<void>
  /** The views that a component has made. */
  readonly viewsOf: (index: number) => ReadonlyArray<string>
}
