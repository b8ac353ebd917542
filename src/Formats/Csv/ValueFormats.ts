/**
 * The spellings of numbers and dates, and the type that a column's spellings leave. Each pattern must mean the same in
 * JavaScript, Java and Rust, since the engine checks the rest of a file with it.
 */
import { type Column, fn } from "../../Spark/Column.js"

type Whole = "integer" | "long" | "huge"
/** What a spelling is if the decimal sign is a point, and if it is a comma. */
type Meaning = Whole | "double" | undefined

export type Shape = { readonly pattern: string } & (
  | { readonly family: "number"; readonly point: Meaning; readonly comma: Meaning; readonly plain?: boolean }
  | { readonly family: "boolean" }
  /** `formats` are all that could have written it. */
  | { readonly family: "date"; readonly formats: ReadonlyArray<string>; readonly time: string }
)

/** The whole numbers with as many digits as `max`, up to it. */
const upTo = (max: string): string =>
  [...max]
    .flatMap((digit, index) => {
      const lowest = index === 0 ? 1 : 0
      return Number(digit) > lowest
        ? `${max.slice(0, index)}[${lowest}-${Number(digit) - 1}][0-9]{${max.length - index - 1}}`
        : []
    })
    .concat(max)
    .join("|")

const number = (pattern: string, point: Meaning, comma: Meaning, plain = false): Shape => ({
  family: "number",
  pattern: `-?(?:${pattern})`,
  point,
  comma,
  plain,
})

// A leading zero or more digits than a double holds makes a value text.
const WHOLE = "(?:0|[1-9][0-9]{0,14})"
const EXPONENT = "[eE][+-]?[0-9]{1,2}"
const SPACE = "[ \\u00a0\\u202f'\\u2019]"
const grouped = (sign: string, groups: string) => `[1-9][0-9]{0,2}(?:${sign}[0-9]{3}){${groups}}`

const NUMBERS: ReadonlyArray<Shape> = [
  number(`0|[1-9][0-9]{0,8}|\\+[1-9][0-9]{0,4}|${upTo("2147483647")}`, "integer", "integer", true),
  number(WHOLE, "long", "long", true),
  number(`[1-9][0-9]{15,17}|${upTo("9223372036854775807")}`, "huge", "huge", true),
  number(grouped("\\.", "1"), "double", "integer", true),
  number(grouped(",", "1"), "integer", "double"),
  number(
    `\\+?(?:${WHOLE}?\\.[0-9]+(?:${EXPONENT})?|[0-9](?:\\.[0-9]+)?[eE][+-]?[0-9]{1,3})|NaN|Inf|Infinity`,
    "double",
    undefined,
    true,
  ),
  number(`\\+?${WHOLE},[0-9]+(?:${EXPONENT})?`, undefined, "double"),
  number(grouped(",", "2"), "integer", undefined),
  number(grouped(",", "3,4"), "long", undefined),
  number(`${grouped(",", "1,4")}\\.[0-9]+`, "double", undefined),
  number(grouped("\\.", "2"), undefined, "integer"),
  number(`${grouped("\\.", "1,4")},[0-9]+`, undefined, "double"),
  number(grouped(SPACE, "1,2"), "integer", "integer"),
  number(`${grouped(SPACE, "1,4")}\\.[0-9]+`, "double", undefined),
  number(`${grouped(SPACE, "1,4")},[0-9]+`, undefined, "double"),
]

const YEAR = "[1-9][0-9]{3}"
const LEAP_YEAR = "(?:[1-9][0-9](?:0[48]|[2468][048]|[13579][26])|(?:[2468][048]|[13579][26])00)"
const UP_TO_12 = "(?:0?[1-9]|1[0-2])"
const MONTH_NAMES = "January February March April May June July August September October November December".split(" ")

