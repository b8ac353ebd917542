/** The first bytes of files, wherever Spark finds them. */
import * as fs from "node:fs"
import * as zlib from "node:zlib"
import { Effect } from "effect"
import { col, fn } from "../../Spark/Column.js"
import { escapeGlob } from "../../Spark/Paths.js"
import type { Session } from "../../Spark/Session.js"
import { SparkError } from "../../Spark/SparkError.js"
import type { Listing } from "../Listing.js"
import { ReadSizes } from "./Sizes.js"

export interface FileSample {
  /** As a user would write it. */
  readonly file: string
  readonly bytes: Buffer
  /** Whether that is the whole file. */
  readonly whole: boolean
}

const FEWEST_BYTES = 16 << 10
const BUDGET_BYTES = 16 << 20
/** Spark loads all of a file to give its first bytes. A larger one is read by lines. */
const SMALL_FILE = 8 << 20
const OTHER_CODEC = /\.(bz2|zst|zstd|lz4|snappy|deflate)$/i

export const isGzip = (file: string): boolean => /\.gz$/i.test(file)

/** Whether this process can read the file by itself. */
export const isAtHand = (spark: Session, file: string): boolean =>
  spark.driver.info.sharesFiles && file.startsWith("/") && !OTHER_CODEC.test(file)

const unpacked = (file: string, bytes: Buffer, whole: boolean, limit: number): FileSample => {
  if (!isGzip(file) || bytes.length === 0) return { file, bytes, whole }
  // Compressed bytes can swell a thousandfold, so unpack only as many of them as it takes.
  for (let size = 1 << 10; ; size *= 4) {
    const isAll = whole && size >= bytes.length
    const text = zlib.gunzipSync(bytes.subarray(0, size), isAll ? {} : { finishFlush: zlib.constants.Z_SYNC_FLUSH })
    if (text.length > limit || size >= bytes.length)
      return { file, bytes: Buffer.from(text.subarray(0, limit)), whole: isAll && text.length <= limit }
  }
}

export const unreadable =
  (file: string) =>
  (cause: unknown): SparkError =>
    new SparkError({ reason: "Execution", message: `Cannot read ${file}: ${(cause as Error).message}`, cause })

const readLocal = (file: string, limit: number): FileSample => {
  const descriptor = fs.openSync(file, "r")
  try {
    const bytes = Buffer.allocUnsafe(Math.min(limit, fs.fstatSync(descriptor).size) + 1)
    const size = fs.readSync(descriptor, bytes)
    return unpacked(file, bytes.subarray(0, Math.min(size, limit)), size <= limit, limit)
  } finally {
    fs.closeSync(descriptor)
  }
}

/** The engine holds each piece whole, so JSON, which may be one line, is cut at its commas. */
const readInPieces = (
  spark: Session,
  { options }: Listing,
  file: string,
  limit: number,
  cut: string,
): Effect.Effect<FileSample, SparkError> => {
  const most = Math.max(500, limit >> 6)
  return spark.read
    .options(options)
    .format("text")
    .option("lineSep", cut)
    .load(escapeGlob(file))
    .select(fn("substring", col("value").cast("binary"), 1, limit).alias("piece"))
    .limit(most)
    .collect()
    .pipe(
      Effect.map((rows) => {
        const pieces = rows.flatMap(({ piece }) => [piece as Uint8Array, Buffer.from(cut)])
        return { file, whole: rows.length === 0, bytes: Buffer.concat(pieces.slice(0, -1)).subarray(0, limit) }
      }),
    )
}

/** The byte at which the engine is to cut a file, so that no piece is as large as the file. */
export const cutOf = ({ bytes }: FileSample): string => ["\n", "\r", ","].find((cut) => bytes.includes(cut)) ?? "\n"

const sample = (
  spark: Session,
  listing: Listing,
  paths: ReadonlyArray<string>,
  files: ReadonlyArray<string>,
  limit: number,
): Effect.Effect<Array<FileSample>, SparkError> =>
  Effect.gen(function* () {
    const small = files.every((file) => isAtHand(spark, file) || OTHER_CODEC.test(file))
      ? []
      : yield* spark.read
          .options(listing.options)
          .format("binaryFile")
          .load(...paths)
          .filter(col("length").leq(SMALL_FILE))
          .select("path", "length", fn("substring", col("content"), 1, limit).alias("head"))
          .collect()
    const fetched = new Map(small.map((row) => [String(row.path).replace(/^file:(\/\/)?/, ""), row]))
    return yield* Effect.forEach(
      files,
      (file) => {
        const row = fetched.get(file)
        if (OTHER_CODEC.test(file) || !(row || isAtHand(spark, file)))
          return readInPieces(spark, listing, file, limit, /\.json(\.\w+)?$/i.test(file) ? "," : "\n")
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

export const sampleFiles = (spark: Session, listing: Listing): Effect.Effect<Array<FileSample>, SparkError> =>
  Effect.flatMap(ReadSizes, ({ sampleBytes }) => {
    if (listing.files.length === 0) return Effect.succeed([])
    // A gzip file starts with its tables.
    const least = Math.max(sampleBytes, listing.files.some(isGzip) ? 1 << 10 : 0)
    const share = Math.max(FEWEST_BYTES, Math.floor(BUDGET_BYTES / listing.files.length))
    return sample(spark, listing, [listing.location], listing.files, Math.min(least, share))
  })

export const largerSample = (
  spark: Session,
  listing: Listing,
  file: string,
  limit: number,
): Effect.Effect<FileSample, SparkError> =>
  Effect.map(sample(spark, listing, [escapeGlob(file)], [file], limit), ([larger]) => larger as FileSample)
