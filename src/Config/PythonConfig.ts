/** The `python` block: where Python components run. */
import { Schema } from "effect"
import { Name } from "./Fields.js"

const Requirement = Name.pipe(
  Schema.filter(
    (text) => !text.trim().startsWith("-") || "write a package as pip names it, or the path of a requirements.txt",
  ),
)

export const PythonConfig = Schema.Struct({
  executable: Schema.optional(Name),
  requirements: Schema.optional(Schema.Array(Requirement)),
  on_schema_change: Schema.optional(Schema.Literal("fail", "evolve", "cast")),
})
export type PythonConfig = typeof PythonConfig.Type
