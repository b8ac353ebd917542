/** The reading of each column, from its own profile. Pure; what disobeys the user's keys is thrown. */
import { fn } from "../../../Spark/Column.js"
import { refused } from "../../../Spark/SparkError.js"
import { holds, type Sighting } from "../../Text/Place.js"
import type { CsvOptions } from "../Options.js"
import { byUsersFormat, formatsFor, outlinesOf, readDates } from "./DateReading.js"
import { CASTABLE, ISO, lossIn } from "./Dates.js"
import { readNumbers, type SignHints, signsOf } from "./NumberReading.js"
import { keyOf, numberOf, widened } from "./Numbers.js"
import { type Family, isNumeric, type Kind, make, observe, type Profile, type Rules, rulesOf } from "./Profile.js"
import { disobeys, type Reading, staysText, TEXT } from "./Reading.js"

const FAMILIES: ReadonlyArray<Family> = ["number", "date", "boolean"]

export const familyOf = ({ spellings }: Profile): Family | undefined =>
  FAMILIES.filter((family) => spellings[family].size > 0).sort((a, b) => spellings[b].size - spellings[a].size)[0]

/** The spellings of other kinds, the earliest first. */
const strangersTo = ({ spellings }: Profile, family: Family | undefined, markers: boolean): Array<Sighting> =>
  (Object.keys(spellings) as Array<Kind>)
    .flatMap((kind) => (kind === family || (kind === "marker" && !markers) ? [] : [...spellings[kind].values()]))
    .sort((a, b) => (a.file === b.file ? a.line - b.line : a.file < b.file ? -1 : 1))

/** Whether it is of that family but for a few spellings. */
export const isMostly = (profile: Profile, family: Family): boolean =>
  !profile.isText && 2 * strangersTo(profile, family, false).length <= profile.spellings[family].size

const adviceFor = (profile: Profile, family: Family | undefined): string => {
  const listed = strangersTo(profile, family, true).slice(0, 5)
  return `If that stands for no value, set null_value: [${listed.map(({ text }) => JSON.stringify(text.slice(0, 80))).join(", ")}]; if it is in a last row of totals or notes, set skip_footer`
}

/** Numbers, of which some happen to fit a format such as yyyyMMdd. */
const asNumbersAlone = (profile: Profile, rules: Rules): Profile => {
  const isByChance = [...profile.dates].every(
    ([shape, { text }]) => outlinesOf(rules).some(([, each]) => each === shape) && numberOf(text),
  )
  if (profile.dates.size === 0 || !isByChance || profile.numbers.size === 0 || isMostly(profile, "date")) return profile
  const numbers = new Map(profile.numbers)
  for (const seen of profile.spellings.date.values()) {
    const number = numberOf(seen.text)
    if (number) numbers.set(keyOf(number.form), widened(numbers.get(keyOf(number.form)), number, seen))
  }
  return { ...profile, numbers, dates: new Map(), spellings: { ...profile.spellings, date: new Map() } }
}

const readFamily = (profile: Profile, family: Family, rules: Rules, hints: SignHints): Reading =>
  family === "number"
    ? readNumbers(profile, hints, rules.isExact)
    : family === "date"
      ? readDates(profile, rules)
      : { type: "boolean" }

const inferred = (profile: Profile, rules: Rules, hints: SignHints): Reading => {
  const family = familyOf(profile)
  if (!family || !isMostly(profile, family)) return TEXT
  const [stranger] = strangersTo(profile, family, true)
  if (!stranger) return readFamily(profile, family, rules, hints)
  const [key, outline] = (family === "date" && formatsFor(profile, rules)[0]) || []
  if (key)
    throw disobeys(
      profile.name,
      `is read with ${key} "${outline?.formats[0]}"`,
      stranger,
      `. ${adviceFor(profile, family)}`,
    )
  const { type, doubt } = readFamily(profile, family, rules, hints)
  // It would be text without those cells too.
  if (type === "string" && doubt === undefined) return TEXT
  return staysText(stranger, `, among ${family}s. ${adviceFor(profile, family)}; or give the column a type in schema`)
}

