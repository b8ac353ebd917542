/** Decodes rows by an Effect Schema. */
import {
  SchemaAST as AST,
  BigDecimal,
  Chunk,
  DateTime,
  Effect,
  Option,
  ParseResult,
  Predicate,
  Schema,
  Stream,
} from "effect"
import { declaredClass } from "../Schema/FromEffectSchema.js"
import { formsOf, itemOf, propertyOf } from "../Schema/InputForms.js"
import type { Row } from "./Driver.js"
import { refused, type SparkError } from "./SparkError.js"

const fromText = (text: string, forms: ReadonlyArray<AST.AST>): unknown => {
  // A timestamp without a zone would otherwise be read in this machine's.
  const utc = /T[\d:.]+$/.test(text) ? `${text}Z` : text
  for (const form of forms) {
    if (AST.isNumberKeyword(form) && /^-?\d+(\.\d+)?$/.test(text)) return Number(text)
    const name = AST.isDeclaration(form) ? declaredClass(form) : undefined
    if (name === "DateFromSelf") return new Date(utc)
    if (name === "DateTimeUtcFromSelf") return Option.getOrElse(DateTime.make(utc), () => text)
    if (name === "BigDecimalFromSelf") return Option.getOrElse(BigDecimal.fromString(text), () => text)
  }
  return text
}

/** Brings Spark's exact value into the form that the Schema takes: a long as a number, if it fits, and so on. */
const adapt = (value: unknown, ast: AST.AST | undefined): unknown => {
  if (!ast || value === null) return value
  const forms = formsOf(ast)
  const takes = (type: string, keyword: AST.AST["_tag"]) =>
    forms.some((form) => form._tag === keyword || (AST.isLiteral(form) && typeof form.literal === type))
  if (typeof value === "string") return takes("string", "StringKeyword") ? value : fromText(value, forms)
  if (typeof value === "bigint" || (typeof value === "number" && Number.isInteger(value))) {
    if (takes(typeof value, typeof value === "bigint" ? "BigIntKeyword" : "NumberKeyword")) return value
    if (takes("number", "NumberKeyword") && Number.isSafeInteger(Number(value))) return Number(value)
    if (takes("bigint", "BigIntKeyword")) return BigInt(value)
    return typeof value === "bigint" && takes("string", "StringKeyword") ? String(value) : value
  }
  const [tuple, struct] = [forms.find(AST.isTupleType), forms.find(AST.isTypeLiteral)]
  if (tuple && (Array.isArray(value) || value instanceof Map || value instanceof Uint8Array)) {
    return Array.from(value as Iterable<unknown>, (item, index) => adapt(item, itemOf(tuple, index)))
  }
  if (value instanceof Map && !struct) {
    const [key, item] = forms.find(AST.isDeclaration)?.typeParameters ?? []
    return new Map(Array.from(value, (entry) => [adapt(entry[0], key), adapt(entry[1], item)]))
  }
  if (!struct || !Predicate.isRecord(value)) return value
  const entries: Array<[string, unknown]> = []
  for (const [key, field] of value instanceof Map ? value : Object.entries(value)) {
    const type = propertyOf(struct, key)
    const optional =
      field === null && struct.propertySignatures.some(({ name, isOptional }) => isOptional && name === key)
    if (optional && type && !formsOf(type).some((form) => AST.isLiteral(form) && form.literal === null)) continue
    entries.push([key, adapt(field, type)])
  }
  return Object.fromEntries(entries)
}

export const decodeRows = <A, I, R>(
  rows: Stream.Stream<Row, SparkError>,
  schema: Schema.Schema<A, I, R>,
): Stream.Stream<A, SparkError, R> =>
  Stream.suspend(() => {
    const decode = Schema.decodeUnknown(Schema.Array(schema))
    let seen = 0
    return Stream.mapChunksEffect(rows, (chunk) => {
      const before = seen
      seen += chunk.length
      return Effect.mapBoth(decode(Array.from(chunk, (row) => adapt(row, schema.ast))), {
        onSuccess: Chunk.unsafeFromArray,
        onFailure: (error) => {
          const [issue] = ParseResult.ArrayFormatter.formatErrorSync(error)
          const [index, ...path] = issue?.path ?? []
          const place = path.length > 0 ? `, column ${path.map(String).join(".")}` : ""
          return refused(`Row ${before + Number(index) + 1}${place} does not fit the Schema: ${issue?.message}`, error)
        },
      })
    })
  })
