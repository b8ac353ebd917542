/** Gives the rows that a target holds the types of the new ones, and refuses a value that this would change. Pure. */
import { quote, type SparkType, type StructType, showNullable } from "../../Schema/DataType.js"
import { holds, survives } from "../Decide/Conversions.js"
import { refuseValue } from "../Decide/Refusal.js"
import { sameName } from "../Target.js"

const nothing = (type: SparkType): string => `CAST(NULL AS ${showNullable(type)})`

export const refuseLoss = (value: string, path: string, shown: string): string =>
  refuseValue(
    `${shown} has the field ${path}, and the new rows do not, so its value `,
    value,
    ` would be lost.\nAdd ${path} to the rows.`,
  )

export const conform = (
  value: string,
  from: SparkType | undefined,
  to: SparkType,
  path: string,
  shown: string,
): string => {
  if (from === undefined || from === "void") return nothing(to)
  if (showNullable(from) === showNullable(to)) return value
  const refusal = refuseValue(
    `The column ${path} of ${shown} holds `,
    value,
    `, which would not stay as it is in the new rows' ${showNullable(to)}.\nCast that column in your query to a type that holds it.`,
  )
  if (typeof from === "string" && typeof to === "string") {
    if (holds(to, from)) return `CAST(${value} AS ${to})`
    const isKept = to === "void" ? undefined : survives(value, from, to)
    if (isKept) return `CASE WHEN ${value} IS NULL OR ${isKept} THEN try_cast(${value} AS ${to}) ELSE ${refusal} END`
  }
  const item = `o${path.split(".").length}`
  if (typeof from === "object" && typeof to === "object") {
    if (from.type === "array" && to.type === "array")
      return `transform(${value}, ${item} -> ${conform(item, from.elementType, to.elementType, `${path}.element`, shown)})`
    if (from.type === "map" && to.type === "map" && showNullable(from.keyType) === showNullable(to.keyType))
      return `transform_values(${value}, (k${item}, ${item}) -> ${conform(item, from.valueType, to.valueType, `${path}.value`, shown)})`
    if (from.type === "struct" && to.type === "struct") return conformStruct(value, from, to, path, shown)
  }
  return `CASE WHEN ${value} IS NULL THEN ${nothing(to)} ELSE ${refusal} END`
}

const conformStruct = (value: string, from: StructType, to: StructType, path: string, shown: string): string => {
  const field = (name: string) => `${value}.${quote(name)}`
  const fields = to.fields.map(({ name, type }) => {
    const old = from.fields.find((each) => sameName(each.name, name))
    return `${conform(field(old?.name ?? name), old?.type, type, `${path}.${name}`, shown)} AS ${quote(name)}`
  })
  const losses = from.fields
    .filter(({ name }) => !to.fields.some((each) => sameName(each.name, name)))
    .map(({ name }) => `WHEN ${field(name)} IS NOT NULL THEN ${refuseLoss(field(name), `${path}.${name}`, shown)} `)
  return `CASE ${losses.join("")}WHEN ${value} IS NOT NULL THEN struct(${fields.join(", ")}) END`
}

/** The type by which JSON is read: the one that its files show, but where only the new rows can tell what was meant. */
export const jsonType = (found: SparkType, wanted: SparkType | undefined, hasOwnTimes: boolean): SparkType => {
  if (wanted === undefined) return found
  if (typeof wanted === "string") {
    const [, precision, scale] = /^decimal\((\d+),(\d+)\)$/.exec(wanted) ?? []
    // A double would round it before the test of its value.
    if (precision && found === "double") return `decimal(38,${38 - Number(precision) + Number(scale)})`
    return /^(binary|variant|interval)/.test(wanted) || (hasOwnTimes && /^(date|timestamp)/.test(wanted))
      ? wanted
      : found
  }
  if (wanted.type === "map" || typeof found === "string") return wanted
  if (found.type === "array" && wanted.type === "array")
    return { ...found, elementType: jsonType(found.elementType, wanted.elementType, hasOwnTimes) }
  if (found.type !== "struct" || wanted.type !== "struct") return found
  // An object that is empty, or all null, shows no fields.
  const unseen = wanted.fields.filter(({ name }) => !found.fields.some((each) => sameName(each.name, name)))
  const fields = found.fields.map((field) => ({
    ...field,
    type: jsonType(field.type, wanted.fields.find(({ name }) => sameName(name, field.name))?.type, hasOwnTimes),
  }))
  return { ...found, fields: [...fields, ...unseen] }
}
