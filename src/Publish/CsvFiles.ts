/** CSV that other programs, and people, can read back unchanged. */
import * as fs from "node:fs"
import * as path from "node:path"
import { pipeline } from "node:stream/promises"
import { Effect } from "effect"
import type { StructField } from "../Schema/DataType.js"
import { col, fn } from "../Spark/Column.js"
import { DataFrame } from "../Spark/DataFrame.js"
import type { Driver, WriteRequest } from "../Spark/Driver.js"
import * as Options from "../Spark/Options.js"
import type { SparkError } from "../Spark/SparkError.js"
import { fileError, filesUnder, isData } from "./Files.js"

/** What a spreadsheet would run. A plain negative number is left alone. */
const FORMULA = "^[ ]*[=+@\\t\\r\\n-]"
const NUMBER = "^-[0-9]+([.,][0-9]+)?\\z"

/** `fields` are those of the request's rows. */
export const prepare = (driver: Driver, request: WriteRequest, fields: ReadonlyArray<StructField>): WriteRequest => {
  const { options } = request
  const inFile = fields.filter(({ name }) => !request.partitionBy.includes(name))
  // Spark drops a row that would be a blank line.
  const lonely = inFile.length === 1 && inFile[0]?.nullable && !Options.get(options, "nullValue")
  if (!lonely && !request.forSpreadsheet) return request
  const columns = fields.map((field, index) => {
    let column = col(`c${index}`)
    if (!inFile.includes(field)) return column.alias(field.name)
    if (request.forSpreadsheet && field.type === "string")
      column = fn("when", column.rlike(FORMULA).and(column.rlike(NUMBER).not()), fn("concat", "'", column), column)
    const format = { timestamp: "timestampFormat", timestamp_ntz: "timestampNTZFormat", date: "dateFormat" }[
      String(field.type)
    ]
    const pattern = format && Options.get(options, format)
    if (lonely && typeof field.type === "string")
      column = fn("coalesce", pattern ? fn("date_format", column, pattern) : column.cast("string"), "")
    return column.alias(request.forSpreadsheet && new RegExp(FORMULA).test(field.name) ? `'${field.name}` : field.name)
  })
  const { relation } = new DataFrame(driver, request.relation)
    .toDF(...fields.map((_, index) => `c${index}`))
    .select(...columns)
  return { ...request, relation }
}

const BYTE_ORDER_MARK = Buffer.from("\ufeff")

const headerLength = (file: string): number => {
  const start = Buffer.alloc(1 << 20)
  const descriptor = fs.openSync(file, "r")
  const size = fs.readSync(descriptor, start)
  fs.closeSync(descriptor)
  return /^(?:[^"\n]|"[^"]*")*\n/.exec(start.toString("latin1", 0, size))?.[0].length ?? 0
}

const join = (parts: ReadonlyArray<string>, to: string, { forSpreadsheet, options }: WriteRequest): Promise<void> =>
  pipeline(async function* () {
    if (forSpreadsheet) yield BYTE_ORDER_MARK
    const hasHeader = Options.get(options, "header") === "true"
    const filled = parts.filter((part) => fs.statSync(part).size > 0)
    for (const [index, part] of filled.entries())
      yield* fs.createReadStream(part, { start: hasHeader && index > 0 ? headerLength(part) : 0 })
  }, fs.createWriteStream(to))

/** Turns the parts in a staged folder into one file in its place, or gives each its byte-order mark. */
export const finish = (staged: string, request: WriteRequest): Effect.Effect<void, SparkError> =>
  Effect.tryPromise({
    try: async () => {
      const parts = filesUnder(staged)
        .filter(isData)
        .sort((a, b) => a.localeCompare(b, "en", { numeric: true }))
        .map((part) => path.join(staged, part))
      const joined = `${staged}.joined`
      if (request.singleFile) {
        await join(parts, joined, request)
        fs.rmSync(staged, { recursive: true })
        return fs.renameSync(joined, staged)
      }
      for (const part of parts) {
        await join([part], joined, request)
        fs.renameSync(joined, part)
        // Hadoop would refuse the file for its old checksum.
        fs.rmSync(path.join(path.dirname(part), `.${path.basename(part)}.crc`), { force: true })
      }
    },
    catch: fileError(staged),
  }).pipe(Effect.uninterruptible)
