/** Standard error, shared between log lines and a block of live lines that stays below them. */

let live: ReadonlyArray<string> = []

const erase = (): string => (live.length === 0 ? "" : `\x1b[${live.length}A\r\x1b[J`)
const block = (): string => live.map((line) => `${line}\n`).join("")

/** Control characters in users' text could move the cursor or retitle the window. */
export const printable = (text: string): string => text.replace(/[^\P{Cc}\n\t]/gu, "\ufffd")

export const writeStandardError = (text: string): void => void process.stderr.write(erase() + printable(text) + block())

/** Each line must fit the terminal's width. */
export const showLive = (lines: ReadonlyArray<string>): void => {
  const before = erase()
  live = lines
  process.stderr.write(before + block())
}

export const isInteractive = (): boolean => process.stderr.isTTY === true && process.env.TERM !== "dumb"

const usesColor = (stream: NodeJS.WriteStream): boolean =>
  stream.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== "dumb"

const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 } as const

export const paint = (stream: NodeJS.WriteStream, color: keyof typeof CODES, text: string): string =>
  usesColor(stream) ? `\x1b[${CODES[color]}m${text}\x1b[0m` : text

/** Rows as columns, each as wide as its widest cell. */
export const columns = (rows: ReadonlyArray<ReadonlyArray<string>>): Array<string> => {
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0),
  )
  return rows.map((row) =>
    row
      .map((cell, column) => printable(cell).padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd(),
  )
}

/** A bigint is written as a number with all its digits, and a Map as its entries. */
export const toJson = (value: unknown, indent = 0): string => {
  const mark = `bigint-${Math.random().toString(36).slice(2)}:`
  const text = JSON.stringify(
    value,
    (_, item) => (typeof item === "bigint" ? mark + item : item instanceof Map ? [...item] : item),
    indent,
  )
  return text.replace(new RegExp(`"${mark}(-?\\d+)"`, "g"), "$1")
}
