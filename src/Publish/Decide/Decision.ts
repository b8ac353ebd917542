/** What is to be done about a write: one strategy and all that it needs, nothing, or a refusal. */
import type { WriteMode, WriteStrategy } from "../../Spark/Driver.js"
import { isMerging } from "../../Spark/Revision.js"
import { tokenize } from "../../Spark/Sql/Tokens.js"
import type { Revision } from "../Revise/Clauses.js"
import { type HiveStorage, isTransform, type Target, type Write } from "../Target.js"
import { NO_WIDENING, type Widen } from "./Conversions.js"
import type { Fit, Output, Rules } from "./Fit.js"
import type { Limit } from "./Limits.js"
import { Refusal } from "./Refusal.js"

export interface Plan {
  readonly _tag: "Plan"
  readonly strategy: Exclude<WriteStrategy, "skip">
  /** These four are the request's, as the target and the session make Spark understand them. */
  readonly mode: WriteMode
  readonly format: string
  readonly options: Readonly<Record<string, string>>
  readonly partitionBy: ReadonlyArray<string>
  readonly fit: Fit
  readonly limits: ReadonlyArray<Limit>
  readonly warnings: ReadonlyArray<string>
  /** A last projection, of the outputs of `fit`, for a target that must be sent some values as text. */
  readonly encoding?: ReadonlyArray<Pick<Output, "name" | "sql">>
  /** For a target that merges the rows by itself. */
  readonly revision?: Revision | undefined
  /** For a table of files that is created, or defined anew. It has the plan's format, options and partitioning. */
  readonly definition?: { readonly location: string | undefined; readonly hive: HiveStorage | undefined } | undefined
}

export type Decision = Plan | { readonly _tag: "Skip" } | Refusal

/** Whether the mode puts the rows beside those that are there. */
export const keepsOldRows = (mode: WriteMode): boolean =>
  mode === "append" || mode === "overwrite_partitions" || isMerging(mode)

export interface Abilities {
  readonly adds?: Rules["adds"]
  readonly widen?: Widen
  readonly fillsIn?: boolean
}

/** `granted` is what the user has allowed by other means than `evolve`, such as Delta's `mergeSchema`. */
export const rulesFor = (
  { shown }: Target,
  { onSchemaChange: policy = "fail", mode, merge, isRebuilt }: Write,
  { adds = "nowhere", widen = NO_WIDENING, fillsIn = false }: Abilities,
  granted: Abilities = {},
): Rules => {
  const evolves = policy === "evolve" || isRebuilt
  return {
    shown,
    policy,
    // A merge leaves a column that the rows lack as it is.
    fillsIn: fillsIn || (isMerging(mode) && (policy !== "fail" || merge?.updateColumns !== undefined)),
    omits: policy === "evolve" ? [] : tokenize(merge?.deleteWhen ?? "").flatMap(({ name }) => name ?? []),
    adds: evolves ? adds : (granted.adds ?? "nowhere"),
    widen: evolves ? widen : (granted.widen ?? NO_WIDENING),
    couldEvolve: evolves ? { adds: false, widen: NO_WIDENING } : { adds: adds !== "nowhere", widen },
  }
}

export const otherPartitioning = ({ shown, partitionBy = [] }: Target, wanted: ReadonlyArray<string>): Refusal =>
  new Refusal(
    `${shown.replace(/^table/, "Table")} is partitioned by ${partitionBy.join(", ") || "nothing"}, not by ${wanted.join(", ") || "nothing"}.\n${
      partitionBy.some((name) => !isTransform(name))
        ? `Set partition_by: [${partitionBy.join(", ")}].`
        : "Leave out partition_by."
    }`,
  )

export const noPartitions = ({ shown }: Target): Refusal =>
  new Refusal(
    `overwrite_partitions needs partitions, and ${shown} has none, so all of it would be replaced.\nMake a new one with partition_by, or use mode: overwrite.`,
  )

export const dynamicIgnored = ({ shown }: Target): Refusal =>
  new Refusal(
    `Spark would ignore partitionOverwriteMode here, and delete the other partitions of ${shown}.\nUse mode: overwrite_partitions with partition_by, or leave the option out.`,
  )
