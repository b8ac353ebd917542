/** The options with which Spark's text formats keep every value. */
import * as Options from "../Spark/Options.js"

/** By default Spark cuts a timestamp to milliseconds, and its zone's offset to minutes: in 1800 most had seconds. */
export const EXACT_TIMES: Readonly<Record<string, string>> = {
  timestampFormat: "yyyy-MM-dd'T'HH:mm:ss.SSSSSSXXXXX",
  timestampNTZFormat: "yyyy-MM-dd'T'HH:mm:ss.SSSSSS",
}

export const UNTRIMMED: Readonly<Record<string, string>> = {
  ignoreLeadingWhiteSpace: "false",
  ignoreTrailingWhiteSpace: "false",
}

const BY_FORMAT: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  // Spark would write \" for a quote, which few other programs read.
  csv: { escape: '"', ...UNTRIMMED, ...EXACT_TIMES },
  json: EXACT_TIMES,
  xml: EXACT_TIMES,
}

/** For files at a path. The user's own options win. */
export const faithfulOptions = (format: string | undefined, given: Options.Options): Record<string, string> =>
  Options.merge(BY_FORMAT[format ?? ""] ?? {}, given)
