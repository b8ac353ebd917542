/** The ways in which a component fails. */
import { Data, Predicate } from "effect"
import type { CheckResult } from "../Events/Results.js"
import { type Advice, AdviceId } from "../Resilience/RetryAdvice.js"

export const messageOf = (error: unknown): string => {
  if (Predicate.hasProperty(error, "message") && typeof error.message === "string" && error.message !== "")
    return error.message
  if (!Predicate.isRecord(error)) return String(error)
  try {
    return JSON.stringify(error, (_, value) => (typeof value === "bigint" ? String(value) : value))
  } catch {
    return String(error._tag ?? "An error without a message.")
  }
}

/** A `class_path` does not lead to a component. */
export class ComponentInstantiationError extends Data.TaggedError("ComponentInstantiationError")<{
  readonly class_path: string
  readonly message: string
  /** The files or packages that were tried. */
  readonly looked: ReadonlyArray<string>
  /** What the module exports, if it was found. */
  readonly exports?: ReadonlyArray<string>
  readonly cause?: unknown
}> {}

/** A component failed or threw. `cause` is what it failed with. */
export class ComponentExecutionError extends Data.TaggedError("ComponentExecutionError")<{
  readonly component_name: string
  readonly cause: unknown
}> {
  override get message(): string {
    return `Component "${this.component_name}" failed: ${messageOf(this.cause)}`
  }
}

export class ComponentTimeoutError extends Data.TaggedError("ComponentTimeoutError")<{ readonly seconds: number }> {
  override get message(): string {
    return `It did not finish within timeout_seconds (${this.seconds}).`
  }
}

const USELESS: Advice = { retry: "useless" }

/** The real data does not keep a declared schema. */
export class SchemaContractError extends Data.TaggedError("SchemaContractError")<{
  readonly message: string
  readonly side: "input" | "output"
}> {
  /** @internal */
  get [AdviceId](): Advice {
    return USELESS
  }
}

export class DataCheckError extends Data.TaggedError("DataCheckError")<{
  readonly message: string
  readonly checks: ReadonlyArray<CheckResult>
}> {
  /** @internal */
  get [AdviceId](): Advice {
    return USELESS
  }
}

/** @internal The cause of a SparkError that comes from how a check is written. It tells which of the component's that is. */
export class CheckMistake extends Data.TaggedError("CheckMistake")<{
  readonly message: string
  readonly index: number
  /** The check's key that is at fault, if one is. */
  readonly key: string | undefined
  readonly cause: unknown
}> {}
