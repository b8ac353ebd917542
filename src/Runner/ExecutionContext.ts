/** What the components of a run share once it has its engine, and what the tries of one component share. */
import type { Effect, Ref, Scope } from "effect"
import type { Driver } from "../Spark/Driver.js"
import type { Footprint } from "../Spark/Footprint.js"
import type { Entry } from "../Spark/Ledger.js"
import type { HeldViews } from "./Data/HeldViews.js"
import type { Provenance } from "./Data/Provenance.js"
import type { RunData } from "./Data/RunData.js"
import type { Findings } from "./Findings.js"
import type { Node } from "./Graph/Graph.js"
import type { RunContext } from "./RunContext.js"

export interface ExecutionContext extends RunData {
  readonly driver: Driver | undefined
  /** Closes when all components have ended, while the session still stands. */
  readonly scope: Scope.Scope
  readonly provenance: Provenance
  readonly heldViews: HeldViews
  readonly runs: (node: Node) => boolean
  readonly isReused: (node: Node) => boolean
  /** The ids of the writes that were applied when this process took the run up. */
  readonly inherited: ReadonlySet<string>
  /** For the id of each of those that is to be made again, why. */
  readonly outdated: ReadonlyMap<string, string>
  /** The names of the components that have had a second try in this process. */
  readonly retried: Set<string>
  /** What a component was seen to do, in all its tries. */
  readonly touchedBy: (node: Node) => { readonly reads: Set<Footprint>; readonly writes: Array<Footprint> }
}

export interface Task {
  readonly run: RunContext
  readonly execution: ExecutionContext
  readonly node: Node
  /** Closes after its last try. */
  readonly scope: Scope.Scope
  /** Those of all its tries. */
  readonly findings: Ref.Ref<Findings>
  /** Lasts until the component's views have no reader left. */
  readonly viewScope: Effect.Effect<Scope.Scope>
  /** Waits until a component that declares nothing may touch data: when all before it have ended. */
  readonly turn: Effect.Effect<void>
  readonly unstaged: NonNullable<Entry["unstaged"]>
}
