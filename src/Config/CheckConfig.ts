/** The `checks` and `quarantine` of a component. */
import { Schema } from "effect"
import { Age } from "./Age.js"
import { keepingSpelling } from "./Coerce.js"
import { BigInteger, Fraction, Name, OnSchemaChange, wholeFrom, withDefault } from "./Fields.js"

const Value = Schema.Union(Schema.String, Schema.Number, BigInteger, Schema.Boolean)
const Code = Schema.Union(Schema.String, Schema.Number.annotations(keepingSpelling), BigInteger, Schema.Boolean)

/** `samples` has no default here, since that would change the fingerprints in the journals of earlier releases. */
const common = {
  name: Schema.optional(Name),
  samples: Schema.optional(wholeFrom(0)),
  max_failures: withDefault(wholeFrom(0), 0),
}
/** These checks know which rows are at fault, so they can set them aside. */
const ofRows = { ...common, on_failure: withDefault(Schema.Literal("fail", "warn", "quarantine"), "fail") }
const ofAll = { ...common, on_failure: withDefault(Schema.Literal("fail", "warn"), "fail") }

const bounded = ({ min, max }: { readonly min?: unknown; readonly max?: unknown }): Schema.FilterOutput => {
  if (min === undefined && max === undefined) return "it needs min, max or both"
  return (
    !(typeof min === "number" && typeof max === "number" && min > max) || {
      path: ["max"],
      message: `${max} is less than min (${min})`,
    }
  )
}

export const Check = Schema.Union(
  Schema.Struct({
    type: Schema.Literal("row_count"),
    min: Schema.optional(wholeFrom(0)),
    max: Schema.optional(wholeFrom(0)),
    ...ofAll,
  }).pipe(Schema.filter(bounded)),
  Schema.Struct({ type: Schema.Literal("not_null"), column: Name, max_share: withDefault(Fraction, 0), ...ofRows }),
  Schema.Struct({ type: Schema.Literal("unique"), columns: Schema.NonEmptyArray(Name), ...ofRows }),
  Schema.Struct({
    type: Schema.Literal("range"),
    column: Name,
    min: Schema.optional(Value),
    max: Schema.optional(Value),
    ...ofRows,
  }).pipe(Schema.filter(bounded)),
  Schema.Struct({
    type: Schema.Literal("accepted_values"),
    column: Name,
    values: Schema.NonEmptyArray(Code),
    ...ofRows,
  }),
  Schema.Struct({ type: Schema.Literal("expression"), sql: Name, ...ofRows }),
  Schema.Struct({ type: Schema.Literal("query"), sql: Name, ...ofAll }),
  Schema.Struct({ type: Schema.Literal("relationships"), column: Name, to: Name, field: Name, ...ofRows }),
  Schema.Struct({
    type: Schema.Literal("freshness"),
    column: Name,
    max_age: Age,
    ...ofAll,
    // It fails once or not at all, so tolerating a failure would switch it off.
    max_failures: withDefault(Schema.Literal(0), 0),
  }),
)
export type Check = typeof Check.Type

export const Quarantine = Schema.Struct({
  path: Schema.optional(Name),
  table: Schema.optional(Name),
  format: Schema.optional(Name),
  mode: withDefault(Schema.Literal("append", "overwrite"), "append"),
  on_schema_change: OnSchemaChange,
}).pipe(
  Schema.filter(({ path, table }) => (path === undefined) !== (table === undefined) || "it needs either path or table"),
)
export type Quarantine = typeof Quarantine.Type
