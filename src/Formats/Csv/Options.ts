/** What a user can say about a CSV file instead of having it detected. */
import { Schema } from "effect"
import { Name, wholeFrom, withDefault } from "../../Config/Fields.js"
import { Columns } from "../ReaderSchema.js"

const Character = Schema.String.pipe(Schema.filter((text) => text.length === 1, { description: "one character" }))

export const Delimiter = Schema.transform(Schema.NonEmptyString, Schema.String, {
  decode: (text) => (text === "\\t" || text.toLowerCase() === "tab" ? "\t" : text),
  encode: (text) => text,
})

/** No text has this character. */
const LIST = "\ufdd0"

const markersIn = (text: string): ReadonlyArray<string> => (text.startsWith(LIST) ? JSON.parse(text.slice(1)) : [text])

/** Programs have the decoded key as text, so a list is packed into that. */
const NullValue = Schema.transform(Schema.Union(Schema.String, Schema.Array(Schema.String)), Schema.String, {
  decode: (given) => (typeof given === "string" ? given : LIST + JSON.stringify(given)),
  encode: (text) => (text.startsWith(LIST) ? markersIn(text) : text),
})

export const csvFields = {
  header: withDefault(Schema.Boolean, true),
  infer_schema: withDefault(Schema.Boolean, true),
  schema: Schema.optional(Columns),
  encoding: Schema.optional(Name),
  delimiter: Schema.optional(Delimiter),
  quote: withDefault(Character, '"'),
  escape: Schema.optional(Character),
  /** Lines above the header. */
  skip_rows: Schema.optional(wholeFrom(0)),
  /** Rows at the end of each file. */
  skip_footer: Schema.optional(wholeFrom(0)),
  repeated_header: Schema.optional(Schema.Literal("skip", "keep")),
  multi_line: Schema.optional(Schema.Boolean),
  null_value: Schema.optional(NullValue),
  decimals: Schema.optional(Schema.Literal("double", "exact")),
  decimal_separator: Schema.optional(Schema.Literal(".", ",")),
  date_format: Schema.optional(Name),
  timestamp_format: Schema.optional(Name),
}

export type CsvOptions = Schema.Struct.Type<typeof csvFields>

export const nullValuesOf = ({ null_value }: Pick<CsvOptions, "null_value">): ReadonlyArray<string> =>
  null_value === undefined ? [] : markersIn(null_value)
