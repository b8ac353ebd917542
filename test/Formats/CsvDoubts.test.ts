import { expect, it } from "vitest"
import { lines, readCsv } from "../support/reading.js"
import { onSpark } from "../support/spark.js"

const like = (pattern) => expect.stringMatching(pattern)
const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le")
const bytes = (text) => Buffer.from(text, "latin1")

/** Each case is a file, its keys and its outcome. One that expects no warning must have none. */
const cases = (title, all) =>
  it.each(Object.entries(all))(`${title}: %s`, (_, [files, keys, outcome]) =>
    onSpark(function* (spark) {
      expect(yield* readCsv(spark, files, keys)).toMatchObject({
        ...(outcome.error ? {} : { warnings: "" }),
        ...outcome,
      })
    }),
  )

// biome-ignore format: a table of cases
cases("every record is a row or is counted", {
  "mixed line ends": ['k,v\r\n1,"x\ny"\r\n2,b\n3,\r\n\r\n', {}, { rows: [[1, "x\ny"], [2, "b"], [3, null]] }],
  "the same in UTF-16": [utf16("k,v\r\n1,a\n2,b\n"), {}, { rows: [[1, "a"], [2, "b"]] }],
  "a bare CR among them": ['k,v\n1,"x\ny"\r2,b\n', {}, { error: like(/bare carriage returns.*line 3/) }],
  "a quote that is never closed": [`k,v\n${lines(20_000, (n) => (n === 6000 ? '1,"x' : `${n},plain`))}`, {}, { error: like(/^Line 6002 of in.csv has a quote that is never closed/) }],
  "two stray quotes": ['k,v\n1,"a\n2,b\n3,c"\n', {}, { warnings: like(/3 lines that each look like a row: line 2.*multi_line/) }],
  "a header that names one column": ["who,,\nIda,Oslo,NO\nUgo,Rome,IT\n", {}, { types: "who string, _c1 string, _c2 string", warnings: like(/skip_rows/) }],
  "commas in the one column": ["who\nLund, Ida\nNeri, Ugo\n", {}, { error: like(/^Line 2 of in.csv has 2 fields/) }],
  "years as a header": ["Harvest,,\n,,\nFarm,2023,2024\nEast,7,8\n", {}, { types: "Farm string, 2023 integer, 2024 integer", info: like(/1 rows \(lines skipped: 2 above/) }],
  "no header": ["2025-01-05,Milk,-2.50\n2025-01-06,Pay,90.00\n", {}, { warnings: like(/"2025-01-05" looks like a value.*header: false/) }],
  "a repeated header": ["k,v\n1,2.5\nk,v\n2,3.5\n", {}, { rows: [[1, 2.5], [2, 3.5]], warnings: like(/line 3.*repeated_header/) }],
  "one that is kept": ["k,v\nk,v\n", { repeated_header: "keep" }, { rows: [["k", "v"]] }],
  "a total": ["item,n\ntea,1\njam,2\nTotal,3\n", {}, { warnings: like(/line 4.*"Total,3".*skip_footer to 1/) }],
  "one without a label": ["item,n\ntea,1\njam,2\n,3\n", {}, { warnings: like(/skip_footer to 1/) }],
  "a footer": ['item,n\ntea,1\nTotal,1\n\nSee "notes", page 2, below\n,\n', { skip_footer: 2 }, { rows: [["tea", 1]] }],
  "a footer that is like a row": ["item,n\ntea,1\njam,2\ntea,1\n", { skip_footer: 1 }, { rows: [["tea", 1], ["jam", 2]] }],
  "a row that is like another file's title": [{ "a.csv": "x,\n\nk,v\ny,1\n", "b.csv": "y\n\nk,v\nx,\nz,2\n" }, {}, { rows: expect.arrayContaining([["y", 1], ["x", null], ["z", 2]]) }],
  "spaces before quotes": ['k, who\n1, "Lund, Ida"\n2, Ugo\n', {}, { rows: [[1, "Lund, Ida"], [2, "Ugo"]] }],
  "two delimiters": ["item;price,net\ntea;1,50\njam;2,75\n", {}, { rows: [["tea", 1.5], ["jam", 2.75]], warnings: like(/Set delimiter/) }],
  "names that collide": ["y,y,y1\n1,2,3\n", {}, { types: "y0 integer, y1_ integer, y1 integer" }],
  "a subfolder": [{ "a.csv": "k\n1\n", "old/b.csv": "k\n2\n" }, {}, { rows: [[1]], warnings: like(/old\/b.csv is not read/) }],
  "a file beside partitions": [{ "a.csv": "k\n1\n", "p=1/b.csv": "k\n2\n" }, {}, { rows: [[2, 1]], warnings: like(/^a.csv is not read/) }],
  "a name that starts with _": [{ "a.csv": "k\n1\n", "_b.csv": "k\n2\n" }, {}, { warnings: like(/_b.csv is not read/) }],
  "spaces after every delimiter": ["k, who\n1, Ida\n", {}, { rows: [[1, "Ida"]] }],
  "a title as wide as the table": ["Staff,,March\n,,\nwho,town,mail\nIda,Oslo,i\nUgo,Rome,u\n", {}, { warnings: like(/line 3, below the only gap.*skip_rows to 2/) }],
  "a footer that one file lacks": [{ "a.csv": "k,n\nx,5\nTotal,5\n", "b.csv": "k,n\ny,5\nz,6\n" }, { skip_footer: 1 }, { warnings: like(/line 3 of b.csv holds "z,6"/) }],
  "a footer that is longer than was said": ["k,n\nx,5\nTotal,5\nSource: till\n", { skip_footer: 1 }, { warnings: like(/skip_footer to 2/) }],
  "a product named Total": ["item,n\ntea,1\nTotal Care Soap,2\n", {}, { types: "item string, n integer" }],
  "a colon in a name": [{ "10:30.csv": "k\n1\n" }, { path: "*.csv" }, { rows: [[1]] }],
  "an empty folder": [{}, { schema: "k INT" }, { types: "k integer", rows: [] }],
})

// biome-ignore format: a table of cases
cases("a column is judged by its own values", {
  "beside decimal commas": ['size,kg\n"36,37",2.125\n', {}, { rows: [[36.37, 2.125]], warnings: like(/"kg" is in doubt.*decimal_separator/) }],
  "beside a file with them": [{ "a.csv": "k,kg\n1,2.125\n", "b.csv": "k;kg\n2;1,5\n" }, {}, { rows: [[1, 2.125], [2, 1.5]], warnings: like(/"2.125"/) }],
  "long digits": ["a,b\n99999999999999.99,0.30000000000000004\n", {}, { types: "a decimal(18,2), b double", rows: [["99999999999999.99", 0.1 + 0.2]] }],
  "exact decimals": ["a,b\n1.5,1\n-0.25,2\n", { decimals: "exact" }, { types: "a decimal(18,2), b integer", rows: [["1.50", 1], ["-0.25", 2]] }],
  "codes": ["part,zip,phone\n4E2,0150,+4712345678\n", {}, { rows: [["4E2", "0150", "+4712345678"]] }],
  "addresses": ["host;ip\na;192.168.100.200\n", {}, { types: "host string, ip string" }],
  "lists": ['k,tags\n1,"101,102"\n2,"1,2"\n', {}, { warnings: like(/"101,102".*decimal_separator/) }],
  "zones by their initials": ["at\n2025-07-01 10:00 BST\n", { timestamp_format: "yyyy-MM-dd HH:mm z" }, { warnings: like(/such a zone/) }],
  "versions": ["v\n2.20\n2.2\n", {}, { warnings: like(/"2.20", which becomes the same number as "2.2"/) }],
  "markers": ["n\n9\n\\N\n10\nNA\n", {}, { types: "n string", warnings: like(/line 3.*null_value: \["\\\\N", "NA"\]/) }],
  "markers that are set": ["n,t\n9,NA\n NA ,-\n", { null_value: ["NA", "-"] }, { rows: [[9, null], [null, null]] }],
  "a title that is a number": ["title\nEmma\n1984\nDune\n", {}, { types: "title string" }],
  "money": ["n\n$5.00\n", {}, { types: "n string", warnings: like(/"\$5.00".*schema/) }],
  "money that is declared": ['a,b,c,d\n"- $1,020.50","3.400,25 €",7.5%,(12.00)\n$1,"0,50 €",100%,9.00-\n', { schema: "a DECIMAL(9,2), b DOUBLE, c DECIMAL(5,3), d INT" }, { rows: [["-1020.50", 3400.25, "0.075", -12], ["1.00", 0.5, "1.000", -9]] }],
  "nanoseconds": ["at\n2025-01-02 03:04:05.1234567\n", {}, { types: "at string", warnings: like(/microseconds/) }],
})

// biome-ignore format: a table of cases
cases("a key is obeyed or is an error", {
  "date_format against a row": ["day\n05/06/2025\n25/06/2025\n", { date_format: "MM/dd/yyyy" }, { error: like(/"MM\/dd\/yyyy", but line 3 of in.csv holds "25\/06\/2025"/) }],
  "date_format against all": ["day\n25.06.2025\n", { date_format: "MM/dd/yyyy" }, { error: like(/no column is written that way: line 2/) }],
  "a year of two digits": ["day\n24.12.19\n", { date_format: "dd.MM.yy" }, { rows: [["2019-12-24"]] }],
  "a format of digits": ["day,n\n20250102,7\n", { date_format: "yyyyMMdd" }, { rows: [["2025-01-02", 7]] }],
  "timestamp_format": ["at\n02.01.2025 03h04\n31.02.2025 03h04\n", { timestamp_format: "dd.MM.yyyy HH'h'mm" }, { error: like(/line 3 of in.csv/) }],
  "minutes for the month": ["day\n25/03/2025\n", { date_format: "dd/mm/yyyy" }, { error: like(/mm is the minute/) }],
  "a serial number for a date": ["day\n45123\n", { schema: "day DATE" }, { error: like(/line 2 of in.csv holds "45123"/) }],
  "a time without a day": ["at\n2025-01-02 03:04:05 UTC\n10:30\n", { schema: "at TIMESTAMP" }, { error: like(/line 3 of in.csv/) }],
  "an offset that is dropped": ["at\n2025-01-02T03:04:05+02:00\n", { schema: "at TIMESTAMP_NTZ" }, { warnings: like(/drops the offset/) }],
  "euros with one point": ["n\n1.200 €\n", { schema: "n DECIMAL(9,2)" }, { error: like(/decimal_separator/) }],
  "a decimal that would round": ["n\n1.50\n0.005\n", { schema: "n DECIMAL(9,2)" }, { error: like(/line 3.*would be rounded/) }],
  "an integer out of range": ["n\n1\n2147483648\n", { schema: "n INT" }, { error: like(/line 3 of in.csv holds "2147483648"/) }],
  "cp850": [bytes("who\nM\x81ller\n"), { encoding: "cp850" }, { rows: [["Müller"]] }],
  "cp932": [bytes("who\n\x87\x40\x93\x8c\n"), { encoding: "cp932" }, { rows: [["①東"]] }],
  "one with shifts": [bytes("who\n\x1b$BEl\x1b(B\n"), { encoding: "ISO-2022-JP" }, { rows: [["東"]] }],
  "UTF-32": [bytes("\xff\xfe\0\0k\0\0\0\n\0\0\0\0\xf6\x01\0"), {}, { rows: [["😀"]] }],
  "bytes that are not in it": [bytes("who\nIda\n\x87\x40\n"), { encoding: "Shift_JIS" }, { error: like(/line 3 of in.csv holds bytes/) }],
  "against a byte-order mark": ["\ufeffwho\nIda\n", { encoding: "windows-1252" }, { error: like(/byte-order mark of UTF-8/) }],
  "one that Java lacks": ["who\n", { encoding: "klingon" }, { error: like(/"klingon" is not an encoding/) }],
  "a guess": [bytes(`who\n${lines(30_000, () => "plain")}\xcf\xf0\xe8\xe2\xe5\xf2\n`), {}, { warnings: like(/windows-1251, which is a guess, and gives "Привет"/) }],
})

it("a wide table is read, with titles and an empty row, and one beyond the limits is refused", () =>
  onSpark(function* (spark) {
    const row = (width, cell) => lines(width, cell).trim().replaceAll("\n", ",")
    const table = (width) =>
      `Title\n\n${row(width, (n) => `c${n}`)}\n${lines(60, () => row(width, (n) => `t${n}`))}${",".repeat(width - 1)}\n`
    const { rows, warnings } = yield* readCsv(spark, table(700))
    expect([rows.length, rows[59][699], warnings]).toEqual([60, "t699", ""])
    expect((yield* readCsv(spark, table(10_001))).error).toContain("the most that can be read is 10000")
    expect((yield* readCsv(spark, `k,v\n1,2\n3,${"x".repeat(33 << 20)}\n`)).error).toMatch(
      /^Line 3 .* longer than the 32 MB/,
    )
  }))
