/** Makes a situation from its number: a table in files, the keys and sizes to read it with, and what may be said. */
import { gzipSync } from "node:zlib"
import { randomFor } from "../run-laws/random.js"
import { plantDefect } from "./defects.js"
import { drawDialect, ISO } from "./dialect.js"
import { doubtsOf } from "./doubts.js"
import { encode, isCodePage, isWide } from "./encodings.js"
import { OLD_RELEASE } from "./product.js"
import { drawTable } from "./table.js"
import { titlesOf, writeFile } from "./write.js"

const PADDED_BYTES = 400_000

/** Repeats the rows until most of them lie past the default sample. */
const padded = (rows) => {
  const bytes = rows.flat().reduce((sum, { text }) => sum + (text?.length ?? 0) + 1, 0)
  return Array.from({ length: Math.ceil(PADDED_BYTES / bytes) }, () => rows).flat()
}

const drawKeys = (random, dialect, columns) => {
  const { format, encoding, dates, decimal, nullAs, footer, titles } = dialect
  const [csv, hasDates] = [format === "csv", columns.some(({ kind }) => kind === "date")]
  const keys = {
    schema: random.chance(0.2) && columns.map(({ name, sql }) => `${name} ${sql}`).join(", "),
    encoding: random.chance(isCodePage(encoding) ? 0.4 : 0.1) && !isWide(encoding) && encoding,
    decimals: random.chance(0.15) && !OLD_RELEASE && "exact",
    date_format: random.chance(dates === ISO ? 0.05 : 0.25) && csv && hasDates && dates,
    decimal_separator: random.chance(0.1) && csv && decimal,
    skip_rows: random.chance(0.15) && csv && titles !== "sep=" && titlesOf(dialect, columns).length,
    null_value: nullAs,
    skip_footer: footer && 1,
  }
  return Object.fromEntries(Object.entries(keys).filter(([, value]) => value))
}

const drawFiles = (random, dialect, rows) => {
  const count = random.chance(0.3) ? Math.min(rows.length, random.between(2, 4)) : 1
  const partitioned = count > 1 && random.chance(0.4)
  const edge = (index) => Math.floor((rows.length * index) / count)
  return Array.from({ length: count }, (_, index) => ({
    name: `${partitioned ? `part=${index}/` : ""}file${index}.${dialect.format}${random.chance(0.15) ? ".gz" : ""}`,
    partition: partitioned ? String(index) : undefined,
    layout: dialect.layout && index > 0 && random.chance(0.3) ? "lines" : dialect.layout,
    records: rows.slice(edge(index), edge(index + 1)).map((cells) => ({ cells: [...cells] })),
  }))
}

/** As likely between 10 and 100 as between 100 and 1,000. */
const someSize = (random, least, most) => Math.round(least * (most / least) ** (random.between(0, 100) / 100))

export const situationOf = (number) => {
  const random = randomFor(`read ${number}`)
  const dialect = drawDialect(random)
  const size = random.key({ few: 45, many: 52, padded: 3 })
  const { columns, rows, allText } = drawTable(
    random,
    dialect,
    size === "few" ? random.between(1, 12) : random.between(150, 600),
  )
  // A file of only quoted fields has no empty strings, by the manual.
  if (dialect.quoting === "text" && allText) dialect.quoting = "needed"
  if (OLD_RELEASE) dialect.footer = false
  const keys = drawKeys(random, dialect, columns)
  const drawn = drawFiles(random, dialect, size === "padded" || (OLD_RELEASE && size === "many") ? padded(rows) : rows)
  const way = {
    sharedFiles: random.chance(0.75),
    alsoAtDefaultSizes: random.chance(0.3) && !OLD_RELEASE,
    sizes: {
      sampleBytes: someSize(random, 64, 4096),
      chunkBytes: someSize(random, 7, 4096),
      pageBytes: someSize(random, size === "padded" ? 30_000 : 2000, 50_000),
      recordsPerSieve: someSize(random, 1, 50),
    },
  }
  const table = { dialect, columns, allText, keys }
  const defect = random.chance(0.65) ? plantDefect(random, { ...table, files: drawn }) : undefined
  const files = drawn.map((file) => ({ ...file, ...writeFile(file, columns, dialect) }))
  return { ...table, ...way, files, defect, doubts: doubtsOf({ ...table, files }) }
}

export const bytesOf = ({ name, text }, dialect) =>
  name.endsWith(".gz") ? gzipSync(encode(text, dialect)) : encode(text, dialect)
