/** The ways in which code may state the columns of a DataFrame. */
import { Schema } from "effect"
import { parseColumns, type StructType } from "../Schema/DataType.js"
import * as SchemaDefinition from "../Schema/SchemaDefinition.js"

/** Text such as `"id LONG, name STRING"`, a contract, a StructType, or the Effect Schema of a row. */
export type SchemaInput = string | StructType | SchemaDefinition.Input | Schema.Schema.Any

/** Throws a `DataTypeError`. */
export const toStruct = (input: SchemaInput): StructType => {
  if (typeof input === "string") return parseColumns(input)
  if (Schema.isSchema(input)) return SchemaDefinition.toStructType(SchemaDefinition.fromSchema(input))
  return "type" in input ? input : SchemaDefinition.toStructType(SchemaDefinition.make(input as SchemaDefinition.Input))
}
