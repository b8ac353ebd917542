/** The decision for a table of plain files. */
import { agree, type StructType, show } from "../../Schema/DataType.js"
import * as Options from "../../Spark/Options.js"
import { isMerging } from "../../Spark/Revision.js"
import { contains } from "../Files.js"
import { definesAnew, OVERWRITE_MODE, sameName, sameNames, type TableTarget, type Write } from "../Target.js"
import { EXACT_TIMES, UNTRIMMED } from "../TextOptions.js"
import { dynamicIgnored, keepsOldRows, noPartitions, otherPartitioning, type Plan, rulesFor } from "./Decision.js"
import { fit, type Output } from "./Fit.js"
import { guardLayout, guardProtected } from "./ForPath.js"
import { type Limit, limitsOn, textLike } from "./Limits.js"
import { adoptedPartitions } from "./PartitionValues.js"
import { Refusal } from "./Refusal.js"
import { hiveLimits, textTableLimits } from "./TextLimits.js"

export const forTable = (target: TableTarget, write: Write, direct: Plan): Plan => {
  const request = { ...direct, mode: modeOf(target, write), partitionBy: partitioningOf(target, write) }
  const keeps = target.exists && keepsOldRows(request.mode)
  if (request.mode === "overwrite_partitions" && (target.partitionBy ?? request.partitionBy).length === 0)
    throw noPartitions(target)
  if (!write.safe) {
    if (write.into && write.mode !== "append")
      throw new Refusal(`An overwrite by ${write.into} needs staging. Remove safe: false.`)
    // saveAsTable would drop the other partitions with the table.
    if (target.exists && write.mode === "overwrite_partitions")
      throw new Refusal("overwrite_partitions on a table needs staging. Remove safe: false.")
    return keeps && write.mode === "append" ? { ...direct, fit: fitToTable(target, write) } : direct
  }
  const options = Options.without(write.options, "path", "partitionOverwriteMode")
  const plan =
    keeps || (target.exists && write.into)
      ? beside(target, write, { ...request, options })
      : replacing(target, write, { ...request, options })
  const stored = plan.fit.outputs.filter(({ name }) => !plan.partitionBy.some((column) => sameName(column, name)))
  const hive = plan.definition ? plan.definition.hive : target.hive
  const limits = hive
    ? hiveLimits(stored, hive, { ...target.properties, ...plan.options })
    : textTableLimits(stored, plan.format, plan.options)
  const compared = plan.format === "csv" && isMerging(write.mode) ? emptyTextLimits(stored, write) : []
  return { ...plan, limits: [...limits, ...compared, ...adoptedPartitions(plan, target.spellings)] }
}

/** Such a row would never again be found equal to the one that is stored. */
const emptyTextLimits = (outputs: ReadonlyArray<Output>, { mode, mergeKeys }: Write): Array<Limit> =>
  limitsOn(
    outputs.filter(({ name }) => mode === "history" || mergeKeys.some((key) => sameName(key, name))),
    textLike("^\\z"),
    { harm: "empty text is read back as null", remedy: "Make it null in your query" },
  )

/** Spark drops a table that it overwrites, so only the files under an `options.path` outlast a dynamic overwrite. */
const modeOf = (target: TableTarget, { mode, options, settings, safe, partitionBy }: Write) => {
  const stated = Options.get(options, "partitionOverwriteMode")
  const isDynamic = (stated ?? settings[OVERWRITE_MODE])?.toLowerCase() === "dynamic"
  const atPath = Options.get(options, "path") !== undefined && partitionBy.length > 0
  if (mode !== "overwrite" || !isDynamic || !safe) return mode
  if (atPath && target.relocation?.partitionBy?.length) throw dynamicIgnored(target)
  if (stated && target.exists && !target.relocation && !target.partitionBy?.length && partitionBy.length > 0)
    throw otherPartitioning(target, partitionBy)
  if (!target.partitionBy?.length || target.relocation) return mode
  if (atPath && target.type === "EXTERNAL") return "overwrite_partitions"
  if (stated) throw dynamicIgnored(target)
  return mode
}

const partitioningOf = (target: TableTarget, write: Write): ReadonlyArray<string> => {
  const { partitionBy, rows, mode } = write
  return partitionBy.length > 0 || definesAnew(write) || (write.isModel && mode === "overwrite")
    ? partitionBy
    : (target.partitionBy ?? []).filter(
        (column) => keepsOldRows(mode) || rows.fields.some(({ name }) => sameName(name, column)),
      )
}

const fitToTable = (target: TableTarget, write: Write) =>
  fit(write.rows, target.columns ?? [], rulesFor(target, write, { adds: "top level" }))

/** The rows go beside the old ones, so all that defines the table stays. */
const beside = (target: TableTarget, write: Write, plan: Plan): Plan => {
  const { shown, relocation, location } = target
  const name = shown.replace(/^table/, "Table")
  if (target.isStreamOutput)
    throw new Refusal(
      `A stream writes to ${shown}, and readers see only the files in its log.\nChoose another table, or use Delta for both.`,
    )
  if (relocation)
    throw new Refusal(
      `${name} is at ${location}, not at ${relocation.shown}.\nLeave out options.path, or give that one.`,
    )
  if (plan.format !== target.format)
    throw new Refusal(`${name} is a table of ${target.format}, not of ${plan.format}.\nLeave out format.`)
  if (!sameNames(plan.partitionBy, target.partitionBy ?? [])) throw otherPartitioning(target, plan.partitionBy)
  const ignored = Object.keys(plan.options).filter((key) => Options.get(target.options, key) !== plan.options[key])
  return {
    ...plan,
    strategy: target.folder ? "move_table_files" : "insert",
    options: target.options,
    fit: fitToTable(target, write),
    warnings: ignored.map(
      (key) => `The option ${key} has no effect: Spark writes ${shown} by the options that it has.`,
    ),
  }
}

