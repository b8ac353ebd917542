/** `sparkwright schema` */
import { Effect } from "effect"
import { jsonSchema } from "../App/JsonSchema.js"
import { define } from "./Define.js"
import * as Flags from "./Flags.js"
import { printExactly } from "./Output.js"

export const schema = define(
  {
    name: "schema",
    summary: "Print the JSON Schema of a pipeline's config.",
    examples: ["sparkwright schema > pipeline.schema.json"],
  },
  { json: Flags.json },
  // Unmasked: it has keys such as vault_token, and no values.
  () => Effect.suspend(() => printExactly(JSON.stringify(jsonSchema(), null, 2))),
)
