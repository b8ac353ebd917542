/** Holds real DataFrames to declared schemas. */
import { Effect } from "effect"
import { quote } from "../Schema/DataType.js"
import * as SchemaDefinition from "../Schema/SchemaDefinition.js"
import { validate } from "../Schema/SchemaValidator.js"
import { col, fn } from "../Spark/Column.js"
import type { DataFrame } from "../Spark/DataFrame.js"
import type { SparkError } from "../Spark/SparkError.js"
import { SchemaContractError } from "./Errors.js"

type Definition = SchemaDefinition.SchemaDefinition

/**
 * What one of several inputs must keep of a single schema: the fields that it has. A field that none of them has is
 * laid at the door of the first, so that it is reported once.
 */
export const shareOf = (
  expected: Definition,
  inputs: ReadonlyArray<Definition | undefined>,
  index: number,
): Definition => {
  const has = (input: Definition | undefined, name: string) =>
    input === undefined || SchemaDefinition.getField(input, name) !== undefined
  return {
    fields: expected.fields.filter(
      ({ name }) => has(inputs[index], name) || (index === 0 && !inputs.some((input) => has(input, name))),
    ),
  }
}

export interface Verification {
  readonly frame: DataFrame
  readonly declared: Definition
  /** Such as `view "orders"`. */
  readonly subject: string
  /** An output promises each of its columns; an input may do without a nullable one. */
  readonly side: "input" | "output"
}

const broken = ({ subject, side }: Verification, faults: ReadonlyArray<string>) =>
  faults.length === 0
    ? Effect.void
    : new SchemaContractError({
        side,
        message: `The ${side} schema does not hold for ${subject}:\n${faults.map((fault) => `  ${fault}`).join("\n")}`,
      })

/** Compares names and types. Gives the columns that must hold no null, and of which Spark does not know that. */
export const verifyColumns = (
  verification: Verification,
): Effect.Effect<Array<string>, SchemaContractError | SparkError> =>
  Effect.gen(function* () {
    const { frame, declared, subject, side } = verification
    const real = SchemaDefinition.fromStructType(yield* frame.schema)
    const fields = declared.fields.map((field) => (side === "output" ? { ...field, nullable: false } : field))
    const { issues } = validate({
      output_schema: real,
      input_schema: { fields },
      source_component: subject,
      target_component: side,
    })
    const named = (rule: string) => issues.flatMap((issue) => (issue.rule === rule ? (issue.field_name ?? []) : []))
    const typeIn = (definition: Definition, name: string) => SchemaDefinition.getField(definition, name)?.data_type
    yield* broken(verification, [
      ...named("missing").map(
        (name) => `the column "${name}" is missing (there are ${real.fields.map((field) => field.name).join(", ")})`,
      ),
      ...named("type").map((name) => `the column "${name}" is ${typeIn(real, name)}, not ${typeIn(declared, name)}`),
    ])
    if (side === "output" && named("extra").length > 0)
      yield* Effect.logWarning(
        `The output schema does not list these columns of ${subject}: ${named("extra").join(", ")}.`,
      )
    return named("nullable").filter((name) => SchemaDefinition.getField(declared, name)?.nullable === false)
  })

/** Spark calls every column of a file nullable, so only the data can tell. */
export const verifyNoNulls = (
  verification: Verification,
  columns: ReadonlyArray<string>,
): Effect.Effect<void, SchemaContractError | SparkError> =>
  Effect.gen(function* () {
    if (columns.length === 0) return
    const [nulls] = yield* verification.frame
      .agg(...columns.map((name) => fn("count_if", col(quote(name)).isNull()).alias(name)))
      .collect()
    const faults = columns.filter((name) => Number(nulls?.[name]) > 0)
    yield* broken(
      verification,
      faults.map((name) => `the column "${name}" is declared not nullable, but is null in ${nulls?.[name]} row(s)`),
    )
  })
