/** Looks at every record of the files of one read. Where a record refutes what a file's head proposed, it starts again. */
import { Effect } from "effect"
import type { Session } from "../../Spark/Session.js"
import type { SparkError } from "../../Spark/SparkError.js"
import type { Listing } from "../Listing.js"
import { type FileSample, largerSample } from "../Text/FileSample.js"
import { type TextFile, withoutMark } from "../Text/Inspector.js"
import { attempt, countLineEnds } from "../Text/Place.js"
import { scan } from "../Text/Scan.js"
import { LONGEST_CSV_RECORD, ReadSizes } from "../Text/Sizes.js"
import { type FileInspector, inspect } from "./FileInspector.js"
import { isSameHeader } from "./Header.js"
import { afterLines, type Head, type Layout, layoutWith, propose, variantsOf } from "./Layout.js"
import type { CsvOptions } from "./Options.js"
import type { Syntax } from "./Records.js"
import { sieveKeeper } from "./RowSieve.js"
import { type Context, type Misfit, newTally, type Tally, tooLong } from "./Rows.js"
import * as Table from "./Table.js"

export interface CsvFile {
  readonly text: TextFile
  readonly file: string
  readonly layout: Layout
  readonly tally: Tally
  readonly hasSieved: boolean
}

export interface Survey {
  readonly table: Table.Table
  /** Those that have a header or a row. */
  readonly files: ReadonlyArray<CsvFile>
}

const HEAD_LINES = 100
const HEAD_LENGTH = 1 << 20

interface Proposal {
  readonly text: TextFile
  readonly head: Head
  readonly layout: Layout
  /** The syntaxes that it has been read with, and of their faults the one that came last in the file. */
  readonly tried: ReadonlyArray<Syntax>
  readonly furthest: Misfit | undefined
  /** The syntax to return to if a space before a quote turns out to mean nothing. */
  readonly fallback: Syntax | undefined
  readonly maySieve: boolean
}

/** The head, or `undefined` if it takes a larger sample. With `isLast` there is none. */
const headIn = (
  file: string,
  text: string,
  isLast: boolean,
  lines: number,
  length: number,
): Omit<Head, "mayTrim"> | undefined => {
  const end = afterLines(text.slice(0, Math.min(length, text.length - 1)), lines)
  if (end >= 0 || text.length > length) return { file, text: text.slice(0, end < 0 ? length : end), isAll: false }
  return isLast ? { file, text, isAll: true } : undefined
}

/** It takes a longer head while that holds no whole row. */
const proposalFor = (
  spark: Session,
  listing: Listing,
  text: TextFile,
  options: CsvOptions,
): Effect.Effect<Proposal, SparkError> =>
  Effect.gen(function* () {
    const { charset, file } = text
    let [lines, length] = [HEAD_LINES + (options.skip_rows ?? 0), HEAD_LENGTH]
    // A sample that has grown is not kept, since there may be thousands.
    let sample: FileSample = text
    for (let limit = Math.max(text.bytes.length, 1); ; ) {
      const { bytes, whole } = sample
      const decoded = yield* charset.decode(whole ? bytes : bytes.subarray(0, charset.decodable(bytes)))
      const all = withoutMark(decoded.text)
      // A sample that the engine cuts from pieces does not tell that it is whole, but stops growing.
      const found = headIn(file, all, whole || limit > Math.max(4 * bytes.length, 1 << 16), lines, length)
      const head = found && { ...found, mayTrim: spark.driver.info.engine !== "sail" }
      if (!decoded.isWhole && head?.isAll !== false) return yield* text.undecodable(countLineEnds(all) + 1)
      if (!head) {
        limit *= 4
        sample = yield* largerSample(spark, listing, file, limit)
        continue
      }
      const layout = propose(head, options)
      if (head.isAll || layout.body.length > 0 || (layout.header && length > LONGEST_CSV_RECORD))
        return {
          text,
          head,
          layout,
          tried: [layout.syntax],
          furthest: undefined,
          fallback: undefined,
          maySieve: !text.whole,
        }
      if (length > LONGEST_CSV_RECORD) return yield* tooLong(file, layout.firstLine, all, all.includes("\n"))
      ;[lines, length] = [lines * 32, Math.min(length * 6, LONGEST_CSV_RECORD + HEAD_LENGTH)]
    }
  })

