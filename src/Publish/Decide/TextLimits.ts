/** The values that a format of text cannot keep. Pure. */
import { Either } from "effect"
import { isText, isTimestamp } from "../../Schema/DataType.js"
import { quoteText } from "../../Spark/Names.js"
import * as Options from "../../Spark/Options.js"
import type { HiveStorage } from "../Target.js"
import type { Output } from "./Fit.js"
import { type Limit, limitsOn, type Test, textLike } from "./Limits.js"

type Settings = Readonly<Record<string, string>>

const LINE_BREAK = textLike("[\\r\\n]")
const SPLITS = "its line break would split the row"

const escaped = (text: string): string =>
  Array.from(text, (character) => `\\x{${character.codePointAt(0)?.toString(16)}}`).join("")

const equals =
  (text: string): Test =>
  (value, type) =>
    isText(type) ? `${value} = ${quoteText(text)}` : undefined

const hasMicroseconds: Test = (value, type) =>
  isTimestamp(type) ? `NOT date_format(${value}, 'SSSSSS') LIKE '%000'` : undefined

/** Of files at a path and of a table's alike. */
export const textLimits = (outputs: ReadonlyArray<Output>, format: string, options: Settings): Array<Limit> => {
  const [encoding, nullValue] = [
    Options.get(options, "encoding") ?? Options.get(options, "charset"),
    Options.get(options, "nullValue"),
  ]
  const known = /^(csv|json|xml)$/.test(format) && encoding && charactersOf(encoding)
  return [
    ...(format === "text"
      ? limitsOn(outputs, LINE_BREAK, { harm: "a value with a line break is read back as several rows" })
      : []),
    ...(format === "csv" && nullValue
      ? limitsOn(outputs, equals(nullValue), { harm: `the text ${nullValue} is read back as null` })
      : []),
    ...(known
      ? limitsOn(outputs, textLike(`[^${known}]`), {
          harm: `${encoding} lacks one of its characters`,
          remedy: "Use UTF-8",
        })
      : []),
  ]
}

/** As a pattern's class, for an encoding of one byte for each character. Java writes `?` for any other. */
const charactersOf = (encoding: string): string | undefined => {
  // Browsers, and so Node, take these two for windows-1252.
  if (/^(us-?)?ascii$/i.test(encoding)) return "\\x00-\\x7f"
  if (/^(iso[-_]?8859[-_]1|latin-?1)$/i.test(encoding)) return "\\x00-\\xff"
  const decoder = Either.getOrUndefined(Either.try(() => new TextDecoder(encoding)))
  if (!decoder || !/^(windows-|iso-8859-|koi8-|ibm866)/.test(decoder.encoding)) return undefined
  // As a stream, since some releases of Node otherwise read windows-1252 as Latin-1.
  return escaped(
    decoder.decode(
      Uint8Array.from({ length: 256 }, (_, byte) => byte),
      { stream: true },
    ),
  )
}

/** A table is written by the options that are stored with it, so we cannot choose ones that keep every value. */
export const textTableLimits = (outputs: ReadonlyArray<Output>, format: string, options: Settings): Array<Limit> => {
  const option = (name: string) => Options.get(options, name)?.toLowerCase()
  const limit = (applies: boolean, test: Test, harm: string, remedy: string) =>
    applies ? limitsOn(outputs, test, { harm, remedy }) : []
  const cutsTime: Test = (value, type) =>
    option(type === "timestamp" ? "timestampFormat" : "timestampNTZFormat") === undefined
      ? hasMicroseconds(value, type)
      : undefined
  const trims = (side: string, pattern: string) =>
    limit(
      format === "csv" && option(`ignore${side}WhiteSpace`) === undefined,
      textLike(pattern),
      "its outer spaces would be trimmed",
      `Give the table the option ignore${side}WhiteSpace: false`,
    )
  return [
    ...limit(
      format === "csv" && option("multiLine") !== "true",
      LINE_BREAK,
      SPLITS,
      "Give the table the option multiLine: true",
    ),
    ...trims("Leading", "^[\\x00- ]"),
    ...trims("Trailing", "[\\x00- ]\\z"),
    ...limit(
      format === "csv" || format === "json",
      cutsTime,
      "its microseconds would be cut",
      "Give the table a timestampFormat or timestampNTZFormat that has them",
    ),
  ]
}

/** `settings` are the table's properties and those of its SerDe. */
export const hiveLimits = (
  outputs: ReadonlyArray<Output>,
  { serde, inputFormat }: HiveStorage,
  settings: Settings,
): Array<Limit> => {
  const limit = (applies: boolean, test: Test, harm: string, among = outputs) =>
    applies ? limitsOn(among, test, { harm, remedy: "Store the table in another format" }) : []
  const sign = (usual: string, ...keys: ReadonlyArray<string>) =>
    escaped(keys.map((key) => settings[key]?.[0]).find((given) => given) ?? usual)
  const isDelimited = /LazySimpleSerDe/.test(serde)
  const separates = isDelimited && settings["escape.delim"] === undefined
  // Hive 2 spells it so.
  const inside = sign("\x02", "collection.delim", "colelction.delim") + sign("\x03", "mapkey.delim")
  const isOpenCsv = /OpenCSVSerde/.test(serde)
  return [
    ...limit(/\.TextInputFormat/.test(inputFormat) && !/Json/i.test(serde), LINE_BREAK, SPLITS),
    ...limit(separates, textLike(sign("\x01", "field.delim")), "its delimiter would split the field"),
    ...limit(
      separates,
      textLike(`[${inside}]`),
      "its delimiter would split the item",
      outputs.filter(({ type }) => typeof type !== "string"),
    ),
    ...(isDelimited && settings["serialization.null.format"] === undefined
      ? limit(true, equals("\\N"), "it would be read as null")
      : []),
    ...limit(isOpenCsv && settings.escapeChar === undefined, textLike("\\\\"), "its backslash would be dropped"),
    ...(isOpenCsv
      ? limitsOn(outputs, (value) => `${value} IS NULL`, { harm: "a null is read back as an empty string" })
      : []),
    ...limit(/AvroSerDe/.test(serde), hasMicroseconds, "its microseconds would be cut"),
  ]
}
