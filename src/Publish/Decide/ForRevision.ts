/** What a merge, a history and an incremental load add to the decision on a write. Pure. */
import { type SparkType, type StructField, show } from "../../Schema/DataType.js"
import { quoteText } from "../../Spark/Names.js"
import * as Options from "../../Spark/Options.js"
import { amountOf, hasRange, isMerging, revises } from "../../Spark/Revision.js"
import { checkAmount, kindOf, type Range } from "../Revise/Bounds.js"
import { VALID_FROM, VALID_TO } from "../Revise/Clauses.js"
import { ANY, ANY_NUMBER, isFileFormat, isLakehouse, sameName, type Target, type Write } from "../Target.js"
import { EXACT_TIMES } from "../TextOptions.js"
import { holds } from "./Conversions.js"
import type { Plan } from "./Decision.js"
import { type Limit, limitsOn } from "./Limits.js"
import { Refusal } from "./Refusal.js"

export const isRebuild = ({ incremental, backfill, mode }: Pick<Write, "incremental" | "backfill" | "mode">): boolean =>
  incremental !== undefined && backfill?.fullRefresh === true && mode !== "history"

/** Whether rows of the target go for being in a range. */
export const replacesRange = (write: Write): boolean =>
  write.incremental !== undefined &&
  !isRebuild(write) &&
  (write.mode === "overwrite" || (write.mode === "append" && hasRange(write.backfill)))

/** The mode by which the target is looked at and the rows are fitted to it. What replaces a range must fit as an append. */
export const fittingMode = (write: Pick<Write, "incremental" | "backfill" | "mode">): Write["mode"] =>
  isRebuild(write) ? "overwrite" : write.incremental && write.mode === "overwrite" ? "append" : write.mode

const named = (write: Write): Array<readonly [key: string, column: string]> =>
  Object.entries({
    merge_keys: write.mergeKeys,
    sequence_by: [write.merge?.sequenceBy ?? []].flat(),
    update_columns: write.merge?.updateColumns ?? [],
    "incremental.column": [write.incremental?.column ?? []].flat(),
  }).flatMap(([key, columns]) => columns.map((column) => [key, column] as const))

const fieldOf = ({ rows }: Write, name: string | undefined): StructField | undefined =>
  rows.fields.find((field) => field.name === name) ?? rows.fields.find((field) => sameName(field.name, name ?? ""))

/** The columns that a history adds to the rows. */
export const validityFields = (write: Write): Array<StructField> =>
  (write.mode === "history" ? [VALID_FROM, VALID_TO] : []).map((name) => ({
    name,
    type: fieldOf(write, write.merge?.sequenceBy)?.type ?? "timestamp",
    nullable: true,
    metadata: {},
  }))

/** The plain write whose rules it shares. */
export const asPlainWrite = (target: Target, write: Write, format: string): Write => {
  for (const [key, column] of named(write))
    if (!fieldOf(write, column))
      throw new Refusal(
        `${key} names "${column}", but the columns are ${write.rows.fields.map(({ name }) => name).join(", ")}.`,
      )
  if (isMerging(write.mode) && write.mergeKeys.length === 0) throw new Refusal(`${write.mode} needs merge_keys.`)
  const taken = validityFields(write).find(({ name }) => fieldOf(write, name))
  if (taken)
    throw new Refusal(
      `The mode history adds the column ${taken.name}, and the rows have one.\nRename it in your query.`,
    )
  const rows = { ...write.rows, fields: [...write.rows.fields, ...validityFields(write)] }
  const ignored =
    write.incremental && ["replaceWhere", "branch", "overwriteSchema"].find((key) => Options.get(write.options, key))
  if (ignored) throw new Refusal(`incremental cannot go with the option ${ignored}.\nLeave it out.`)
  return isRebuild(write)
    ? rebuilding(target, { ...write, rows }, format)
    : { ...write, rows, mode: fittingMode(write) }
}

/** The overwrite by which the target takes the rows' columns. */
export const rebuilding = (target: Target, write: Write, format: string): Write => {
  const isRedefined = format === "delta" && target.exists
  const kept = (target.partitionBy ?? []).filter((column) => fieldOf(write, column))
  return {
    ...write,
    mode: "overwrite",
    isRebuilt: true,
    partitionBy: isRedefined && !write.isModel && write.partitionBy.length === 0 ? kept : write.partitionBy,
    options: Options.merge(write.options, {
      ...(isFileFormat(format) || format === "delta" ? { partitionOverwriteMode: "static" } : {}),
      ...(isRedefined ? { overwriteSchema: true } : {}),
    }),
  }
}

