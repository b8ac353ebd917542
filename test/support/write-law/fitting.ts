/** What the manual says becomes of rows that differ from their target, spelt out so that plain Spark can do it. */
import { givenColumns, isCompared, isFileTable, isFolderOf, isLakehouse, revises, targetColumns } from "./situation.js"
import { PARTITIONS, VALUES } from "./values.js"

export const COLUMN_DEFAULT = "'unset'"

const familyOf = (s) => (isFolderOf(s, "parquet", "orc") ? "columnar folder" : s.kind)
const addsBySchemaOption = (s) => isLakehouse(s) && s.option === "mergeSchema"

export const addsColumn = (s) =>
  s.rows === "wider" &&
  (isFolderOf(s, "json") || addsBySchemaOption(s) || (s.policy === "evolve" && !isFolderOf(s, "csv", "avro")))

/** The type that the column `price` grows to, if it does. `mergeSchema` adds fields, and widens nothing. */
export const widenedType = (s) =>
  s.policy === "evolve" || (addsBySchemaOption(s) && s.values === "wider struct")
    ? VALUES[s.values].widens?.[familyOf(s)]
    : undefined

/** CSV has no types, and JSON minds only text among its numbers, unless it may evolve. */
export const takesAnyType = (s) =>
  isFolderOf(s, "csv") ||
  (isFolderOf(s, "json") &&
    (s.policy === "evolve" || !(VALUES[s.values].given === "string" && VALUES[s.values].target === "int")))

/** The target's columns and old rows, as they are once it has evolved for the write. */
export const evolvedColumns = (s) => {
  if (!isCompared(s)) return targetColumns(s)
  const [type, { old, oldWidened = old }] = [widenedType(s), VALUES[s.values]]
  return [
    ...targetColumns(s).map((column) =>
      column.name === "price" && type ? { ...column, type, values: [oldWidened, oldWidened] } : column,
    ),
    ...(addsColumn(s) ? [{ name: "extra", type: "string", values: ["NULL", "NULL"] }] : []),
  ]
}

const converted = (s, given, { name, type }) => {
  if (given.type === type || (name === "price" && takesAnyType(s))) return { ...given, name }
  const { spelt } = PARTITIONS[s.partitions]
  if (name === "part" && spelt) return { name, type, values: [...spelt, spelt[1]] }
  const byName = name === "price" && VALUES[s.values].converted
  const values = given.values.map((value) => (value === "NULL" ? value : byName || `CAST(${value} AS ${given.type})`))
  return { name, type, values }
}

/** The given rows in the columns of the evolved target: cast, in its order, and without those that it lacks. */
export const fittedColumns = (s) => {
  const rows = givenColumns(s)
  if (!isCompared(s)) return rows
  return evolvedColumns(s).flatMap((column) => {
    const given = rows.find(({ name }) => name.toLowerCase() === column.name)
    if (given) return converted(s, given, column)
    if (column.name.startsWith("valid_") || (s.mode === "merge" && !revises(s)) || s.kind === "postgres") return []
    const filler = isFileTable(s) && s.history === "column default" ? COLUMN_DEFAULT : "NULL"
    return { ...column, values: rows[0].values.map(() => filler) }
  })
}

/** Whether the text format of a table, under the options that it has or gets, would change the given value. */
export const textLosesValue = (s) => {
  if (!isFileTable(s) || s.rows === "empty") return false
  // An offset with seconds, as both zones had in 1800, is written without them.
  const times = ["microseconds", ...(s.timeZone === "UTC" ? [] : ["old date"])]
  const lost =
    s.target === "present"
      ? { csv: ["line break", "outer spaces", ...times], json: times, textfile: ["line break", "delimiter"] }
      : { csv: ["line break"] }
  return lost[s.format]?.includes(s.values) ?? false
}
