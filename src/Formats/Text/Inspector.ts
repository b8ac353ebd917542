/** What looks at all the text of one file, and how bytes reach it. */
import { Effect } from "effect"
import type { Column } from "../../Spark/Column.js"
import type { SparkError } from "../../Spark/SparkError.js"
import type { Charset } from "./Charset.js"
import type { FileSample } from "./FileSample.js"
import { attempt } from "./Place.js"

/** Describes lines from which an inspector could learn nothing. The engine need not send those. */
export interface Sieve {
  /** Java's, for a whole line without its `\n`. */
  readonly pattern: string
  /** What else must hold of the column `value`. */
  readonly condition?: Column | undefined
  /** Tells the files that it suits. */
  readonly key: string
}

/** Its functions may throw a `SparkError`. */
export interface Inspector {
  readonly feed: (text: string) => void
  readonly end: () => void
  /** The line on which the text so far ends. */
  readonly line: () => number
  /** Whether it needs no more. */
  readonly isOver: () => boolean
  readonly sieve: () => Sieve | undefined
  /** Passes over lines that a sieve took. It is false if it must see them after all. */
  readonly skip: (lines: number, sieve: Sieve) => boolean
  /** How many of a file's first and last lines it must see, whatever they hold. */
  readonly edges: { readonly first: number; readonly last: number }
}

export interface TextFile extends FileSample {
  readonly charset: Charset
  /** The error for a byte on this line that has no meaning. */
  readonly undecodable: (line: number) => SparkError
}

export interface Inspection {
  readonly text: TextFile
  readonly inspector: Inspector
}

export interface Intake {
  readonly write: (bytes: Buffer) => Effect.Effect<void, SparkError>
  /** Whether the bytes so far end in the middle of a character. */
  readonly isMidway: () => boolean
  readonly end: Effect.Effect<void, SparkError>
}

export const withoutMark = (text: string): string => (text.startsWith("\ufeff") ? text.slice(1) : text)

export const intakeOf = ({ text: { charset, undecodable }, inspector }: Inspection): Intake => {
  let rest: Buffer = Buffer.alloc(0)
  let isAtStart = true
  const pass = (bytes: Buffer) =>
    Effect.flatMap(charset.decode(bytes), ({ text, isWhole }) =>
      attempt(() => {
        if (text !== "" && !inspector.isOver()) inspector.feed(isAtStart ? withoutMark(text) : text)
        isAtStart &&= text === ""
        if (!isWhole && !inspector.isOver()) throw undecodable(inspector.line())
      }),
    )
  return {
    write: (more) =>
      Effect.suspend(() => {
        const bytes = rest.length === 0 ? more : Buffer.concat([rest, more])
        const end = charset.decodable(bytes)
        rest = bytes.subarray(end)
        return pass(bytes.subarray(0, end))
      }),
    isMidway: () => rest.length > 0,
    end: Effect.zipRight(
      Effect.suspend(() => pass(rest)),
      attempt(() => (inspector.isOver() ? undefined : inspector.end())),
    ),
  }
}
