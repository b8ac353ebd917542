/** Words a component's failure, with the line that it points to. */
import { Predicate } from "effect"
import { CheckMistake, DataCheckError, messageOf, SchemaContractError } from "../Component/Errors.js"
import { placeInPython } from "../Component/Python/Errors.js"
import { at, child, isScalar, originWithin, scalarsIn } from "../Config/Hocon/Value.js"
import type { Origin } from "../Config/Origin.js"
import { format } from "../Config/Problem.js"
import type { ErrorSummary } from "../Events/Results.js"
import { causeChain } from "../Resilience/RetryAdvice.js"
import { redact, redactLine } from "../Secrets/Redaction.js"
import type { SparkError } from "../Spark/SparkError.js"
import { placeInSql } from "./Graph/Origins.js"
import { placeOf, type Step } from "./Graph/Step.js"

const sparkErrorIn = (error: unknown): SparkError | undefined =>
  causeChain(error).find((link): link is SparkError => Predicate.isTagged(link, "SparkError"))

const placeOfMistake = (step: Step, { index, key }: CheckMistake, sql: SparkError["sql"]): Origin | undefined => {
  const path = ["checks", index, ...(key === undefined ? [] : [key])]
  const value = at(step.source, path)
  return value && isScalar(value) && value.text === sql?.text ? originWithin(value, sql.offset) : placeOf(step, ...path)
}

/** As a word of its own: the user `postgres` is not what `org.postgresql` is about. */
const repeats = (message: string, text: string): boolean =>
  new RegExp(`${text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")}${/[a-z]$/i.test(text) ? "(?![a-z])" : ""}`).test(message)

const placeOfError = (step: Step, error: unknown): Origin | undefined => {
  if (error instanceof DataCheckError)
    return placeOf(
      step,
      "checks",
      error.checks.findIndex((check) => check.status === "failed"),
    )
  if (error instanceof SchemaContractError) return placeOf(step, `${error.side}_schema`)
  const spark = sparkErrorIn(error)
  if (spark?.cause instanceof CheckMistake) return placeOfMistake(step, spark.cause, spark.sql)
  const inPython = placeInPython(error)
  if (inPython) return inPython
  const inSql = spark?.sql && placeInSql(step, spark.sql.text, spark.sql.offset)
  if (inSql || !spark) return inSql ?? placeOf(step, "name")
  // The path or table that Spark complains of is most likely the longest value that its message repeats.
  const message = spark.message.replaceAll("`", "")
  const [repeated] = scalarsIn(child(step.source, "config"))
    .filter(({ kind, text }) => kind === "string" && text.length > 2 && repeats(message, text.replace(/^\.\//, "")))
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
