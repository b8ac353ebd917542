/** Writes the records of a file as CSV or JSON, and notes the lines of each. A defect may `mangle` one's fields. */

const isText = ({ kind }) => kind === "text" || kind === "code"

const csvField = (text, quoted, { delimiter, quoting, escape: escaper, lineEnd }) =>
  quoted || quoting === "all" || text.includes(delimiter) || /["\n]|^ | $/.test(text)
    ? `"${text.replaceAll('"', `${escaper}"`).replaceAll("\n", lineEnd)}"`
    : text

export const csvFields = (cells, columns, dialect) =>
  cells.map(({ text }, index) =>
    text === null
      ? csvField(dialect.nullAs, false, dialect)
      : csvField(text, text === "" || (dialect.quoting === "text" && isText(columns[index])), dialect),
  )

export const csvHeader = (columns, dialect) =>
  columns.map(({ name }) => csvField(name, dialect.quoting === "text", dialect))

export const titlesOf = ({ titles, delimiter }, columns) =>
  ({
    none: [],
    one: ["Account statement"],
    several: ["Orders of the month", "Exported on 2025-05-01", ""],
    padded: [`Orders${delimiter.repeat(columns.length - 1)}`],
    "sep=": [`sep=${delimiter}`],
  })[titles]

const csvPieces = ({ records, headless }, columns, dialect) => {
  const { delimiter, lineEnd } = dialect
  const head = [...titlesOf(dialect, columns), ...(headless ? [] : [csvHeader(columns, dialect).join(delimiter)])]
  return {
    start: head.map((line) => line + lineEnd).join(""),
    texts: records.map(({ cells, mangle = (fields) => fields }) =>
      mangle(csvFields(cells, columns, dialect)).join(delimiter),
    ),
    between: () => lineEnd,
    end: dialect.footer ? `${lineEnd}${csvField("End of report", false, dialect)}` : "",
  }
}

const jsonValue = ({ text, json }, column, { escapesUnicode }) => {
  if (json || text === null) return json ?? "null"
  if (!isText(column) && !["date", "timestamp"].includes(column.kind)) return text
  const escaped = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`
  return escapesUnicode ? JSON.stringify(text).replace(/[\u0080-\udfff]/g, escaped) : JSON.stringify(text)
}

const jsonPieces = ({ records, layout }, columns, dialect) => {
  const { lineEnd, omitsNulls } = dialect
  const object = ({ cells, mangle = (members) => members }) => {
    const members = mangle(
      cells.flatMap((cell, index) =>
        omitsNulls && cell.text === null ? [] : `"${columns[index].name}":${jsonValue(cell, columns[index], dialect)}`,
      ),
    )
    return layout.startsWith("pretty")
      ? `{${lineEnd}  ${members.join(`,${lineEnd}  `)}${lineEnd}}`
      : `{${members.join(",")}}`
  }
  const [start, between, end] = {
    lines: ["", () => lineEnd, ""],
    pretty: ["", () => lineEnd, ""],
    array: ["[", () => ",", "]"],
    "array of lines": [`[${lineEnd}`, () => `,${lineEnd}`, `${lineEnd}]`],
    "pretty array": [`[${lineEnd}`, () => `,${lineEnd}`, `${lineEnd}]`],
    "lines of arrays": ["[", (index) => (index % 40 === 2 ? `]${lineEnd}[` : ","), "]"],
  }[layout]
  return { start, texts: records.map(object), between, end }
}

const breaksIn = (text) => text.match(/\r\n|\r|\n/g)?.length ?? 0

/** A record may have its own `end`, `tear` its text, or be the one after which the file is `cut`. */
export const writeFile = (file, columns, dialect) => {
  const { start, texts, between, end } = { csv: csvPieces, json: jsonPieces }[dialect.format](file, columns, dialect)
  const spans = new Map()
  let [text, line] = [start, 1 + breaksIn(start)]
  for (const [index, record] of file.records.entries()) {
    const written = record.tear?.(texts[index]) ?? texts[index]
    const after = index === texts.length - 1 ? "" : (record.end ?? between(index))
    spans.set(record, { from: line, to: line + breaksIn(written), written })
    if (record.cut) return { text: text + written, spans }
    text += written + after
    line += breaksIn(written + after)
  }
  return { text: text + end + (dialect.endsLastLine ? dialect.lineEnd : ""), spans }
}
