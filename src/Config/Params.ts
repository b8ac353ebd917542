/** The values that are bound to `:name` in SQL. */
import { Either, Schema } from "effect"
import { decode } from "./Decode.js"
import { BigInteger } from "./Fields.js"
import type { Document } from "./Hocon/Document.js"
import { hasLeadingZero } from "./Hocon/Overrides.js"
import { child, type Value } from "./Hocon/Value.js"

const Scalar = Schema.Union(
  Schema.String,
  Schema.Number,
  BigInteger,
  Schema.BigDecimalFromSelf.annotations({ jsonSchema: { type: "number" } }),
  Schema.Boolean,
  Schema.Null,
  Schema.DateFromSelf.annotations({ jsonSchema: { type: "string" } }),
)
const Param = Schema.Union(Scalar, Schema.Array(Scalar))

export const Params = Schema.Record({ key: Schema.String, value: Param })
export type Params = typeof Params.Type

/** `007` is a code, and as a number it would lose its zeros. So is `7` in a list with it, since a list has one type. */
export const keepingCodes = (value: Value): Value => {
  if (value.kind === "object")
    return {
      ...value,
      fields: new Map(
        Array.from(value.fields, ([key, field]) => [key, { ...field, value: keepingCodes(field.value) }]),
      ),
    }
  const isCode = (item: Value) => item.kind === "number" && hasLeadingZero(item.text)
  const asText = (item: Value): Value => (item.kind === "number" ? { ...item, kind: "string" } : item)
  if (value.kind === "list") return value.items.some(isCode) ? { ...value, items: value.items.map(asText) } : value
  return isCode(value) ? asText(value) : value
}

/**
 * The pipeline's `params` block. Files had variables of that name before there was a block, so of one that a
 * substitution reads, only what can be bound counts.
 */
export const paramsOf = ({ root, referenced }: Document): Value | undefined => {
  const block = child(root, "params")
  if (!block || !referenced.has("params")) return block && keepingCodes(block)
  if (block.kind !== "object") return undefined
  const fields = [...block.fields].filter(([, { value }]) => Either.isRight(decode(Param, value, "params")))
  return keepingCodes({ ...block, fields: new Map(fields) })
}

/** The names that `--param` has set. */
export const flaggedIn = ({ root }: Document): Array<string> => {
  const block = child(root, "params")
  return block?.kind === "object"
    ? [...block.fields].flatMap(([name, { value }]) => (value.origin.file === "--param" ? name : []))
    : []
}
