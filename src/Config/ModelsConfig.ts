/** The `models` block. */
import { Schema } from "effect"
import { PipelineFile } from "./Coerce.js"
import { Name, withDefault } from "./Fields.js"

export const ModelsConfig = Schema.Struct({
  /** Without it, the folder `models` beside the pipeline's file. */
  path: Schema.optional(PipelineFile),
  namespace: withDefault(Name, "default"),
  format: Schema.optional(Name),
  /** Decoded as a part of each header. */
  defaults: Schema.optional(Schema.Record({ key: Schema.String, value: Schema.Unknown })),
})
export type ModelsConfig = typeof ModelsConfig.Type
