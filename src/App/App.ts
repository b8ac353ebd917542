/** Wires one HOCON file into a run: its secrets, components, engine and hooks. */
import { Effect, Layer } from "effect"
import type { LoadOptions } from "../Config/PipelineConfig.js"
import type { InvalidConfigError } from "../Config/Problem.js"
import type { PipelineResult } from "../Events/Results.js"
import * as Log from "../Hooks/Log.js"
import * as Breakers from "../Runner/Breakers.js"
import type { JournalError } from "../Runner/Journal.js"
import * as JournalFiles from "../Runner/JournalFiles.js"
import { type PlanResult, planGraph } from "../Runner/Plan.js"
import { checked, type RunOptions, runWith } from "../Runner/Runner.js"
import { Secrets } from "../Secrets/Secrets.js"
import type { EngineOptions } from "../Spark/Engine/Open.js"
import type { SparkError } from "../Spark/SparkError.js"
import { SparkSession } from "../Spark/SparkSession.js"
import { assemble, type Loaded, load } from "./Load.js"
import * as ResolveSecrets from "./ResolveSecrets.js"

export interface FileOptions extends LoadOptions, EngineOptions {
  /** Wins over the level of the `logging` block. */
  readonly logLevel?: Log.Level | undefined
}

export interface RunFileOptions extends FileOptions, RunOptions {}

export interface Validation {
  readonly pipeline_name: string
  /** In the order in which they would run. */
  readonly components: ReadonlyArray<string>
}

/** Checks the config, the graph, the components and the contracts. It starts no engine and needs no secret. */
export const validateFile = (file: string, options: LoadOptions = {}): Effect.Effect<Validation, InvalidConfigError> =>
  Effect.gen(function* () {
    const { pipeline } = yield* load(file, options)
    return { pipeline_name: pipeline.name, components: (yield* checked(pipeline)).map((node) => node.step.name) }
  })

/** @internal */
export const withSecrets = (loaded: Loaded): Effect.Effect<Loaded, InvalidConfigError, Secrets> =>
  Effect.gen(function* () {
    const { document, config } = loaded
    const references = ResolveSecrets.neededBy(
      document.root,
      config.components.map((component) => component.enabled),
    )
    if (references.length === 0) return loaded
    const root = yield* ResolveSecrets.resolve(document.root, references, () => Effect.void)
    return yield* assemble({ ...document, root }, loaded)
  })

/** As `sparkwright run`. If the Effect's context has a SparkSession, that is used in place of the file's. */
export const runFile = (
  file: string,
  options: RunFileOptions = {},
): Effect.Effect<PipelineResult, InvalidConfigError | JournalError> =>
  Effect.gen(function* () {
    const unresolved = yield* load(file, options)
    return yield* Effect.gen(function* () {
      const { pipeline, spark } = yield* withSecrets(unresolved)
      const graph = yield* checked(pipeline, options)
      return yield* runWith(pipeline, graph, options, (work) =>
        onSpark(work as Effect.Effect<void, unknown>, spark, options),
      )
    }).pipe(
      Effect.provide(
        Layer.mergeAll(
          Secrets.layer(unresolved.config.secrets),
          JournalFiles.layerFile,
          Breakers.layerFile,
          Log.layer(unresolved.config.hooks.logging, options.logLevel),
        ),
      ),
    )
  })

const onSpark = <A, E>(
  work: Effect.Effect<A, E, SparkSession>,
  settings: Loaded["spark"],
  options: EngineOptions,
): Effect.Effect<A, E | SparkError> =>
  Effect.flatMap(Effect.serviceOption(SparkSession), (given) =>
    given._tag === "Some"
      ? Effect.provideService(work, SparkSession, given.value)
      : Effect.provide(work, SparkSession.layer(settings, options)),
  )

/** As `sparkwright plan`. */
export const planFile = (
  file: string,
  options: FileOptions = {},
): Effect.Effect<PlanResult, InvalidConfigError | SparkError> =>
  Effect.flatMap(load(file, options), (unresolved) =>
    Effect.gen(function* () {
      const { pipeline, spark } = yield* withSecrets(unresolved)
      return yield* onSpark(planGraph(pipeline.name, yield* checked(pipeline)), spark, options)
    }).pipe(Effect.provide(Secrets.layer(unresolved.config.secrets))),
  )