/** The table is created, or all its rows are replaced. */
const replacing = (target: TableTarget, write: Write, plan: Plan): Plan => {
  const { shown, exists, type, folder, relocation, protects } = target
  if (protects) throw new Refusal(`Refusing to overwrite ${shown}: its folder is or holds ${protects}.`)
  if (exists && !relocation && hasDefinition(target, write.rows, plan)) {
    const strategy = folder ? "move_table_files" : type === "MANAGED" ? "swap_table" : "insert"
    return { ...plan, strategy, options: target.options }
  }
  if (relocation) guardRelocation(target, plan)
  if (type === "EXTERNAL" && target.properties["external.table.purge"]?.toLowerCase() === "true")
    throw new Refusal(
      `Cannot change the columns of ${shown}: with external.table.purge, dropping its old definition would delete its files.`,
    )
  const keepsFormat = plan.format === target.format
  const options = Options.merge(
    keepsFormat ? target.options : optionsThatKeepValues(plan.format, write.rows),
    plan.options,
  )
  const hidden = Object.keys(options).find((key) => options[key]?.endsWith("*(redacted)"))
  if (hidden)
    throw new Refusal(`Spark hides the option ${hidden} of ${shown}, so it cannot be kept.\nGive it in options.`)
  const location = relocation?.address.path ?? (type === "EXTERNAL" ? target.location : undefined)
  return {
    ...plan,
    strategy: location === undefined ? "swap_table" : (relocation ?? target).folder ? "move_table_files" : "insert",
    mode: "overwrite",
    options,
    definition: { location, hive: keepsFormat ? target.hive : undefined },
    warnings: target.hasBuckets ? [`The new definition of ${shown} has no buckets.`] : [],
  }
}

/** A table lists its partition columns last, wherever the rows had them. */
const hasDefinition = (target: TableTarget, rows: StructType, { format, options, partitionBy }: Plan): boolean => {
  const position = (name: string) => partitionBy.findIndex((column) => sameName(column, name))
  const fields = rows.fields.toSorted((a, b) => position(a.name) - position(b.name))
  return (
    format === target.format &&
    Object.entries(options).every(([key, value]) => Options.get(target.options, key) === value) &&
    sameNames(partitionBy, target.partitionBy ?? []) &&
    fields.length === target.columns?.length &&
    target.columns.every(({ name, type }, index) => fields[index]?.name === name && agree(fields[index].type, type))
  )
}

const guardRelocation = ({ shown, relocation, type, folder }: TableTarget, plan: Plan): void => {
  if (!relocation) return
  if (plan.mode !== "overwrite" && relocation.hasEntries)
    throw new Refusal(
      `Cannot create ${shown} at ${relocation.shown}, since the files there would be deleted.\nChoose another options.path, or the mode overwrite.`,
      { reason: "AlreadyExists" },
    )
  const [from, to] = [folder ?? "/\0", relocation.folder ?? "/\0\0"]
  if (type === "MANAGED" && (contains(from, to) || contains(to, from)))
    throw new Refusal(`${relocation.shown} and the folder of ${shown} overlap.\nChoose another options.path.`)
  guardProtected(relocation)
  guardLayout(relocation, { ...plan, mode: "overwrite" })
}

/** They become part of the definition, so a table gets only those that its columns need. */
const optionsThatKeepValues = (format: string, rows: StructType): Record<string, string> => {
  const has = (type: RegExp) => rows.fields.some((field) => type.test(show(field.type)))
  return {
    ...(/^(csv|json)$/.test(format) && has(/timestamp/) ? EXACT_TIMES : {}),
    ...(format === "csv" && has(/string|char/) ? UNTRIMMED : {}),
  }
}

/** A table in the catalog that we keep for Sail: a folder of Parquet, with its definition inside. */
export const forOwnTable = (target: TableTarget, write: Write, direct: Plan): Plan => {
  const plan: Plan = {
    ...direct,
    strategy: "move_table_files",
    mode: modeOf(target, write),
    partitionBy: partitioningOf(target, write),
  }
  if (plan.format !== "parquet") throw new Refusal("On Sail a table is Parquet. Write Delta to a path.")
  if (target.type === "EXTERNAL")
    throw new Refusal(
      `On Sail, ${target.shown} was made by a SQL command, and only SQL can write to it. Drop it first.`,
    )
  if (plan.mode === "overwrite_partitions" && plan.partitionBy.length === 0) throw noPartitions(target)
  if (!target.exists || !(keepsOldRows(plan.mode) || write.into)) return plan
  if (!sameNames(plan.partitionBy, target.partitionBy ?? [])) throw otherPartitioning(target, plan.partitionBy)
  return {
    ...plan,
    partitionBy: target.partitionBy ?? [],
    fit: fit(write.rows, target.columns ?? [], rulesFor(target, write, {})),
  }
}

/** A table of a format or a catalog that we cannot stage for. Spark changes its rows, and leaves its definition. */
export const forPluginTable = (target: TableTarget, write: Write, direct: Plan): Plan => {
  if (!target.columns) return direct
  if (write.mode === "overwrite_partitions" && target.partitionBy?.length === 0) throw noPartitions(target)
  return { ...direct, fit: fit(write.rows, target.columns, rulesFor(target, write, { fillsIn: true })) }
}
