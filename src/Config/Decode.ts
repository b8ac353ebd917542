/** Decodes config through a Schema, and words each mistake with its place. */
import { SchemaAST as AST, Either, Option, ParseResult, Predicate, type Schema } from "effect"
import { formsOf, itemOf, propertyOf } from "../Schema/InputForms.js"
import { align, coerce, literalsOf } from "./Coerce.js"
import { child, type Value } from "./Hocon/Value.js"
import { didYouMean, nearMatch } from "./NearMatch.js"
import type { Origin } from "./Origin.js"
import type { Problem } from "./Problem.js"

type Path = ReadonlyArray<PropertyKey>

interface Mistake {
  readonly path: Path
  readonly kind: "value" | "missing" | "unknown"
  /** Follows the key's name. */
  readonly text: string
  readonly hint?: string | undefined
  /** For an unknown key, the key that was probably meant. */
  readonly meant?: string | undefined
}

const NOUNS: Partial<Record<AST.AST["_tag"], string>> = {
  StringKeyword: "text",
  NumberKeyword: "a number",
  BigIntKeyword: "a whole number",
  BooleanKeyword: "true or false",
  TupleType: "a list [ … ]",
  TypeLiteral: "a block { … }",
}

const anyOf = (words: ReadonlyArray<string>): string =>
  words.length > 1 ? `${words.slice(0, -1).join(", ")} or ${words.at(-1)}` : (words[0] ?? "absent")

const expected = (ast: AST.AST): string =>
  anyOf([
    ...new Set(
      formsOf(ast).flatMap(
        (form) =>
          NOUNS[form._tag] ??
          (AST.isLiteral(form) || AST.isEnums(form) ? literalsOf([form]).map(String) : String(form)),
      ),
    ),
  ])

const shown = (actual: unknown): string => {
  if (Array.isArray(actual)) return actual.length === 0 ? "an empty list" : "a list"
  if (Predicate.isRecord(actual)) return "a block"
  return typeof actual === "string" ? JSON.stringify(actual) : String(actual)
}

const wrongValue = (path: Path, ast: AST.AST, actual: unknown, wanted = expected(ast)): Mistake => ({
  path,
  kind: "value",
  text: ` must be ${wanted}, but is ${shown(actual)}`,
  hint: typeof actual === "string" ? didYouMean(actual, literalsOf(formsOf(ast)).map(String)) : undefined,
})

const ownMessage = (issue: ParseResult.ParseIssue): string | undefined => {
  const annotation = "ast" in issue ? Option.getOrUndefined(AST.getMessageAnnotation(issue.ast)) : undefined
  return annotation && ParseResult.ArrayFormatter.formatIssueSync(issue)[0]?.message
}

const isLeaf = (mistake: Mistake, path: Path): boolean =>
  mistake.path.length === path.length && mistake.text.startsWith(" must be")

const mistakes = (issue: ParseResult.ParseIssue, path: Path, parent?: AST.AST): Array<Mistake> => {
  const own =
    issue._tag === "Type" || (issue._tag === "Refinement" && issue.kind === "Predicate") ? ownMessage(issue) : undefined
  if (own) return [{ path, kind: "value", text: `: ${own}` }]
  switch (issue._tag) {
    case "Pointer":
      return mistakes(issue.issue, path.concat(issue.path), parent)
    case "Missing":
      return [{ path, kind: "missing", text: "" }]
    case "Unexpected": {
      const keys =
        parent && AST.isTypeLiteral(parent) ? parent.propertySignatures.map((property) => String(property.name)) : []
      const meant = nearMatch(String(path.at(-1)), keys)
      const hint = meant
        ? `Did you mean "${meant}"?`
        : keys.length > 0
          ? `The keys here are ${keys.join(", ")}.`
          : undefined
      return [{ path, kind: "unknown", text: "", meant, hint }]
    }
    case "Transformation":
    case "Refinement": {
      const inner = issue.issue
      const plainRefusal = issue.kind === "Predicate" && inner._tag === "Type" && inner.message === undefined
      if (!plainRefusal) return mistakes(inner, path, parent)
      return [
        wrongValue(
          path,
          issue.ast,
          issue.actual,
          Option.getOrElse(AST.getDescriptionAnnotation(issue.ast), () => String(issue.ast)),
        ),
      ]
    }
    case "Composite": {
      const groups = [issue.issues].flat().map((each) => mistakes(each, path, issue.ast))
      if (!AST.isUnion(issue.ast)) return groups.flat()
      // Of a union's members, hear only the one that the value was meant for.
      const lacks = (group: Array<Mistake>) =>
        group.some((mistake) => mistake.kind === "missing" && mistake.path.length === path.length + 1)
      const deeper = groups.filter((group) => !group.every((mistake) => isLeaf(mistake, path)))
      const meantFor = deeper.find((group) => !lacks(group)) ?? deeper[0]
      const present = issue.ast.types.filter((member) => !AST.isUndefinedKeyword(member))
      return meantFor ?? (present.length === 1 ? groups[0] : undefined) ?? [wrongValue(path, issue.ast, issue.actual)]
    }
    case "Type":
      return [
        issue.message ? { path, kind: "value", text: `: ${issue.message}` } : wrongValue(path, issue.ast, issue.actual),
      ]
    case "Forbidden":
      return [{ path, kind: "value", text: ": a config Schema must decode synchronously" }]
  }
}

