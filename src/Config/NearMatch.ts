/** Suggestions for a misspelt key or name. */
import { distance } from "fastest-levenshtein"

const plain = (name: string): string => name.toLowerCase().replace(/[-_\s]/g, "")
const letters = (name: string): string => [...name].sort().join("")

export const nearMatch = (name: string, candidates: Iterable<string>): string | undefined => {
  const typed = plain(name)
  let best: string | undefined
  let bestCost = Math.max(1, Math.floor(typed.length / 3)) + 1
  for (const candidate of candidates) {
    const known = plain(candidate)
    const edits = distance(typed, known)
    // Two swapped letters are one slip.
    const cost = edits === 2 && letters(typed) === letters(known) ? 1 : edits
    if (cost < bestCost) [best, bestCost] = [candidate, cost]
  }
  return best
}

export const didYouMean = (name: string, candidates: Iterable<string>): string | undefined => {
  const match = nearMatch(name, candidates)
  return match === undefined ? undefined : `Did you mean "${match}"?`
}
