/**
 * What the cells of one column have shown. It holds sets and maxima and no counts, so neither the order of the cells nor
 * their number changes it, and a pattern can describe the cells that would add nothing to it.
 */
import { fitsDouble, SAFE_DIGITS } from "../../Text/Doubles.js"
import { literal } from "../../Text/Patterns.js"
import type { Place, Sighting } from "../../Text/Place.js"
import { type CsvOptions, nullValuesOf } from "../Options.js"
import { isFilled } from "../Records.js"
import { type DateShape, dateShapeOf, fits, outlineOf } from "./Dates.js"
import { isCheckedByLine, keyOf, type Numbers, numberOf, patternOf, widened } from "./Numbers.js"

export type Family = "number" | "date" | "boolean"
/** A `marker` is what some programs write for a null. */
export type Kind = Family | "marker" | "other"

export interface Profile {
  readonly name: string
  /** Its type in the user's schema. */
  readonly declared: string | undefined
  /** Whether no further cell could make it anything else. */
  isText: boolean
  isUsed: boolean
  /** What must go before a cell can be cast: nothing; spaces, `""` and the user's nulls; or also tabs and no-break spaces. */
  untidiness: 0 | 1 | 2
  /** The first `MOST_SPELLINGS` of each kind. */
  readonly spellings: Readonly<Record<Kind, Map<string, Sighting>>>
  readonly numbers: Map<string, Numbers>
  readonly dates: Map<DateShape, Sighting>
  /** The first fraction that a double would round. */
  inexact: Sighting | undefined
}

export const MOST_SPELLINGS = 100

/** What the user has said of values. */
export interface Rules {
  readonly nullValues: ReadonlySet<string>
  readonly dateOutline: DateShape | undefined
  readonly timestampOutline: DateShape | undefined
  readonly isExact: boolean
}

export const rulesOf = (options: Partial<CsvOptions>): Rules => ({
  nullValues: new Set(nullValuesOf(options).map((text) => text.trim())),
  dateOutline: options.date_format === undefined ? undefined : outlineOf(options.date_format),
  timestampOutline: options.timestamp_format === undefined ? undefined : outlineOf(options.timestamp_format),
  isExact: options.decimals === "exact",
})

export const make = (name: string, declared: string | undefined, isText: boolean): Profile => ({
  name,
  declared,
  isText,
  isUsed: false,
  untidiness: 0,
  spellings: { number: new Map(), date: new Map(), boolean: new Map(), marker: new Map(), other: new Map() },
  numbers: new Map(),
  dates: new Map(),
  inexact: undefined,
})

export const isNumeric = (type: string | undefined): boolean =>
  /^(byte|short|integer|long|float|double|decimal)/.test(type ?? "")

