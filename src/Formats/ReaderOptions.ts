/** Sorts the `options` of a general reader into ours and Spark's, so that none is passed over without a word. */
import { Either, ParseResult, Schema } from "effect"
import { refused, type SparkError } from "../Spark/SparkError.js"
import { type CsvOptions, csvFields } from "./Csv/Options.js"
import { slipIn } from "./Csv/Values/Dates.js"

type Settings = Readonly<Record<string, string>>

const bare = (key: string): string => key.toLowerCase().replace(/[-_]/g, "")

const OURS = new Map([
  ...Object.keys(csvFields).map((name) => [bare(name), name] as const),
  ["sep", "delimiter"],
  ["charset", "encoding"],
])

const SPARK_HAS =
  /^(header|sep|delimiter|quote|escape|encoding|charset|inferSchema|multiLine|nullValue|dateFormat|timestampFormat)$/i

/** For options that Spark's reader will get, as `reason` says: fails on a key that is ours alone, and on a slip in a format. */
export const checkForSpark = (options: Settings, reason: string): Either.Either<void, SparkError> => {
  for (const [name, format] of Object.entries(options))
    if (/^(date|timestamp(NTZ)?)Format$/i.test(name) && slipIn(format))
      return Either.left(refused(`options.${name} is "${format}", but ${slipIn(format)}. Change it.`))
  const key = Object.keys(options).find((each) => OURS.has(bare(each)) && !SPARK_HAS.test(each))
  if (key === undefined) return Either.void
  const theirs = key.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase())
  const advice = SPARK_HAS.test(theirs) ? `Spark's own option is ${theirs}` : "Leave it out"
  return Either.left(refused(`options.${key} would have no effect ${reason}. ${advice}.`))
}

/** `undefined` if there is an option, or a value, that only Spark's own reader has. */
export const asCsvOptions = (options: Settings): Either.Either<CsvOptions | undefined, SparkError> => {
  const other = Object.keys(options).find((key) => !OURS.has(bare(key)))
  if (other !== undefined)
    return Either.map(
      checkForSpark(options, `beside options.${other}, with which Spark's own reader is used`),
      () => undefined,
    )
  const entries = Object.entries(options).map(([key, text]) => {
    const name = OURS.get(bare(key)) ?? key
    const isFlag = /^(header|infer_schema|multi_line)$/.test(name)
    return [name, isFlag ? text.toLowerCase() === "true" : name.startsWith("skip_") ? Number(text) : text]
  })
  const decoded = Schema.decodeUnknownEither(Schema.Struct(csvFields))(Object.fromEntries(entries))
  if (Either.isRight(decoded)) return Either.right(decoded.right)
  const [issue] = ParseResult.ArrayFormatter.formatErrorSync(decoded.left)
  return Object.keys(options).every((key) => SPARK_HAS.test(key))
    ? Either.right(undefined)
    : Either.left(refused(`options.${String(issue?.path[0])}: ${issue?.message}.`))
}
