/** Reads files with the built-in readers, and gives all that a user would see of it. */
import { Effect, Logger } from "effect"
import { Read, ReadCsv } from "../../src/index.js"
import { folder } from "./files.js"
import { use } from "./spark.js"

/** `files` is the content of one file, or the files of a folder. Rows are lists, in the order of the columns. */
const outcomeOf = (component, name) => (spark, files, keys) =>
  Effect.gen(function* () {
    const isOne = typeof files === "string" || Buffer.isBuffer(files)
    const root = folder(isOne ? { [name]: files } : files)
    const { path = isOne ? name : "", ...more } = keys ?? {}
    const log = { WARN: [], INFO: [] }
    const logger = Logger.make(({ logLevel, message }) => log[logLevel.label]?.push(String(message)))
    const read = yield* use(component, { path: `${root}/${path}`, output_view: "v", ...more }).pipe(
      Effect.provide(Logger.replace(Logger.defaultLogger, logger)),
      Effect.either,
    )
    const [warnings, info] = [log.WARN, log.INFO].map((lines) => lines.join("\n").replaceAll(`${root}/`, ""))
    if (read._tag === "Left") return { error: read.left.message.replaceAll(`${root}/`, ""), warnings }
    const { fields } = yield* spark.table("v").schema
    const rows = (yield* spark.table("v").collect()).map((row) => fields.map(({ name }) => row[name]))
    return { types: fields.map(({ name, type }) => `${name} ${type.type ?? type}`).join(", "), rows, warnings, info }
  })

export const readCsv = outcomeOf(ReadCsv, "in.csv")
export const readAny = outcomeOf(Read, "in.json")

export const lines = (count, line) => Array.from({ length: count }, (_, index) => `${line(index)}\n`).join("")