/** The incremental column, with the type in which the target compares it. */
export const columnOf = (target: Target, write: Write, plan: Plan): Range => {
  const given = fieldOf(write, write.incremental?.column) as StructField
  const column = plan.fit.outputs.find(({ name }) => sameName(name, given.name))?.name ?? given.name
  const stored = isRebuild(write) ? undefined : target.columns?.find(({ name }) => sameName(name, column))
  const typeThere = (): SparkType => {
    if (stored?.native?.startsWith("timestamp")) return given.type === "timestamp_ntz" ? given.type : "timestamp"
    if (stored?.native === "date") return "date"
    if (stored?.type === ANY_NUMBER && kindOf(given.type) !== "number") return "decimal(38,18)"
    const isUntyped = target.kind === "path" && (plan.format === "json" || plan.format === "csv")
    if (!stored || isUntyped || stored.type === ANY || stored.type === ANY_NUMBER) return given.type
    return plan.fit.changes.find(({ path }) => path[0] === column)?.type ?? stored.type
  }
  const type = typeThere()
  if (!kindOf(type))
    throw new Refusal(`incremental needs a column of dates, timestamps or numbers, and ${column} is ${show(type)}.`)
  return { column, type: type as string }
}

/** A mark that was cut short would load a row twice. */
export const markLimits = ({ format, options, fit }: Plan, { incremental }: Write): Array<Limit> =>
  limitsOn(
    fit.outputs.filter(
      ({ name }) => (format === "csv" || format === "json") && sameName(name, incremental?.column ?? ""),
    ),
    (value, type) => {
      const key = type === "timestamp" ? "timestampFormat" : "timestampNTZFormat"
      const pattern = type.startsWith("timestamp") ? Options.get(options, key) : undefined
      return pattern && pattern !== EXACT_TIMES[key]
        ? `try_to_timestamp(date_format(${value}, ${quoteText(pattern)}), ${quoteText(pattern)}) <> CAST(${value} AS timestamp)`
        : undefined
    },
    { harm: "the format of times would cut it short", remedy: "Round it in your query" },
  )

const lacksValidity = (columns: ReadonlyArray<{ readonly name: string }>): boolean =>
  !columns.some(({ name }) => sameName(name, VALID_FROM) || sameName(name, VALID_TO))

/** Another mode would write over a history's versions. Only a plain write may, as it can on Spark. */
export const guardHistory = (target: Target, write: Write): void => {
  const filled = (target.kind === "database" && target.postgres?.filled) || []
  const isHistory = [VALID_FROM, VALID_TO].every((column) =>
    target.columns?.some(({ name, default: fill }) => sameName(name, column) && !fill && !filled.includes(name)),
  )
  const writes = revises(write) || (write.isModel && write.mode !== "ignore" && write.mode !== "error")
  if (isHistory && writes && write.mode !== "history" && lacksValidity(write.rows.fields))
    throw new Refusal(
      `${target.shown.replace(/^table/, "Table")} is a history, going by its columns ${VALID_FROM} and ${VALID_TO}, and the mode ${write.mode} would not keep its versions.\nSet mode: history, or write to another target. If it has no versions to keep, drop it, or select ${VALID_FROM} too.`,
    )
}

export const undatedVersions = ({ columns, shown }: Target, { mode }: Write): Array<string> =>
  mode === "history" && columns && lacksValidity(columns)
    ? [
        `The rows that are in ${shown} become versions with a null ${VALID_FROM}, since it is unknown when they began. Allow for that where you ask what held at a time.`,
      ]
    : []

