/** Holds a component's inputs and outputs to its contracts and checks. */
import { Effect, type Scope } from "effect"
import * as Checks from "../Component/Checks.js"
import { shareOf, type Verification, verifyColumns, verifyNoNulls } from "../Component/Contracts.js"
import { DataCheckError, type SchemaContractError } from "../Component/Errors.js"
import type { CheckResult } from "../Events/Results.js"
import * as SchemaDefinition from "../Schema/SchemaDefinition.js"
import { DataFrame } from "../Spark/DataFrame.js"
import type { Part } from "../Spark/Ledger.js"
import type { Session } from "../Spark/Session.js"
import type { SparkError } from "../Spark/SparkError.js"
import type { Node } from "./Graph/Graph.js"
import { isSingle, type Step } from "./Graph/Step.js"

export type Rejection = SchemaContractError | DataCheckError | SparkError

/** The contracts on what a component takes in. `parentViews` stand in where it does not say what it reads. */
export const inputContracts = (
  spark: Session,
  { step, reads }: Node,
  parentViews: ReadonlyArray<string>,
): Effect.Effect<Array<Verification>, SparkError> =>
  Effect.gen(function* () {
    const expected = step.policy.input_schema
    if (!expected) return []
    const of = (name: string, declared: SchemaDefinition.SchemaDefinition): Verification => ({
      frame: spark.table(name),
      declared,
      subject: `"${name}"`,
      side: "input",
    })
    if (!isSingle(expected)) return Object.entries(expected).map(([view, schema]) => of(view, schema))
    const candidates = [
      reads.flatMap((read) => ("view" in read ? read.view : [])),
      reads.flatMap((read) => ("table" in read ? read.table : [])),
      step.component?.reads ? [] : parentViews,
    ]
    const names = [...new Set(candidates.find((list) => list.length > 0))]
    if (names.length === 0)
      yield* Effect.logWarning("Its input schema is not checked against data, since it reads no known view or table.")
    if (names.length <= 1) return names.map((name) => of(name, expected))
    const real = yield* Effect.forEach(names, (name) =>
      Effect.map(spark.table(name).schema, (struct) => SchemaDefinition.fromStructType(struct)),
    )
    return names.map((name, index) => of(name, shareOf(expected, real, index)))
  })

export interface Inspection {
  readonly step: Step
  readonly frame: DataFrame
  /** The name by which the checks' SQL knows the rows. */
  readonly view: string | undefined
  readonly subject: string
  /** Given where the rows are to be only a part of their target. */
  readonly part?: Part | undefined
  /** Keep the rows even if nothing checks them. */
  readonly pin: boolean
  readonly stagingPath: string | undefined
  readonly setAside: (bad: DataFrame, results: ReadonlyArray<CheckResult>) => Effect.Effect<void, SparkError>
  readonly report: (checks: ReadonlyArray<CheckResult>) => Effect.Effect<void>
}

/** A later try knows its quarantined rows by a hash of these, so they hold nothing that differs with time or by release. */
const countsOf = ({ samples: _, age_seconds: __, ...counts }: CheckResult): CheckResult => counts

/** Gives the rows that may go on. Those that were checked are kept for the scope, so they are the ones that do. */
export const inspect = ({
  step,
  frame,
  view,
  subject,
  part,
  pin,
  stagingPath,
  setAside,
  report,
}: Inspection): Effect.Effect<DataFrame, Rejection, Scope.Scope> =>
  Effect.gen(function* () {
    const { checks, output_schema, quarantine } = step.policy
    const { driver } = frame
    const contract = output_schema && ({ frame, declared: output_schema, subject, side: "output" } as const)
    const notNull = contract ? yield* verifyColumns(contract) : []
    // Resolved first, so that a misspelt column is found before the rows are computed.
    if (checks.length > 0) yield* Checks.prepare(frame, view, checks)
    const keep = ({ relation }: DataFrame) =>
      Effect.map(driver.snapshot(relation, stagingPath), (rows) => new DataFrame(driver, rows))
    const kept = pin || checks.length > 0 ? yield* keep(frame) : frame

    let good = kept
    let quarantined: Effect.Effect<unknown, SparkError> = Effect.void
    if (checks.length > 0) {
      const stored = Effect.map(
        part?.stored ?? Effect.succeed(undefined),
        (rows) => rows && new DataFrame(driver, rows),
      )
      const prepared = yield* Checks.prepareKept(kept, view, checks, keep, stored)
      const results = yield* Checks.evaluate(prepared, checks, part?.isBackfill)
      yield* report(results.filter(({ type }) => type !== "freshness" || !part?.isBackfill))
      const failed = results.filter((result) => result.status === "failed")
      if (failed.length > 0)
        return yield* new DataCheckError({
          checks: results,
          message: `A check failed on ${subject}. ${failed.map(Checks.describe).join("\n")}`,
        })
      const fate = `; they ${driver.rehearsal === undefined ? "are" : "would be"} quarantined`
      for (const result of results)
        if (result.status !== "passed")
          yield* Effect.logWarning(`Check ${Checks.describe(result)}${result.status === "quarantined" ? fate : ""}.`)

      const quarantining = checks.filter((_, index) => results[index]?.status === "quarantined")
      // An overwrite with no rows still clears those of the last run.
      if (quarantine && (quarantining.length > 0 || quarantine.mode === "overwrite")) {
        const split = prepared.split(quarantining)
        quarantined = setAside(split.bad, results.map(countsOf))
        good = split.good
      }
    }
    if (contract) yield* verifyNoNulls({ ...contract, frame: good }, notNull)
    yield* quarantined
    return good
  })
