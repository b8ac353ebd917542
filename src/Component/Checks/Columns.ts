/** The columns that a check names. */
import { quote, type SparkType, type StructType } from "../../Schema/DataType.js"
import { type Column, col } from "../../Spark/Column.js"
import { partsOf } from "../../Spark/Names.js"

/** A column may have a dot in its name; otherwise the dot reaches into a struct. */
export const columnAt = (fields: StructType["fields"], name: string): Column =>
  col(fields.some((field) => field.name.toLowerCase() === name.toLowerCase()) ? quote(name) : name)

export const typeAt = (fields: StructType["fields"], name: string): SparkType | undefined => {
  const field = (all: StructType["fields"], part: string) =>
    all.find((each) => each.name.toLowerCase() === part.toLowerCase())?.type
  return (
    field(fields, name) ??
    partsOf(name).reduce<SparkType | undefined>(
      (type, part) => {
        if (typeof type !== "object") return undefined
        return type.type === "struct" ? field(type.fields, part) : type.type === "map" ? type.valueType : undefined
      },
      { type: "struct", fields },
    )
  )
}
