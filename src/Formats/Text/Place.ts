/** Where in the user's files something was seen, and how a message tells of it. */
import { Effect } from "effect"
import { refused, SparkError } from "../../Spark/SparkError.js"

export interface Place {
  readonly file: string
  /** From 1. */
  readonly line: number
}

export interface Sighting extends Place {
  readonly text: string
}

export const at = ({ file, line }: Place): string => `line ${line} of ${file}`

const oneLine = (text: string, most: number): string =>
  text.slice(0, most).replace(/[\r\n]+/g, " ") + (text.length > most ? "…" : "")

export const shown = (text: string): string => `"${oneLine(text, 80)}"`

export const holds = (sighting: Sighting): string => `${at(sighting)} holds ${shown(sighting.text)}`

/** `fault` follows the name of the place. */
export const errorAt = ({ file, line, text }: Sighting, fault: string): SparkError =>
  refused(`Line ${line} of ${file} ${fault}${text && `\n  ${oneLine(text.trimEnd(), 200)}`}`)

/** For plain code that throws a `SparkError`. */
export const attempt = <A>(work: () => A): Effect.Effect<A, SparkError> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(work())
    } catch (error) {
      return error instanceof SparkError ? error : Effect.die(error)
    }
  })

const MOST_WARNINGS = 20

export const warnOf = (doubts: ReadonlyArray<string>): Effect.Effect<void> => {
  const more = doubts.length - MOST_WARNINGS
  const lines = [...doubts.slice(0, MOST_WARNINGS), ...(more > 0 ? [`There are ${more} more such doubts.`] : [])]
  return Effect.forEach(lines, (line) => Effect.logWarning(line), { discard: true })
}

export const countLineEnds = (text: string): number => {
  let count = 0
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++
  for (let at = text.indexOf("\r"); at >= 0; at = text.indexOf("\r", at + 1)) if (text[at + 1] !== "\n") count++
  return count
}
