/**
 * The defects. Each plants itself at a record, or gives nothing if it does not suit the table. It tells what may follow:
 * the `error`, or the warning that `says` it, as for a doubt. With neither, the table must be read all the same.
 * An error is optional if the defect is `harmless`, and a message needs no line if it is `lineless`.
 */
import { BAD_BYTE, isAscii, isWide } from "./encodings.js"
import { dateCell, longFraction, NULL, numberCell, textCell } from "./table.js"
import { csvFields, csvHeader } from "./write.js"

const NUMBERS = ["integer", "limit", "fraction"]

const literally = (text) => text.replace(/[^\w ]/g, "\\$&")

/** A column of one of these kinds, with enough other values that the manual counts it as such. */
const columnOf = ({ random, columns, files, record }, kinds) => {
  const others = files.flatMap(({ records }) => records.filter((other) => other !== record))
  const distinct = (index) => new Set(others.flatMap(({ cells }) => cells[index].value ?? [])).size
  return random.pick(
    [...columns.keys()].filter((index) => index && kinds.includes(columns[index].kind) && distinct(index) > 1),
  )
}

/** For a defect that needs a column. */
const inColumn = (kinds, plant) => (site) => {
  const index = columnOf(site, kinds)
  return index && plant(site, index)
}

const foreignCell = ({ record, keys, columns }, index, text, settle) => {
  record.cells[index] = { value: null, text }
  const says = new RegExp(literally(text))
  if (keys.schema) return { error: says, settle }
  const error = columns[index].kind === "date" && keys.date_format ? says : undefined
  return { says, error, required: true, asText: index, settle }
}

const roundedNumber = inColumn(["fraction"], ({ random, record, dialect, keys, columns }, index) => {
  record.cells[index] = numberCell(longFraction(random), dialect)
  const says = new RegExp(`${columns[index].name}|${literally(record.cells[index].text)}`)
  if (!keys.schema) return { widens: index }
  if (columns[index].sql !== "DOUBLE") return { error: says }
  // To declare a double in JSON is to ask for the nearest one.
  return { says, required: dialect.format === "csv", rounds: index }
})

const badByte = inColumn(["text"], ({ record, dialect, keys, file }, index) => {
  if (dialect.encoding !== "UTF-8") return
  record.cells[index] = textCell(`caf${BAD_BYTE} au lait`)
  const ascii = file.records.every((other) => other.cells.every(({ text }) => isAscii(`${text}`.replace(BAD_BYTE, ""))))
  const mayBeCodePage = (ascii || dialect.escapesUnicode) && !dialect.bom && !keys.encoding
  return { error: /byte/, ...(mayBeCodePage && { says: /encoding/, required: true, garbles: true, lineless: true }) }
})

const dropAfter = ({ file, record }) => {
  file.records.length = file.records.indexOf(record) + 1
  record.cut = true
}

const fewerFields = ({ random, record, columns }) => {
  const kept = random.between(1, columns.length - 1)
  record.cells = record.cells.map((cell, index) => (index < kept ? cell : NULL))
  record.mangle = (fields) => fields.slice(0, kept)
  return { says: /fewer fields/, required: true }
}

