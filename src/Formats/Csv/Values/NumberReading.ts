/** The type and the decimal sign that a column's numbers leave. Pure; a declared type that they cannot have is thrown. */
import { type Column, fn } from "../../../Spark/Column.js"
import { decimalFor, type Extent, fitsFloat, SAFE_DIGITS } from "../../Text/Doubles.js"
import { holds, type Sighting, shown } from "../../Text/Place.js"
import { type DecimalSign, isDecorated, MINUS, type Numbers, numberOf, SPACER, unitOf } from "./Numbers.js"
import { MOST_SPELLINGS, type Profile } from "./Profile.js"
import { disobeys, inDoubt, type Reading, staysText, TEXT } from "./Reading.js"

export interface SignHints {
  /** The user's. */
  readonly given: DecimalSign | undefined
  /** The one that all other columns show. Going by it is never silent. */
  readonly elsewhere: DecimalSign | undefined
  /** In a file with semicolons, 1.234 may well be a thousand. */
  readonly isEuropean: boolean
  readonly hasManyFiles: boolean
}

/** With `own`, each value has the sign that it shows. */
type Sign = DecimalSign | "own"

const allows = ({ form }: Numbers, sign: DecimalSign): boolean =>
  form.kind === "lone" || (form.group !== sign && (form.point === "" || form.point === sign))

/** The decimal signs under which all of them can be read. */
export const signsOf = (all: ReadonlyArray<Numbers>): Array<DecimalSign> =>
  ([".", ","] as const).filter((sign) => all.every((each) => allows(each, sign)))

const SET_SIGN = 'Set decimal_separator to "." or ","'
const EITHER = `, which could have a decimal sign or a thousands separator. ${SET_SIGN}`

const isThousands = ({ form }: Numbers, sign: Sign): boolean =>
  form.kind === "lone" && sign !== "own" && form.point !== sign

const guessed = (lone: Numbers, sign: Sign, reason: string): { sign: Sign; doubt: string } => {
  const value = lone.first.text.replace(/[.,]/, isThousands(lone, sign) ? "" : ".")
  return { sign, doubt: `is in doubt: ${holds(lone.first)}, which is read as ${value}, ${reason}. ${SET_SIGN}.` }
}

const signOf = (
  profile: Profile,
  all: ReadonlyArray<Numbers>,
  hints: SignHints,
): { sign: Sign; doubt?: string } | Reading => {
  const { given, elsewhere, isEuropean, hasManyFiles } = hints
  const [sign, other] = signsOf(all).filter((each) => each === (given ?? each))
  if (!sign) {
    const usual = given ?? signsOf(all.filter((each) => signsOf([each]).length === 1).slice(0, 1))[0] ?? "."
    const odd = all.find((each) => !allows(each, usual)) as Numbers
    const cause = given
      ? `, though decimal_separator is "${given}"`
      : `, though others have the decimal sign "${usual}"`
    return inDoubt(profile, odd.first, `${cause}. Mend it, set decimal_separator, or convert the column in SQL`)
  }
  const lones = all.filter(({ form }) => form.kind === "lone")
  const [lone] = lones
  if (given || !lone) return { sign }
  if (other) {
    if (lones.every(({ form }) => /^\W?[$£]/.test(form.prefix))) return { sign: "." }
    if (!isEuropean && lones.every(({ form }) => form.point === "." && !/[^%]/.test(unitOf(form))))
      return elsewhere === "," ? guessed(lone, ".", "though another column has decimal commas") : { sign: "." }
    return elsewhere ? guessed(lone, elsewhere, "going by another column") : inDoubt(profile, lone.first, EITHER)
  }
  // One stray value, or one file of another kind, must not make the others a thousand times as large.
  const thousands = lones.find((each) => isThousands(each, sign))
  const fraction = all.find(({ form }) => form.point !== "" && form.kind !== "lone")
  const isShown = all.some(({ form }) => /[.,]/.test(form.group))
  // A list such as 101,102 needs quotes just where a decimal comma does.
  if (!thousands && fraction && sign === "," && !isEuropean && !isShown)
    return guessed(lone, sign, `while ${holds(fraction.first)}`)
  if (!thousands || !fraction || (isShown && !hasManyFiles)) return { sign }
  const isOwn = sign === "," && !isEuropean && !isShown
  return guessed(thousands, isOwn ? "own" : sign, `while ${holds(fraction.first)}`)
}

const extentUnder = (numbers: Numbers, sign: Sign): Extent => {
  const { whole, scale, places } = isThousands(numbers, sign)
    ? { whole: numbers.whole + 3, scale: 0, places: 0 }
    : numbers
  return numbers.form.suffix.includes("%")
    ? { whole: Math.max(0, whole - 2), scale: scale + 2, places: places + 2 }
    : { whole, scale, places }
}

