/** The ways in which dates and times are written. */
import { literal } from "../../Text/Patterns.js"
import { holds, type Sighting } from "../../Text/Place.js"

export interface DateShape {
  readonly pattern: string
  /** All that could have written its date. */
  readonly formats: ReadonlyArray<string>
  /** The format of its time. `iso` is what a cast reads, and `nanos` the same with more than microseconds. */
  readonly time: string
  readonly hasOffset?: boolean
}

const YEAR = "[1-9][0-9]{3}"
const LEAP_YEAR = "(?:[1-9][0-9](?:0[48]|[2468][048]|[13579][26])|(?:[2468][048]|[13579][26])00)"
const UP_TO_12 = "(?:0?[1-9]|1[0-2])"
const MONTH_NAMES = "January February March April May June July August September October November December".split(" ")

/** Only days that exist: a column with 30 February is text, not a failed run. */
const calendar = (format: string): string => {
  const month = (...numbers: ReadonlyArray<number>) =>
    `(?:${numbers.map((n) => (format.includes("MMM") ? MONTH_NAMES[n - 1]?.slice(0, format.includes("MMMM") ? undefined : 3) : n < 10 ? `0?${n}` : n)).join("|")})`
  const fill = (day: string, months: string, year: string) =>
    format.replace(/y+|M+|d|[.,]/g, (part) =>
      part === "d"
        ? day
        : /[.,]/.test(part)
          ? literal(part)
          : part[0] === "M"
            ? months
            : part === "yy"
              ? "[0-9]{2}"
              : year,
    )
  const all = Array.from({ length: 12 }, (_, index) => index + 1)
  return `(?:${[
    fill("(?:0?[1-9]|1[0-9]|2[0-8])", month(...all), YEAR),
    fill("(?:29|30)", month(...all.filter((n) => n !== 2)), YEAR),
    fill("31", month(1, 3, 5, 7, 8, 10, 12), YEAR),
    fill("29", month(2), LEAP_YEAR),
  ].join("|")})`
}

export const ISO = "yyyy-M-d"
const CLOCK = ":[0-5][0-9](?::[0-5][0-9])?"
const OFFSET = "(?:Z|[+-](?:0[0-9]|1[0-4])(?::[0-5][0-9]:[0-5][0-9]|:?[0-5][0-9])?)"
const TIMES = { "": "", " H:mm[:ss]": ` (?:[01]?[0-9]|2[0-3])${CLOCK}`, " h:mm[:ss] a": ` ${UP_TO_12}${CLOCK} [AP]M` }

const dated = (pattern: string, ...formats: ReadonlyArray<string>): Array<DateShape> =>
  Object.entries(TIMES).map(([time, clock]) => ({ formats, time, pattern: pattern + clock }))

/** A later pattern may also match an earlier shape, if that could not change a column's reading. */
const DATES: ReadonlyArray<DateShape> = [
  { formats: [ISO], time: "", pattern: calendar(ISO) },
  ...Object.entries({ iso: "(?:\\.[0-9]{1,6}0{0,3})?", nanos: "\\.[0-9]{7,9}" }).flatMap(([time, fraction]) =>
    [false, true].map((hasOffset) => ({
      formats: [ISO],
      time,
      hasOffset,
      pattern: `${calendar(ISO)}[T ](?:[01]?[0-9]|2[0-3]):[0-5][0-9](?::[0-5][0-9]${fraction}${hasOffset ? `${OFFSET})` : ")?"}`,
    })),
  ),
  ...["/", "-"].flatMap((sign) =>
    ["yyyy", "yy"].flatMap((year) => {
      const [dayFirst = "", monthFirst = ""] = [`d${sign}M${sign}${year}`, `M${sign}d${sign}${year}`]
      const either = `${UP_TO_12}${sign}${UP_TO_12}${sign}${year === "yy" ? "[0-9]{2}" : YEAR}`
      return [
        ...dated(either, dayFirst, monthFirst),
        ...dated(calendar(dayFirst), dayFirst),
        ...dated(calendar(monthFirst), monthFirst),
      ]
    }),
  ),
  ...["yyyy/M/d", "yyyy.M.d", "d.M.yyyy", "d-MMM-yyyy", "d-MMM-yy"].flatMap((format) =>
    dated(calendar(format), format),
  ),
  // With fewer digits it could be a version.
  ...dated(`(?=[0-9]{2}\\.[0-9]{2}\\.)${calendar("d.M.yy")}`, "d.M.yy"),
  // May is both a short name and a long one.
  ...["d MMM yyyy", "MMM d, yyyy"].flatMap((short) => {
    const long = short.replace("MMM", "MMMM")
    const may = literal(short).replace(/MMM|yyyy|d/g, (part) =>
      part === "MMM" ? "May" : part === "d" ? "(?:0?[1-9]|[12][0-9]|3[01])" : YEAR,
    )
    return [...dated(may, short, long), ...dated(calendar(short), short), ...dated(calendar(long), long)]
  }),
]

