/**
 * Scans files that only the engine can reach. It runs the inspector's sieve over them in parallel, and sends the lines
 * that are left, in order and in pages. The inspector thus reaches the verdict that it would on every line.
 */
import { Effect } from "effect"
import { type Column, col, fn, lit } from "../../Spark/Column.js"
import type { DataFrame } from "../../Spark/DataFrame.js"
import { escapeGlob } from "../../Spark/Paths.js"
import type { Session } from "../../Spark/Session.js"
import { SparkError } from "../../Spark/SparkError.js"
import { type Listing, nameOfUri } from "../Listing.js"
import { UTF_8 } from "./Charset.js"
import { cutOf } from "./FileSample.js"
import { type Inspection, type Intake, intakeOf, type Sieve } from "./Inspector.js"
import { attempt } from "./Place.js"
import { ReadSizes } from "./Sizes.js"

interface Progress extends Inspection {
  readonly intake: Intake
  /** The lines that the inspector has been given, or told of. */
  done: number
}

/** Lines of one file that the engine numbers in a row. */
interface Span {
  readonly progress: Progress
  readonly firstId: bigint
  readonly count: number
  /** The lines of the file before it, and after it. */
  readonly before: number
  readonly after: number
  /** Of the lines that the sieve leaves. */
  readonly bytes: number
}

const [ID, FILE, VALUE] = [col("id"), col("file"), col("value")]

const linesOf = (spark: Session, listing: Listing, files: ReadonlyArray<Progress>, cut: string): DataFrame => {
  const id = fn("monotonically_increasing_id")
  const isSail = spark.driver.info.engine === "sail"
  const lines = spark.read
    .options(listing.options)
    .format("text")
    .option("lineSep", cut)
    .load(...files.map(({ text }) => escapeGlob(text.file)))
    .select(VALUE, id.alias("id"), (isSail ? lit("") : fn("input_file_name")).alias("file"))
  // The upper bits of an id are the number of its partition.
  return lines.withColumn("split", isSail ? fn("shiftright", ID, 33) : fn("input_file_block_start"))
}

/** Bytes that are not UTF-8 reach a pattern as U+FFFD. Other encodings agree with it only on ASCII. */
const isLeftBy = (sieve: Sieve | undefined, { text }: Progress): Column => {
  if (!sieve) return lit(true)
  const readable = text.charset === UTF_8 ? "[^\\ufffd]" : "[\\x00-\\x7f]"
  return VALUE.rlike(`^(?=${readable}*+\\z)(?:${sieve.pattern})\\z`)
    .and(sieve.condition ?? true)
    .not()
}

const spansOf = (lines: DataFrame, isLeft: Column, files: ReadonlyArray<Progress>, pageBytes: number) =>
  lines
    .groupBy(FILE, "split")
    .agg(
      fn("min", ID).alias("first"),
      fn("count", 1).alias("count"),
      fn("sum", fn("when", isLeft, fn("octet_length", VALUE).plus(32), 0)).alias("bytes"),
    )
    .collect()
    .pipe(
      Effect.map((rows) =>
        files.flatMap((progress) => {
          const splits = rows
            .filter(({ file }) => files.length === 1 || nameOfUri(String(file)) === progress.text.file)
            .sort((a, b) => Number(a.split) - Number(b.split))
          const total = splits.reduce((sum, { count }) => sum + Number(count), 0)
          const spans: Array<Span> = []
          let before = 0
          for (const split of splits) {
            const [lines, bytes] = [Number(split.count), Number(split.bytes)]
            const step = Math.ceil(lines / Math.max(1, Math.ceil(bytes / pageBytes)))
            for (let from = 0; from < lines; from += step) {
              const count = Math.min(step, lines - from)
              const firstId = BigInt(split.first as bigint) + BigInt(from)
              spans.push({
                progress,
                firstId,
                count,
                before,
                after: total - before - count,
                bytes: (bytes * count) / lines,
              })
              before += count
            }
          }
          return spans.filter((span) => span.before + span.count > progress.done && !progress.inspector.isOver())
        }),
      ),
    )

const pagesOf = (spans: ReadonlyArray<Span>, pageBytes: number): Array<Array<Span>> => {
  const pages: Array<Array<Span>> = []
  let room = 0
  for (const span of spans) {
    if (span.bytes >= room) {
      pages.push([])
      room = pageBytes
    }
    pages.at(-1)?.push(span)
    room -= span.bytes
  }
  return pages
}

/** The edges of each file, and the ends of each span, which show that the engine has numbered the lines as before. */
const idsWanted = ({ progress, firstId, count, before, after }: Span): Array<bigint> => {
  const { first, last } = progress.inspector.edges
  const some = (lines: number) => Array.from({ length: Math.min(count, Math.max(1, lines)) }, (_, index) => index)
  const offsets = [...some(first - before), ...some(last - after).map((index) => count - 1 - index)]
  return offsets.map((offset) => firstId + BigInt(offset))
}

const anyOf = (conditions: ReadonlyArray<Column>): Column =>
  conditions.length === 1
    ? (conditions[0] as Column)
    : anyOf(conditions.slice(0, conditions.length >> 1)).or(anyOf(conditions.slice(conditions.length >> 1)))

