/** The ways in which numbers are written, and what a column has shown of each. */
import { type Extent, extentOf, SAFE_DIGITS } from "../../Text/Doubles.js"
import { anyOf, literal } from "../../Text/Patterns.js"
import type { Sighting } from "../../Text/Place.js"

export type DecimalSign = "." | ","

export interface NumberForm {
  /** Signs, brackets and units. */
  readonly prefix: string
  readonly suffix: string
  /** What stands between thousands, and before the fraction. Either may be empty. */
  readonly group: string
  readonly point: string
  /**
   * `lone` is such as 1.234, whose `point` could be a `group` too. A `code` has a leading zero or ends in a point. A `bare`
   * exponent, as in 1E5, has neither a point nor a sign. A `word` is NaN or an infinity.
   */
  readonly kind: "plain" | "lone" | "lakh" | "code" | "exponent" | "bare" | "word"
}

export interface WrittenNumber {
  readonly form: NumberForm
  /** Without sign, unit or groups, and with a point. */
  readonly digits: string
}

const CODES = "USD EUR GBP CHF JPY CNY INR CAD AUD NZD SEK NOK DKK PLN CZK HUF RON BRL MXN ZAR TRY RUB UAH SGD HKD KRW"
/** A backslash is the yen sign of Shift JIS. */
const CURRENCY: string = `(?:[A-Z]{0,2}[$]|[\\\\€£¥￥₹₽₩₺₪₴₫฿円元]|kr|zł|Kč|Ft|${CODES.replaceAll(" ", "|")})`
const GAP = "[ \\u00a0\\u202f]"
export const MINUS = "[-\\u2212\\u2013]"
/** What may stand between thousands, besides a point or a comma. */
export const SPACER = "[ \\u00a0\\u202f'\\u2019]"

const SIGN = `(?:${MINUS}|[+(])`
const PREFIX = `(?:(?:${SIGN} ?)?${CURRENCY}${GAP}?|${CURRENCY}${GAP}?${SIGN}|${SIGN})?`
const UNIT = `${GAP}?(?:${CURRENCY}|%)`
const SUFFIX = `(?:(?:${MINUS}|[)])(?:${UNIT})?|${UNIT}(?:${MINUS}|[)])?)?`
const PARTS = new RegExp(`^(${PREFIX})(\\.?\\d(?:(?:[.,]|${SPACER})?\\d)*\\.?)([eE][-+]?\\d{1,3})?(${SUFFIX})$`)
const GROUPED = /^[1-9]\d{0,2}(\D)(?:\d{3}\1)*\d{3}(?:(?!\1)([.,])\d+)?$/
const LONGEST = 400

export const unitOf = ({ prefix, suffix }: NumberForm): string => (prefix + suffix).replace(/[-\u2212\u2013+()\s]/g, "")

/** Whether it has more about it than a leading sign. */
export const isDecorated = ({ prefix, suffix }: NumberForm): boolean => suffix !== "" || !/^[-+\u2212]?$/.test(prefix)