const placeOf = (root: AST.AST, start: Value, { path, kind }: Mistake): Origin => {
  let ast: AST.AST | undefined = root
  let value = start
  for (const [index, key] of path.entries()) {
    const aligned: ReturnType<typeof align> = ast && align(ast, value)
    const container = aligned?.value ?? value
    if (kind === "unknown" && index === path.length - 1 && container.kind === "object") {
      return container.fields.get(String(key))?.keyOrigin ?? value.origin
    }
    const next = child(container, key)
    if (!next) break
    value = next
    ast =
      aligned && (aligned.form._tag === "TupleType" ? itemOf(aligned.form, Number(key)) : propertyOf(aligned.form, key))
  }
  return value.origin
}

const dotted = (path: Path): string =>
  path.map((key, index) => (typeof key === "number" ? `[${key}]` : `${index > 0 ? "." : ""}${String(key)}`)).join("")

const sentence = ({ path, kind, text }: Mistake, subject: string): string => {
  const [around, key] = [path.slice(0, -1), String(path.at(-1))]
  const within = around.length > 0 ? `${dotted(around)} of ${subject}` : subject
  if (kind === "missing") return `The key "${key}" is missing from ${within}.`
  if (kind === "unknown") return `Unknown key "${key}" in ${within}.`
  return `In ${subject}${path.length > 0 ? `, ${dotted(path)}` : text.startsWith(":") ? "" : ", the value"}${text.replace(/\.$/, "")}.`
}

const OPTIONS: AST.ParseOptions = { errors: "all", onExcessProperty: "error" }

const run = <A, I>(
  schema: Schema.Schema<A, I>,
  input: unknown,
  subject: string,
  value?: Value,
): Either.Either<A, Array<Problem>> =>
  Either.mapLeft(ParseResult.decodeUnknownEither(schema)(input, OPTIONS), (issue) => {
    const all = mistakes(issue, [])
    // A misspelt key is one mistake, not also a missing key.
    const meant = new Set(all.flatMap(({ path, meant }) => (meant ? [dotted([...path.slice(0, -1), meant])] : [])))
    return all
      .filter((mistake) => mistake.kind !== "missing" || !meant.has(dotted(mistake.path)))
      .map((mistake) => ({
        message: sentence(mistake, subject),
        hint: mistake.hint,
        origin: value && placeOf(schema.ast, value, mistake),
      }))
  })

/** `subject` names the value in messages, as in `component "read"`. */
export const decode = <A, I>(
  schema: Schema.Schema<A, I>,
  value: Value,
  subject: string,
): Either.Either<A, Array<Problem>> => run(schema, coerce(schema.ast, value), subject, value)

/** The same for a value that was written in code. */
export const decodePlain = <A, I>(
  schema: Schema.Schema<A, I>,
  input: unknown,
  subject: string,
): Either.Either<A, Array<Problem>> => run(schema, input, subject)
