/** Checks a whole document as a pipeline, and keeps going past a mistake so that one report names them all. */
import { Either, Schema } from "effect"
import { align, Settings } from "./Coerce.js"
import { ComponentConfig } from "./ComponentConfig.js"
import { decode } from "./Decode.js"
import * as Dependencies from "./Dependencies.js"
import { Name, wholeFrom, withDefault } from "./Fields.js"
import { child, isScalar, type Obj, type Value } from "./Hocon/Value.js"
import { HooksConfig } from "./HooksConfig.js"
import type { ModelFile, Project } from "./ModelFiles.js"
import { ModelsConfig } from "./ModelsConfig.js"
import { Params, paramsOf } from "./Params.js"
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
  params: Schema.optional(Params),
}

const fields = {
  name: Name,
  version: Name,
  ...pipelineOptions,
  spark: SparkConfig,
  hooks: withDefault(HooksConfig, {}),
  secrets: Schema.optional(SecretsConfig),
  python: Schema.optional(PythonConfig),
  models: Schema.optional(ModelsConfig),
}

export const PipelineSchema = Schema.Struct({ ...fields, components: withDefault(Schema.Array(ComponentConfig), []) })
export type PipelineConfig = typeof PipelineSchema.Type

/** Components are decoded one by one, so that the sound ones can be checked further. */
const Outline = Schema.Struct({
  ...fields,
  components: Schema.Array(Schema.Unknown).pipe(
    Schema.minItems(1, { description: "a list of at least one component" }),
  ),
})
const OutlineWithModels = Schema.Struct({ ...fields, components: Schema.optional(Schema.Array(Schema.Unknown)) })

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

/** The top-level keys that are ours. One that a substitution reads is the file's own variable, unless it is also a block of ours. */
const ownFields = (project: Project): Obj => {
  const { root, referenced, models } = project
  const params = paramsOf(project)
  const newer: Readonly<Record<string, boolean>> = {
    python: pythonOf(root) !== undefined,
    params: params !== undefined,
    models: models !== undefined,
  }
  const isOurs = (key: string) => Object.hasOwn(Outline.fields, key) && newer[key] !== false
  const known = [...root.fields]
    .filter(([key]) => isOurs(key) || !referenced.has(key))
    .map(([key, field]) => [key, key === "params" && params ? { ...field, value: params } : field] as const)
  return { ...root, fields: new Map(known) }
}

const dependenciesIn = (entry: Value): Array<Dependencies.Named> => itemsOf(child(entry, "depends_on")).flatMap(named)

const dependencyProblems = (entries: ReadonlyArray<Entry>, files: ReadonlyArray<ModelFile>): Array<Problem> => {
  const components = entries.flatMap(({ value }) =>
    named(child(value, "name")).map((name) => ({ ...name, dependencies: dependenciesIn(value) })),
  )
  const models = files.map(({ name, origin, header }) => ({ name, origin, dependencies: dependenciesIn(header) }))
  const clashes = components.flatMap(({ name, origin }) =>
    files
      .filter((file) => file.name === name)
      .map((file) => ({
        message: `A component and a model are both named "${name}".`,
        hint: `Give the component or ${file.origin.file} another name.`,
        origin,
      })),
  )
  return clashes.length > 0 ? clashes : Dependencies.check([...components, ...models])
}

export const inspect = (project: Project): Inspection => {
  const { root, models } = project
  const problems: Array<Problem> = []
  const collect = <A>(result: Either.Either<A, Array<Problem>>): A | undefined => {
    if (Either.isLeft(result)) for (const problem of result.left) problems.push(problem)
    return Either.getOrUndefined(result)
  }
  const own = ownFields(project)
  const outline = models
    ? collect(decode(OutlineWithModels, own, "the pipeline"))
    : collect(decode(Outline, own, "the pipeline"))
  const entries = itemsOf(child(root, "components")).map((value, index) => {
    const [name] = named(child(value, "name"))
    return {
      value,
      config: collect(decode(ComponentConfig, value, name ? `component "${name.name}"` : `components[${index}]`)),
    }
  })
  collect(Either.left(dependencyProblems(entries, models?.files ?? [])))
  const components = entries.flatMap((entry) => entry.config ?? [])
  return { config: outline && problems.length === 0 ? { ...outline, components } : undefined, entries, problems }
}
