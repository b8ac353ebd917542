/** What loading a component and loading a hook have in common. */
import type { ComponentInstantiationError } from "../Component/Errors.js"
import { placeInPython } from "../Component/Python/Errors.js"
import { child, type Value } from "../Config/Hocon/Value.js"
import type { Origin } from "../Config/Origin.js"
import type { Problem } from "../Config/Problem.js"
import { referencesIn } from "./ResolveSecrets.js"

/** An empty one, at the entry's place, if it is left out. */
export const blockOf = (entry: Value, key: string): Value => {
  const block = child(entry, key)
  return block && block.kind !== "null" ? block : { kind: "object", fields: new Map(), origin: entry.origin }
}

export const loadingProblem = (error: ComponentInstantiationError, origin: Origin): Problem => {
  const [message = "", ...rest] = error.message.split("\n")
  return { message, hint: rest.join("\n  "), origin: placeInPython(error.cause) ?? origin, cause: error }
}

/** What a secret will hold is not known yet, so nothing can be said against it. */
export const unlessAboutSecrets = (problems: ReadonlyArray<Problem>, block: Value): Array<Problem> => {
  const secrets = new Set(referencesIn(block).map((reference) => reference.origin))
  return problems.filter(({ origin }) => !origin || !secrets.has(origin))
}
