/** Compares rows with a folder of JSON, which has kinds of value but neither types nor fixed columns. */
import { isNumber, type SparkType, showNullable } from "../../Schema/DataType.js"
import { ANY, type Column, type PathTarget, sameName, type Write } from "../Target.js"
import { type Plan, rulesFor } from "./Decision.js"
import { fit } from "./Fit.js"

/**
 * The type that the rows' values must be given, so that a reader does not turn the old ones into text. Text in the
 * files may be a time, or all that is left of a null or an empty list, so it asks for nothing.
 */
const needed = (rows: SparkType, files: SparkType): SparkType => {
  if (files === "string" || rows === "void" || rows === "variant" || (isNumber(files) && isNumber(rows))) return rows
  if (typeof rows === "string" || typeof files === "string") return files
  if (rows.type === "array" && files.type === "array")
    return { ...rows, elementType: needed(rows.elementType, files.elementType) }
  if (files.type !== "struct" || rows.type === "array") return files
  if (rows.type === "map") return rows
  const fields = rows.fields.map((field) => {
    const known = files.fields.find(({ name }) => sameName(name, field.name))
    return known ? { ...field, name: known.name, type: needed(field.type, known.type) } : field
  })
  return { ...rows, fields }
}

export const fitJson = (inFiles: ReadonlyArray<Column>, target: PathTarget, write: Write, plan: Plan): Plan => {
  const knownAs = (name: string) => inFiles.find((column) => sameName(column.name, name))
  const columns = write.rows.fields.map(({ name, type }): Column => {
    const known = knownAs(name)
    // JSON widens to text.
    const wanted = known && write.onSchemaChange !== "evolve" ? needed(type, known.type) : type
    return { name: known?.name ?? name, type: showNullable(wanted) === showNullable(type) ? ANY : wanted }
  })
  const fresh = columns.filter(({ name }) => !knownAs(name) && !plan.partitionBy.some((each) => sameName(each, name)))
  const warns = fresh.length > 0 && write.onSchemaChange !== "evolve"
  return {
    ...plan,
    fit: fit(write.rows, columns, rulesFor(target, write, { widen: () => "string" })),
    warnings: warns
      ? [
          ...plan.warnings,
          `The rows have keys that were not seen in ${target.shown}: ${fresh.map(({ name }) => name).join(", ")}. They are written; on_schema_change: evolve ends this warning.`,
        ]
      : plan.warnings,
  }
}
