/** Pipelines as values. The type collects the components' names and the services that they need. */
import { Either, Pipeable, Schema, type Types } from "effect"
import type { Component, Contract } from "../../Component/Component.js"
import { messageOf } from "../../Component/Errors.js"
import { StepPolicy } from "../../Config/ComponentConfig.js"
import { decodePlain } from "../../Config/Decode.js"
import { Name } from "../../Config/Fields.js"
import { pipelineOptions } from "../../Config/Inspect.js"
import type { Problem } from "../../Config/Problem.js"
import { makeStep } from "./Params.js"
import * as Step from "./Step.js"

const Settings = Schema.Struct({ version: Schema.optional(Name), ...pipelineOptions })
export type Settings = typeof Settings.Type

declare const Variance: unique symbol

export interface Pipeline<Names extends string = string, R = never> extends Pipeable.Pipeable {
  readonly [Variance]?: { readonly names: Types.Covariant<Names>; readonly services: Types.Covariant<R> }
  readonly name: string
  readonly settings: Settings
  /** @internal */
  readonly steps: ReadonlyArray<Step.Step>
  /** @internal Mistakes that the types cannot catch. Running the pipeline reports them. */
  readonly problems: ReadonlyArray<Problem>
}

export type Any = Pipeline<string, unknown>

export interface Options {
  readonly version?: string
  readonly environment?: Settings["environment"]
  readonly mode?: Settings["mode"]
  readonly tags?: Readonly<Record<string, string>>
  readonly maxParallel?: number
  readonly strictSchemas?: boolean
  readonly stagingPath?: string
  /** Bound to `:name` in the SQL of built-in components and of checks. */
  readonly params?: Settings["params"]
}

type Policy = typeof StepPolicy.Encoded

/** The keys of a component in HOCON, in camel case. */
export interface StepOptions<Names extends string>
  extends Pick<
    Policy,
    "description" | "tags" | "enabled" | "retry" | "resilience" | "cache" | "checks" | "quarantine"
  > {
  readonly dependsOn?: ReadonlyArray<Names>
  readonly componentType?: "source" | "transformation" | "sink"
  readonly circuitBreaker?: Policy["circuit_breaker"]
  readonly timeoutSeconds?: number
  readonly inputSchema?: Contract | Readonly<Record<string, Contract>>
  readonly outputSchema?: Contract
}

const snakeKeys = (options: object): Record<string, unknown> =>
  Object.fromEntries(
    Object.entries(options).map(([key, value]) => [
      key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
      value,
    ]),
  )

/** @internal */
export const fromSteps = <Names extends string, R>(
  name: string,
  settings: Settings,
  steps: ReadonlyArray<Step.Step>,
  problems: ReadonlyArray<Problem> = [],
): Pipeline<Names, R> => ({
  name,
  settings,
  steps,
  problems,
  pipe: Pipeable.Prototype.pipe,
})

export const make = (name: string, options: Options = {}): Pipeline<never> => {
  const settings = decodePlain(Settings, snakeKeys(options), `pipeline "${name}"`)
  return fromSteps(
    name,
    Either.getOrElse(settings, () => Schema.decodeSync(Settings)({})),
    [],
    Either.isLeft(settings) ? settings.left : [],
  )
}

/** Adds a component under a name. `dependsOn` takes only the names that were added before. */
export const add =
  <Names extends string, R, const Name extends string, Config, Input, Needs>(
    name: Name,
    component: Component<Config, Input, Needs>,
    config: NoInfer<Input>,
    options: StepOptions<NoInfer<Names>> = {},
  ) =>
  (self: Pipeline<Names, R>): Pipeline<Names | Name, R | Needs> => {
    const { componentType, inputSchema, outputSchema, ...rest } = options
    const step = Either.gen(function* () {
      const subject = `component "${name}"`
      const schemas = yield* Either.try({
        try: () => ({
          input_schema: inputSchema && Step.inputOf(inputSchema),
          output_schema: outputSchema && Step.inputOf(outputSchema),
        }),
        catch: (error) => [{ message: `A schema of ${subject} is not valid: ${messageOf(error)}` }],
      })
      const policy = yield* decodePlain(StepPolicy, { ...snakeKeys(rest), ...schemas }, subject)
      const decoded = yield* decodePlain(component.config, config, `the config of ${subject}`)
      const draft = {
        name,
        type: componentType,
        component: policy.enabled ? component : undefined,
        config: decoded,
        policy,
        written: config,
        source: undefined,
      }
      return yield* Either.mapLeft(makeStep(draft, self.settings.params), (problem) => [problem])
    })
    return Either.match(step, {
      onRight: (added) => fromSteps(self.name, self.settings, [...self.steps, added], self.problems),
      onLeft: (problems) => fromSteps(self.name, self.settings, self.steps, [...self.problems, ...problems]),
    })
  }
