/** Rows as a table, as CSV or as JSON. In each, two values that differ are written differently. */
import { isNumber, isText } from "../Schema/DataType.js"
import { plainValue, type Rows } from "../Spark/FirstRows.js"

export const FORMATS = ["table", "csv", "json"] as const
export type Format = (typeof FORMATS)[number]

/** Those that could move the cursor, turn the line round, or hide in it. Joiners stay, as parts of emoji and of scripts. */
const UNSEEN = /[\p{Cc}\p{Zl}\p{Zp}]|(?![\u200c\u200d])\p{Cf}/gu

const quoted = (text: string): string =>
  JSON.stringify(text).replace(UNSEEN, (sign) =>
    sign
      .split("")
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
      .join(""),
  )

/** `JSON.stringify` has no longs, and drops the sign of a zero. */
const json = (value: unknown): string => {
  if (typeof value === "string") return quoted(value)
  if (typeof value !== "object" || value === null) return Object.is(value, -0) ? "-0.0" : String(value)
  if (Array.isArray(value)) return `[${value.map(json).join(",")}]`
  return `{${Object.entries(value).map(([key, item]) => `${quoted(key)}:${json(item)}`)}}`
}

const WIDE =
  /^[\u1100-\u115f\u2e80-\u303e\u3041-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff01-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}]|\p{Emoji_Presentation}|\ufe0f/u

let segmenter: Intl.Segmenter | undefined

/** In the cells of a terminal. */
const widthOf = (text: string): number => {
  if (/^[ -~]*$/.test(text)) return text.length
  segmenter ??= new Intl.Segmenter()
  return [...segmenter.segment(text)].reduce(
    (width, { segment }) => width + (WIDE.test(segment) ? 2 : /^[\p{Mn}\p{Cf}]+$/u.test(segment) ? 0 : 1),
    0,
  )
}

/** Text is quoted only where it could be taken for something else, or could not be seen. */
const textCell = (text: string): string =>
  /^(NULL)?$|^[\s"]|\s$/.test(text) || text.search(UNSEEN) >= 0 ? quoted(text) : text

const table = ({ columns, rows }: Rows): Array<string> => {
  const cell = (value: unknown, at: number) => {
    if (typeof value !== "string") return value === null ? "NULL" : json(value)
    return isText(columns[at]?.type) ? textCell(value) : value.replace(UNSEEN, (sign) => quoted(sign).slice(1, -1))
  }
  const [head, body] = [columns.map(({ name }) => textCell(name)), rows.map((row) => row.map(cell))]
  const widths = head.map((name, at) =>
    body.reduce((most, row) => Math.max(most, widthOf(row[at] ?? "")), widthOf(name)),
  )
  const line = (cells: ReadonlyArray<string>) =>
    cells
      .map((text, at) => {
        const room = " ".repeat((widths[at] ?? 0) - widthOf(text))
        return isNumber(columns[at]?.type) ? room + text : at === cells.length - 1 ? text : text + room
      })
      .join("  ")
  return [head, widths.map((width) => "-".repeat(width)), ...body].map(line)
}

/** Null is nothing, and empty text a pair of quotes. */
const csv = ({ columns, rows }: Rows): Array<string> => {
  const field = (value: unknown) => {
    if (value === null) return ""
    const text = typeof value === "string" ? value : json(value)
    return /^$|[",\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
  }
  return [columns.map(({ name }) => name), ...rows].map((row) => row.map(field).join(","))
}

/** The keys of JSON rows. A reader would keep only one of two that are alike, so the second `id` is `id_2`. */
export const keysOf = (columns: Rows["columns"]): Array<string> => {
  const names = columns.map(({ name }) => name)
  const taken = new Set(names)
  return names.map((name, at) => {
    if (names.indexOf(name) === at) return name
    let nth = 2
    while (taken.has(`${name}_${nth}`)) nth++
    taken.add(`${name}_${nth}`)
    return `${name}_${nth}`
  })
}

const jsonRows = ({ columns, rows }: Rows): Array<string> => {
  const keys = keysOf(columns).map(quoted)
  const lines = rows.map(
    (row, index) => `  {${row.map((value, at) => `${keys[at]}:${json(value)}`)}}${index < rows.length - 1 ? "," : ""}`,
  )
  return rows.length === 0 ? ["[]"] : ["[", ...lines, "]"]
}

const masking = (value: unknown, mask: (text: string) => string): unknown => {
  if (typeof value === "string") return mask(value)
  if (typeof value !== "object" || value === null) return value
  if (Array.isArray(value)) return value.map((item) => masking(item, mask))
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [mask(key), masking(item, mask)]))
}

/** `mask` sees each text before it is escaped or measured. The result of a command has no columns, and so no lines. */
export const linesOf = (result: Rows, format: Format, mask: (text: string) => string): Array<string> => {
  if (result.columns.length === 0 && format !== "json") return []
  const columns = result.columns.map(({ name, type }) => ({ name: mask(name), type }))
  const rows = result.rows.map((row) => columns.map(({ type }, at) => masking(plainValue(row[at], type), mask)))
  return { table, csv, json: jsonRows }[format]({ ...result, columns, rows })
}
