/** Words a component's failure, with the line that it points to. */
import { Predicate } from "effect"
import { DataCheckError, messageOf, SchemaContractError } from "../Component/Errors.js"
import { child, isScalar, originWithin, type Scalar, type Value } from "../Config/Hocon/Value.js"
import type { Origin } from "../Config/Origin.js"
import { format } from "../Config/Problem.js"
import type { ErrorSummary } from "../Events/Results.js"
import { causeChain } from "../Resilience/RetryAdvice.js"
import { redact, redactLine } from "../Secrets/Redaction.js"
import type { SparkError } from "../Spark/SparkError.js"
import { placeOf, type Step } from "./Graph/Step.js"

const scalarsIn = (value: Value | undefined): Array<Scalar> => {
  if (!value || isScalar(value)) return value ? [value] : []
  return (value.kind === "list" ? value.items : [...value.fields.values()].map((field) => field.value)).flatMap(
    scalarsIn,
  )
}

const placeInSql = (step: Step, text: string, offset: number): Origin | undefined => {
  const { sql } = step.traits
  if (sql?.file && sql.text === text) return sql.file.at(offset)
  const written = scalarsIn(step.source).find((scalar) => scalar.text === text)
  return written && originWithin(written, offset)
}

/** Where a name stands in a component's config or SQL. */
export const placeOfText = (step: Step, name: string): Origin | undefined => {
  const whole = scalarsIn(child(step.source, "config")).find(
    (scalar) => scalar.text.toLowerCase() === name.toLowerCase(),
  )
  const sql = step.traits.sql?.text ?? ""
  const offset = sql.search(new RegExp(`(?<!\\w)${name.replace(/\W/g, ".")}(?!\\w)`, "i"))
  return (offset < 0 ? undefined : placeInSql(step, sql, offset)) ?? whole?.origin ?? placeOf(step, "name")
}

const sparkErrorIn = (error: unknown): SparkError | undefined =>
  causeChain(error).find((link): link is SparkError => Predicate.isTagged(link, "SparkError"))

const placeOfError = (step: Step, error: unknown): Origin | undefined => {
  if (error instanceof DataCheckError)
    return placeOf(
      step,
      "checks",
      error.checks.findIndex((check) => check.status === "failed"),
    )
  if (error instanceof SchemaContractError) return placeOf(step, `${error.side}_schema`)
  const spark = sparkErrorIn(error)
  const inSql = spark?.sql && placeInSql(step, spark.sql.text, spark.sql.offset)
  if (inSql || !spark) return inSql ?? placeOf(step, "name")
  // The path or table that Spark complains of is most likely the longest value that its message repeats.
  const message = spark.message.replaceAll("`", "")
  const [repeated] = scalarsIn(child(step.source, "config"))
    .filter(({ kind, text }) => kind === "string" && text.length > 2 && message.includes(text.replace(/^\.\//, "")))
    .sort((a, b) => b.text.length - a.text.length)
  return repeated?.origin ?? placeOf(step, "name")
}

const typeOf = (error: unknown): string => {
  if (Predicate.hasProperty(error, "_tag")) return String(error._tag)
  if (!(error instanceof Error)) return "Error"
  return error.name === "Error" ? error.constructor.name : error.name
}

export const summarize = (error: unknown, step?: Step): ErrorSummary => {
  const errorClass = sparkErrorIn(error)?.errorClass
  const [first = "", ...rest] = messageOf(error).split("\n")
  const message = [format({ message: first, origin: step && placeOfError(step, error) }, redactLine), ...rest].join(
    "\n",
  )
  return { type: typeOf(error), message: redact(message), ...(errorClass ? { error_class: errorClass } : {}) }
}
