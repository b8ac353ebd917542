/** The decision for Delta and Iceberg, by table or by path. */
import * as Options from "../../Spark/Options.js"
import { isMerging } from "../../Spark/Revision.js"
import {
  DELTA_APP_ID,
  DELTA_AUTO_MERGE,
  isTransform,
  OVERWRITE_MODE,
  type PathTarget,
  sameName,
  sameNames,
  type TableTarget,
  type Write,
} from "../Target.js"
import { NO_WIDENING, widenInDelta, widenInIceberg } from "./Conversions.js"
import { dynamicIgnored, keepsOldRows, noPartitions, otherPartitioning, type Plan, rulesFor } from "./Decision.js"
import { fit } from "./Fit.js"
import { definesOtherwise, guardLeftovers } from "./ForModel.js"
import { otherFormat } from "./ForPath.js"
import { Refusal } from "./Refusal.js"

type Target = PathTarget | TableTarget

const isOn = (value: string | undefined): boolean => value?.toLowerCase() === "true"

export const forLakehouse = (target: Target, write: Write, direct: Plan): Plan => {
  const { format, options } = direct
  const option = (name: string) => Options.get(options, name)
  if (target.kind === "path" && write.safe) guardFolder(target, direct)
  if (format === "delta" && (option("txnAppId") === undefined) !== (option("txnVersion") === undefined))
    throw new Refusal("Delta takes txnAppId and txnVersion only together.\nGive both, or neither.")
  const ignored = isMerging(write.mode) && ["replaceWhere", "branch"].find(option)
  if (ignored) throw new Refusal(`A merge would ignore the option ${ignored}.\nLeave it out.`)

  const plan: Plan = { ...direct, strategy: "commit", mode: modeOf(target, write, format) }
  if (write.engine === "sail") guardSail(target, write, plan)
  const replacesDefinition = format === "delta" && plan.mode === "overwrite" && isOn(option("overwriteSchema"))
  if (
    plan.mode === "overwrite_partitions" &&
    ((target.exists ? target.partitionBy : plan.partitionBy) ?? []).length === 0
  )
    throw noPartitions(target)
  if (!target.exists || !target.columns || replacesDefinition) return plan
  if (format === "iceberg" && write.isRebuilt && outgrows(target, write))
    return {
      ...plan,
      partitionBy: plan.partitionBy.length > 0 || write.isModel ? plan.partitionBy : (target.partitionBy ?? []),
      definition: { location: undefined, hive: undefined },
    }
  if (write.isRebuilt && write.isModel) guardLeftovers(target, write)

  const differs = plan.partitionBy.length > 0 && !sameNames(plan.partitionBy, target.partitionBy ?? plan.partitionBy)
  if (differs && !isMerging(plan.mode)) throw otherPartitioning(target, plan.partitionBy)
  if (!isMerging(plan.mode)) return { ...plan, fit: fit(write.rows, target.columns, rulesOf(target, write, format)) }
  const unknown = write.mergeKeys.find((key) => !target.columns?.some(({ name }) => sameName(name, key)))
  if (unknown) throw new Refusal(`merge_keys names "${unknown}", and ${target.shown} has no such column.`)
  return {
    ...plan,
    strategy: "merge",
    fit: fit(write.rows, target.columns, rulesOf(target, write, format)),
    warnings: [
      ...(differs ? ["partition_by"] : []),
      ...mergeSettings(plan).ignored.map((key) => `The option ${key}`),
    ].map((what) => `${what} has no effect on a merge into ${target.shown}.`),
  }
}

/** Whether the rows need another definition. A partition's transform, such as days(at), could not be stated again. */
const outgrows = (target: Target, write: Write): boolean =>
  definesOtherwise(target, write) &&
  (write.partitionBy.length > 0 ||
    (target.partitionBy ?? []).every((column) =>
      write.isModel ? !isTransform(column) : write.rows.fields.some(({ name }) => name === column),
    ))

