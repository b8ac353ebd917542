/** What the writes of one session share. */
import type { Effect } from "effect"
import type { Driver } from "../Spark/Driver.js"
import type { SparkError } from "../Spark/SparkError.js"
import type { SessionSettings } from "./SessionSettings.js"
import type { Strategy } from "./Strategies/Strategy.js"
import type { TableTarget } from "./Target.js"

/** Tables that we keep ourselves, for an engine that forgets its own. */
export interface OwnCatalog {
  readonly look: (table: string) => Effect.Effect<TableTarget, SparkError>
  readonly publish: Strategy<TableTarget>
  readonly folderOf: (table: string) => Effect.Effect<string, SparkError>
}

export interface Publisher {
  /** Its `write` is Spark's own. */
  readonly driver: Driver
  readonly settings: SessionSettings
  readonly ownCatalog?: OwnCatalog | undefined
}
