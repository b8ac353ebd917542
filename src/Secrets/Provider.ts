/** What a source of secrets is. */
import { Data, type Effect } from "effect"

export class SecretError extends Data.TaggedError("SecretError")<{
  readonly reason: "Missing" | "Denied" | "Unreachable" | "Invalid"
  readonly message: string
  readonly cause?: unknown
}> {}

export type Provider = (key: string) => Effect.Effect<string, SecretError>

/** One field of a secret that holds several. The error names the fields, never their values. */
export const fieldOf = (data: unknown, field: string, secret: string): string | SecretError => {
  const fields = typeof data === "object" && data !== null ? (data as Record<string, unknown>) : {}
  const value = Object.hasOwn(fields, field) ? fields[field] : undefined
  if (value === undefined || value === null) {
    return new SecretError({
      reason: "Missing",
      message: `${secret} has no field "${field}". Its fields are: ${Object.keys(fields).join(", ")}.`,
    })
  }
  return typeof value === "string" ? value : JSON.stringify(value)
}
