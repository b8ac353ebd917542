/** What an error can tell a retry policy about itself, so that policy never reads message text. */
import { Predicate } from "effect"

export const AdviceId: unique symbol = Symbol.for("sparkwright/RetryAdvice")

export interface Advice {
  /** `useless` yields to an explicit `retry_on_exceptions`; `never` does not. */
  readonly retry: "may help" | "useless" | "never"
  /** Further names by which `retry_on_exceptions` may list it. */
  readonly names?: ReadonlyArray<string>
}

export const adviceOf = (error: unknown): Advice | undefined =>
  Predicate.hasProperty(error, AdviceId) ? (error[AdviceId] as Advice) : undefined

/** An error and what caused it, outermost first. */
export const causeChain = (error: unknown): Array<unknown> => {
  const chain: Array<unknown> = []
  for (
    let link = error;
    link !== undefined && !chain.includes(link);
    link = Predicate.hasProperty(link, "cause") ? link.cause : undefined
  ) {
    chain.push(link)
  }
  return chain
}
