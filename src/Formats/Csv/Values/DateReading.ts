/** The format and the type that a column's dates leave. Pure; a format that cannot be meant is thrown. */
import { fn } from "../../../Spark/Column.js"
import { refused } from "../../../Spark/SparkError.js"
import { holds, type Sighting } from "../../Text/Place.js"
import { type DateShape, fits, ISO, slipIn } from "./Dates.js"
import type { Profile, Rules } from "./Profile.js"
import { inDoubt, type Reading, staysText } from "./Reading.js"

export type FormatKey = "date_format" | "timestamp_format"

export const byFormat = (type: string, format: string): Reading => ({
  type,
  spelling: format,
  normalize: (text) => fn("try_to_timestamp", text, format),
})

export const outlinesOf = ({ dateOutline, timestampOutline }: Rules): Array<[FormatKey, DateShape]> => [
  ...(timestampOutline ? [["timestamp_format", timestampOutline] as [FormatKey, DateShape]] : []),
  ...(dateOutline ? [["date_format", dateOutline] as [FormatKey, DateShape]] : []),
]

/** `date_format` also serves for the date of a timestamp. */
const looksLike = (key: FormatKey, outline: DateShape, shape: DateShape, { text }: Sighting): boolean =>
  shape === outline ||
  fits(outline, text) ||
  (key === "date_format" && shape.time !== "" && fits(outline, text.replace(/[T ]\d\d?:.*/, "")))

/** The user's formats that some cell of the column looks like. */
export const formatsFor = ({ dates }: Profile, rules: Rules): Array<[FormatKey, DateShape]> =>
  outlinesOf(rules).filter(([key, outline]) => [...dates].some(([shape, seen]) => looksLike(key, outline, shape, seen)))

export const byUsersFormat = (key: FormatKey, { formats: [format = ""] }: DateShape, time = ""): Reading => {
  if (slipIn(format)) throw refused(`${key} is "${format}", but ${slipIn(format)}. Change it.`)
  return {
    ...byFormat(key === "date_format" && time === "" ? "date" : "timestamp", format + time),
    unproven: `is read with ${key} "${format}"`,
  }
}

const doubtOfZones = ({ spellings }: Profile): string | undefined => {
  const seen = [...spellings.date.values()].find(({ text }) => /\b(?!AM|PM|UTC|GMT)[A-Z]{1,3}[SDE]T\b/.test(text))
  return (
    seen &&
    `is in doubt: ${holds(seen)}, and Java may take such a zone for another, or add summer time. Declare it STRING in schema, and convert it in SQL.`
  )
}

const asIso = (profile: Profile, type: string): Reading => {
  const [, nanos] = [...profile.dates].find(([{ time }]) => time === "nanos") ?? []
  return nanos && profile.declared === undefined
    ? staysText(nanos, ", and a timestamp holds only microseconds. Declare it TIMESTAMP in schema to cut the rest")
    : { type }
}

export const readDates = (profile: Profile, rules: Rules): Reading => {
  const shapes = [...profile.dates.keys()]
  const times = [...new Set(shapes.map((shape) => shape.time.replace("nanos", "iso")))]
  const [time = "", otherTime] = times.filter((each) => each !== "")
  const type = time === "" ? "date" : "timestamp"
  const clock = times.length > 1 ? `[${time}]` : time
  const formats = shapes.reduce(
    (left, { formats }) => left.filter((each) => formats.includes(each)),
    shapes[0]?.formats ?? [],
  )

  const [key, outline] = formatsFor(profile, rules)[0] ?? []
  if (key && outline) {
    // `d` takes 03 as well as 3.
    const given = (outline.formats[0] ?? "").replace(/\bdd\b/, "d").replace(/\bMM\b/, "M")
    const isDetected = !outlinesOf(rules).some(([, each]) => shapes.includes(each))
    if (isDetected && formats[0] === ISO && given.startsWith(ISO)) return asIso(profile, type)
    if (key === "timestamp_format") return { ...byUsersFormat(key, outline), doubt: doubtOfZones(profile) }
    if (isDetected && formats.includes(given) && otherTime === undefined) return byFormat(type, given + clock)
    return byUsersFormat(key, outline, time === "iso" ? "" : clock)
  }
  if (formats[0] === ISO) return asIso(profile, type)
  const [format] = formats
  if (format === undefined || otherTime !== undefined) {
    const odd = shapes.find((_, index) => {
      const before = shapes.slice(0, index + 1)
      const isOneDate = before[0]?.formats.some((each) => before.every(({ formats }) => formats.includes(each)))
      return !isOneDate || new Set(before.flatMap(({ time }) => time || [])).size > 1
    })
    const seen = profile.dates.get(odd ?? (shapes[0] as DateShape)) as Sighting
    return inDoubt(
      profile,
      seen,
      ", unlike the dates above it. Mend it and set date_format, or convert the column in SQL",
    )
  }
  const isSettled = formats.length === 1 || formats.every((each) => each.includes("MMM"))
  if (isSettled && format.includes("yyyy")) return byFormat(type, format + clock)
  const cause = isSettled
    ? "names no century, and would be read as of this one"
    : "could have the day or the month first"
  const [seen] = profile.dates.values()
  return inDoubt(
    profile,
    seen as Sighting,
    `, which ${cause}. Set date_format to ${formats.map((each) => `"${each}"`).join(" or ")}`,
  )
}
