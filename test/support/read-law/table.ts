/** Draws a table, which is the oracle. A cell has its `value`, and the `text` that the dialect writes for it. */
import { canEncode } from "./encodings.js"

export const NULL = { value: null, text: null }

export const textCell = (text) => ({ value: text, text })

const WORDS = {
  plain: ["apple", "Main Street", "blue sky", "O'Neil", "#hash", "a-b"],
  foreign: ["Zoë Müller", "café crème", "Plzeň žluťoučký", "Привет мир", "東京", "smile 😀", "Straße"],
  delimiters: ["Smith, John", "one; two", "left|right", "tab\there", "a,b;c|d"],
  quotes: ['say "hi"', '"Quoted" start', '5" disk', 'both "a","b"'],
  breaks: ["two\nlines", "gap\n\nbelow", "first, line\nsecond; line"],
  spaces: [" before", "after "],
  backslashes: ["C:\\temp\\new", "ends, in\\"],
}

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ")
const LIMITS = [
  2n ** 31n - 1n,
  -(2n ** 31n),
  2n ** 31n,
  -(2n ** 31n) - 1n,
  2n ** 53n + 1n,
  2n ** 63n - 1n,
  -(2n ** 63n),
]

const two = (number) => String(number).padStart(2, "0")
const digits = (random, count) => Array.from({ length: count }, () => random.between(0, 9)).join("")

export const numberCell = (value, { decimal, thousands }) => {
  const [whole, fraction] = value.split(".")
  return { value, text: whole.replace(/\B(?=(\d{3})+$)/g, thousands) + (fraction ? decimal + fraction : "") }
}

export const dateCell = (year, month, day, { dates }) => {
  const parts = { yyyy: year, MMM: MONTHS[month - 1], MM: two(month), M: month, dd: two(day), d: day }
  return { value: `${year}-${two(month)}-${two(day)}`, text: dates.replace(/y+|M+|d+/g, (part) => parts[part]) }
}

export const longFraction = (random) => `${random.between(0, 99)}.${digits(random, random.between(19, 23))}7`

const signed = (random, text) => (random.chance(0.2) && /[1-9]/.test(text) ? `-${text}` : text)

/** Each gives the SQL type of a column, a `usual` cell, and perhaps a `rare` one that decides how the column is read. */
const KINDS = {
  integer: (random, dialect) => {
    const [most, written] = [random.pick([9, 999, 99_999, 9_999_999]), { ...dialect }]
    if (random.chance(0.7)) written.thousands = ""
    return { sql: "INT", usual: () => numberCell(signed(random, String(random.between(0, most))), written) }
  },
  limit: (random) => ({
    sql: "BIGINT",
    usual: () => textCell(String(random.between(0, 9999))),
    rare: () => textCell(String(random.pick(LIMITS))),
  }),
  fraction: (random, dialect) => {
    const [scale, most, mostlyWhole] = [random.between(1, 4), random.pick([9, 999, 999_999]), random.chance(0.2)]
    const whole = () => String(random.between(0, most))
    const rare = () => numberCell(signed(random, `${whole()}.${digits(random, scale)}`), dialect)
    const sql = random.pick(["DOUBLE", "DECIMAL(18,4)"])
    return { sql, usual: mostlyWhole ? () => numberCell(whole(), dialect) : rare, rare }
  },
  precise: (random, dialect) => ({
    sql: "DECIMAL(38,24)",
    usual: () => numberCell(signed(random, longFraction(random)), dialect),
  }),
  boolean: (random, { format }) => {
    const capitals = format === "csv" && random.chance(0.3)
    const cell = (value) => ({ value, text: capitals ? value.toUpperCase() : value })
    return { sql: "BOOLEAN", usual: () => cell(random.pick(["true", "false"])) }
  },
  date: (random, dialect) => {
    const cell = (from, to) => () =>
      dateCell(random.between(1990, 2030), random.between(1, 12), random.between(from, to), dialect)
    const days = random.key({ any: 3, early: 1, "one late": 1 })
    return { sql: "DATE", usual: cell(1, days === "any" ? 28 : 12), rare: days === "one late" && cell(13, 28) }
  },
  timestamp: (random, { beforeTime }) => {
    const micros = random.chance(0.4)
    const usual = () => {
      const seconds = new Date(random.between(1e9, 2e9) * 1000).toISOString().slice(0, 19)
      const value = micros ? `${seconds}.${digits(random, 6)}` : seconds
      return { value, text: value.replace("T", beforeTime) }
    }
    return { sql: "TIMESTAMP", usual }
  },
  code: (random) => ({
    sql: "STRING",
    usual: () => textCell(String(random.between(10_000, 99_999))),
    rare: () => textCell(`0${digits(random, 4)}`),
  }),
  text: (random, { encoding, quoting, escape: escaper }) => {
    const special = Object.entries(WORDS)
      .filter(([name]) => random.chance(0.4) && !(name === "backslashes" && escaper === "\\"))
      .flatMap(([, words]) => words.filter((word) => canEncode(word, encoding)))
    if (quoting !== "all" && random.chance(0.4)) special.push("")
    const plain = () => textCell(`${random.pick(WORDS.plain)} ${random.between(1, 999)}`)
    const rare = () => (special.length > 0 ? textCell(random.pick(special)) : plain())
    const share = random.pick([0, 0.3])
    return { sql: "STRING", usual: () => (random.chance(share) ? rare() : plain()), rare }
  },
}

const WEIGHTS = { integer: 3, limit: 2, fraction: 4, precise: 1, boolean: 1, date: 4, timestamp: 1, code: 1, text: 6 }

const drawColumn = (random, dialect, kind, length) => {
  const { sql, usual, rare } = KINDS[kind](random, dialect)
  const nulls = random.pick([0, 0, 0.1, 0.3])
  const cells = Array.from({ length }, () => (random.chance(nulls) ? NULL : usual()))
  cells[random.between(0, length - 1)] = (rare || usual)()
  return { kind, sql, cells }
}

/** The first column has no nulls, since a row of only nulls is an empty one. */
export const drawTable = (random, dialect, length) => {
  const allText = random.chance(0.08)
  const keys = Array.from({ length }, (_, index) => textCell(allText ? `key ${index + 1}` : String(index + 1)))
  const drawn = [
    allText ? { kind: "text", sql: "STRING", cells: keys } : { kind: "integer", sql: "INT", cells: keys },
    ...Array.from({ length: random.between(1, 6) }, () =>
      drawColumn(random, dialect, allText ? "text" : random.key(WEIGHTS), length),
    ),
  ]
  return {
    allText,
    columns: drawn.map(({ kind, sql }, index) => ({
      name: index ? `${kind}_${"abcdef"[index - 1]}` : "id",
      kind,
      sql,
    })),
    rows: keys.map((_, index) => drawn.map(({ cells }) => cells[index])),
  }
}