const declaredAs = (profile: Profile, type: string, rules: Rules, hints: SignHints): Reading => {
  const setting = `is declared ${type}`
  const isTime = /^(date|timestamp)/.test(type)
  const family = isNumeric(type) ? "number" : isTime ? "date" : type === "boolean" ? "boolean" : undefined
  const [stranger] = strangersTo(profile, family, true)
  if (type === "string" || (!stranger && !familyOf(profile))) return { type }
  if (family === "number" && stranger)
    throw disobeys(profile.name, setting, stranger, `. ${adviceFor(profile, family)}`)
  if (family === "number") return readNumbers(profile, hints, true)
  if (!isTime) return { type, unproven: stranger || !family ? setting : undefined }

  const [key, outline] =
    formatsFor(profile, rules)[0] ??
    outlinesOf(rules).find(([key]) => type.startsWith(key.replace("_format", ""))) ??
    []
  const detected = profile.dates.size > 0 ? readDates(profile, rules) : undefined
  const reading = detected ?? (key && outline ? byUsersFormat(key, outline) : { type })
  return {
    ...reading,
    type,
    normalize: reading.normalize ?? (stranger && ((text) => fn("when", text.rlike(CASTABLE), text))),
    doubt: lossIn(type, profile.dates) ?? reading.doubt,
    unproven: reading.unproven ?? (stranger && setting),
  }
}

/** A format that no column is read with. It is an error where there are dates that it was surely meant for. */
const unusedFormats = (
  profiles: ReadonlyArray<Profile>,
  readings: ReadonlyArray<Reading>,
  rules: Rules,
): Array<string> =>
  outlinesOf(rules).flatMap(([key, { formats }]) => {
    const isUsed = profiles.some(
      (profile, index) =>
        readings[index]?.spelling === formats[0] || formatsFor(profile, rules).some(([each]) => each === key),
    )
    if (isUsed || !profiles.some(({ isUsed }) => isUsed)) return []
    if (profiles.every(({ isText, spellings }) => isText && spellings.other.size === 0))
      return `${key} has no effect, since every column is read as text.`
    const text = `${key} is "${formats[0]}", but no column is written that way`
    const [, seen] =
      profiles
        .filter((profile) => isMostly(profile, "date") && formatsFor(profile, rules).length === 0)
        .flatMap(({ dates }) => [...dates])
        .find(([shape]) => shape.formats[0] !== ISO && (key === "date_format") === (shape.time === "")) ?? []
    if (seen) throw refused(`${text}: ${holds(seen)}. Change ${key}, or leave it out.`)
    return `${text}. Change ${key}, or leave it out.`
  })

export interface Verdict {
  readonly readings: ReadonlyArray<Reading>
  readonly doubts: ReadonlyArray<string>
}

export const verdictOn = (
  all: ReadonlyArray<Profile>,
  rules: Rules,
  options: Pick<CsvOptions, "decimal_separator">,
  files: Pick<SignHints, "isEuropean" | "hasManyFiles">,
): Verdict => {
  const profiles = all.map((profile) => (profile.declared === undefined ? asNumbersAlone(profile, rules) : profile))
  const [sign, other] = new Set(
    profiles
      .filter((profile) => isMostly(profile, "number"))
      .map(({ numbers }) =>
        signsOf([...numbers.values()].filter(({ form }) => form.point !== "" && form.kind !== "code")),
      )
      .flatMap((signs) => (signs.length === 1 ? signs : [])),
  )
  const hints = { ...files, given: options.decimal_separator, elsewhere: other ? undefined : sign }
  const readings = profiles.map((profile) =>
    profile.declared === undefined
      ? inferred(profile, rules, hints)
      : declaredAs(profile, profile.declared, rules, hints),
  )
  const doubts = readings.flatMap(({ doubt }, index) => (doubt ? `The column "${profiles[index]?.name}" ${doubt}` : []))
  return { readings, doubts: [...doubts, ...unusedFormats(profiles, readings, rules)] }
}

/** The type of a column of these cells in a plain file. */
export const typeOfCells = (cells: ReadonlyArray<string>): string => {
  const [profile, rules] = [make("", undefined, false), rulesOf({})]
  for (const cell of cells) observe(profile, cell, { file: "", line: 0 }, rules)
  const hints = { given: ".", elsewhere: undefined, isEuropean: false, hasManyFiles: false } as const
  return inferred(profile, rules, hints).type
}
