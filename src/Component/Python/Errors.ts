/** A Python exception, as an error of the run. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Either } from "effect"
import { type Origin, Source } from "../../Config/Origin.js"
import { type Advice, AdviceId } from "../../Resilience/RetryAdvice.js"

export interface Frame {
  readonly file: string
  readonly line: number
  readonly name: string
}

/** As the child describes it. */
export interface Raised {
  readonly type: string
  /** Its class and that one's ancestors, each with and without its module. */
  readonly names: ReadonlyArray<string>
  readonly message: string
  /** Those in the user's code, outermost first. */
  readonly frames: ReadonlyArray<Frame>
  readonly cause: Raised | null
}

const shown = (file: string): string => (path.relative(".", file).startsWith("..") ? file : path.relative(".", file))

const originOf = (frame: Frame | undefined): Origin | undefined => {
  const text = frame && Either.getOrUndefined(Either.try(() => fs.readFileSync(frame.file, "utf8")))
  if (!frame || text === undefined) return undefined
  const lines = text.split("\n")
  const start = lines.slice(0, frame.line - 1).reduce((sum, line) => sum + line.length + 1, 0)
  return new Source(shown(frame.file), text, path.dirname(frame.file)).at(
    start + Math.max(0, lines[frame.line - 1]?.search(/\S/) ?? 0),
  )
}

const MOST_FRAMES = 12

const placeOf = ({ file, line, name }: Frame): string => `${shown(file)}:${line}, in ${name}`

const callers = ({ frames }: Pick<Raised, "frames">): Array<string> =>
  frames
    .slice(-MOST_FRAMES, -1)
    .map((frame) => `  called from ${placeOf(frame)}`)
    .reverse()

export const headline = ({ type, message }: Raised): string => (message ? `${type}: ${message}` : type)

const causes = ({ cause }: Raised): Array<string> => {
  const frame = cause?.frames.at(-1)
  return cause ? [`Caused by ${headline(cause)}${frame ? `\n  at ${placeOf(frame)}` : ""}`, ...causes(cause)] : []
}

/** Its `name` is that of the Python class. Its `cause` is the `SparkError` that it stands for, if any. */
export class PythonError extends Error {
  readonly #raised: Raised

  constructor(raised: Raised, cause?: unknown) {
    super([headline(raised), ...callers(raised), ...causes(raised)].join("\n"), cause === undefined ? {} : { cause })
    this.name = raised.type
    this.#raised = raised
  }

  /** The last line of the user's on the way to it. */
  get origin(): Origin | undefined {
    return originOf(this.#raised.frames.at(-1))
  }

  get [AdviceId](): Advice {
    return { retry: "may help", names: this.#raised.names }
  }
}

const origins = new WeakMap<object, Origin>()

/** Notes the line of Python at which an error of ours stopped the component. */
export const stoppedAt = (error: unknown, raised: Raised | undefined): void => {
  const origin = originOf(raised?.frames.at(-1))
  if (origin && typeof error === "object" && error !== null) origins.set(error, origin)
}

export const placeInPython = (error: unknown): Origin | undefined =>
  error instanceof PythonError ? error.origin : origins.get(Object(error))
