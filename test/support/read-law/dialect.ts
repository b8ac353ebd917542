/** Draws the way in which a table is written. */
import { isCodePage, isWide } from "./encodings.js"

const ENCODINGS = {
  "UTF-8": 28,
  "UTF-16LE": 3,
  "UTF-16BE": 1,
  "UTF-32LE": 1,
  "UTF-32BE": 1,
  "windows-1250": 2,
  "windows-1251": 2,
  "windows-1252": 2,
}

export const ISO = "yyyy-MM-dd"
const DATE_FORMS = { [ISO]: 4, "dd.MM.yyyy": 2, "dd/MM/yyyy": 1, "M/d/yyyy": 2, "dd-MM-yyyy": 1, "d MMM yyyy": 1 }

const csv = (random) => {
  const delimiter = random.key({ ",": 4, ";": 3, "\t": 1, "|": 1 })
  const decimal = random.chance(delimiter === ";" ? 0.7 : 0.1) ? "," : "."
  // The manual takes 1.250 for a fraction in a file without semicolons.
  const grouped = random.chance(0.25) && (decimal === "." || delimiter === ";")
  return {
    delimiter,
    decimal,
    thousands: grouped ? { ".": ",", ",": "." }[decimal] : "",
    dates: random.key(DATE_FORMS),
    beforeTime: random.pick([" ", "T"]),
    quoting: random.key({ needed: 6, text: 2, all: 2 }),
    escape: random.key({ '"': 6, "\\": 1 }),
    lineEnd: random.key({ "\n": 6, "\r\n": 3, "\r": 1 }),
    titles: random.key({ none: 14, one: 2, several: 2, padded: 1, "sep=": 1 }),
    nullAs: random.key({ "": 12, NULL: 1, "n/a": 1 }),
    footer: random.chance(0.08),
  }
}

const json = (random) => ({
  decimal: ".",
  thousands: "",
  dates: ISO,
  beforeTime: "T",
  layout: random.key({ lines: 6, array: 1, "array of lines": 1, "pretty array": 2, pretty: 1, "lines of arrays": 1 }),
  omitsNulls: random.chance(0.4),
  escapesUnicode: random.chance(0.2),
  lineEnd: random.key({ "\n": 3, "\r\n": 1 }),
})

export const drawDialect = (random) => {
  const [format, encoding] = [random.key({ csv: 7, json: 3 }), random.key(ENCODINGS)]
  return {
    format,
    encoding,
    bom: isWide(encoding) || (!isCodePage(encoding) && random.chance(0.15)),
    endsLastLine: random.chance(0.8),
    ...{ csv, json }[format](random),
  }
}
