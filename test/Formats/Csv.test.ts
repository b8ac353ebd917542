import * as fs from "node:fs"
import { gzipSync } from "node:zlib"
import { Effect, FastCheck as fc } from "effect"
import { describe, expect, it } from "vitest"
import { ReadCsv, WriteCsv } from "../../src/index.js"
import { folder } from "../support/files.js"
import { logInto, onSpark, use } from "../support/spark.js"

const read = (spark, path, options = {}) =>
  Effect.gen(function* () {
    const log = []
    yield* Effect.provide(use(ReadCsv, { path, output_view: "v", ...options }), logInto(log))
    const frame = spark.table("v")
    return {
      frame,
      log: log.join("\n"),
      types: (yield* frame.schema).fields.map(({ name, type }) => `${name} ${type}`).join(", "),
    }
  })
const readText = (spark, content, options, name = "in.csv") =>
  read(spark, `${folder({ [name]: content })}/${name}`, options)
const values = (frame) => Effect.map(frame.collect(), (rows) => rows.map(Object.values))

const TYPES = "id integer, zip string, name string, amount double, day date"
const ROWS = [
  [1, "01234", 'Zoë "Z" €', 1234.5, "2025-03-15"],
  [2, "99999", "two\nlines, one; value", -0.25, "2025-04-03"],
  [3, null, null, null, null],
]
const table = ({
  delimiter = ",",
  header = ["id", "zip", "name", "amount", "day"],
  amounts = ["1234.5", "-0.25"],
  days = ["2025-03-15", "2025-04-03"],
  all = false,
} = {}) =>
  [header, ...ROWS.map((row, index) => [row[0], row[1], row[2], amounts[index], days[index]])]
    .map((row) =>
      row
        .map((cell) => String(cell ?? ""))
        .map((cell) =>
          all || /["\n]/.test(cell) || cell.includes(delimiter) ? `"${cell.replaceAll('"', '""')}"` : cell,
        )
        .join(delimiter),
    )
    .map((line) => `${line}\n`)
    .join("")
const CLEAN = table()
const crlf = (text) => text.replaceAll("\n", "\r\n")

const VARIANTS = {
  clean: CLEAN,
  "a BOM and CRLF": `\ufeff${crlf(CLEAN)}`,
  CR: CLEAN.replaceAll("\n", "\r"),
  "UTF-16 with tabs": Buffer.from(`\ufeff${crlf(table({ delimiter: "\t" }))}`, "utf16le"),
  "Windows-1252": Buffer.from(CLEAN.replace("€", "\x80"), "latin1"),
  "semicolons, decimal commas and dotted dates": table({
    delimiter: ";",
    amounts: ["1.234,5", "-0,25"],
    days: ["15.03.2025", "03.04.2025"],
  }),
  "sep= and pipes": `sep=|\n${table({ delimiter: "|" })}`,
  "thousands and month first": table({ amounts: ["1,234.50", "-0.25"], days: ["3/15/2025", "4/3/2025"] }),
  "month names": table({ days: ["15 Mar 2025", "3 Apr 2025"] }),
  "a title": `Orders\nExported,2025-05-01\n\n${CLEAN}`,
  "a padded title, empty rows and spaced names": `Orders,,,,\n${table({ header: [" id", "zip ", " name ", "amount", "day"] })}\n,,,,\n`,
  "every field quoted": table({ all: true }),
  "backslash escapes": CLEAN.replace('""Z""', '\\"Z\\"'),
}

describe.each([true, false])("with shared files %s", (sharedFiles) => {
  it("a file reads as the clean one, however it was saved", () =>
    onSpark(
      function* (spark) {
        const some = Object.entries({ ...VARIANTS, gzip: gzipSync(CLEAN) }).filter(
          ([name]) => sharedFiles || /UTF-16|1252|gzip|a title/.test(name),
        )
        for (const [name, content] of some) {
          const { frame, types } = yield* readText(
            spark,
            content,
            {},
            name === "gzip" ? "in.csv.gz" : "in [1].csv".replace(sharedFiles ? "" : " [1]", ""),
          )
          expect.soft([types, yield* values(frame)], name).toEqual([TYPES, ROWS])
        }
      },
      {},
      { sharedFiles },
    ))

  it("a folder may mix them, but not headers", () =>
    onSpark(
      function* (spark) {
        const root = folder({
          "in/p=1/a.csv": CLEAN,
          "in/p=2/b.csv": VARIANTS["sep= and pipes"],
          "in/p=2/empty.csv": "",
          "bad/a.csv": "a,b\n1,2\n",
          "bad/b.csv": "b,a\n1,2\n",
        })
        expect(yield* values((yield* read(spark, `${root}/in`)).frame.orderBy("p", "id"))).toEqual(
          [1, 2].flatMap((p) => ROWS.map((row) => [...row, p])),
        )
        expect((yield* Effect.flip(read(spark, `${root}/bad/*.csv`))).message).toMatch(
          /disagree.*\n.*Line 1 of .*a.csv: a, b\n.*b.csv: b, a/,
        )
      },
      {},
      { sharedFiles },
    ))
})

it("keeps digits, and leaves what is ambiguous as text with the option that settles it", () =>
  onSpark(function* (spark) {
    const text =
      'big,long,when,n,flag,at,bad\n12345678901234567890,2147483648,03/04/2025,"1,234",TRUE,2025-01-02 03:04:05,2025-02-30\n'
    const { types, log } = yield* readText(spark, text)
    expect(types).toBe("big string, long long, when string, n string, flag boolean, at timestamp, bad string")
    expect(log).toMatch(/"when" stays text.*date_format[\s\S]*"n" stays text.*decimal_separator/)
    const settled = yield* readText(spark, text, { date_format: "dd/MM/yyyy", decimal_separator: "," })
    expect(yield* values(settled.frame.select("when", "n"))).toEqual([["2025-04-03", 1.234]])
  }))

it("takes a schema and each detected setting from the user", () =>
  onSpark(function* (spark) {
    const options = {
      skip_rows: 1,
      delimiter: "::",
      quote: "'",
      null_value: "NA",
      date_format: "yyyyMMdd",
      schema: "day DATE, price DECIMAL(20,2)",
    }
    const { frame } = yield* readText(
      spark,
      "x::y::z\nprice::day\n'123456789012345678.05'::20250102\nNA::NA\n",
      options,
    )
    expect(yield* values(frame)).toEqual([
      ["2025-01-02", "123456789012345678.05"],
      [null, null],
    ])
    const wrong = yield* Effect.flip(readText(spark, "n\nmany\n", { schema: "n INT" }))
    expect(wrong.message).toMatch(/"n" is declared integer, but line 2 of .* holds "many"/)
    expect((yield* readText(spark, "1,2\n", { header: false, infer_schema: false })).types).toBe(
      "_c0 string, _c1 string",
    )
  }))

it.each([
  ["a,b\n1,2\n3,4,5\n", /Line 3 of .*in.csv has 3 fields, but the table has 2/],
  ["a,b\n1,2,3\n4,5,6\n", /Line 2 of/],
  ['a,b\n1,"open\n2,3\n', /Line 2 of .* never closed/],
  ["", /no files|is empty/],
])("refuses %j", (text, message) =>
  onSpark(function* (spark) {
    expect((yield* Effect.flip(readText(spark, text))).message).toMatch(message)
  }),
)

describe("far down a large file", () => {
  const large = (last, first = "") =>
    Buffer.concat([Buffer.from(`id,n,note\n${first}${"1,2,plain text\n".repeat(20_000)}`), Buffer.from(last, "latin1")])
  it.each([
    ['7,2,"a\nb,c,d"\n', "", "n integer", [7, 2, "a\nb,c,d"]],
    ["7,2.5,caf\xe9\n,,\n", "", "n double", [7, 2.5, "café"]],
    ["7,007,x\n", "", "n string", [7, "007", "x"]],
    ["7,2.5,x\n", '1,2,"a\nb"\n', "n double", [7, 2.5, "x"]],
  ])("%j is seen", (last, first, type, row) =>
    onSpark(function* (spark) {
      const { frame, types } = yield* readText(spark, large(last, first))
      expect(types).toContain(type)
      expect(yield* values(frame.filter("id IS NULL OR id <> 1"))).toEqual([row])
    }),
  )

  it.each([
    ["", 20_002],
    ['1,2,"a\nb"\n', 20_004],
  ])("a row with too many fields is named, after %j", (first, line) =>
    onSpark(function* (spark) {
      expect((yield* Effect.flip(readText(spark, large("7,2,x,,y\n", first)))).message).toContain(`Line ${line} of`)
    }),
  )

  it("a clean one is read in pieces", () =>
    onSpark(
      function* (spark) {
        const { frame } = yield* readText(spark, large(""))
        expect(yield* frame.selectExpr("spark_partition_id()").distinct().count()).toBeGreaterThan(1)
        expect(yield* frame.count()).toBe(20_000)
      },
      { spark_conf: { "spark.sql.files.maxPartitionBytes": 100_000 } },
    ))
})

describe("WriteCsv", () => {
  const write = (spark, rows, schema, options) =>
    Effect.gen(function* () {
      const path = `${folder()}/out.csv`
      yield* (yield* spark.createDataFrame(rows, schema)).createOrReplaceTempView("rows")
      yield* use(WriteCsv, { input_view: "rows", path, ...options })
      return path
    })

  it("round-trips arbitrary text", () =>
    onSpark(function* (spark) {
      const unit = fc.oneof(
        fc.constantFrom(..."\",;|\t\n\r \\#'a1", "\r\n", "null"),
        fc.string({ unit: "grapheme", maxLength: 1 }),
      )
      const cell = fc.option(fc.string({ unit, maxLength: 6 }))
      const tables = fc.sample(fc.array(fc.tuple(cell, cell), { minLength: 1, maxLength: 300, size: "max" }), {
        seed: 20261220,
        numRuns: 6,
      })
      for (const [index, cells] of tables.entries()) {
        const rows = cells.map(([a, b], id) => ({ a, id: String(id).padStart(3, "0"), b }))
        const path = yield* write(spark, rows, "a string, id string, b string", { single_file: index % 2 === 0 })
        expect(yield* (yield* read(spark, path, { infer_schema: false })).frame.orderBy("id").collect()).toEqual(rows)
      }
    }))

  it("writes one file for a spreadsheet, in which no text is a formula", () =>
    onSpark(function* (spark) {
      const rows = ["=1+1", "@x", "-5", "-x", "ok"].map((text) => ({ "=name": text, n: -1 }))
      const path = yield* write(spark, rows, undefined, { single_file: true, for_spreadsheet: true })
      expect(fs.readFileSync(path, "utf8")).toBe("\ufeff'=name,n\n'=1+1,-1\n'@x,-1\n-5,-1\n'-x,-1\nok,-1\n")
    }))

  it("keeps the null rows of a single column, and microseconds", () =>
    onSpark(function* (spark) {
      const rows = [{ at: "2025-01-02T03:04:05.000006Z" }, { at: null }]
      const path = yield* write(spark, rows, "at timestamp", { for_spreadsheet: true })
      expect(yield* (yield* read(spark, path)).frame.orderBy("at").collect()).toEqual(rows.toReversed())
    }))
})