const CSV = {
  "unclosed quote": ({ random, record, columns }) => {
    const index = random.between(0, columns.length - 1)
    record.mangle = (fields) => fields.with(index, '"open')
    return { error: /quote/ }
  },
  "text after a quote": ({ random, record, columns }) => {
    const index = random.between(0, columns.length - 1)
    record.mangle = (fields) => fields.with(index, '"big" one')
    return { error: /quote/ }
  },
  "stray quote": inColumn(["text"], ({ record, dialect }, index) => {
    // One bare field would turn the file's nulls into empty strings, by the manual.
    if (dialect.quoting === "all") return
    record.cells[index] = textCell('a 3" nail')
    record.mangle = (fields) => fields.with(index, 'a 3" nail')
    return {}
  }),
  "two stray quotes": ({ file, record, columns, dialect }) => {
    const [next, last] = [file.records[file.records.indexOf(record) + 1], columns.length - 1]
    if (!next || columns[last].kind !== "text" || csvFields(next.cells, columns, dialect).join().includes('"')) return
    if (csvFields(record.cells, columns, dialect).join().includes('"')) return
    record.mangle = (fields) => fields.with(last, '"open')
    next.mangle = (fields) => fields.with(last, 'shut"')
    return { says: /quote/, required: true, spoilsRows: true }
  },
  "cut off in quotes": (site) => {
    if (site.dialect.footer) return
    const kept = site.random.between(0, site.columns.length - 1)
    site.record.mangle = (fields) => [...fields.slice(0, kept), '"cut o']
    dropAfter(site)
    return { error: /quote/ }
  },
  "cut off between fields": (site) => {
    if (site.dialect.footer) return
    dropAfter(site)
    return fewerFields(site)
  },
  "too few fields": fewerFields,
  "too many fields": ({ record }) => {
    record.mangle = (fields) => [...fields, "extra"]
    return { error: /fields/ }
  },
  "repeated header": ({ file, record, columns, dialect }) => {
    const header = { cells: columns.map(() => NULL), mangle: () => csvHeader(columns, dialect), noRow: true }
    file.records.splice(file.records.indexOf(record) + 1, 0, header)
    return { at: [header], says: /header/, required: true, settle: { repeated_header: "skip" } }
  },
  "total row": ({ files, columns, dialect, keys }) => {
    if (dialect.footer || !columns.slice(1).some(({ kind }) => NUMBERS.includes(kind))) return
    const sum = ({ kind }) => (NUMBERS.includes(kind) ? textCell("123456") : NULL)
    const at = files.map(() => ({ cells: columns.map(sum).with(0, textCell("Total")), noRow: true }))
    for (const [index, { records }] of files.entries()) records.push(at[index])
    const settle = { skip_footer: 1 }
    return keys.schema
      ? { at, error: /Total/, settle }
      : { at, says: /Total.*skip_footer/s, required: true, spoilsRows: true, settle }
  },
  "null marker": inColumn([...NUMBERS, "date", "boolean"], (site, index) => {
    const marker = site.random.pick(["N/A", "-", "?", "#N/A", "none"])
    return foreignCell(site, index, marker, { null_value: [marker, site.keys.null_value ?? []].flat() })
  }),
  "typo in a number": inColumn(NUMBERS, (site, index) =>
    foreignCell(site, index, site.random.pick(["1O5", "12x", "4..5", "7 7"])),
  ),
  "impossible date": inColumn(["date"], (site, index) =>
    foreignCell(
      site,
      index,
      dateCell(
        2025,
        ...site.random.pick([
          [2, 29],
          [2, 30],
          [4, 31],
        ]),
        site.dialect,
      ).text,
    ),
  ),
  "number that a double rounds": roundedNumber,
  "bad byte": badByte,
  "no header": ({ files, file, dialect, allText }) => {
    if (files.length > 1 || allText || dialect.titles !== "none" || file.records.length < 2) return
    file.headless = true
    const at = [file.records[0]]
    return { at, says: /header: false/, required: true, spoilsRows: true, settle: { header: false } }
  },
  "mixed line end": ({ random, file, record, dialect }) => {
    if (record === file.records.at(-1)) return
    record.end = random.pick(["\n", "\r\n", "\r"].filter((end) => end !== dialect.lineEnd))
    const breaks = file.records.some(({ cells }) => cells.some(({ text }) => text?.includes("\n")))
    const unreadable = [record.end, dialect.lineEnd].includes("\r") && (breaks || isWide(dialect.encoding))
    return unreadable ? { error: /line end/, harmless: true, lineless: true } : {}
  },
}

const MALFORMED = /malformed/i

const tear = ({ random, record }) => {
  const share = random.between(1, 99) / 100
  record.tear = (text) =>
    [...text]
      .slice(0, Math.max(1, ([...text].length - 1) * share))
      .join("")
      .trimEnd()
}

/** A torn value runs on into the next line. Its start may be named, or the place where it stops making sense. */
const malformed = ({ file }) => ({ error: MALFORMED, anyLine: file.layout !== "lines", runsOn: 1 })

const JSON_DEFECTS = {
  "torn record": (site) => {
    tear(site)
    return malformed(site)
  },
  "cut off": (site) => {
    tear(site)
    dropAfter(site)
    return malformed(site)
  },
  "two values on a line": ({ random, file, record }) => {
    if (file.layout.includes("array") || record === file.records.at(-1)) return
    record.end = random.pick(["", " "])
    return {}
  },
  "keys by case": ({ record, keys, files }) => {
    if (files.flatMap(({ records }) => records).length < 2) return
    record.mangle = (members) => members.with(0, members[0].replace("id", "ID"))
    return { error: /case/, harmless: Boolean(keys.schema) }
  },
  "repeated key": ({ record }) => {
    record.mangle = (members) => [members[0].replace(/\d+/, "0"), ...members]
    return { says: /"id" twice/, required: true }
  },
  "text among numbers": inColumn(NUMBERS, ({ record, keys, columns }, index) => {
    record.cells[index] = { ...textCell("n/a"), json: '"n/a"' }
    const says = new RegExp(`${columns[index].name}|n/a`)
    return { ...(keys.schema ? { error: says } : { says, required: true, asText: index }) }
  }),
  "number that a double rounds": roundedNumber,
  "bad byte": badByte,
}

export const DEFECTS = { csv: CSV, json: JSON_DEFECTS }

/** Plants one that suits, at a random record. */
export const plantDefect = (random, situation) => {
  for (;;) {
    const name = random.pick(Object.keys(DEFECTS[situation.dialect.format]))
    // A defect gets a few places before another is drawn, or those that suit any place would crowd it out.
    for (let tries = 0; tries < 4; tries++) {
      const file = random.pick(situation.files)
      const record = random.pick(file.records)
      const planted = DEFECTS[situation.dialect.format][name]({ ...situation, random, file, record })
      if (planted) return { name, at: [record], ...planted }
    }
  }
}
