/** The range of an incremental load, in words. */
import type { LoadedRange } from "./Results.js"

/** Such as `day from 2026-01-03 to 2026-01-05`, or `day after 2026-01-03`. With both ends open it is `day from the start`. */
export const rangeText = ({ column, from, after, to }: LoadedRange): string => {
  const start = from !== undefined ? `from ${from}` : after !== undefined ? `after ${after}` : undefined
  if (start === undefined) return to === undefined ? `${column} from the start` : `${column} before ${to}`
  return `${column} ${start}${to === undefined ? "" : ` to ${to}`}`
}