/** A file with few rows shows little of where its header is. Another file may. */
const aligned = (proposals: ReadonlyArray<Proposal>, options: CsvOptions): Array<Proposal> => {
  const { header } = proposals.reduce((a, b) => (b.layout.above.length > a.layout.above.length ? b : a)).layout
  return proposals.map((proposal) => {
    const own = proposal.layout.header
    if (!header || !own || isSameHeader(own, header)) return proposal
    const layout = propose(proposal.head, options, header)
    return { ...proposal, layout, tried: [layout.syntax] }
  })
}

const nextSyntax = (
  { layout, tried, fallback }: Proposal,
  { record, error }: Misfit,
  options: CsvOptions,
): Syntax | undefined => {
  const { syntax, rival } = layout
  const others = error
    ? [
        ...variantsOf(record.raw, syntax, options).filter(({ isPadded }) => isPadded === syntax.isPadded),
        ...(rival ? [{ ...syntax, delimiter: rival }] : []),
      ]
    : [{ ...syntax, isPadded: true }].filter(({ delimiter }) => !delimiter.includes(" "))
  return (
    others.find((other) => !tried.some((each) => JSON.stringify(each) === JSON.stringify(other))) ?? (error && fallback)
  )
}

const revised = (proposal: Proposal, inspector: FileInspector, options: CsvOptions): Proposal => {
  const misfit = inspector.misfit()
  if (!misfit) return inspector.lacksTail() ? { ...proposal, maySieve: false } : proposal
  const { layout, head, tried, furthest: before } = proposal
  const furthest = misfit.error && (!before || misfit.record.line > before.record.line) ? misfit : before
  const syntax = nextSyntax(proposal, misfit, options)
  if (!syntax) throw furthest?.error
  const rival = syntax.delimiter === layout.syntax.delimiter ? layout.rival : undefined
  return {
    ...proposal,
    layout: { ...layoutWith(head, syntax, options, layout.header), rival },
    tried: [...tried, syntax],
    furthest,
    fallback: misfit.error ? (syntax === proposal.fallback ? undefined : proposal.fallback) : layout.syntax,
  }
}

const isBlank = ({ layout }: Proposal): boolean => !layout.header && layout.body.length === 0

/** `undefined` if no file has a header or a row. With `onRow`, it hears of every row. */
export const survey = (
  spark: Session,
  listing: Listing,
  texts: ReadonlyArray<TextFile>,
  options: CsvOptions,
  onRow?: Context["onRow"],
): Effect.Effect<Survey | undefined, SparkError> =>
  Effect.gen(function* () {
    const { recordsPerSieve } = yield* ReadSizes
    const all = yield* Effect.forEach(texts, (text) => proposalFor(spark, listing, text, options))
    let proposals: Array<Proposal> = all.filter((proposal) => !isBlank(proposal))
    if (proposals.length === 0) return undefined
    proposals = aligned(proposals, options)
    for (;;) {
      const table = yield* attempt(() =>
        Table.make(
          proposals.map(({ text, layout }) => ({ file: text.file, layout })),
          options,
        ),
      )
      const sieves = sieveKeeper(table, recordsPerSieve)
      const inspections = proposals.map((proposal) => {
        const { text, layout, maySieve, furthest } = proposal
        const context = { file: text.file, layout, table, tally: newTally(), onRow }
        const canRetry = (misfit: Misfit) =>
          (misfit.error !== undefined && furthest !== undefined) || nextSyntax(proposal, misfit, options) !== undefined
        return {
          proposal,
          context,
          text,
          inspector: inspect(context, { sieves: maySieve && !onRow ? sieves : undefined, canRetry }),
        }
      })
      yield* scan(spark, listing, inspections)
      const next = yield* attempt(() =>
        inspections.map(({ proposal, inspector }) => revised(proposal, inspector, options)),
      )
      if (next.every((proposal, index) => proposal === proposals[index]))
        return {
          table,
          files: inspections.map(({ text, context, inspector }) => ({
            ...context,
            text,
            hasSieved: inspector.hasSieved(),
          })),
        }
      proposals = next
    }
  })