const isSound = (prefix: string, suffix: string): boolean =>
  prefix.includes("(") === suffix.includes(")") &&
  ((prefix + suffix).match(/[-\u2212\u2013+(]/g)?.length ?? 0) < 2 &&
  !(/[^-\u2212\u2013+(]/.test(prefix) && /[^-\u2212\u2013)]/.test(suffix))

const coreOf = (core: string, exponent: string): Pick<NumberForm, "group" | "point" | "kind"> | undefined => {
  const [isSimple, point = ""] = /^(?:\d+|\d*(?=\.)|\d+(?=,))(?:([.,])\d+)?\.?$/.exec(core) ?? []
  if (isSimple && point && core.endsWith(".")) return undefined
  if (isSimple && exponent) return { group: "", point, kind: point || /[-+]/.test(exponent) ? "exponent" : "bare" }
  if (isSimple && (/^0\d/.test(core) || core.endsWith("."))) return { group: "", point, kind: "code" }
  if (isSimple) return { group: "", point, kind: /^[1-9]\d{0,2}\D\d{3}$/.test(core) ? "lone" : "plain" }
  const [isGrouped, group = "", after = ""] = (!exponent && GROUPED.exec(core)) || []
  if (isGrouped) return { group, point: after, kind: "plain" }
  const isLakh = !exponent && /^[1-9]\d?(?:,\d\d)+,\d{3}(?:\.\d+)?$/.test(core)
  return isLakh ? { group: ",", point: core.includes(".") ? "." : "", kind: "lakh" } : undefined
}

/** `undefined` for any other text. */
export const numberOf = (text: string): WrittenNumber | undefined => {
  if (/^[-+]?(nan|inf|infinity)$/i.test(text))
    return { form: { prefix: "", suffix: "", group: "", point: "", kind: "word" }, digits: "0" }
  const [isNumber, prefix = "", core = "", exponent = "", suffix = ""] =
    (text.length < LONGEST && PARTS.exec(text)) || []
  const found = isNumber && (prefix + suffix === "" || isSound(prefix, suffix)) && coreOf(core, exponent)
  if (!found) return undefined
  const form = { prefix, suffix, ...found }
  const digits = (form.group ? core.replaceAll(form.group, "") : core).replace(",", ".") + exponent
  return exponent && isDecorated(form) ? undefined : { form, digits }
}

export const keyOf = ({ prefix, suffix, group, point, kind }: NumberForm): string =>
  `${kind}|${prefix}|${suffix}|${group}|${point}`

const [MOST_INTEGER, MOST_LONG] = ["2147483647", "9223372036854775807"]

/** Of a whole number: 0 for an integer, 1 for a long, and 2 beyond. */
const rankOf = (digits: string): number =>
  [MOST_INTEGER, MOST_LONG].filter(
    (most) => digits.length > most.length || (digits.length === most.length && digits > most),
  ).length

/** The numbers of one form in one column. It only ever widens. */
export interface Numbers extends Extent {
  readonly form: NumberForm
  readonly rank: number
  readonly first: Sighting
  /** The first with so many whole digits, and with so many places. */
  readonly widest: Sighting
  readonly finest: Sighting
}

/** `known` itself if the number adds nothing to it. */
export const widened = (known: Numbers | undefined, { form, digits }: WrittenNumber, seen: Sighting): Numbers => {
  const extent = extentOf(digits)
  const isLeastLong = digits === "9223372036854775808" && form.prefix === "-"
  const rank = isLeastLong ? 1 : /^\d+$/.test(digits) ? rankOf(digits.replace(/^0+/, "")) : 0
  if (!known) return { form, ...extent, rank, first: seen, widest: seen, finest: seen }
  const [isWider, isFiner] = [extent.whole > known.whole || rank > known.rank, extent.places > known.places]
  if (!isWider && !isFiner && extent.scale <= known.scale) return known
  return {
    ...known,
    whole: Math.max(known.whole, extent.whole),
    scale: Math.max(known.scale, extent.scale),
    places: Math.max(known.places, extent.places),
    rank: Math.max(known.rank, rank),
    widest: isWider ? seen : known.widest,
    finest: isFiner ? seen : known.finest,
  }
}

/** The whole numbers with as many digits as `max`, up to it. */
const upTo = (max: string): Array<string> =>
  [...max]
    .flatMap((digit, index) => {
      const lowest = index === 0 ? 1 : 0
      return Number(digit) > lowest
        ? `${max.slice(0, index)}[${lowest}-${Number(digit) - 1}][0-9]{${max.length - index - 1}}`
        : []
    })
    .concat(max)

const wholePattern = ({ form: { group, point, kind }, whole, rank }: Numbers): string => {
  const limit = point ? undefined : [MOST_INTEGER, MOST_LONG].find((most, at) => most.length === whole && rank === at)
  const free = limit ? whole - 1 : whole
  if (kind === "code") return `0(?=[0-9]{1,40}(?![0-9]))0*${free > 0 ? `(?:[1-9][0-9]{0,${free - 1}})?` : ""}`
  const digits = free > 0 ? [`[1-9][0-9]{0,${free - 1}}`] : []
  if (kind === "lone") return digits.join("")
  if (!group) return anyOf([...digits, "0", ...(limit ? upTo(limit) : [])]) + (point === "." ? "?" : "")
  // With one point or comma and no fraction it would be lone.
  const [g, fewest] = [literal(group), point || !/[.,]/.test(group) ? 1 : 2]
  return `(?=(?:${g}?[0-9]){1,${free}}(?!${g}?[0-9]))[1-9][0-9]{0,2}(?:${g}[0-9]{3}){${fewest},12}`
}

const fractionPattern = ({ form, scale, places }: Numbers): string => {
  if (!form.point) return ""
  const digits =
    form.kind === "lone"
      ? `[0-9]{${places}}0{${3 - places}}`
      : places > 0
        ? `[0-9]{1,${places}}0{0,${scale - places}}`
        : `0{1,${scale}}`
  return literal(form.point) + digits
}

/** Whether a pattern may match such numbers however long, since `allFitDouble` can be asked of the line. */
export const isCheckedByLine = ({ form, whole, scale }: Numbers): boolean =>
  form.point === "." && form.group === "" && (form.kind === "exponent" || whole + scale > SAFE_DIGITS)

/**
 * Matches only numbers that would not widen `numbers`, or is `undefined`. With `isAllExact` it must not match one that a double
 * would round. With `mindsExtent`, the digits that an exponent stands for count.
 */
export const patternOf = (numbers: Numbers, isAllExact: boolean, mindsExtent: boolean): string | undefined => {
  const { form } = numbers
  const hasExponent = form.kind === "exponent" || form.kind === "bare"
  if (form.kind === "word" || form.kind === "lakh" || (hasExponent && mindsExtent)) return undefined
  const exponent = `[eE]${form.kind === "bare" ? "" : form.point ? "[-+]?" : "[-+]"}[0-9]{1,2}`
  const core = hasExponent
    ? `[0-9]{1,30}${form.point && `${literal(form.point)}[0-9]{1,30}`}${exponent}`
    : wholePattern(numbers) + fractionPattern(numbers)
  const mayRound = hasExponent || (form.point !== "" && numbers.whole + numbers.scale > SAFE_DIGITS)
  const signs = literal(form.group + form.point)
  const isShort =
    isAllExact && mayRound && !isCheckedByLine(numbers)
      ? `(?!(?:${signs && `[${signs}]?`}[0-9]){${SAFE_DIGITS + 1}})`
      : ""
  return literal(form.prefix) + isShort + core + literal(form.suffix)
}
