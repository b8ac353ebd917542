/** Reads a HOCON value as the type that a Schema asks for, wherever that has one meaning. */
import * as path from "node:path"
import { SchemaAST as AST, BigDecimal, Option, Schema } from "effect"
import { declaredClass } from "../Schema/FromEffectSchema.js"
import { formsOf, itemOf, propertyOf } from "../Schema/InputForms.js"
import { flatten, isScalar, type List, type Obj, type Scalar, toPlain, type Value } from "./Hocon/Value.js"

const ReadingId = Symbol.for("sparkwright/Reading")

const Text = Schema.transform(Schema.Union(Schema.String, Schema.Number, Schema.Boolean), Schema.String, {
  decode: String,
  encode: (text) => text,
})

/** Flat settings such as `spark_conf`: dotted, quoted and nested keys are alike, and each value is its text. */
export const Settings: Schema.Schema<
  Readonly<Record<string, string>>,
  Readonly<Record<string, string | number | boolean>>
> = Schema.Record({ key: Schema.String, value: Text }).annotations({ [ReadingId]: "settings" })

/** The path of a file that belongs to the pipeline. In HOCON it is relative to the file that names it. */
export const PipelineFile: Schema.Schema<string> = Schema.String.annotations({ [ReadingId]: "file" })

/** Marks a number that is read as text where it is not written as that number would be, such as the code `01`. */
export const keepingSpelling = { [ReadingId]: "spelling" }

const TRUTH: ReadonlyMap<string, boolean> = new Map([
  ...["true", "yes", "on"].map((word) => [word, true] as const),
  ...["false", "no", "off"].map((word) => [word, false] as const),
])
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i
const INTEGER = /^[+-]?\d+$/

const enumKey = (text: unknown): string =>
  String(text)
    .toLowerCase()
    .replace(/[-_\s]/g, "")

export const literalsOf = (forms: ReadonlyArray<AST.AST>): ReadonlyArray<unknown> =>
  forms.flatMap(
    (form): Array<unknown> =>
      AST.isLiteral(form) ? [form.literal] : AST.isEnums(form) ? form.enums.map(([, value]) => value) : [],
  )

const scalar = (forms: ReadonlyArray<AST.AST>, value: Scalar): unknown => {
  if (value.kind === "null") return null
  const takes = (tag: AST.AST["_tag"]) => forms.some((form) => form._tag === tag)
  const string = forms.find((form) => AST.isStringKeyword(form) || AST.isTemplateLiteral(form))
  if (string?.annotations[ReadingId] === "file") {
    return path.isAbsolute(value.text) ? value.text : path.join(value.origin.source.directory, value.text)
  }
  if (string && value.kind === "string") return value.text
  const isSpelt = forms.some((form) => form.annotations[ReadingId] === "spelling")
  if (
    isSpelt &&
    NUMBER.test(value.text) &&
    String(Number(value.text)) !== value.text &&
    !/^-?[1-9]\d*$/.test(value.text)
  )
    return value.text

  const text = value.text.trim()
  const literal = literalsOf(forms).find((known) =>
    typeof known === "string" ? enumKey(known) === enumKey(text) : known !== null && String(known) === text,
  )
  if (literal !== undefined) return literal
  if (takes("BooleanKeyword") && TRUTH.has(text.toLowerCase())) return TRUTH.get(text.toLowerCase())
  if (NUMBER.test(text)) {
    const whole = INTEGER.test(text)
    const exact = whole && Number.isSafeInteger(Number(text))
    if (takes("NumberKeyword") && exact) return Number(text)
    if (takes("BigIntKeyword") && whole) return BigInt(text)
    const decimal = forms.some((form) => AST.isDeclaration(form) && declaredClass(form) === "BigDecimalFromSelf")
    if (decimal && !/e/i.test(text)) return Option.getOrElse(BigDecimal.fromString(text), () => text)
    if (takes("NumberKeyword") && !(whole && string)) return Number(text)
  }
  return string ? value.text : toPlain(value)
}

/** Among several structs, the one whose fixed keys (`type: unique`) and required keys the object has. */
const structFor = (structs: ReadonlyArray<AST.TypeLiteral>, object: Obj): AST.TypeLiteral | undefined => {
  const fits = (struct: AST.TypeLiteral, strictly: boolean) =>
    struct.propertySignatures.every(({ name, type, isOptional }) => {
      const given = object.fields.get(String(name))?.value
      if (!AST.isLiteral(type)) return !strictly || isOptional || given !== undefined
      return given ? isScalar(given) && enumKey(given.text) === enumKey(type.literal) : isOptional
    })
  if (structs.length <= 1) return structs[0]
  return structs.find((struct) => fits(struct, true)) ?? structs.find((struct) => fits(struct, false))
}

export type Aligned =
  | { readonly form: AST.TypeLiteral; readonly value: Obj }
  | { readonly form: AST.TupleType; readonly value: List }
  | undefined

/** The container that a value is read as, and the value in that container's terms. */
export const align = (ast: AST.AST, value: Value): Aligned => {
  const forms = formsOf(ast)
  const struct = value.kind === "object" ? structFor(forms.filter(AST.isTypeLiteral), value) : undefined
  if (struct && value.kind === "object") {
    return { form: struct, value: struct.annotations[ReadingId] === "settings" ? flatten(value) : value }
  }
  const form = forms.find(AST.isTupleType)
  if (!form || value.kind === "null") return undefined
  if (value.kind === "list") return { form, value }
  const list = (items: ReadonlyArray<Value>) => ({
    form,
    value: { kind: "list", origin: value.origin, items } as const,
  })
  if (value.kind === "object") {
    // HOCON reads an object whose keys are all numbers as a list.
    const entries = [...value.fields]
    if (entries.length === 0 || !entries.every(([key]) => /^\d+$/.test(key))) return undefined
    return list(entries.sort(([a], [b]) => Number(a) - Number(b)).map(([, field]) => field.value))
  }
  return forms.length === 1 && !formsOf(itemOf(form, 0) ?? ast).every(AST.isTypeLiteral) ? list([value]) : undefined
}

const isOpen = (form: AST.AST): boolean => AST.isUnknownKeyword(form) || AST.isAnyKeyword(form)

/** Plain data for the Schema to decode. What does not fit is passed on as it is, for the Schema to refuse. */
export const coerce = (ast: AST.AST | undefined, value: Value): unknown => {
  if (!ast || formsOf(ast).some(isOpen)) return toPlain(value)
  const aligned = align(ast, value)
  if (!aligned) return isScalar(value) ? scalar(formsOf(ast), value) : toPlain(value)
  if (aligned.form._tag === "TupleType") {
    const tuple = aligned.form
    return (aligned.value as List).items.map((item, index) => coerce(itemOf(tuple, index), item))
  }
  const struct = aligned.form
  const asText = struct.annotations[ReadingId] === "settings"
  const entries: Array<readonly [string, unknown]> = []
  for (const [key, { value: field }] of (aligned.value as Obj).fields) {
    const type = propertyOf(struct, key)
    const optional = field.kind === "null" && struct.propertySignatures.some((p) => p.name === key && p.isOptional)
    // `retry: null` says the same as no `retry`.
    if (optional && type && !literalsOf(formsOf(type)).includes(null)) continue
    entries.push([key, asText && isScalar(field) ? field.text : coerce(type, field)])
  }
  return Object.fromEntries(entries)
}
