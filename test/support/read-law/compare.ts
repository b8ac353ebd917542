/** Holds the rows that were read against the table. */
import { isAscii } from "./encodings.js"

const plainNumber = (text) => (text.includes(".") ? text.replace(/\.?0*$/, "") : text)

/** One spelling for each value of a type. */
const spell = (value, type) => {
  if (value === null || value === undefined) return null
  if (type === "timestamp") return plainNumber(value.replace("Z", ""))
  return /^(double|decimal)/.test(type) ? plainNumber(String(value)) : String(value)
}

const DECLARED = { INT: "integer", BIGINT: "long" }

const typesFor = ({ kind, sql }, cells, { dialect, keys }, widened) => {
  if (keys.schema) return [DECLARED[sql] ?? sql.toLowerCase()]
  const [json, values] = [dialect.format === "json", cells.flatMap(({ value }) => value ?? [])]
  if (sql === "STRING" || (json && ["date", "timestamp"].includes(kind))) return ["string"]
  if (!["integer", "limit", "fraction", "precise"].includes(kind)) return [kind]
  if (values.some((value) => value.includes(".")))
    return keys.decimals || kind === "precise" || widened ? ["decimal"] : ["double"]
  // The least integer fits either, and the manual does not promise the narrower type.
  if (!json && values.includes(String(-(2 ** 31)))) return ["integer", "long"]
  return json || values.some((value) => Number(value) >= 2 ** 31 || Number(value) < -(2 ** 31)) ? ["long"] : ["integer"]
}

/** `excuses` are the doubts and the defect that have been warned of. Gives faults as `[kind, detail]`. */
export const differences = (situation, { fields, rows, warnings }, excuses) => {
  const { columns, files, keys, defect } = situation
  const records = files.flatMap(({ records, partition }) =>
    records.flatMap(({ cells, noRow }) => (noRow ? [] : [{ cells, partition }])),
  )
  if (rows.length !== records.length) return [["rows lost or added", `${rows.length} rows for ${records.length}`]]

  const names = columns.map(({ name }, index) => (keys.header === false && !keys.schema ? `_c${index}` : name))
  const partitioned = files[0].partition !== undefined
  const order = (list) => (situation.dialect.format === "json" ? list.toSorted() : list).join()
  const found = fields.map(({ name }) => name)
  if (order(found) !== order([...names, ...(partitioned ? ["part"] : [])])) return [["wrong columns", found.join()]]

  const types = names.map((name) => String(fields.find((field) => field.name === name).type))
  const isText = (index) => types[index] === "string"
  for (const [index, column] of columns.entries()) {
    const cells = records.map(({ cells }) => cells[index])
    if (cells.every(({ text }) => text === null)) continue
    if (isText(index) && excuses.some(({ asText }) => asText === index)) continue
    // The defect may have taken the one code with a leading zero.
    if (column.kind === "code" && !cells.some(({ text }) => text?.startsWith("0"))) continue
    const expected = typesFor(column, cells, situation, defect?.widens === index)
    if (!expected.some((type) => types[index].startsWith(type)))
      return [["wrong type", `${column.name} is ${types[index]}, not ${expected}`]]
  }

  const garbled = excuses.some(({ garbles }) => garbles)
  const isRespelt = (index) =>
    warnings.some((text) => text.includes(`"${names[index]}"`) && text.includes("spells a fraction anew"))
  const comparable = (value, index) =>
    garbled && !isAscii(`${value}`) ? "(not ASCII)" : value && isRespelt(index) ? Number(value) || value : value
  const show = (values, partition) => JSON.stringify([...values.map(comparable), partition])
  const written = ({ value, text }, index) => {
    if (isText(index)) return text
    return spell(value !== null && defect?.rounds === index ? Number(value) : value, types[index])
  }
  const expected = records.map(({ cells, partition }) => show(cells.map(written), partition)).sort()
  const read = rows
    .map((row) =>
      show(
        names.map((name, index) => spell(row[name], types[index])),
        row.part?.toString(),
      ),
    )
    .sort()
  const at = expected.findIndex((row, index) => row !== read[index])
  return at < 0 ? [] : [["wrong values", `${read[at]} for ${expected[at]}`]]
}