/** Any number that `numberOf` takes, with a point and nothing else but a minus. */
export const undecorated = (text: Column, sign: Sign): Column => {
  const digits = fn("regexp_replace", withPoint(text, sign), "[^0-9.]", "")
  const hundredth = fn("regexp_replace", fn("concat", "00", digits), "^([0-9]*)([0-9]{2})(?:[.]([0-9]*))?$", "$1.$2$3")
  const minus = fn("when", text.rlike(`${MINUS}|[(]`), "-", "")
  const isDecorated = text.rlike("[0-9]").and(text.rlike("[0-9][eE]").not().or(text.contains("EUR")))
  return fn(
    "when",
    isDecorated,
    fn("concat", minus, fn("when", text.contains("%"), hundredth, digits)),
    withPoint(text, sign),
  )
}

const withPoint = (text: Column, sign: Sign): Column => {
  const groups = { ".": "|,", ",": "|[.]", own: "" }[sign]
  const bare = fn("replace", fn("regexp_replace", text, SPACER + groups, ""), "\u2212", "-")
  return sign === "." ? bare : fn("replace", bare, ",", ".")
}

const spelt = (all: ReadonlyArray<Numbers>, sign: Sign): Pick<Reading, "normalize" | "spelling"> => {
  const spelling = sign === "." ? "1,234.5" : "1.234,5"
  if (all.some(({ form }) => isDecorated(form))) return { spelling, normalize: (text) => undecorated(text, sign) }
  const isPlain = all.every(
    (each) =>
      each.form.group === "" && each.form.point !== "," && each.form.prefix !== "\u2212" && !isThousands(each, sign),
  )
  return isPlain ? {} : { spelling, normalize: (text) => withPoint(text, sign) }
}

const DECLARE = "Give the column a type in schema"

/** Part numbers, telephone numbers and sections are made of digits too. */
const asCodes = (all: ReadonlyArray<Numbers>, { given, isEuropean }: SignHints): Reading | undefined => {
  const find = (test: (form: Numbers["form"]) => boolean) => all.find(({ form }) => test(form))
  const code = find(({ kind }) => kind === "code")
  const isAmongAmounts =
    find(({ point }) => point !== "") && !find(({ kind, point }) => kind === "code" && point !== "")
  if (code) return isAmongAmounts ? staysText(code.first, `, which could be a code, among amounts. ${DECLARE}`) : TEXT
  const decorated = find(isDecorated)
  if (decorated)
    return staysText(decorated.first, ". Declare it in schema, as DECIMAL(18,2) or the like, to read such numbers")
  if (find(({ point, kind }) => point !== "" || kind === "exponent")) return undefined
  const bare = find(({ kind }) => kind === "bare")
  if (bare)
    return find(({ kind }) => kind !== "bare") ? staysText(bare.first, `, which could be a code. ${DECLARE}`) : TEXT
  const plus = find(({ prefix, group }) => prefix === "+" && !/[.,]/.test(group))
  if (plus && plus.whole > 5 && !find(({ prefix }) => prefix === "-")) return TEXT
  if (plus && all.length === 1) return staysText(plus.first, `, which could be a dialling code. ${DECLARE}`)
  const dotted = !given && find(({ group }) => group === ".")
  const isAddress =
    dotted &&
    /^(\d+\.){3}\d+$/.test(dotted.first.text) &&
    dotted.first.text.split(".").every((part) => Number(part) < 256)
  if (isAddress && all.length === 1) return TEXT
  return dotted && !isEuropean ? staysText(dotted.first, `, which could be a version. ${SET_SIGN}`) : undefined
}

/** Such as 1.1 and 1.10, among few values. */
const twinsIn = ({ spellings: { number } }: Profile): string | undefined => {
  const twin = [...(number.size < MOST_SPELLINGS ? number.values() : [])].find(
    ({ text }) => /^\d+\.\d*[1-9]0$/.test(text) && number.has(text.slice(0, -1)),
  )
  return (
    twin &&
    `is in doubt: ${holds(twin)}, which becomes the same number as ${shown(twin.text.slice(0, -1))}. ${DECLARE}.`
  )
}

const roundedIn = (profile: Profile, all: ReadonlyArray<Numbers>): Sighting | undefined =>
  profile.inexact ??
  all.find(({ form, whole }) => form.kind === "plain" && form.point === "" && whole > SAFE_DIGITS)?.widest