type Line = readonly [offset: number, bytes: Uint8Array]

/** The lines of each span, in order. */
const fetchPage = (lines: DataFrame, isLeft: Column, page: ReadonlyArray<Span>) => {
  const isEdge = ID.isin(page.flatMap(idsWanted))
  const within = page.flatMap(({ firstId, count, bytes }) =>
    bytes > 0 ? ID.between(firstId, firstId + BigInt(count - 1)) : [],
  )
  const wanted = lines
    .filter(within.length > 0 ? isEdge.or(anyOf(within).and(isLeft)) : isEdge)
    .select(ID, fn("when", isEdge, FILE).alias("file"), VALUE.cast("binary").alias("bytes"))
  return Effect.map(wanted.collect(), (rows) => {
    const sorted = page.toSorted((a, b) => Number(a.firstId - b.firstId))
    const found = new Map(page.map((span) => [span, [] as Array<Line>]))
    let index = 0
    for (const row of rows.sort((a, b) => ((a.id as bigint) < (b.id as bigint) ? -1 : 1))) {
      while ((sorted[index + 1]?.firstId ?? Number.POSITIVE_INFINITY) <= (row.id as bigint)) index++
      const span = sorted[index] as Span
      const offset = Number((row.id as bigint) - span.firstId)
      const isEnd = offset === 0 || offset === span.count - 1
      if (!isEnd || row.file === "" || nameOfUri(String(row.file)) === span.progress.text.file)
        found.get(span)?.push([offset, row.bytes as Uint8Array])
    }
    const isAsCounted = [...found].every(([{ count }, all]) => all[0]?.[0] === 0 && all.at(-1)?.[0] === count - 1)
    return isAsCounted ? found : undefined
  })
}

/** It is false if the inspector must see lines that the sieve took. */
const deliver = (span: Span, lines: ReadonlyArray<Line>, sieve: Sieve | undefined, cut: string) =>
  Effect.gen(function* () {
    const { progress, before, after } = span
    const { inspector, intake, text } = progress
    const mark = Buffer.from(cut)
    let run: Array<Uint8Array> = []
    for (const [offset, bytes] of lines) {
      const gap = before + offset - progress.done
      if (gap < 0) continue
      if (gap > 0) {
        yield* intake.write(Buffer.concat(run))
        run = []
        if (!(yield* attempt(() => inspector.isOver() || (sieve !== undefined && inspector.skip(gap, sieve)))))
          return false
      }
      run.push(bytes, mark)
      progress.done += gap + 1
    }
    yield* intake.write(Buffer.concat(after > 0 ? run : run.slice(0, -1)))
    // The engine does not tell whether the file ends in the byte at which it was cut.
    if (after === 0 && (text.charset.keepsAscii ? cut !== "," : intake.isMidway())) yield* intake.write(mark)
    if (after === 0) yield* intake.end
    return true
  })

const MOST_RECOUNTS = 3

/** The files share a charset and the byte at which they are cut. */
export const scanOnEngine = (
  spark: Session,
  listing: Listing,
  inspections: ReadonlyArray<Inspection>,
): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    const { pageBytes } = yield* ReadSizes
    let files: Array<Progress> = inspections.map((each) => ({ ...each, intake: intakeOf(each), done: 0 }))
    const [first] = files as [Progress]
    const cut = cutOf(first.text)
    const canSieve = cut === "\n" && first.text.charset.keepsAscii && spark.driver.info.engine === "spark"
    if (canSieve) {
      // The last line of the sample is left, so that each file has one to come.
      const head = first.text.bytes.subarray(0, first.text.bytes.subarray(0, -1).lastIndexOf(cut) + 1)
      yield* first.intake.write(head)
      first.done = head.filter((byte) => byte === 10).length
    }
    for (let recounts = 0; files.length > 0; ) {
      const current = () => files[0] as Progress
      const sieveNow = () => (canSieve ? current().inspector.sieve() : undefined)
      const [sieve, lines] = [sieveNow(), linesOf(spark, listing, files, cut)]
      const isLeft = isLeftBy(sieve, current())
      const pages = pagesOf(yield* spansOf(lines, isLeft, files, pageBytes), pageBytes)
      let isStopped = false
      for (const [index, page] of pages.entries()) {
        const found = yield* fetchPage(lines, isLeft, page)
        if (!found && ++recounts > MOST_RECOUNTS)
          return yield* new SparkError({ reason: "Execution", message: `${listing.given} changed while it was read.` })
        isStopped = !found
        for (const [span, some] of found ?? []) {
          files = files.slice(files.indexOf(span.progress))
          isStopped = !(yield* deliver(span, some, sieve, cut))
          if (isStopped) break
          if (span.after === 0) files = files.slice(1)
        }
        // What the page has taught may spare most of those that are left.
        isStopped ||=
          pages.length - index > 2 && (current().inspector.isOver() || sieveNow()?.pattern !== sieve?.pattern)
        if (isStopped) break
      }
      files = isStopped ? files.filter(({ inspector }) => !inspector.isOver()) : []
    }
  })
