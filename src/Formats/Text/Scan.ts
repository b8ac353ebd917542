/** Shows each file, from its first byte to its last, to its inspector. */
import * as fs from "node:fs"
import * as os from "node:os"
import { pipeline } from "node:stream"
import * as zlib from "node:zlib"
import { Effect, Stream } from "effect"
import type { Session } from "../../Spark/Session.js"
import type { SparkError } from "../../Spark/SparkError.js"
import type { Listing } from "../Listing.js"
import { scanOnEngine } from "./EngineScan.js"
import { cutOf, isAtHand, isGzip, unreadable } from "./FileSample.js"
import { type Inspection, intakeOf } from "./Inspector.js"
import { ReadSizes } from "./Sizes.js"

const FILES_IN_A_QUERY = 200

const chunksOf = (file: string, size: number): Stream.Stream<Buffer, SparkError> =>
  Stream.suspend(() => {
    const bytes = fs.createReadStream(file, { highWaterMark: size })
    // A failure of either stream ends the iteration with it.
    const source = isGzip(file)
      ? pipeline(bytes, zlib.createGunzip({ chunkSize: Math.max(64, size) }), () => {})
      : bytes
    return Stream.fromAsyncIterable<Buffer, SparkError>(source, unreadable(file))
  })

const scanHere = (inspection: Inspection): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    const { text, inspector } = inspection
    const intake = intakeOf(inspection)
    if (text.whole) yield* intake.write(text.bytes)
    else
      yield* Stream.runForEachWhile(chunksOf(text.file, (yield* ReadSizes).chunkBytes), (bytes) =>
        Effect.map(intake.write(bytes), () => !inspector.isOver()),
      )
    yield* intake.end
  })

/** This process scans on one core. */
const isQuickerOnEngine = (spark: Session, inspections: ReadonlyArray<Inspection>): boolean =>
  spark.driver.info.engine === "spark" &&
  os.availableParallelism() >= 16 &&
  inspections.reduce((sum, { text }) => sum + (fs.statSync(text.file, { throwIfNoEntry: false })?.size ?? 0), 0) >
    2 ** 32

/** In order, so that the first of several findings is the same wherever the files are. */
export const scan = (
  spark: Session,
  listing: Listing,
  inspections: ReadonlyArray<Inspection>,
): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    const isLarge = isQuickerOnEngine(spark, inspections)
    const isHere = ({ text }: Inspection) => text.whole || (isAtHand(spark, text.file) && !isLarge)
    const kindOf = ({ text }: Inspection) => `${text.charset.name} ${cutOf(text)}`
    // Sail cannot tell which file a line is from.
    const most = spark.driver.info.engine === "sail" ? 1 : FILES_IN_A_QUERY
    let batch: Array<Inspection> = []
    for (const inspection of inspections) {
      const [first] = batch
      if (first && (isHere(inspection) || batch.length === most || kindOf(first) !== kindOf(inspection))) {
        yield* scanOnEngine(spark, listing, batch)
        batch = []
      }
      if (isHere(inspection)) yield* scanHere(inspection)
      else batch.push(inspection)
    }
    if (batch.length > 0) yield* scanOnEngine(spark, listing, batch)
  })
