/** One entry of `components`. */
import { Schema } from "effect"
import * as SchemaDefinition from "../Schema/SchemaDefinition.js"
import { Check, Quarantine } from "./CheckConfig.js"
import { Name, Positive, withDefault } from "./Fields.js"
import { CircuitBreakerSetting, ResilienceSetting, RetrySetting } from "./ResilienceConfig.js"

/** One schema, or one for each view by its name. */
export const InputSchema = Schema.Union(
  SchemaDefinition.FromInput,
  Schema.Record({ key: Schema.String, value: SchemaDefinition.FromInput }),
)
export type InputSchema = typeof InputSchema.Type

/** A selector is split at commas and spaces, and its `+` is no part of the name. */
const Tag = Schema.String.pipe(
  Schema.filter((tag) => /^[^\s,+*?]+$/.test(tag), { description: "one word, without any of , + * ?" }),
)

export const policyFields = {
  description: Schema.optional(Schema.String),
  tags: Schema.optional(Schema.Array(Tag)),
  depends_on: withDefault(Schema.Array(Name), []),
  enabled: withDefault(Schema.Boolean, true),
  retry: Schema.optional(RetrySetting),
  circuit_breaker: Schema.optional(CircuitBreakerSetting),
  resilience: Schema.optional(ResilienceSetting),
  timeout_seconds: Schema.optional(Positive),
  input_schema: Schema.optional(InputSchema),
  output_schema: Schema.optional(SchemaDefinition.FromInput),
  cache: withDefault(Schema.Boolean, false),
  checks: withDefault(Schema.Array(Check), []),
  quarantine: Schema.optional(Quarantine),
}

const consistent = (policy: Schema.Struct.Type<typeof policyFields>): Array<Schema.FilterOutput> => {
  const quarantining = policy.checks.findIndex((check) => check.on_failure === "quarantine")
  return [
    !(policy.resilience && (policy.retry || policy.circuit_breaker)) || {
      path: ["resilience"],
      message: "it cannot stand beside the component's own retry or circuit_breaker",
    },
    quarantining < 0 ||
      policy.quarantine !== undefined || {
        path: ["checks", quarantining, "on_failure"],
        message: "the rows need a place: add quarantine { path: … } or quarantine { table: … } to the component",
      },
  ]
}

/** How a component is run: the part of an entry that pipelines built in code have too. */
export const StepPolicy = Schema.Struct(policyFields).pipe(Schema.filter(consistent))
export type StepPolicy = typeof StepPolicy.Type

export const ComponentConfig = Schema.Struct({
  name: Name,
  component_type: Schema.Literal("source", "transformation", "sink"),
  class_path: Name,
  config: withDefault(Schema.Record({ key: Schema.String, value: Schema.Unknown }), {}),
  ...policyFields,
}).pipe(Schema.filter(consistent))
export type ComponentConfig = typeof ComponentConfig.Type
