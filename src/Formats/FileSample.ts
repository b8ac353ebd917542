/** The files behind a path, and the first bytes of each, wherever Spark finds them. */
import { isUtf8 } from "node:buffer"
import * as fs from "node:fs"
import * as zlib from "node:zlib"
import { Effect } from "effect"
import { col, fn } from "../Spark/Column.js"
import { escapeGlob, localPath } from "../Spark/Paths.js"
import type { Session } from "../Spark/Session.js"
import { refused, SparkError } from "../Spark/SparkError.js"

export interface FileSample {
  /** As a user would write it. */
  readonly file: string
  readonly bytes: Buffer
  /** Whether that is the whole file. */
  readonly whole: boolean
}

const MOST_BYTES = 128 << 10
const FEWEST_BYTES = 16 << 10
const BUDGET_BYTES = 16 << 20
/** Spark loads all of a file to give its first bytes. A larger one is read by lines. */
const SMALL_FILE = 8 << 20
const OTHER_CODEC = /\.(bz2|zst|zstd|lz4|snappy|deflate)$/i

/** A local file whose name only looks like a pattern, such as `report [1].csv`, is meant literally. */
export const literalIfExists = (spark: Session, location: string): string => {
  const local = spark.driver.info.sharesFiles ? localPath(location) : undefined
  return local && fs.existsSync(local) ? escapeGlob(location) : location
}

export const nameOfUri = (uri: string): string => decodeURIComponent(uri).replace(/^file:(\/\/)?/, "")

const unpacked = (file: string, bytes: Buffer, whole: boolean, limit: number): FileSample => {
  if (!/\.gz$/i.test(file)) return { file, bytes, whole }
  // Compressed bytes can swell a thousandfold, so unpack only some of them.
  const part = bytes.subarray(0, limit / 4)
  const text = zlib.gunzipSync(part, { finishFlush: zlib.constants.Z_SYNC_FLUSH })
  return { file, bytes: text.subarray(0, limit), whole: whole && part.length === bytes.length && text.length <= limit }
}

const unreadable = (file: string) => (cause: unknown) =>
  new SparkError({ reason: "Execution", message: `Cannot read ${file}: ${(cause as Error).message}`, cause })

const readLocal = (file: string, limit: number): FileSample => {
  const descriptor = fs.openSync(file, "r")
  try {
    const bytes = Buffer.allocUnsafe(limit + 1)
    const size = fs.readSync(descriptor, bytes)
    return unpacked(file, Buffer.from(bytes.subarray(0, Math.min(size, limit))), size <= limit, limit)
  } finally {
    fs.closeSync(descriptor)
  }
}

const readByLines = (spark: Session, file: string, limit: number): Effect.Effect<FileSample, SparkError> =>
  spark.read
    .format("text")
    .option("lineSep", "\n")
    .load(escapeGlob(file))
    .select(fn("substring", col("value").cast("binary"), 1, limit).alias("line"))
    .limit(500)
    .collect()
    .pipe(
      Effect.map((rows) => ({
        file,
        whole: rows.length === 0,
        bytes: Buffer.concat(rows.flatMap(({ line }) => [line as Uint8Array, Buffer.from("\n")])).subarray(0, limit),
      })),
    )

