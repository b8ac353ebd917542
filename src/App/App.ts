/** Wires one HOCON file into a run: its secrets, components, engine and hooks. */

import { Effect, Layer, Option, type Scope } from "effect"
import type { LoadOptions } from "../Config/PipelineConfig.js"
import { InvalidConfigError } from "../Config/Problem.js"
import { SparkSession } from "../Engine/Layer.js"
import { install } from "../Engine/Preinstall.js"
import type * as Events from "../Events/Events.js"
import type { PipelineResult } from "../Events/Results.js"
import * as Log from "../Hooks/Log.js"
import * as Diagram from "../Runner/Graph/Diagram.js"
import type { Graph } from "../Runner/Graph/Graph.js"
import type { JournalError } from "../Runner/Journal/Journal.js"
import { chosenIn, type PlanOptions, type PlanResult, planGraph } from "../Runner/Plan/Plan.js"
import { validGraph } from "../Runner/Preflight.js"
import { type RunOptions, runGraph } from "../Runner/Runner.js"
import * as RunState from "../Runner/RunState.js"
import type { Secrets } from "../Secrets/Secrets.js"
import type { SparkError } from "../Spark/SparkError.js"
import type { EngineOptions } from "../Spark/SparkSession.js"
import * as FailedStart from "./FailedStart.js"
import * as Hooks from "./Hooks.js"
import { assemble, type Loaded, load } from "./Load.js"
import * as Models from "./Models/Models.js"
import * as ResolveSecrets from "./ResolveSecrets.js"
import { sailProblems } from "./SailGaps.js"
import { secretsOf } from "./SecretProviders.js"
import { sharedTargets } from "./SharedTargets.js"
import { variableProblems } from "./SqlVariables.js"

export interface FileOptions extends LoadOptions, EngineOptions {
  /** Wins over the level of the `logging` block. */
  readonly logLevel?: Log.Level | undefined
}

export interface RunFileOptions extends FileOptions, RunOptions {
  /** Where to write the run as an HTML page. */
  readonly report?: string | undefined
}

export interface Validation {
  readonly pipeline_name: string
  /** In the order in which they would run. */
  readonly components: ReadonlyArray<string>
}

/** @internal */
export const graphOf = (
  { pipeline, config: { spark } }: Loaded,
  options: RunOptions = {},
): Effect.Effect<Graph, InvalidConfigError> =>
  Effect.gen(function* () {
    const graph = yield* validGraph(pipeline, options)
    const hasOwnSession = Option.isSome(yield* Effect.serviceOption(SparkSession))
    const problems = [
      ...(spark.engine === "sail" && spark.connect_string === undefined ? sailProblems(graph) : []),
      ...(hasOwnSession ? [] : variableProblems(graph, spark)),
      ...sharedTargets(graph),
    ]
    return problems.length > 0 ? yield* new InvalidConfigError({ problems }) : graph
  })

/** Checks the config, the graph, the components and the contracts. It starts no engine and needs no secret. */
export const validateFile = (file: string, options: LoadOptions = {}): Effect.Effect<Validation, InvalidConfigError> =>
  Effect.gen(function* () {
    const loaded = yield* load(file, options)
    return { pipeline_name: loaded.pipeline.name, components: (yield* graphOf(loaded)).map((node) => node.step.name) }
  }).pipe(Effect.scoped)

/** As `sparkwright graph --json`. */
export const graphFile = (
  file: string,
  options: LoadOptions = {},
): Effect.Effect<Diagram.Diagram, InvalidConfigError> =>
  Effect.map(
    Effect.flatMap(Effect.scoped(load(file, options)), ({ pipeline }) =>
      validGraph(pipeline, { skipValidation: true }),
    ),
    Diagram.of,
  )

/** @internal Installs the engine, with the packages of a pipeline if there is one. */
export const installFor = (
  file: string | undefined,
  options: LoadOptions & { readonly engine: "spark" | "sail" | undefined },
): Effect.Effect<string, InvalidConfigError | SparkError> =>
  Effect.gen(function* () {
    const spark = file === undefined ? undefined : (yield* Effect.scoped(load(file, options))).spark
    const spark_conf = Object.fromEntries(
      Object.entries(spark?.spark_conf ?? {}).filter(([key]) => key.startsWith("spark.jars")),
    )
    return yield* install({ engine: options.engine ?? spark?.engine, connectors: spark?.connectors, spark_conf })
  })

