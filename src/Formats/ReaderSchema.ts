/** The `schema` key of a reader. */
import { ParseResult, Schema } from "effect"
import type { StructType } from "../Schema/DataType.js"
import * as SchemaDefinition from "../Schema/SchemaDefinition.js"
import { toStruct } from "../Spark/SchemaInput.js"

const Struct = Schema.declare((value): value is StructType => typeof value === "object")

/** Text such as `"id LONG, name STRING"`, or `{ fields: […] }`. */
export const Columns: Schema.Schema<StructType, string | SchemaDefinition.Input> = Schema.transformOrFail(
  Schema.Union(Schema.String, SchemaDefinition.FromInput),
  Struct,
  {
    decode: (given, _, ast) =>
      ParseResult.try({
        try: () => toStruct(given),
        catch: (error) => new ParseResult.Type(ast, given, (error as Error).message),
      }),
    encode: (struct) => ParseResult.succeed(SchemaDefinition.fromStructType(struct)),
  },
)
