/** Which of the first records of a file is its header, and the names that it gives. Pure. */
import { at, shown } from "../Text/Place.js"
import { type CsvRecord, filledIn, isFilled, trimmed, widthOf } from "./Records.js"
import { isValue, kindOf, type Profile } from "./Values/Profile.js"
import { familyOf, isMostly } from "./Values/Verdict.js"

const MOST_TITLES = 40

/** Years that follow one another, or the positions by which pandas names columns. */
const isSeries = (cells: ReadonlyArray<string>): boolean => {
  const values = cells.filter(isValue).map((cell) => cell.trim())
  const [first = 0, second = 0] = values.map(Number)
  const isYears = values.every(
    (text, index) =>
      /^(1[89]|20)\d\d$/.test(text) &&
      (index === 0 || (Number(text) - Number(values[index - 1])) * (second - first) > 0),
  )
  const isPositions = !isFilled(cells[0] ?? "") && values.every((text, index) => text === String(index))
  return values.length > 1 && (isYears || isPositions)
}

/** The kind of most cells of a column, if that is a kind of value. */
const kindBelow = (rows: ReadonlyArray<CsvRecord>, index: number): string | undefined => {
  const kinds = rows.flatMap(({ cells }) => kindOf(cells[index] ?? "") ?? []).filter((kind) => kind !== "marker")
  return ["number", "date", "boolean"].find((kind) => kinds.filter((each) => each === kind).length > kinds.length / 2)
}

/** Whether it is unlike the rows below it as only a header is, is like them, or leaves that open. */
const standingOf = (record: CsvRecord, below: ReadonlyArray<CsvRecord>): "header" | "row" | "open" => {
  if (isSeries(record.cells)) return "header"
  const pairs = record.cells.slice(0, 200).map((cell, index) => [kindOf(cell), kindBelow(below.slice(0, 20), index)])
  const alike = pairs.filter(([own, kind]) => kind && own === kind).length
  const unlike = pairs.filter(([own, kind]) => kind && own && own !== kind && own !== "marker").length
  if (unlike > alike) return "header"
  return alike > 0 || record.cells.filter(isValue).length >= filledIn(record) / 2 ? "row" : "open"
}

export interface Start {
  /** Of the header among the records. */
  readonly index: number
  /** Whether the lines above it might be data instead. */
  readonly isGuess: boolean
}

const isTable = (block: ReadonlyArray<CsvRecord>): boolean => {
  const [first, ...rows] = block.filter((record) => filledIn(record) > 1)
  const isEven = first && rows.length > 1 && rows.every((record) => widthOf(record) === widthOf(first))
  return (
    isEven === true &&
    first.cells.some((cell, index) => !isValue(cell) && rows.every(({ cells }) => isValue(cells[index] ?? "")))
  )
}

