/** Some offending values of a check. Results and logs travel far, so they hold no column that the check does not name. */
import { Effect } from "effect"
import type { Check } from "../../Config/CheckConfig.js"
import type { CheckResult } from "../../Events/Results.js"
import { type SparkType, type StructType, show } from "../../Schema/DataType.js"
import { redactKnown, redactValue } from "../../Secrets/Redaction.js"
import type { DataFrame } from "../../Spark/DataFrame.js"
import { firstRows, plainValue } from "../../Spark/FirstRows.js"
import { showParts, viewName } from "../../Spark/Names.js"
import { isDeclined, type SparkError } from "../../Spark/SparkError.js"
import { nameAt } from "../../Spark/Sql/Reads.js"
import { closerOf, tokenize } from "../../Spark/Sql/Tokens.js"
import { columnAt, typeAt } from "./Columns.js"

type Samples = NonNullable<CheckResult["samples"]>

const DEFAULT_COUNT = 5
const LONGEST = 80

/** The names in SQL that may be columns. In an expression, those of a subquery are most likely another table's. */
const namesIn = ({ type, sql }: Extract<Check, { sql: string }>, view: string | undefined): Array<string> => {
  const tokens = tokenize(sql)
  let subqueryEnd = -1
  return tokens.flatMap((token, index) => {
    const [before, after] = [tokens[index - 1]?.word ?? "", tokens[index + 1]]
    if (token.word === "(" && /^(select|with)$/.test(after?.word ?? ""))
      subqueryEnd = Math.max(subqueryEnd, closerOf(tokens, index))
    const parts = before === "." ? undefined : nameAt(tokens, index)?.parts
    if (!parts || after?.word === "(" || after?.string !== undefined) return []
    const unqualified = showParts(parts.slice(1))
    if (type === "query") return /^(from|join)$/.test(before) ? [] : [showParts(parts), unqualified]
    if (parts.length > 1 && parts[0]?.toLowerCase() === viewName(view ?? "")) return [unqualified]
    return index < subqueryEnd || before === "as" ? [] : [showParts(parts)]
  })
}

const columnsOf = (check: Check, { fields }: StructType, view: string | undefined): ReadonlyArray<string> => {
  if (!("sql" in check)) return "columns" in check ? check.columns : "column" in check ? [check.column] : []
  const isAmbiguous = (name: string) => fields.filter((each) => each.name.toLowerCase() === viewName(name)).length > 1
  const names = namesIn(check, view).filter((name) => name !== "" && typeAt(fields, name) && !isAmbiguous(name))
  return [...new Map(names.map((name) => [name.toLowerCase(), name])).values()]
}

/** Masked before it is cut, since a part of a secret would no longer be recognised. */
const shown = (name: string, value: unknown, type: SparkType): Samples[number][string] => {
  const exact = (item: unknown) =>
    typeof item !== "bigint" ? item : Number.isSafeInteger(Number(item)) ? Number(item) : String(item)
  const masked = exact(redactValue({ [name]: plainValue(value, type) })[name])
  const text = typeof masked === "string" ? masked : JSON.stringify(masked, (_, item) => exact(item))
  // A secret may be all digits.
  const letters = [...redactKnown(text)]
  const isScalar = masked === null || typeof masked === "number" || typeof masked === "boolean"
  if (isScalar && letters.join("") === text) return masked
  return letters.length > LONGEST ? `${letters.slice(0, LONGEST - 1).join("")}…` : letters.join("")
}

/** Of the rows that break the check. The verdict stands without them, so an engine that cannot give them fails nothing. */
export const samplesOf = (
  check: Check,
  offending: DataFrame,
  view: string | undefined,
): Effect.Effect<Pick<CheckResult, "samples">, SparkError> =>
  Effect.gen(function* () {
    const count = check.samples ?? DEFAULT_COUNT
    if (count === 0 || check.type === "not_null") return {}
    const struct = yield* offending.schema
    const names = columnsOf(check, struct, view)
    if (names.length === 0) return {}
    const values = offending.select(...names.map((name, at) => columnAt(struct.fields, name).alias(`v${at}`)))
    const canSort = !names.some((name) => /map<|variant/.test(show(typeAt(struct.fields, name) ?? "")))
    const sorted = canSort ? values.distinct().orderBy(...names.map((_, at) => `v${at}`)) : values
    const { columns, rows } = yield* firstRows(sorted, Math.min(count, 2 ** 30))
    const samples = rows.map((row) =>
      Object.fromEntries(names.map((name, at) => [name, shown(name, row[at], columns[at]?.type ?? "void")])),
    )
    return samples.length > 0 ? { samples } : {}
  }).pipe(Effect.catchIf(isDeclined, ({ message }) => Effect.as(Effect.logDebug(`No samples: ${message}`), {})))
