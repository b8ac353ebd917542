/** Describes the rows that would add nothing to a table's profiles. They are most of a large file, and need no parsing. */
import { allFitDouble, allFitDoubleOnEngine } from "../Text/Doubles.js"
import type { Sieve } from "../Text/Inspector.js"
import { anyOf, inGroups, literal } from "../Text/Patterns.js"
import type { Syntax } from "./Records.js"
import type { Table } from "./Table.js"
import { needsLineCheck, type Profile, patternsOf } from "./Values/Profile.js"

/** What a row must be like so as to add nothing to what is known of its file. */
export interface RowStyle {
  readonly syntax: Syntax
  readonly endings: ReadonlyArray<string>
  readonly isAllQuoted: boolean
  /** The first cell of the header, with which a repeated one starts. */
  readonly firstName: string | undefined
}

/** Another delimiter could be part of a number or a date, unknown to the patterns for those. */
export const canSieve = ({ delimiter, quote }: Syntax): boolean =>
  [...",;\t|^~\x01\x1f"].includes(delimiter) && quote === '"'

/** Java's patterns recurse on a loop unless it is `possessive`, and JavaScript's have no such loops. */
const cellPatterns = (table: Table, { syntax, isAllQuoted }: RowStyle, possessive: string): Array<string> => {
  const [d, q, e] = [syntax.delimiter, syntax.quote, syntax.escape].map(literal) as [string, string, string]
  const field = (quoted: string, bare: string) => {
    const inQuotes = `${syntax.isPadded ? " *" : ""}${q}${quoted}${q} *`
    return isAllQuoted ? inQuotes : anyOf([bare, inQuotes])
  }
  const inside = `[^${q}${e}\\r\\n]*${possessive}`
  const text = field(
    `${inside}(?:${e}[${q}${e}]${inside}){0,1000}${possessive}`,
    `(?![ ${syntax.delimiter === "\t" ? "" : "\\t"}]*${q})[^${d}\\r\\n]*${possessive}`,
  )
  const isSpecial = (value: string) => [syntax.quote, syntax.escape, "\r", "\n"].some((sign) => value.includes(sign))
  const typed = (profile: Profile) => {
    const patterns = profile.isText ? [] : patternsOf(profile, table.rules, isSpecial)
    const among = (some: ReadonlyArray<string>) => anyOf(some.length > 0 ? some : ["(?!)"])
    const [quoted, bare] = [among(patterns), among(patterns.filter((pattern) => !pattern.includes(d)))]
    return profile.untidiness > 0
      ? field(` *(?:${quoted} *)?`, ` *(?:${bare} *)?`)
      : field(quoted, `${syntax.isPadded ? " *" : ""}${bare}?`)
  }
  return table.profiles.map((profile, index) => {
    const cell = `${profile.isText && profile.isUsed ? text : typed(profile)}(?=[${d}\\r\\n]|$)`
    if (index === 0) return cell
    return table.odd.short || index >= table.named ? `(?:${d}${cell}|(?=[\\r\\n]|$))` : d + cell
  })
}

/** An empty row and a repeated header are counted, so neither may pass. */
const startPattern = ({ syntax, firstName }: RowStyle): string => {
  const [d, q] = [syntax.delimiter, syntax.quote].map(literal)
  const isHeader = firstName === undefined ? "" : `(?!\\ufeff|[ ${q}]*${literal(firstName)}[ ${q}]*${d})`
  return `(?=[${d}${q} \\t]*[^${d}${q}\\x00-\\x20])${isHeader}`
}

const restPattern = ({ syntax, isAllQuoted }: RowStyle): string =>
  isAllQuoted ? "" : `(?:${literal(syntax.delimiter)} *){0,100}`

/** A failure at the last cell of a pattern tries each other way to match the ones before it. */
const CELLS_IN_A_PATTERN = 8

/** Gives the offset after the row that starts at `from`, or -1 if that must be looked at. */
export type LocalSieve = (text: string, from: number) => number

const localSieve = (table: Table, style: RowStyle): LocalSieve => {
  const endings = style.endings.map((ending) => (ending === "\r" ? "\\r(?=[^\\n])" : literal(ending)))
  const groups = inGroups(cellPatterns(table, style, ""), CELLS_IN_A_PATTERN)
  const patterns = groups.map((cells, index) => {
    const end = index === groups.length - 1 ? restPattern(style) + anyOf(endings) : ""
    return new RegExp((index === 0 ? startPattern(style) : "") + cells.join("") + end, "y")
  })
  const isChecked = table.profiles.some(needsLineCheck)
  return (text, from) => {
    let at = from
    for (const pattern of patterns) {
      pattern.lastIndex = at
      if (!pattern.test(text)) return -1
      at = pattern.lastIndex
    }
    return isChecked && !allFitDouble(text.slice(from, at)) ? -1 : at
  }
}

const LONGEST_PATTERN = 4 << 20

export const engineSieve = (table: Table, style: RowStyle): Sieve | undefined => {
  // Java returns from an atomic group before it goes on, so its stack grows with neither the line nor the columns.
  const atomic = (patterns: ReadonlyArray<string>) => `(?>${patterns.join("")})`
  const cells = cellPatterns(table, style, "+").map((cell) => atomic([cell]))
  const endings = style.endings.flatMap((ending) => ({ "\n": "", "\r\n": "\\r" })[ending] ?? [])
  const pattern = startPattern(style) + inGroups(cells, 100).map(atomic).join("") + restPattern(style) + anyOf(endings)
  if (endings.length === 0 || pattern.length > LONGEST_PATTERN) return undefined
  const condition = table.profiles.some(needsLineCheck) ? allFitDoubleOnEngine : undefined
  return { pattern, condition, key: JSON.stringify(style) }
}

export interface SieveKeeper {
  /** Counts a row that was parsed. It is true when enough of them have been for a new sieve to pay. */
  readonly isDue: () => boolean
  /** The last that was made for this style, or with `isDue` one that is up to date. */
  readonly sieveFor: (style: RowStyle, isDue: boolean) => LocalSieve | undefined
}

/** All the files of a read share one. */
export const sieveKeeper = (table: Table, firstWait: number): SieveKeeper => {
  const made = new Map<string, { readonly version: number; readonly sieve: LocalSieve }>()
  let [wait, parsed] = [firstWait, 0]
  return {
    isDue: () => ++parsed >= wait,
    sieveFor: (style, isDue) => {
      const key = JSON.stringify(style)
      if (isDue) parsed = 0
      if (isDue && made.get(key)?.version !== table.version) {
        made.set(key, { version: table.version, sieve: localSieve(table, style) })
        wait = Math.min(2 * wait, 16 * firstWait)
      }
      return made.get(key)?.sieve
    },
  }
}