/** Only days that exist: a column with 30 February is text, not a failed run. */
const calendar = (format: string): string => {
  const month = (...numbers: ReadonlyArray<number>) =>
    `(?:${numbers.map((n) => (format.includes("MMM") ? MONTH_NAMES[n - 1]?.slice(0, format.includes("MMMM") ? undefined : 3) : n < 10 ? `0?${n}` : n)).join("|")})`
  const fill = (day: string, months: string, year: string) =>
    format.replace(/y+|M+|d|\./g, (part) =>
      part === "d" ? day : part === "." ? "\\." : part[0] === "M" ? months : part === "yy" ? "[0-9]{2}" : year,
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
const TIMES = { "": "", " H:mm[:ss]": ` (?:[01]?[0-9]|2[0-3])${CLOCK}`, " h:mm[:ss] a": ` ${UP_TO_12}${CLOCK} [AP]M` }

const dated = (pattern: string, ...formats: ReadonlyArray<string>): Array<Shape> =>
  Object.entries(TIMES).map(([time, clock]) => ({ family: "date", formats, time, pattern: pattern + clock }))

const DATES: ReadonlyArray<Shape> = [
  { family: "date", formats: [ISO], time: "", pattern: calendar(ISO) },
  {
    family: "date",
    formats: [ISO],
    time: "iso",
    pattern: `${calendar(ISO)}[T ](?:[01]?[0-9]|2[0-3]):[0-5][0-9](?::[0-5][0-9](?:\\.[0-9]{1,9})?(?:Z|[+-](?:0[0-9]|1[0-4])(?::[0-5][0-9]:[0-5][0-9]|:?[0-5][0-9])?)?)?`,
  },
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
  // May is both a short name and a long one.
  ...["d MMM yyyy", "MMM d, yyyy"].flatMap((short) => {
    const long = short.replace("MMM", "MMMM")
    const may = short.replace(/MMM|yyyy|d/g, (part) =>
      part === "MMM" ? "May" : part === "d" ? "(?:0?[1-9]|[12][0-9]|3[01])" : YEAR,
    )
    return [...dated(may, short, long), ...dated(calendar(short), short), ...dated(calendar(long), long)]
  }),
]

/** A later pattern may also match an earlier shape, if that could not change a column's reading. */
const SHAPES: ReadonlyArray<Shape> = [
  ...NUMBERS,
  { family: "boolean", pattern: "(?:true|false|TRUE|FALSE|True|False)" },
  ...DATES,
]
const compiled = new Map<Shape, RegExp>()

/** `undefined` for text. */
export const shapeOf = (text: string): Shape | undefined =>
  /^[-+.\d]|^(true|false|nan|inf|infinity)$|^[a-z]{3,9} \d/i.test(text)
    ? SHAPES.find((shape) => {
        if (!compiled.has(shape)) compiled.set(shape, new RegExp(`^(?:${shape.pattern})$`))
        return compiled.get(shape)?.test(text)
      })
    : undefined

export interface Reading {
  readonly type: string
  /** From text without outer spaces to what a cast to `type` takes. */
  readonly normalize?: (text: Column) => Column
  /** How it is spelt, if not as in a clean file. */
  readonly spelling?: string
  /** Why it stays text though it looks like something else, and the option that settles it. */
  readonly doubt?: string
}

export const TEXT: Reading = { type: "string" }

export type DecimalSign = "point" | "comma"

/** The decimal signs under which all of a column's numbers can be read. */
export const signsOf = (shapes: ReadonlyArray<Shape>): Array<DecimalSign> =>
  (["point", "comma"] as const).filter((sign) =>
    shapes.every((shape) => shape.family === "number" && shape[sign] !== undefined),
  )

export interface Hints {
  readonly sign: DecimalSign | undefined
  /** Whether the user set the sign, rather than other columns showing it. */
  readonly signIsGiven: boolean
  /** In a file with semicolons, 1.234 may well be a thousand. */
  readonly europeanFile: boolean
  readonly dateFormat: string | undefined
  readonly timestampFormat: string | undefined
}

const readNumbers = (
  shapes: ReadonlyArray<Extract<Shape, { family: "number" }>>,
  { sign: known, signIsGiven, europeanFile }: Hints,
): Reading => {
  const possible = signsOf(shapes).filter((sign) => !signIsGiven || sign === known)
  const plain = shapes.every((shape) => shape.plain)
  const differs = possible.length > 1 && shapes.some((shape) => shape.point !== shape.comma)
  const sign = differs ? (known ?? (plain && !europeanFile ? "point" : undefined)) : possible[0]
  if (!sign) {
    const cause = differs
      ? "a value such as 1,234 or 1.234 could have a decimal sign or a thousands separator"
      : "its numbers do not share one decimal sign"
    return { ...TEXT, doubt: `${cause}. Set decimal_separator to "." or ","` }
  }
  const meanings = shapes.map((shape) => shape[sign])
  if (meanings.includes("double") && meanings.includes("huge")) return TEXT
  const type = meanings.includes("double")
    ? "double"
    : meanings.every((meaning) => meaning === "integer")
      ? "integer"
      : "long"
  if (plain && sign === "point") return { type }
  const bare = (text: Column) => fn("regexp_replace", text, `${SPACE}|[${sign === "point" ? "," : "."}]`, "")
  return {
    type,
    spelling: sign === "point" ? "1,234.5" : "1.234,5",
    normalize: (text) => (sign === "point" ? bare(text) : fn("replace", bare(text), ",", ".")),
  }
}

export const byFormat = (type: string, format: string): Reading => ({
  type,
  spelling: format,
  normalize: (text) => fn("try_to_timestamp", text, format),
})

const readDates = (
  shapes: ReadonlyArray<Extract<Shape, { family: "date" }>>,
  { dateFormat, timestampFormat }: Hints,
): Reading => {
  const times = [...new Set(shapes.map((shape) => shape.time))]
  const [time = "", otherTime] = times.filter((each) => each !== "")
  const type = time === "" ? "date" : "timestamp"
  const formats = shapes.reduce(
    (left, shape) => left.filter((format) => shape.formats.includes(format)),
    shapes[0]?.formats ?? [],
  )
  if (formats[0] === ISO) return { type }
  if (timestampFormat && time !== "") return byFormat(type, timestampFormat)
  // `d` takes 03 as well as 3.
  const given = dateFormat?.replace(/\bdd\b/, "d").replace(/\bMM\b/, "M")
  const settled = formats.length === 1 || formats.every((format) => format.includes("MMM"))
  const format =
    formats.find((each) => each === given) ?? (settled && formats[0]?.includes("yyyy") ? formats[0] : undefined)
  if (format && otherTime === undefined) return byFormat(type, format + (times.length > 1 ? `[${time}]` : time))
  if (formats.length === 0 || otherTime !== undefined)
    return { ...TEXT, doubt: "its dates are spelt in more than one way. Convert them in SQL" }
  const cause =
    formats.length > 1 ? "its dates could have the day or the month first" : "its dates do not name their century"
  return { ...TEXT, doubt: `${cause}. Set date_format to ${formats.map((each) => `"${each}"`).join(" or ")}` }
}

export const isOneFamily = (shapes: ReadonlyArray<Shape>): boolean =>
  shapes.every((shape) => shape.family === shapes[0]?.family)

export const readingOf = (shapes: ReadonlyArray<Shape>, hints: Hints): Reading => {
  if (shapes.length === 0 || !isOneFamily(shapes)) return TEXT
  if (shapes[0]?.family === "boolean") return { type: "boolean" }
  return shapes[0]?.family === "number"
    ? readNumbers(
        shapes.filter((shape) => shape.family === "number"),
        hints,
      )
    : readDates(
        shapes.filter((shape) => shape.family === "date"),
        hints,
      )
}