const inferred = (profile: Profile, all: ReadonlyArray<Numbers>, sign: Sign, isExact: boolean): Reading => {
  const odd = all.find(({ form }) => /^(word|exponent|bare)$/.test(form.kind))
  const extents = all.map((each) => extentUnder(each, sign))
  if (!odd && extents.every(({ scale }) => scale === 0))
    return { type: ["integer", "long"][Math.max(...all.map(({ rank }) => rank))] ?? "string" }
  const rounded = roundedIn(profile, all)
  const word = all.find(({ form }) => form.kind === "word")
  const [whole, scale] = [
    Math.max(...extents.map((each) => each.whole)),
    Math.max(...extents.map((each) => each.scale)),
  ]
  const decimal = (isExact ? !word : rounded && !odd) && decimalFor({ whole, scale })
  if (decimal) return { type: decimal, doubt: twinsIn(profile) }
  if (rounded) return staysText(rounded, `, which a double would round, and no decimal holds them all. ${DECLARE}`)
  const beyond = word?.first ?? all.find((each) => each.whole === whole)?.widest
  return {
    type: "double",
    doubt:
      isExact && beyond
        ? `is a double, though decimals is exact: ${holds(beyond)}, and no decimal holds them all. ${DECLARE}, or set null_value.`
        : twinsIn(profile),
  }
}

/** With more digits or a higher rank, a value may be out of range. */
const SURE: Readonly<Record<string, (numbers: Numbers, extent: Extent) => boolean>> = {
  byte: (_, { whole }) => whole < 3,
  short: (_, { whole }) => whole < 5,
  integer: ({ rank, form }, { whole }) => whole < 10 || (rank === 0 && form.point === "" && form.kind === "plain"),
  long: ({ rank, form }, { whole }) => whole < 19 || (rank < 2 && form.point === "" && form.kind === "plain"),
}

const asDeclared = (profile: Profile, all: ReadonlyArray<Numbers>, sign: Sign, type: string): Reading => {
  const setting = `is declared ${type}`
  const units = all.filter(({ form }) => /[^%]/.test(unitOf(form)))
  const otherUnit = units.find(({ form }) => unitOf(form) !== unitOf((units[0] as Numbers).form))
  const mixed =
    otherUnit &&
    `mixes currencies, which are dropped: ${holds((units[0] as Numbers).first)}, and ${holds(otherUnit.first)}. Declare it STRING in schema to keep them.`
  if (type === "double" || type === "float") {
    const survives = ({ text }: Sighting) => fitsFloat(numberOf(text)?.digits ?? "0")
    const rounded =
      type === "double"
        ? roundedIn(profile, all)
        : all.flatMap((each) => [each.widest, each.finest]).find((seen) => !survives(seen))
    return {
      type,
      doubt: rounded ? `${setting}, which rounds: ${holds(rounded)}. Declare a DECIMAL in schema to keep it.` : mixed,
    }
  }
  const [precision = 38, scale = 0] = type.match(/\d+/g)?.map(Number) ?? []
  for (const each of all) {
    const { whole, places } = extentUnder(each, sign)
    if (each.form.kind === "word")
      throw disobeys(profile.name, setting, each.first, ". Add it to null_value, or declare DOUBLE")
    if (places > scale) throw disobeys(profile.name, setting, each.finest, ", which would be rounded. Change schema")
    if (whole > precision - scale)
      throw disobeys(profile.name, setting, each.widest, ", which is too large. Change schema")
  }
  const isSure = all.every((each) => SURE[type]?.(each, extentUnder(each, sign)) ?? true)
  return { type, doubt: mixed, unproven: isSure ? undefined : setting }
}

export const readNumbers = (profile: Profile, hints: SignHints, isExact: boolean): Reading => {
  const all = [...profile.numbers.values()]
  const { declared } = profile
  const found = (declared === undefined && asCodes(all, hints)) || signOf(profile, all, hints)
  if ("type" in found) return found
  const { sign } = found
  const reading =
    declared === undefined ? inferred(profile, all, sign, isExact) : asDeclared(profile, all, sign, declared)
  if (reading.type === "string") return reading
  const { spelling, normalize } = spelt(all, sign)
  // A cast to a whole number takes neither 1.0 nor 1E3.
  const goesByDecimal =
    reading.type in SURE &&
    all.some((each) => each.form.kind !== "plain" || each.form.point !== "" || each.form.suffix.includes("%")) &&
    declared !== undefined
  return {
    ...reading,
    spelling,
    doubt: found.doubt ?? reading.doubt,
    normalize: goesByDecimal ? (text) => (normalize?.(text) ?? text).tryCast("decimal(38,0)") : normalize,
  }
}
