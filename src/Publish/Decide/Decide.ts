/** Decides from a write and its target on one strategy, or on a refusal. Pure, so `plan` shows what a run will do. */
import { isText } from "../../Schema/DataType.js"
import * as Options from "../../Spark/Options.js"
import { revises } from "../../Spark/Revision.js"
import { definesAnew, isFileFormat, isLakehouse, sameName, type Target, type Write } from "../Target.js"
import type { Decision, Plan } from "./Decision.js"
import { asGiven } from "./Fit.js"
import { forDatabase } from "./ForDatabase.js"
import { forLakehouse } from "./ForLakehouse.js"
import { asModel } from "./ForModel.js"
import { forPath, guardProtected } from "./ForPath.js"
import { asPlainWrite, checkRevision, guardHistory, markLimits, undatedVersions } from "./ForRevision.js"
import { forOwnTable, forPluginTable, forTable } from "./ForTable.js"
import { intoTable } from "./IntoTable.js"
import { enforce, partitionLimits, sailLimits } from "./Limits.js"
import { Refusal } from "./Refusal.js"
import { textLimits } from "./TextLimits.js"

export const decide = (target: Target, given: Write): Decision => {
  try {
    guardHistory(target, given)
    const write = given.into
      ? intoTable(target, given)
      : revises(given)
        ? asPlainWrite(target, given, formatOf(target, given))
        : asModel(target, given, formatOf(target, given))
    checkRequest(target, write)
    if (target.exists && write.mode === "ignore") return { _tag: "Skip" }
    if (target.exists && write.mode === "error") {
      const message = `${target.shown.replace(/^table/, "Table")} exists already. Choose the mode overwrite, append or ignore.`
      return new Refusal(message, { reason: "AlreadyExists" })
    }
    const plan = withLimits(choose(target, write), target, write)
    if (revises(given)) checkRevision(target, given, plan)
    return { ...plan, warnings: [...plan.warnings, ...undatedVersions(target, given)] }
  } catch (error) {
    if (!(error instanceof Refusal)) throw error
    const isOutgrown =
      given.incremental &&
      given.mode !== "history" &&
      !given.backfill?.fullRefresh &&
      /has the columns|is partitioned by|but the rows have|has no such column/.test(error.message)
    return isOutgrown ? new Refusal(`${error.message} Or rebuild it with --full-refresh.`, error) : error
  }
}

/** A table has its own format, unless the request names another. A path is written in the request's. */
const formatOf = (target: Target, write: Write): string =>
  target.kind === "table" &&
  write.format === undefined &&
  !(definesAnew(write) && isFileFormat(target.format) && isFileFormat(write.wantedFormat))
    ? (target.format ?? write.wantedFormat)
    : write.wantedFormat

const checkRequest = (target: Target, write: Write): void => {
  const format = formatOf(target, write)
  const names = write.rows.fields.map(({ name }) => name)
  for (const [key, columns] of Object.entries({ partition_by: write.partitionBy, merge_keys: write.mergeKeys })) {
    const unknown = columns.find((column) => !names.some((name) => sameName(name, column)))
    if (unknown !== undefined) throw new Refusal(`${key} names "${unknown}", but the columns are ${names.join(", ")}.`)
  }
  if (target.kind === "table" && target.type === "VIEW")
    throw new Refusal(`${target.shown.replace(/^table /, "")} is a view, so it cannot be written to.`)
  if (target.kind === "table" && target.format && target.format !== format && [target.format, format].some(isLakehouse))
    throw new Refusal(
      `${target.shown.replace(/^table /, "")} is a table of ${target.format}, not of ${format}.\nSet format to that, or drop the table.`,
    )
  if (target.kind === "path" && write.mode === "overwrite") guardProtected(target)
  const ignoresCondition = isFileFormat(format) || format === "iceberg" || target.kind === "database"
  const replaces = write.mode === "overwrite" || write.mode === "overwrite_partitions"
  if (
    ignoresCondition &&
    replaces &&
    write.safe &&
    target.exists &&
    Options.get(write.options, "replaceWhere") !== undefined
  )
    throw new Refusal(
      `Only Delta heeds replaceWhere, so the other rows of ${target.shown} would be deleted too.\nLeave it out, and use incremental or mode: overwrite_partitions to replace a part.`,
    )
}

const choose = (target: Target, write: Write): Plan => {
  const format = formatOf(target, write)
  const { mode, options, rows } = write
  // Sail minds their case.
  const partitionBy = write.partitionBy.map((column) => {
    const names = rows.fields.map(({ name }) => name)
    return names.includes(column) ? column : (names.find((name) => sameName(name, column)) ?? column)
  })
  const direct: Plan = {
    _tag: "Plan",
    strategy: "direct",
    mode,
    format,
    options,
    partitionBy,
    fit: asGiven(rows),
    limits: [],
    warnings: [],
  }
  switch (target.kind) {
    case "service":
      if (mode === "overwrite_partitions" && partitionBy.length === 0)
        throw new Refusal("overwrite_partitions needs partition_by.")
      return direct
    case "database":
      return forDatabase(target, write, direct)
    case "path":
      return isLakehouse(format) ? forLakehouse(target, write, direct) : forPath(target, write, direct)
    case "table":
      if (target.catalog === "own") return forOwnTable(target, write, direct)
      if (isLakehouse(format)) return forLakehouse(target, write, direct)
      return target.catalog === "session" && isFileFormat(format)
        ? forTable(target, write, direct)
        : forPluginTable(target, write, direct)
  }
}

const withLimits = (plan: Plan, target: Target, write: Write): Plan => {
  const { outputs } = plan.fit
  // Iceberg keeps a partition's value in its files too.
  const inFolderNames = plan.format === "delta" || isFileFormat(plan.format)
  const partitionBy =
    plan.partitionBy.length > 0 || plan.format !== "delta" ? plan.partitionBy : (target.partitionBy ?? [])
  const limits = [
    ...plan.limits,
    ...markLimits(plan, write),
    ...(inFolderNames ? partitionLimits(outputs, partitionBy, write.mergeKeys) : []),
    ...(write.engine === "sail" ? sailLimits(outputs, plan.format, partitionBy, revises(write)) : []),
    ...textLimits(
      outputs.filter(({ name }) => !partitionBy.includes(name)),
      plan.format,
      plan.options,
    ),
  ].filter(({ remedy }) => !remedy || write.onSchemaChange !== "cast")
  return {
    ...plan,
    limits,
    warnings: [...plan.warnings, ...respeltNumbers(plan, target, write)],
    fit: { ...plan.fit, outputs: enforce(outputs, limits, target.shown) },
  }
}

/** The number is kept, but it may have been text such as the version 1.10 until a reader guessed its type. */
const respeltNumbers = ({ fit }: Plan, { shown, columns }: Target, { rows, onSchemaChange }: Write): Array<string> =>
  rows.fields
    .filter(({ type }) => (type === "double" || type === "float") && onSchemaChange !== "cast")
    .filter(({ name }) =>
      [fit.outputs, columns].every((all) => all?.some((each) => sameName(each.name, name) && isText(each.type))),
    )
    .map(
      ({ name, type }) =>
        `The column ${name} of ${shown} is text, so the rows' ${type} is stored as Spark spells it: 1.10 as 1.1. To keep a file's own spelling, give its reader a schema.`,
    )