/** Refuses what the target cannot do, and a column of the rules that would not be in it. */
export const checkRevision = (target: Target, write: Write, plan: Plan): void => {
  const { format, fit } = plan
  const what = isMerging(write.mode) ? `The mode ${write.mode}` : "incremental"
  const onlyAdds = !isMerging(write.mode) && !replacesRange(write)
  const isOfFiles =
    isFileFormat(format) && (target.kind === "path" || (target.kind === "table" && target.catalog !== "plugin"))
  if (target.kind === "service" || (!isOfFiles && !isLakehouse(format) && target.kind !== "database" && !onlyAdds))
    throw new Refusal(`${what} needs Delta, Iceberg, PostgreSQL, or plain files, and not ${format}.`)
  if (target.kind === "database" && !onlyAdds && plan.strategy !== "transaction")
    throw new Refusal(
      !target.postgres
        ? `${what} replaces rows, which among databases only PostgreSQL can do safely.\nUse mode: append.`
        : `${what} first writes the rows to a staging table beside ${target.shown}.\n${write.safe ? "Grant this role CREATE on the schema." : "Remove safe: false."}`,
    )
  if (target.kind === "path" && (/^(text|xml)$/.test(format) || write.singleFile || write.forSpreadsheet))
    throw new Refusal(
      `${what} reads the rows of ${target.shown} back, which ${format === "csv" ? "single_file and for_spreadsheet do" : `${format} does`} not allow.\nKeep them in another format, and write a copy from that.`,
    )
  if (isOfFiles && !write.safe && !onlyAdds)
    throw new Refusal(`${what} rewrites files, which needs staging.\nRemove safe: false.`)
  const choosing =
    isOfFiles &&
    ["pathGlobFilter", "modifiedBefore", "modifiedAfter", "recursiveFileLookup"].find(
      (key) => !/^(false)?$/i.test(Options.get(plan.options, key) ?? ""),
    )
  if (choosing)
    throw new Refusal(
      `${what} needs all files of ${target.shown} to be read, and ${choosing} chooses among them.\nUse a target without that option.`,
    )
  if (
    target.kind === "table" &&
    target.type === "EXTERNAL" &&
    /LazySimpleSerDe|OpenCSVSerde|JsonSerDe/.test(target.hive?.serde ?? "") &&
    !onlyAdds &&
    !isRebuild(write)
  )
    throw new Refusal(
      `${what} rewrites rows of ${target.shown}, and Hive reads as null what it cannot parse in such files, which would be lost.\nCopy it into a managed table, or one of Parquet.`,
    )
  const isByPartitions =
    !isMerging(write.mode) &&
    target.folder &&
    plan.partitionBy.some((name) => sameName(name, write.incremental?.column ?? ""))
  if (write.engine === "sail" && /^(csv|json)$/.test(format) && !onlyAdds && !isByPartitions)
    throw new Refusal(
      `${what} rewrites rows of ${target.shown}, and Sail does not read ${format} back exactly.\nUse Parquet, or the engine spark.`,
    )

  const typeOf = (column: string) => fit.outputs.find(({ name }) => sameName(name, column))?.type
  const validity = validityFields(write).map(({ name }) => ["The mode history", name] as const)
  for (const [key, column] of [...named(write), ...validity]) {
    const isAdded = fit.changes.some(
      ({ _tag, path }) => _tag === "Add" && path.length === 1 && sameName(path[0] ?? "", column),
    )
    if (!typeOf(column) || (isAdded && /^(merge_keys|incremental)/.test(key) && !isRebuild(write)))
      throw new Refusal(
        `${key} names "${column}", and ${target.shown} has no such column.${isAdded ? "\nTo add it, first run once without that key." : ""}`,
      )
  }
  const sequence = typeOf(write.merge?.sequenceBy ?? "") ?? "timestamp"
  const given = fieldOf(write, write.merge?.sequenceBy)
  if (given && kindOf(given.type) === "number" && kindOf(sequence) === "text")
    throw new Refusal(
      `The column ${given.name} of ${target.shown} is text, in which 10 comes before 9, so it cannot order these numbers.\nGive the target a column of numbers.`,
    )
  for (const [, column] of validity)
    if (!holds(String(typeOf(column)), String(sequence)) || kindOf(typeOf(column) ?? "") !== kindOf(sequence))
      throw new Refusal(
        `The column ${column} of ${target.shown} is ${show(typeOf(column) ?? "")}, but this history counts in ${show(sequence)}.\nGive sequence_by a column of that type.`,
      )
  const lookback = amountOf(write.incremental?.lookback ?? 0)
  if (write.incremental && lookback) checkAmount("lookback", lookback, columnOf(target, write, plan))
}
