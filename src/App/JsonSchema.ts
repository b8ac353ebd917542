/** A JSON Schema of the config, from the Schemas that decode it. */
import { JSONSchema } from "effect"
import * as Builtin from "../Component/Builtin/index.js"
import { StepPolicy } from "../Config/ComponentConfig.js"
import { PipelineSchema } from "../Config/Inspect.js"
import { Own } from "./Models/Header.js"

const propertiesOf = (schema: unknown): JSONSchema.JsonSchema7Object["properties"] =>
  (JSONSchema.make(schema as never) as JSONSchema.JsonSchema7Object).properties

const headerSchema = (): object => {
  const { input_view: _, ...writer } = propertiesOf(Builtin.Write.config)
  const properties = { ...propertiesOf(Own), ...propertiesOf(StepPolicy), ...writer }
  return { type: "object", properties, additionalProperties: false }
}

/** It describes the plain spelling of each value, not the others that the loader accepts, such as `"4"` for 4. */
export const jsonSchema = (): object => {
  const pipeline = JSONSchema.make(PipelineSchema) as JSONSchema.JsonSchema7Root & JSONSchema.JsonSchema7Object
  const components = pipeline.properties.components as JSONSchema.JsonSchema7Array
  const models = pipeline.properties.models as JSONSchema.JsonSchema7Object
  const allOf = Object.entries(Builtin).map(([name, { config }]) => {
    const { $schema: _, ...own } = JSONSchema.make(config as never)
    const rule = [
      ["if", { properties: { class_path: { enum: [name, `pyspark_pipeline_framework.examples.batch.${name}`] } } }],
      ["then", { properties: { config: own }, required: ["config"] }],
    ]
    return Object.fromEntries(rule)
  })
  const whole = {
    ...pipeline,
    title: "Sparkwright pipeline",
    properties: {
      ...pipeline.properties,
      components: { ...components, items: { ...components.items, allOf } },
      models: { ...models, properties: { ...models.properties, defaults: headerSchema() } },
    },
    oneOf: [{ required: ["models"] }, { required: ["components"], not: { required: ["models"] } }],
  }
  // Effect gives each unknown value the same id, which validators refuse.
  return JSON.parse(JSON.stringify(whole, (key, value) => (key === "$id" ? undefined : value)))
}