const withSecrets = (
  loaded: Loaded,
  accessed: Array<Events.Payload> = [],
): Effect.Effect<Loaded, InvalidConfigError, Secrets | Scope.Scope> =>
  Effect.gen(function* () {
    const { document, config } = loaded
    const enabled = config.components.map((component) => component.enabled)
    const references = [
      ...ResolveSecrets.neededBy(document.root, enabled, loaded.paramsUsed),
      ...Models.secretsOf(document),
    ]
    if (references.length === 0) return loaded
    const fill = yield* ResolveSecrets.filler(references, (reference, found) =>
      Effect.sync(() => accessed.push({ _tag: "SecretAccessed", reference, found })),
    )
    const models = document.models && {
      ...document.models,
      files: document.models.files.map((file) => ({ ...file, header: fill(file.header) })),
    }
    return yield* assemble({ ...document, root: fill(document.root), models }, loaded)
  })

/** @internal Loads a file, resolves its secrets, and gives it to `use`. */
export const withFile = <A, E>(
  file: string,
  options: LoadOptions,
  use: (loaded: Loaded) => Effect.Effect<A, E>,
): Effect.Effect<A, E | InvalidConfigError> =>
  Effect.flatMap(load(file, options), (unresolved) =>
    Effect.provide(Effect.flatMap(withSecrets(unresolved), use), secretsOf(unresolved)),
  ).pipe(Effect.scoped)

/** @internal */
export const onSpark = <A, E>(
  work: Effect.Effect<A, E, SparkSession>,
  settings: Loaded["spark"],
  options: FileOptions,
): Effect.Effect<A, E | SparkError> =>
  Effect.flatMap(Effect.serviceOption(SparkSession), (given) =>
    Option.isSome(given)
      ? Effect.provideService(work, SparkSession, given.value)
      : Effect.provide(work, SparkSession.layer(settings, options)),
  )

/** As `sparkwright run`. If the Effect's context has a SparkSession, that is used in place of the file's. */
export const runFile = (
  file: string,
  options: RunFileOptions = {},
): Effect.Effect<PipelineResult, InvalidConfigError | JournalError> =>
  FailedStart.reporting(file, options, (progress) =>
    Effect.gen(function* () {
      const unresolved = yield* load(file, options)
      progress.document = unresolved.document
      const [{ hooks }, { prelude }] = [unresolved.config, progress]
      return yield* Effect.gen(function* () {
        const loaded = yield* withSecrets(unresolved, prelude)
        const graph = yield* graphOf(loaded, options)
        yield* loaded.python.warmUp
        const report =
          options.report === undefined
            ? Layer.empty
            : (yield* Effect.promise(() => import("../Hooks/Report/Report.js"))).layer(options.report, graph)
        const givenParams = options.overrides?.flatMap((override) => /^:([^=]+)=/.exec(override)?.[1] ?? []) ?? []
        const run = { graph, sparkConf: loaded.config.spark.spark_conf, runId: options.runId }
        return yield* runGraph(loaded.pipeline, graph, { ...options, prelude, givenParams }, (work) =>
          onSpark(work as Effect.Effect<void, unknown>, loaded.spark, options),
        ).pipe(Effect.provide(Layer.merge(Hooks.layer(loaded.config, loaded.hooks, run), report)))
      }).pipe(
        Effect.provide(
          Layer.mergeAll(secretsOf(unresolved), RunState.layerFile, Log.layer(hooks.logging, options.logLevel)),
        ),
      )
    }).pipe(Effect.scoped),
  )

/** As `sparkwright plan`. */
export const planFile = (
  file: string,
  options: FileOptions & PlanOptions = {},
): Effect.Effect<PlanResult, InvalidConfigError | SparkError> =>
  withFile(file, options, (loaded) =>
    Effect.gen(function* () {
      const graph = yield* graphOf(loaded)
      // A misspelt selector need not wait for an engine.
      yield* chosenIn(graph, options)
      return yield* onSpark(planGraph(loaded.pipeline, graph, options), loaded.spark, options)
    }),
  )