const compiled = new WeakMap<DateShape, RegExp>()

export const fits = (shape: DateShape, text: string): boolean => {
  if (!compiled.has(shape)) compiled.set(shape, new RegExp(`^(?:${shape.pattern})$`))
  return compiled.get(shape)?.test(text) === true
}

/** `known` are tried first, which is quicker. */
export const dateShapeOf = (text: string, known: Iterable<DateShape> = []): DateShape | undefined => {
  if (!/^(\d{1,4}[-./ ]\w+[-./ ]|[a-z]{3,9} \d\d?, )\d/i.test(text)) return undefined
  for (const shape of known) if (fits(shape, text)) return shape
  return DATES.find((shape) => fits(shape, text))
}

const ZONE = "Z|UTC?|GMT|[EPMH]ST|[CEW]ET|JST|(?:UTC|GMT)?[-+][0-9:]+|[A-Za-z]+/[-+/A-Za-z0-9_]+"

/** What a cast reads as it was meant. It would also take 45123 for a year, 10:30 for today, and BST for Bangladesh. */
export const CASTABLE: string = `^[0-9]{4}(?:-[0-9]{1,2}(?:-[0-9]{1,2}(?:[T ][0-9:.]+ ?(?:${ZONE})?)?)?)?$`

/** What a declared type drops of the values. It follows the name of the column or the key. */
export const lossIn = (type: string, dates: ReadonlyMap<DateShape, Sighting>): string | undefined => {
  const lost = (what: string, instead: string, test: (shape: DateShape) => boolean) => {
    const [, seen] = [...dates].find(([shape]) => test(shape)) ?? []
    return (
      seen && `is declared ${type}, which drops ${what}: ${holds(seen)}. Declare it ${instead} in schema to keep that.`
    )
  }
  if (type === "date") return lost("the time", "TIMESTAMP", ({ time }) => time !== "")
  return (
    lost("what follows the microseconds", "STRING", ({ time }) => time === "nanos") ??
    lost("the offset", "TIMESTAMP", ({ hasOffset }) => type === "timestamp_ntz" && hasOffset === true)
  )
}

/** A slip in a user's format that Spark would obey, with every date in January or noon at midnight. */
export const slipIn = (format: string): string | undefined => {
  const letters = format.replace(/'[^']*'/g, "")
  if (/d/.test(letters) && /m/.test(letters) && !/[ML]/.test(letters)) return "mm is the minute, and MM the month"
  return /h/.test(letters) && !/a/.test(letters) ? "hh goes with a, for AM or PM, and HH is the hour of 24" : undefined
}

const RANGES: Readonly<Record<string, string>> = {
  M: "(?:0[1-9]|1[0-2])",
  d: "(?:0[1-9]|[12][0-9]|3[01])",
  H: "(?:[01][0-9]|2[0-3])",
  m: "[0-5][0-9]",
  s: "[0-5][0-9]",
}

/** A field that touches another has all its digits. Its range then tells a date from any other number. */
const fieldPattern = (letters: string, isPacked: boolean): string => {
  const letter = letters.charAt(0)
  if (/^[yu]/.test(letters)) return letters.length === 2 ? "[0-9]{2}" : isPacked ? "[12][0-9]{3}" : "[0-9]{4}"
  if (/^(MMM|LLL|E)/.test(letters)) return "[A-Za-z]{3,9}"
  if (/[MLdHhKkms]/.test(letter)) return (isPacked && RANGES[letter]) || "[0-9]{1,2}"
  if (/[SD]/.test(letter)) return "[0-9]{1,9}"
  return letter === "a" ? "[AaPp][Mm]" : /[XxZ]/.test(letter) ? "(?:Z|[-+][0-9:]{2,8})" : "[-+:/A-Za-z0-9_]{1,40}"
}

/** All that looks as if a user's format had written it. Which of those are dates is for Spark to say. */
export const outlineOf = (format: string): DateShape => {
  const parts: Array<string> = format.match(/'(?:[^']|'')*'|([A-Za-z])\1*|./gs) ?? []
  const isField = (index: number) => /^[A-Za-z]/.test(parts[index] ?? "")
  let depth = 0
  const pattern = parts.map((part, index) => {
    if (part === "[" || (part === "]" && depth > 0)) {
      depth += part === "[" ? 1 : -1
      return part === "[" ? "(?:" : ")?"
    }
    if (isField(index)) return fieldPattern(part, isField(index - 1) || isField(index + 1) || parts.length === 1)
    return literal(part.length > 2 ? part.slice(1, -1).replaceAll("''", "'") : part.charAt(0))
  })
  return { pattern: pattern.join("") + ")?".repeat(depth), formats: [format], time: "" }
}