/** In the order of their names. Fails if there are none. */
export const sampleFiles = (
  spark: Session,
  location: string,
  options: Readonly<Record<string, string>> = {},
): Effect.Effect<Array<FileSample>, SparkError> =>
  Effect.gen(function* () {
    const reader = spark.read.options(options)
    const files = (yield* spark.driver.inputFiles(reader.format("text").load(location).relation)).map(nameOfUri).sort()
    if (files.length === 0) {
      return yield* new SparkError({
        reason: "NotFound",
        message: `There are no files to read at ${location}. Spark passes over empty files and names that start with _ or a dot.`,
      })
    }
    const limit = Math.max(FEWEST_BYTES, Math.min(MOST_BYTES, Math.floor(BUDGET_BYTES / files.length)))
    const isLocal = spark.driver.info.sharesFiles && files.every((file) => file.startsWith("/"))
    const small = isLocal
      ? []
      : yield* reader
          .format("binaryFile")
          .load(location)
          .filter(col("length").leq(SMALL_FILE))
          .select("path", "length", fn("substring", col("content"), 1, limit).alias("head"))
          .collect()
    const fetched = new Map(small.map((row) => [String(row.path).replace(/^file:(\/\/)?/, ""), row]))
    return yield* Effect.forEach(
      files,
      (file) => {
        const row = fetched.get(file)
        if (OTHER_CODEC.test(file) || !(isLocal || row)) return readByLines(spark, file, limit)
        return Effect.try({
          try: () =>
            row
              ? unpacked(file, Buffer.from(row.head as Uint8Array), Number(row.length) <= limit, limit)
              : readLocal(file, limit),
          catch: unreadable(file),
        })
      },
      { concurrency: 4 },
    )
  })

/** Java's name for what a byte-order mark, or else the bytes themselves, show. */
export const encodingOf = ({ bytes, whole }: FileSample): string => {
  const [first, second] = bytes
  if ((first === 0xff && second === 0xfe) || (first === 0xfe && second === 0xff)) return "UTF-16"
  const zeros = (offset: number) =>
    bytes.subarray(0, 256).filter((byte, index) => byte === 0 && index % 2 === offset).length
  const [even, odd] = [zeros(0), zeros(1)]
  if (Math.abs(even - odd) > Math.min(bytes.length, 256) / 4) return odd > even ? "UTF-16LE" : "UTF-16BE"
  // The sample may end in the middle of a character.
  return (whole ? [0] : [0, 1, 2, 3]).some((cut) => isUtf8(bytes.subarray(0, bytes.length - cut)))
    ? "UTF-8"
    : "windows-1252"
}

/** Refuses a file that would be taken for Windows-1252 though its bytes speak against that. */
export const doubtEncoding = (sample: FileSample): SparkError | undefined => {
  if (encodingOf(sample) !== "windows-1252") return undefined
  const asUtf8 = sample.bytes.toString("utf8")
  const count = (pattern: RegExp) => asUtf8.match(pattern)?.length ?? 0
  if (count(/[^\p{ASCII}\ufffd]/gu) > count(/\ufffd/g)) {
    const line = asUtf8.slice(0, asUtf8.indexOf("\ufffd")).split(/\r\n?|\n/).length
    return refused(
      `${sample.file} is UTF-8, but line ${line} holds a byte that is not. Mend it, or set encoding to the one that it should be read in.`,
    )
  }
  // No Western word has so many accented letters in a row.
  const runs = sample.bytes.toString("latin1").match(/[\x80-\xff]{5,}/g) ?? []
  return runs.some((run) => new Set(run).size > 3)
    ? refused(
        `${sample.file} is in a code page that cannot be told from its bytes. Set encoding to one such as windows-1251, GBK or Shift_JIS.`,
      )
    : undefined
}

/** Node 20 decodes windows-1252 as Latin-1, which differs in these. */
const WINDOWS_1252 = "€\ufffd‚ƒ„…†‡ˆ‰Š‹Œ\ufffdŽ\ufffd\ufffd‘’“”•–—˜™š›œ\ufffdžŸ"

/** Throws for an encoding that Node does not know. */
export const decodeText = (bytes: Uint8Array, encoding: string): string => {
  if (/1252$/.test(encoding))
    return Buffer.from(bytes)
      .toString("latin1")
      .replace(/[\x80-\x9f]/g, (character) => WINDOWS_1252.charAt(character.charCodeAt(0) - 0x80))
  return new TextDecoder(/^utf-?16$/i.test(encoding) ? (bytes[0] === 0xff ? "utf-16le" : "utf-16be") : encoding).decode(
    bytes,
  )
}

/** Spark 4 takes only a few encodings unless told otherwise. */
export const allowEncoding = (spark: Session, encoding: string): Effect.Effect<void, SparkError> =>
  /^utf-?(8|16)/i.test(encoding) ? Effect.void : spark.conf.set("spark.sql.legacy.javaCharsets", true)