const BOOLEAN = /^(true|false|TRUE|FALSE|True|False)$/
const MARKER = /^(n\/?a|n\.a\.?|null|\(null\)|none|nil|\\N|#[a-z/0]+[!?]?|-+|\.+|[:?–—…]|missing)$/i

export const SPACES = " \t\u00a0"

const stripped = (cell: string): string => {
  let [from, to] = [0, cell.length]
  while (from < to && SPACES.includes(cell.charAt(from))) from++
  while (from < to && SPACES.includes(cell.charAt(to - 1))) to--
  return cell.slice(from, to)
}

/** Of a cell by itself, or `undefined` for a blank one. */
export const kindOf = (cell: string): Kind | undefined => {
  const text = stripped(cell)
  if (!isFilled(text)) return undefined
  if (dateShapeOf(text)) return "date"
  if (numberOf(text)) return "number"
  return BOOLEAN.test(text) ? "boolean" : MARKER.test(text) ? "marker" : "other"
}

export const isValue = (cell: string): boolean => /^(number|date|boolean)$/.test(kindOf(cell) ?? "")

const isKnown = ({ spellings: { number, date, other, boolean, marker } }: Profile, text: string): boolean =>
  number.has(text) || other.has(text) || date.has(text) || boolean.has(text) || marker.has(text)

/** Each of these tells the kind of the text if it is theirs, and whether the profile has gained by it. */
type Finding = readonly [Kind, boolean] | undefined

const asNumber = (profile: Profile, seen: Sighting): Finding => {
  const number = numberOf(seen.text)
  if (!number) return undefined
  const key = keyOf(number.form)
  const [before, wasExact] = [profile.numbers.get(key), profile.inexact === undefined]
  const after = widened(before, number, seen)
  if (after !== before) profile.numbers.set(key, after)
  const { digits } = number
  const mayRound = /[eE]/.test(digits) || (digits.length > SAFE_DIGITS && digits.includes("."))
  if (wasExact && mayRound && !fitsDouble(digits)) profile.inexact = seen
  return ["number", after !== before || (wasExact && profile.inexact !== undefined)]
}

const asDate = (profile: Profile, seen: Sighting, { dateOutline, timestampOutline }: Rules): Finding => {
  const outlines = isNumeric(profile.declared) ? [] : [timestampOutline, dateOutline]
  const shape =
    dateShapeOf(seen.text, outlines.some(Boolean) ? [] : profile.dates.keys()) ??
    outlines.find((outline) => outline && fits(outline, seen.text))
  if (!shape) return undefined
  const isNew = !profile.dates.has(shape)
  if (isNew) profile.dates.set(shape, seen)
  return ["date", isNew]
}

/** Tells whether the profile has gained by the cell, which is not a bare empty one. */
export const observe = (profile: Profile, cell: string, place: Place, rules: Rules): boolean => {
  if (profile.isText && profile.isUsed) return false
  const text = stripped(cell)
  const isNull = text === "" || rules.nullValues.has(text)
  const untidiness = text.length < cell.length ? (/[\t\u00a0]/.test(cell.replace(text, "")) ? 2 : 1) : isNull ? 1 : 0
  const isFirst = untidiness > profile.untidiness || (!profile.isUsed && text !== "")
  if (untidiness > profile.untidiness) profile.untidiness = untidiness
  profile.isUsed ||= text !== ""
  if (isNull || profile.isText || isKnown(profile, text)) return isFirst

  const seen = { file: place.file, line: place.line, text }
  const [kind, hasGained] = asDate(profile, seen, rules) ??
    asNumber(profile, seen) ?? [BOOLEAN.test(text) ? "boolean" : MARKER.test(text) ? "marker" : "other", false]
  const spellings = profile.spellings[kind]
  if (spellings.size === MOST_SPELLINGS) return hasGained || isFirst
  spellings.set(text, seen)
  profile.isText = profile.spellings.other.size > MOST_SPELLINGS / 2
  // Nothing more is looked at, though a declared column is still cast.
  if (profile.isText) profile.untidiness = 2
  return true
}

const LONGEST_LISTING = 4000

/** The cells that would add nothing, without the spaces around them. Those that hold `isSpecial` text are left out. */
export const patternsOf = (profile: Profile, rules: Rules, isSpecial: (text: string) => boolean): Array<string> => {
  if (!profile.isUsed) return []
  const { spellings, numbers, dates, inexact, declared } = profile
  const isFull = (family: Family) => spellings[family].size === MOST_SPELLINGS
  const listed = Object.values(spellings).flatMap((known) => (known.size === MOST_SPELLINGS ? [] : [...known.keys()]))
  let room = LONGEST_LISTING
  const texts = [...(profile.untidiness > 0 ? rules.nullValues : []), ...listed].filter((text) => {
    room -= text.length
    return text !== "" && room > 0 && !isSpecial(text)
  })
  const mindsExtent = declared === undefined ? rules.isExact : !/^(float|double)$/.test(declared)
  // A number could also be the first to fit the user's format for dates.
  const outlines = [rules.dateOutline, rules.timestampOutline].flatMap((outline) =>
    outline && !isNumeric(declared) && !isFull("date") ? `(?!${outline.pattern}(?![0-9]))` : [],
  )
  return [
    ...(isFull("number") ? [...numbers.values()] : [])
      .flatMap((each) => patternOf(each, inexact === undefined, mindsExtent) ?? [])
      .map((pattern) => outlines.join("") + pattern),
    ...(isFull("date") ? Array.from(dates.keys(), ({ pattern }) => pattern) : []),
    ...texts.map(literal),
  ]
}

/** Whether its patterns leave it to `allFitDouble` to find a number that a double would round. */
export const needsLineCheck = ({ isText, inexact, numbers }: Profile): boolean =>
  !isText && inexact === undefined && [...numbers.values()].some(isCheckedByLine)