const DELTA_SETTINGS: Readonly<Record<string, string>> = {
  usermetadata: "spark.databricks.delta.commitInfo.userMetadata",
  txnappid: DELTA_APP_ID,
  txnversion: "spark.databricks.delta.write.txnVersion",
}

/** MERGE takes no options, but some of them are settings of the session too. */
export const mergeSettings = ({
  format,
  options,
}: Plan): { readonly settings: Record<string, string>; readonly ignored: Array<string> } => {
  const settingOf = (key: string) =>
    format === "delta"
      ? DELTA_SETTINGS[key.toLowerCase()]
      : key.startsWith("snapshot-property.")
        ? `spark.sql.iceberg.${key}`
        : undefined
  return {
    settings: Object.fromEntries(
      Object.entries(options).flatMap(([key, value]) => (settingOf(key) ? [[settingOf(key), value]] : [])),
    ),
    // The others here say how the table is created, or were heeded when the columns were compared.
    ignored: Object.keys(options).filter((key) => !settingOf(key) && !/^(path|merge-?schema|delta\..*)$/i.test(key)),
  }
}

/** Sail's Delta takes these without a word, and does not do them. */
const guardSail = (target: Target, write: Write, { mode }: Plan): void => {
  if (Options.get(write.options, "txnAppId") !== undefined)
    throw new Refusal("Sail ignores txnAppId, so it would repeat this write.\nUse the engine spark.")
  const isPartial = mode === "overwrite_partitions" || (mode === "overwrite" && isDynamic(write) && !target.partitionBy)
  if (target.exists && isPartial && target.partitionBy?.length !== 0)
    throw new Refusal(
      `Sail cannot overwrite only some partitions of ${target.shown}, and would delete the others.\nUse the engine spark, or mode: overwrite with options.replaceWhere.`,
    )
}

const isDynamic = ({ options, settings }: Write): boolean =>
  (Options.get(options, "partitionOverwriteMode") ?? settings[OVERWRITE_MODE])?.toLowerCase() === "dynamic"

/** A new log would not list the files that are there, which hides their rows. */
const guardFolder = (target: PathTarget, { mode, format }: Plan): void => {
  if (target.format === undefined || (target.format === format && !target.logAt)) return
  if (keepsOldRows(mode) || /^(delta|iceberg)$/.test(target.format)) throw otherFormat(target, format)
}

const modeOf = (target: Target, write: Write, format: string) => {
  const { mode, options } = write
  const stated = Options.get(options, "partitionOverwriteMode")
  if (mode !== "overwrite" || !isDynamic(write) || !target.partitionBy?.length) return mode
  if (format === "iceberg" && stated) throw dynamicIgnored(target)
  // Delta has rules of its own for these two beside a dynamic overwrite.
  const leftToDelta = Options.get(options, "replaceWhere") ?? Options.get(options, "overwriteSchema")
  return format === "delta" && leftToDelta === undefined ? "overwrite_partitions" : mode
}

const rulesOf = (target: Target, write: Write, format: string) => {
  const { options, settings, mode } = write
  const stated = Options.get(options, "mergeSchema") ?? Options.get(options, "merge-schema")
  const merges = isOn(stated ?? (format === "delta" ? settings[DELTA_AUTO_MERGE] : undefined))
  const widen = write.engine === "sail" ? NO_WIDENING : format === "delta" ? widenInDelta : widenInIceberg
  // Outside a merge Sail drops the column that it is told to add.
  const adds = write.engine === "sail" && !isMerging(mode) ? "nowhere" : "anywhere"
  const widens = isOn(target.options[format === "delta" ? "delta.enableTypeWidening" : "write.spark.accept-any-schema"])
  const fillsIn = !isMerging(mode) || merges
  const rules = rulesFor(
    target,
    write,
    { adds, widen, fillsIn },
    merges ? { adds, widen: widens ? widen : NO_WIDENING } : {},
  )
  return { ...rules, typesVoid: format === "delta" }
}
