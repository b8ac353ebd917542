/** How old something may be, written as a HOCON duration. */
import { Schema } from "effect"

const UNITS: ReadonlyArray<readonly [RegExp, number]> = [
  [/^(ns|nanos?|nanoseconds?)$/, 1e-6],
  [/^(us|micros?|microseconds?)$/, 1e-3],
  [/^(ms|millis?|milliseconds?)$/, 1],
  [/^(s|seconds?)$/, 1000],
  [/^(m|minutes?)$/, 60_000],
  [/^(h|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
]

/** NaN for what is no duration. So too for a bare number: HOCON takes it for milliseconds, which nobody means by an age. */
export const millisOf = (age: string): number => {
  const [, number, unit = ""] = /^\s*(\d+(?:\.\d+)?)\s*([a-z]+)\s*$/.exec(age) ?? []
  return Number(number) * (UNITS.find(([names]) => names.test(unit))?.[1] ?? Number.NaN)
}

export const Age: Schema.Schema<string> = Schema.String.pipe(
  Schema.filter((age) => millisOf(age) > 0, { description: "a duration with its unit, such as 2 days or 36 hours" }),
)
