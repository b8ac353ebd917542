/** Holds what a write has left against the plain twin, the given rows, and what was there before. */
import { inspect, isDeepStrictEqual } from "node:util"
import { fittedColumns, textLosesValue } from "./fitting.js"
import { withoutClock } from "./revising.js"
import { effectOf, exists, isCompared, isFileTable, isFolderOf, revises } from "./situation.js"
import { keepsColumns } from "./targets/file-table.js"
import { VALUES } from "./values.js"

export const show = (value) => inspect(value, { depth: null, breakLength: Infinity, compact: true, sorted: true })

const differs = (what, found, expected) =>
  isDeepStrictEqual(found, expected) ? [] : [`${what}: ${show(found)}\n    expected: ${show(expected)}`]

export const differences = (found, expected) => [
  ...differs("rows", found.rows.map(show).sort().join(" "), expected.rows.map(show).sort().join(" ")),
  ...differs("columns", found.columns, expected.columns),
  ...Object.keys({ ...found.definition, ...expected.definition }).flatMap((key) =>
    differs(key, found.definition[key], expected.definition[key]),
  ),
  ...differs("other tables", found.neighbours, expected.neighbours),
]

/** CSV gives a number back as text. */
const isSameValue = (stored, given) =>
  isDeepStrictEqual(stored, given) || (typeof given === "number" && stored !== null && Number(stored) === given)

/** Where nothing was converted, and plain Spark has another value than the given one, it has lost it. */
const withGivenValues = (s, rows, given) => {
  const converted = fittedColumns(s).find(({ name }) => name === "price").type !== VALUES[s.values].given
  if (effectOf(s) === "nothing" || converted || (s.policy === "cast" && textLosesValue(s))) return rows
  return rows.map((row) => {
    // Which values the key 2 ends with depends on the write.
    if (revises(s) && Number(row.id) === 2) return row
    const source = given.find(({ id }) => Number(id) === Number(row.id))
    return source && !isSameValue(row.price, source.price) ? { ...row, price: source.price } : row
  })
}

/** A table keeps these through every write, whatever plain Spark does. */
const KEPT =
  /^(Type|Provider|Location|Comment|Table Properties|Storage Properties|Serde Library|InputFormat|OutputFormat)/
const OPTIONS_THAT_KEEP_VALUES = /: (timestamp(ntz)?format|ignore(leading|trailing)whitespace)$/
const OF_THE_OLD_COLUMNS = /^(Num Buckets|Bucket Columns|Sort Columns|column comments|column defaults)$/

const entriesWhere = (record, test) => Object.fromEntries(Object.entries(record).filter(([key]) => test(key)))

/** Takes out what the manual leaves open, or lets differ from plain Spark. */
const comparable = (s, { rows, columns, definition, neighbours }) => {
  const isOpen = (key) =>
    (isFileTable(s) && !exists(s) && OPTIONS_THAT_KEEP_VALUES.test(key)) ||
    (isFileTable(s) && !keepsColumns(s) && OF_THE_OLD_COLUMNS.test(key)) ||
    // For a table of its own formats, Spark tells Hive what suits the columns, and nothing for a type that Hive lacks.
    (s.kind !== "hive" && !keepsColumns(s) && /^(Serde Library|InputFormat|OutputFormat)$/.test(key)) ||
    // Old rows that are written again take the options of the write.
    (revises(s) && key === "file endings") ||
    // saveAsTable stores an overwrite's options in the table, and INSERT OVERWRITE has none.
    (s.option === "dynamic" && key === "Storage Properties: partitionoverwritemode")
  const { postgres, target, given } = VALUES[s.values]
  // PostgreSQL may widen to any type that holds both.
  const typeIsOpen = s.kind === "postgres" && (postgres || (s.policy === "evolve" && target !== given))
  const typed = columns.map(({ name, type }) => (name === "price" && typeIsOpen ? name : `${name} ${type}`))
  // Old rows of CSV are written again in the new rows' types, so a decimal's 10.50 may become a double's 10.5.
  const isRespelt = revises(s) && isFolderOf(s, "csv") && target.startsWith("decimal") && given === "double"
  const spelt = isRespelt ? rows.map((row) => ({ ...row, price: row.price && Number(row.price) })) : rows
  return {
    rows: withoutClock(s, spelt),
    // Which file's order of columns a reader takes is chance.
    columns: s.kind === "path" && isCompared(s) ? typed.sort() : typed,
    definition: entriesWhere(definition, (key) => !isOpen(key)),
    neighbours,
  }
}

export const differencesFromPlain = (s, { before, after, plain, given }) => {
  const kept = exists(s) ? entriesWhere(before.definition, (key) => KEPT.test(key)) : {}
  const expected = {
    rows: withGivenValues(s, plain.rows, given),
    columns: plain.columns,
    definition: { ...plain.definition, ...kept },
    neighbours: before.neighbours,
  }
  return differences(comparable(s, after), comparable(s, expected))
}
