/** Whether a double holds a number as it was written. */
import { type Column, expr } from "../../Spark/Column.js"

/** A double holds any number with so many digits. */
export const SAFE_DIGITS = 15
/** The most that a decimal holds. */
export const MOST_DIGITS = 38

const digitsOf = (text: string): string => text.replace(/[eE].*|[-+.]/g, "").replace(/^0+|(?<!0)0+$/g, "")

/** `text` has a point as its decimal sign, and no groups. */
export const fitsDouble = (text: string): boolean => {
  const value = Number(text)
  if (String(value) === text) return true
  const digits = digitsOf(text)
  if (!Number.isFinite(value)) return false
  if (digitsOf(String(value)) === digits) return true
  // C, Java and NumPy print a double with more digits than it needs. No amount of money looks like that.
  const isPrinted = digits.length >= 17 && digits.length <= 100 && /[eE]|\.\d{9}/.test(text)
  return isPrinted && digitsOf(value.toPrecision(digits.length)) === digits
}

export const fitsFloat = (text: string): boolean =>
  Number(Math.fround(Number(text)).toPrecision(Math.min(100, digitsOf(text).length || 1))) === Number(text)

const LONG_FRACTION = `(?<![0-9.])(?=[0-9.]{${SAFE_DIGITS + 2}})[0-9]*[.][0-9]+(?:[eE][+-]?[0-9]+)?`
const isDigitAt = (text: string, at: number): boolean => (text.charCodeAt(at) ^ 48) < 10 && at >= 0 && at < text.length
const EXPONENT = /[eE][-+]?\d+/y

/** Of all the long fractions anywhere in a line. A pattern is slower to find them. */
export const allFitDouble = (line: string): boolean => {
  for (let point = line.indexOf("."); point >= 0; point = line.indexOf(".", point + 1)) {
    let [from, to] = [point, point + 1]
    while (isDigitAt(line, from - 1)) from--
    while (isDigitAt(line, to)) to++
    if (to - from <= SAFE_DIGITS + 1) continue
    EXPONENT.lastIndex = to
    if (
      !fitsDouble(line.slice(from, (line.charCodeAt(to) | 32) === 101 && EXPONENT.test(line) ? EXPONENT.lastIndex : to))
    )
      return false
  }
  return true
}

const digitsInSql = (text: string) => `trim(BOTH '0' FROM regexp_replace(${text}, '[eE].*|[.]', ''))`

/** The same on the engine, of the column `value`. It may deny what `fitsDouble` allows, and never the reverse. */
export const allFitDoubleOnEngine: Column = expr(
  `forall(regexp_extract_all(value, '${LONG_FRACTION}', 0), n -> ${digitsInSql("n")} = ${digitsInSql("string(double(n))")})`,
)

/** The digits before and after the decimal sign that it takes to hold a number. */
export interface Extent {
  readonly whole: number
  readonly scale: number
  /** `scale` without the zeros at the end. */
  readonly places: number
}

/** Of a number with a point as its decimal sign, and no groups. */
export const extentOf = (text: string): Extent => {
  const [, whole = "", fraction = "", exponent = "0"] = /^[-+]?0*(\d*)\.?(\d*)(?:[eE](.+))?$/.exec(text) ?? []
  const shift = Number(exponent)
  return {
    whole: Math.max(0, whole.length + shift),
    scale: Math.max(0, fraction.length - shift),
    places: Math.max(0, fraction.replace(/(?<!0)0+$/, "").length - shift),
  }
}

/** Its precision is one of two, so that the type does not change with each day's largest value. */
export const decimalFor = ({ whole, scale }: Omit<Extent, "places">): string | undefined =>
  whole + scale > MOST_DIGITS ? undefined : `decimal(${whole + scale > 18 ? MOST_DIGITS : 18},${scale})`
