/**
 * Works out what is truly ambiguous in a set of files. Only that may get a warning.
 * A doubt has the warning that `says` it, the keys that `settle` it, and the column that may stay `asText`.
 * A wrong guess that is warned of `garbles` text or `spoilsRows`, which must then be right once it is settled.
 */
import { isAscii, isCodePage } from "./encodings.js"
import { titlesOf } from "./write.js"

const textsOf = ({ files }, index) =>
  files.flatMap(({ records }) => records.flatMap(({ cells }) => cells[index].text ?? []))

const codePage = ({ dialect: { encoding }, keys, files }) =>
  isCodePage(encoding) && !keys.encoding && files.some(({ text }) => !isAscii(text))
    ? { name: "code page", says: /encoding/, required: true, garbles: true, settle: { encoding } }
    : []

const dayOrMonth = (situation) =>
  situation.columns.flatMap(({ name, kind }, index) => {
    const { dialect, keys } = situation
    if (kind !== "date" || keys.date_format || /^y|MMM/.test(dialect.dates)) return []
    const parts = textsOf(situation, index).map((text) => text.match(/^(\d+)\D(\d+)\D\d+$/))
    return parts.some((found) => found && Math.max(found[1], found[2]) > 12 && Math.max(found[1], found[2]) < 29)
      ? []
      : {
          name: "day or month",
          says: new RegExp(`"${name}".*date_format`, "s"),
          asText: index,
          refusable: Boolean(keys.schema),
          settle: { date_format: dialect.dates },
        }
  })

/** One value that tells the two readings apart could be a stray. */
const decimalOrThousands = (situation) =>
  situation.columns.flatMap(({ name, kind }, index) => {
    const { dialect, keys } = situation
    if (!["integer", "fraction"].includes(kind) || keys.decimal_separator) return []
    const marked = textsOf(situation, index).filter((text) => /^-?\d[\d.,]*[.,]\d+$/.test(text))
    const telling = marked.filter((text) => !/^-?[1-9]\d{0,2}[.,]\d{3}$/.test(text))
    return telling.length === marked.length || new Set(telling).size > 1
      ? []
      : {
          name: "decimal or thousands",
          says: new RegExp(`"${name}".*decimal_separator`, "s"),
          asText: index,
          refusable: Boolean(keys.schema),
          settle: { decimal_separator: dialect.decimal },
        }
  })

/** A padded title of two columns is also a header with a blank name. */
const titleOrHeader = ({ dialect, columns, keys }) =>
  !["none", "sep="].includes(dialect.titles) &&
  keys.skip_rows === undefined &&
  (columns.every(({ kind }) => kind === "text") || (dialect.titles === "padded" && columns.length === 2))
    ? {
        name: "title or header",
        says: /skip_rows/,
        spoilsRows: true,
        settle: { skip_rows: titlesOf(dialect, columns).length },
      }
    : []

const linesLikeRows = ({ dialect, columns, files }) =>
  files
    .flatMap(({ spans }) => [...spans.values()].map(({ written }) => written.split(/\r\n|\r|\n/).filter(Boolean)))
    .some((lines) => lines.length > 1 && lines.every((line) => line.split(dialect.delimiter).length === columns.length))
    ? { name: "lines like rows", says: /multi_line/, settle: { multi_line: true } }
    : []

const DOUBTS = { csv: [codePage, dayOrMonth, decimalOrThousands, titleOrHeader, linesLikeRows], json: [codePage] }

export const doubtsOf = (situation) => DOUBTS[situation.dialect.format].flatMap((doubt) => doubt(situation))
