/** A component's config as JSON for Python, which tells `1` from `1.0` and has integers of any size. */
import type { Scalar, Value } from "../../Config/Hocon/Value.js"

/** Text without quotes that the original's parser may read as more than text: `True`, `007`, `.5`, `10 seconds`. */
const isBare = ({ text, origin }: Scalar): boolean =>
  /^(true|false|null|[+-]?\.?\d[\d.]*( *[a-z]+\d*)?)$/i.test(text) &&
  !origin.source.name.startsWith("--set") &&
  origin.source.text.startsWith(text, origin.offset)

const object = (entries: ReadonlyArray<readonly [string, string]>): string =>
  `{${entries.map(([key, json]) => `${JSON.stringify(key)}:${json}`).join()}}`

export const fromHocon = (value: Value): string => {
  if (value.kind === "object") return object(Array.from(value.fields, ([key, field]) => [key, fromHocon(field.value)]))
  if (value.kind === "list") return `[${value.items.map(fromHocon).join()}]`
  if (value.kind === "null") return "null"
  if (value.kind === "boolean" || (value.kind === "number" && /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(value.text)))
    return value.text
  return JSON.stringify(value.kind === "number" || isBare(value) ? { "\0bare": value.text } : value.text)
}

export const fromPlain = (value: unknown): string => {
  if (typeof value === "bigint") return String(value)
  if (Array.isArray(value)) return `[${value.map(fromPlain).join()}]`
  if (typeof value !== "object" || value === null || "toJSON" in value) return JSON.stringify(value ?? null)
  return object(
    Object.entries(value).flatMap(([key, item]) => (item === undefined ? [] : [[key, fromPlain(item)] as const])),
  )
}
