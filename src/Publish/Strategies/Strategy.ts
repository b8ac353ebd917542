/** The one shape of every way of publishing. */
import type { Effect, Scope } from "effect"
import type { Driver, WriteRequest, WriteResult } from "../../Spark/Driver.js"
import type { SparkError } from "../../Spark/SparkError.js"
import type { Plan } from "../Decide/Decision.js"
import type { SessionSettings } from "../SessionSettings.js"
import type { Target } from "../Target.js"

export interface Publication<T extends Target = Target> {
  /** Its `write` is Spark's own. */
  readonly driver: Driver
  readonly settings: SessionSettings
  /** It is held, and what an earlier run left pending on it is concluded. */
  readonly target: T
  readonly plan: Plan
  /** With the plan's mode, format, options and partitioning, and rows that fit the target. */
  readonly request: WriteRequest
}

export type Strategy<T extends Target = Target> = (
  publication: Publication<T>,
) => Effect.Effect<WriteResult, SparkError, Scope.Scope>

/** Whether it is of a merge, a history or an incremental load. The request's mode is by now that of the plan. */
export const isRevision = ({ mergeKeys, incremental }: WriteRequest): boolean =>
  mergeKeys.length > 0 || incremental !== undefined
