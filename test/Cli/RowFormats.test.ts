import Papa from "papaparse"
import { expect, it } from "vitest"
import { linesOf } from "../../src/Cli/RowFormats.js"

const result = (types, rows) => ({ columns: types.map(([name, type]) => ({ name, type })), rows, truncated: false })
const text = (rows, format) => linesOf(rows, format, (same) => same).join("\n")

const TEXTS = [null, "", "NULL", " a", 'say "hi", twice', "two\nlines", "\x1b[31m\u202e", "日本語", "e\u0301👩‍🚀"]
const texts = result(
  [
    ["text", "string"],
    ["n", "integer"],
  ],
  TEXTS.map((value, n) => [value, n * 2]),
)

it("a table tells null from text, shows control characters, and lines up wide ones", () => {
  expect(text(texts, "table").split("\n")).toEqual([
    "text                 n",
    "------------------  --",
    "NULL                 0",
    '""                   2',
    '"NULL"               4',
    '" a"                 6',
    'say "hi", twice      8',
    '"two\\nlines"        10',
    '"\\u001b[31m\\u202e"  12',
    "日本語              14",
    "e\u0301👩‍🚀                 16",
  ])
})

it("other programs read the same text back from CSV and JSON", () => {
  const csv = text(texts, "csv")
  expect(Papa.parse(csv, { header: true }).data.map((row) => row.text)).toEqual(TEXTS.map((value) => value ?? ""))
  expect(csv).toMatch(/^text,n\n,0\n"",2\n/)
  expect(JSON.parse(text(texts, "json")).map((row) => row.text)).toEqual(TEXTS)
})

it("JSON loses no column to another of its name", () => {
  const columns = ["id", "id", "id_2", "__proto__"].map((name) => [name, "double"])
  expect(text(result(columns, [[1, -0, Number.NaN, 4]]), "json")).toBe(
    '[\n  {"id":1,"id_3":-0.0,"id_2":"NaN","__proto__":4}\n]',
  )
  expect(text(result(columns, []), "json")).toBe("[]")
})
