/** Finds a parameter that is given beside the file and that nothing knows, as when its name is misspelt. */
import type { Document } from "../Config/Hocon/Document.js"
import { child } from "../Config/Hocon/Value.js"
import { didYouMean } from "../Config/NearMatch.js"
import type { Problem } from "../Config/Problem.js"
import type { Findings } from "../Runner/Graph/Validate.js"

/** `used` are the names that SQL asks for. */
export const unusedParams = (
  { root, added, referenced, substitutions }: Document,
  used: ReadonlySet<string>,
): Findings => {
  const findings: Findings = { problems: [], warnings: [] }
  const block = child(root, "params")
  const substituted = substitutions.flatMap(([first, second]) => (first === "params" && second) || [])
  const known = new Set([...used, ...substituted, ...(block?.kind === "object" ? block.fields.keys() : [])])
  const given = added.flatMap(({ keys: [first, key], isParam }) =>
    first?.name === "params" && key ? { ...key, isParam } : [],
  )
  const strays = given.filter(({ name }) => !used.has(name) && !substituted.includes(name))
  for (const { name } of strays) known.delete(name)
  for (const { name, origin, isParam } of strays) {
    const problem: Problem = {
      message: `The pipeline has no parameter "${name}": params does not name it, and no SQL uses :${name}.`,
      hint: didYouMean(name, known) ?? (known.size > 0 ? `Its parameters are ${[...known].join(", ")}.` : undefined),
      origin,
    }
    // Where `params` is a variable of the file, --set has always taken any key of it.
    if (isParam || !referenced.has("params")) findings.problems.push(problem)
    else if (problem.hint?.startsWith("Did you")) findings.warnings.push(problem)
  }
  return findings
}