/** Titles are narrower than the table. A blank line below them, or values below the header, show that they are no part of it. */
export const startOf = (records: ReadonlyArray<CsvRecord>, delimiter: string): Start => {
  const first = records.findIndex((record) => filledIn(record) > 0)
  for (let index = first + 1; first >= 0 && index < Math.min(records.length, first + MOST_TITLES); index++) {
    const [header, above] = [records[index] as CsvRecord, records.slice(first, index)]
    const width = widthOf(header)
    if (filledIn(header) < 2 || above.some((record) => widthOf(record) >= width)) continue
    const below = records.slice(index + 1).filter((record) => filledIn(record) > 0)
    const areTitles = above.every((record) => widthOf(record) <= 1)
    const fitting = below.filter(
      (record) =>
        widthOf(record) <= header.cells.length && (record.cells.length >= width || (areTitles && widthOf(record) > 1)),
    )
    // The only row may be the one that has a fault.
    const isAlone = areTitles && below.length === 1
    const standing = standingOf(header, isAlone ? below : fitting)
    const fits = fitting.length >= Math.min(below.length / 2, 3) || (isAlone && standing === "header")
    if (!fits || standing === "row") continue
    const isParted = filledIn(above.at(-1) as CsvRecord) === 0
    // It may be a note below the table.
    if (isTable(above) && below.length < above.length) continue
    const isSure = isParted
      ? !isTable(above) && (areTitles || standing === "header" || below.length > above.length)
      : areTitles
    if (isParted || standing === "header") return { index, isGuess: !isSure }
    // One column of text with the delimiter in it looks the same, and so does a header that names only its first column.
    const isPadded = above.some(({ cells }) => cells.length > 1)
    const isProse =
      delimiter === ","
        ? header.cells.slice(1).some((cell) => cell.startsWith(" "))
        : width < 3 && ![header, ...below].some(({ raw }) => /[,"]/.test(raw))
    if (
      areTitles &&
      below.length > 0 &&
      (isPadded ? above.some(({ cells }) => /\S\s+\S/.test(cells[0] ?? "")) : !isProse)
    )
      return { index, isGuess: true }
  }
  return { index: Math.max(first, 0), isGuess: false }
}

export const isSameHeader = (a: CsvRecord, b: CsvRecord): boolean =>
  trimmed(a).join("\0").toLowerCase() === trimmed(b).join("\0").toLowerCase()

/** As Spark names them: a blank one by its position, and a repeated one with its position added. */
export const namesOf = (written: ReadonlyArray<string>, width: number): Array<string> => {
  const counts = new Map<string, number>()
  for (const name of written) counts.set(name.toLowerCase(), (counts.get(name.toLowerCase()) ?? 0) + 1)
  const taken = new Set([...counts].flatMap(([name, count]) => (count === 1 ? name : [])))
  return Array.from({ length: width }, (_, index) => {
    const given = written[index] ?? ""
    if (given !== "" && counts.get(given.toLowerCase()) === 1) return given
    let name = `${given || "_c"}${index}`
    while (taken.has(name.toLowerCase())) name += "_"
    taken.add(name.toLowerCase())
    return name
  })
}

/** A row of names that follows an empty line near the top, where the table has no other. */
const belowOnlyGap = (header: CsvRecord, rows: ReadonlyArray<CsvRecord>): CsvRecord | undefined => {
  const [first, second] = rows.filter(({ line }, index) => {
    const above = rows[index - 1] ?? header
    return line > above.line + above.breaks + 1
  })
  const index = first && !second ? rows.indexOf(first) : -1
  const isNames =
    first?.cells.slice(0, widthOf(header)).every((cell) => kindOf(cell) === "other") && !isSameHeader(first, header)
  return isNames && index >= 0 && index < 5 && index < rows.length - 1 ? first : undefined
}

/** Whether the header could be a row, or a title. `isSettled` if the user has said where it is. */
export const doubtOfHeader = (
  file: string,
  header: CsvRecord,
  sample: ReadonlyArray<CsvRecord>,
  profiles: ReadonlyArray<Profile>,
  isSettled: boolean,
): string | undefined => {
  const place = at({ file, line: header.line }).replace(/^l/, "L")
  const names = trimmed(header)
  const rows = sample.filter((record) => filledIn(record) > 0)
  const kinds = names.map((_, index) => {
    const profile = profiles[index]
    const family = profile && familyOf(profile)
    return profile && family && isMostly(profile, family) ? family : kindBelow(rows.slice(0, 20), index)
  })
  const alike = names.filter((name, index) => isValue(name) && (rows.length === 0 || kindOf(name) === kinds[index]))
  const unlike = names.filter((name, index) => kinds[index] && kindOf(name) === "other")
  const recurring = names.filter(
    (name, index) => name !== "" && rows.some((row) => row.cells[index] === name && !isSameHeader(row, header)),
  )
  const [value = recurring[0]] = isSeries(names) || unlike.length > alike.length ? [] : alike
  if (value !== undefined && (alike.length > 0 || unlike.length === 0))
    return `${place} is taken for the header, but ${shown(value)} looks like a value. If the file has no header, set header: false; if it has, name its columns in schema.`
  const parted = !isSettled && belowOnlyGap(header, rows)
  if (parted)
    return `${place} is taken for the header, but line ${parted.line}, below the only gap, could be that too: ${shown(parted.raw)}. Set skip_rows to ${parted.line - 1} if it is, and else to ${header.line - 1}.`
  const used = profiles.findLastIndex(({ isUsed }) => isUsed) + 1
  return !isSettled && used > 2 && filledIn(header) <= used / 2
    ? `${place} is taken for the header, but names only ${filledIn(header)} of ${used} columns: ${shown(header.raw)}. Set skip_rows to the number of lines above the header, even if that is ${header.line - 1}.`
    : undefined
}
