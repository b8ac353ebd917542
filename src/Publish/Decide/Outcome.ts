/** What a write would make of its target, so that `plan` can go on from there without writing. Pure. */
import type { StructType } from "../../Schema/DataType.js"
import * as Options from "../../Spark/Options.js"
import { ANY, ANY_NUMBER, type Column, isFileFormat, sameName, type Target, type Write } from "../Target.js"
import { keepsOldRows, type Plan } from "./Decision.js"

export const afterwards = (target: Target, plan: Plan, sharesFiles: boolean): Target => {
  const isNew =
    !target.columns ||
    (plan.format === "iceberg" && plan.definition !== undefined) ||
    (!keepsOldRows(plan.mode) && (isFileFormat(plan.format) || Options.get(plan.options, "overwriteSchema") === "true"))
  const position = (name: string) =>
    isFileFormat(plan.format) ? plan.partitionBy.findIndex((each) => sameName(each, name)) : 0
  const given = plan.fit.outputs.map(({ name, type }): Column => ({ name, type }))
  const changed = (name: string) => plan.fit.changes.some(({ path }) => path[0] === name)
  const kept = isNew ? [] : (target.columns ?? [])
  const columns = [
    ...kept.map((column) => (changed(column.name) && given.find(({ name }) => name === column.name)) || column),
    ...given.filter(({ name }) => !kept.some((column) => sameName(column.name, name))),
  ].sort((a, b) => position(a.name) - position(b.name))
  const common = { exists: true, format: plan.format, partitionBy: isNew ? plan.partitionBy : target.partitionBy }
  if (target.kind === "service") return target
  if (target.kind === "database") return { ...target, ...common, columns }
  if (target.kind === "path") {
    const stored = plan.format === "csv" ? columns.map((column) => ({ ...column, type: ANY })) : columns
    const replaced = isNew ? { dependents: [], unreadable: undefined, logAt: undefined, spellings: new Map() } : {}
    return { ...target, ...common, ...replaced, columns: stored }
  }
  if (!plan.definition) return { ...target, ...common, columns }
  const { location, hive } = plan.definition
  return {
    ...target,
    ...common,
    columns,
    hive,
    location,
    options: plan.options,
    type: location === undefined ? "MANAGED" : "EXTERNAL",
    relocation: undefined,
    // Only whether there is one matters to a decision.
    folder: (target.relocation ?? target).folder ?? (sharesFiles && location === undefined ? "." : undefined),
  }
}

/** Where the target has no type of Spark's for a column, that of the rows stands in. */
export const schemaOf = ({ columns }: Target, { rows }: Write): StructType => {
  if (!columns) return rows
  const fields = columns.map(({ name, type }) => {
    const given = rows.fields.find((field) => sameName(field.name, name))
    const isOpen = new RegExp(`"(${ANY}|${ANY_NUMBER})"`).test(JSON.stringify(type))
    return { name, type: isOpen ? (given?.type ?? "string") : type, nullable: given?.nullable ?? true, metadata: {} }
  })
  return { type: "struct", fields }
}
