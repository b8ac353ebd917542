/** The result of a check, in words. */
import type { CheckResult } from "./Results.js"

const UNITS = [
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
  ["second", 1],
] as const

/** In its two largest units, as `3 days 4 hours`. */
const ageText = (seconds: number): string => {
  const parts = UNITS.map(([unit, size], index) => {
    const number = Math.floor((seconds % (UNITS[index - 1]?.[1] ?? Number.POSITIVE_INFINITY)) / size)
    return number > 0 ? `${number} ${unit}${number === 1 ? "" : "s"}` : ""
  })
  const first = parts.findIndex((part) => part !== "")
  return first < 0 ? "less than a second" : `${parts[first]} ${parts[first + 1] ?? ""}`.trim()
}

/** Such as `7, 9`, or with several columns `(id: 2, kind: "b")`. It is empty if there are none. */
export const samplesText = ({ samples = [], type }: CheckResult): string =>
  samples
    .map((sample) => {
      const cells = Object.entries(sample).map(([column, value]) => [column, JSON.stringify(value)])
      // Only the text of their SQL tells which column these two are about.
      const needsNames = cells.length > 1 || type === "expression" || type === "query"
      return needsNames ? `(${cells.map((cell) => cell.join(": ")).join(", ")})` : cells[0]?.[1]
    })
    .join(", ")

/** What a check has found, as in `2 of 9 rows break it, such as 7, 9`. */
export const findingText = (result: CheckResult): string => {
  const { type, failures, rows, age_seconds } = result
  const samples = samplesText(result)
  if (type === "row_count") return `there are ${rows} rows, which misses the limit by ${failures}`
  if (type === "freshness") {
    if (age_seconds === undefined) return rows === 0 ? "there are no rows" : "it is null in every row"
    return `the newest value${samples && `, ${samples},`} is ${ageText(age_seconds)} old`
  }
  const counted = type === "query" ? `${failures} offending rows` : `${failures} of ${rows} rows break it`
  return counted + (samples && `, such as ${samples}`)
}
