/** A backfill in pieces. To the ledger it is one write that counts the pieces done. Each can be repeated, so one in doubt is. */
import { Effect } from "effect"
import type { Driver, WriteRequest, WriteResult } from "../../Spark/Driver.js"
import { describe, digestOf } from "../../Spark/ExactlyOnce.js"
import { type Amount, amountOf, type Backfill, revisedIn, together } from "../../Spark/Revision.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { reached } from "../CrashPoints.js"
import { orRefusal } from "../Rows.js"
import { checkAmount, isBefore, type Range, shifted } from "./Bounds.js"
import { givenRange, placed } from "./Mark.js"

const MOST_PIECES = 100_000
const AT_A_TIME = 200

/** From the start of the range to its end. Each counts from the start, or the 31st would turn into the 28th for good. */
const boundsOf = (driver: Driver, range: Range, step: Amount): Effect.Effect<Array<string>, SparkError> =>
  Effect.gen(function* () {
    const { from = "", to = "", type } = range
    const bounds = [from]
    const some = type === "timestamp" ? AT_A_TIME : 1
    for (let taken = 0; taken < MOST_PIECES; taken += some) {
      const next = yield* orRefusal(() =>
        Array.from({ length: some }, (_, index) => shifted(from, type, step, taken + index + 1)),
      )
      for (const bound of yield* placed(driver, next, type)) {
        if (!isBefore(bound, to, type)) return [...bounds, to]
        if (isBefore(bounds.at(-1) ?? "", bound, type)) bounds.push(bound)
      }
    }
    return yield* refused(`--step cuts the range into more than ${MOST_PIECES} pieces.\nTake a larger one.`)
  })

/** `column` is the incremental one, as the target has it. */
export const inPieces = (
  driver: Driver,
  request: WriteRequest,
  column: Range,
  publish: (piece: WriteRequest) => Effect.Effect<WriteResult, SparkError>,
): Effect.Effect<WriteResult, SparkError> =>
  Effect.gen(function* () {
    const { entry, target } = request
    const backfill = request.backfill as Backfill
    const step = amountOf(backfill.step ?? "") as Amount
    if (entry.readsTarget)
      return yield* refused(
        `The rows are made from ${describe(target)} itself, so each piece would change the next.\nLeave out --step.`,
      )
    yield* orRefusal(() => checkAmount("--step", step, column))
    const whole = yield* givenRange(driver, column, backfill)
    const bounds = yield* boundsOf(driver, whole, step)
    const { type: _, ...range } = whole
    const { pieces: done = 0, rows, revised } = entry.earlier ?? {}
    let total: WriteResult = { ...revised, range, ...(rows === undefined ? {} : { rows_written: rows }) }
    const record = (pieces: number) =>
      entry.record({ phase: "sent", pieces, rows: total.rows_written, revised: revisedIn(total) })

    if (done > 0) yield* Effect.logInfo(`An earlier try has done ${done} of the ${bounds.length - 1} pieces.`)
    for (let piece = done; piece < bounds.length - 1; piece++) {
      const [from, to] = [bounds[piece], bounds[piece + 1]]
      const result = yield* publish({
        ...request,
        piece,
        lastEnd: whole.to,
        backfill: { from, to },
        entry: {
          id: digestOf([entry.id, piece]),
          earlier: undefined,
          unstaged: entry.unstaged,
          record: () => (piece === 0 ? record(0) : Effect.void),
        },
      })
      total = { ...together(total, result), range }
      yield* record(piece + 1)
      reached("piece")
      yield* Effect.logInfo(
        `Piece ${piece + 1} of ${bounds.length - 1} is done: ${range.column} from ${from} to ${to}.`,
      )
    }
    return total
  })
