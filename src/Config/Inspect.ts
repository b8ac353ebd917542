/** Checks a whole document as a pipeline, and keeps going past a mistake so that one report names them all. */
import { Either, Schema } from "effect"
import { align, Settings } from "./Coerce.js"
import { ComponentConfig } from "./ComponentConfig.js"
import { decode } from "./Decode.js"
import * as Dependencies from "./Dependencies.js"
import { Name, wholeFrom, withDefault } from "./Fields.js"
import type { Document } from "./Hocon/Document.js"
import { child, isScalar, type Value } from "./Hocon/Value.js"
import { HooksConfig } from "./HooksConfig.js"
import type { Problem } from "./Problem.js"
import { PythonConfig } from "./PythonConfig.js"
import { SecretsConfig } from "./SecretsConfig.js"
import { SparkConfig } from "./SparkConfig.js"

/** The keys that pipelines built in code have too. */
export const pipelineOptions = {
  environment: withDefault(Schema.Literal("dev", "staging", "prod", "test"), "dev"),
  mode: withDefault(Schema.Literal("batch", "streaming"), "batch"),
  tags: withDefault(Settings, {}),
  max_parallel: Schema.optional(wholeFrom(1)),
  strict_schemas: withDefault(Schema.Boolean, false),
  staging_path: Schema.optional(Name),
}

const fields = {
  name: Name,
  version: Name,
  ...pipelineOptions,
  spark: SparkConfig,
  hooks: withDefault(HooksConfig, {}),
  secrets: Schema.optional(SecretsConfig),
  python: Schema.optional(PythonConfig),
}

const atLeastOne = <A, I>(item: Schema.Schema<A, I>) =>
  Schema.Array(item).pipe(Schema.minItems(1, { description: "a list of at least one component" }))

export const PipelineSchema = Schema.Struct({ ...fields, components: atLeastOne(ComponentConfig) })
export type PipelineConfig = typeof PipelineSchema.Type

/** Components are decoded one by one, so that the sound ones can be checked further. */
const Outline = Schema.Struct({ ...fields, components: atLeastOne(Schema.Unknown) })

export interface Entry {
  readonly value: Value
  /** Absent if the entry has a mistake. */
  readonly config: ComponentConfig | undefined
}

export interface Inspection {
  /** Absent if there are problems. */
  readonly config: PipelineConfig | undefined
  readonly entries: ReadonlyArray<Entry>
  readonly problems: ReadonlyArray<Problem>
}

const AnyList = Schema.Array(Schema.Unknown).ast

export const itemsOf = (value: Value | undefined): ReadonlyArray<Value> => {
  const list = value && align(AnyList, value)?.value
  return list?.kind === "list" ? list.items : []
}

const named = (value: Value | undefined): Array<Dependencies.Named> =>
  value && isScalar(value) ? [{ name: value.text, origin: value.origin }] : []

/** The `python` block, if it is one. Files had variables of that name before there was a block. */
export const pythonOf = (root: Value): PythonConfig | undefined => {
  const block = child(root, "python")
  return block && Either.getOrUndefined(decode(PythonConfig, block, "python"))
}

export const inspect = ({ root, referenced }: Document): Inspection => {
  const problems: Array<Problem> = []
  const collect = <A>(result: Either.Either<A, Array<Problem>>): A | undefined => {
    if (Either.isLeft(result)) for (const problem of result.left) problems.push(problem)
    return Either.getOrUndefined(result)
  }
  // A top-level key that a substitution reads is the file's own variable.
  const isOurs = (key: string) => (key === "python" ? pythonOf(root) !== undefined : Object.hasOwn(Outline.fields, key))
  const known = [...root.fields].filter(([key]) => isOurs(key) || !referenced.has(key))
  const outline = collect(decode(Outline, { ...root, fields: new Map(known) }, "the pipeline"))
  const entries = itemsOf(child(root, "components")).map((value, index) => {
    const [name] = named(child(value, "name"))
    return {
      value,
      config: collect(decode(ComponentConfig, value, name ? `component "${name.name}"` : `components[${index}]`)),
    }
  })
  const dependents = entries.flatMap(({ value }) =>
    named(child(value, "name")).map((name) => ({
      ...name,
      dependencies: itemsOf(child(value, "depends_on")).flatMap(named),
    })),
  )
  collect(Either.left(Dependencies.check(dependents)))
  const components = entries.flatMap((entry) => entry.config ?? [])
  return { config: outline && problems.length === 0 ? { ...outline, components } : undefined, entries, problems }
}
