/** Loads a pipeline's configuration from a file, a string or the environment. */
import { Effect } from "effect"
import { documentOf } from "./FromEnvironment.js"
import * as Hocon from "./Hocon/Document.js"
import { type PipelineConfig as Decoded, inspect, PipelineSchema } from "./Inspect.js"
import { withModels } from "./ModelFiles.js"
import { format, InvalidConfigError, sorted } from "./Problem.js"

export type PipelineConfig = Decoded
export type LoadOptions = Pick<Hocon.ReadOptions, "env" | "overrides">

const check = (given: Hocon.Document): Effect.Effect<PipelineConfig, InvalidConfigError> =>
  Effect.gen(function* () {
    const document = yield* Hocon.attempt(() => withModels(given))
    for (const warning of document.warnings) yield* Effect.logWarning(format(warning))
    const { config, problems } = yield* Hocon.attempt(() => inspect(document))
    return config ?? (yield* new InvalidConfigError({ problems: sorted(problems) }))
  })

export const fromFile = (file: string, options?: LoadOptions): Effect.Effect<PipelineConfig, InvalidConfigError> =>
  Effect.flatMap(Hocon.fromFile(file, options), check)

export const fromString = (text: string, options?: LoadOptions): Effect.Effect<PipelineConfig, InvalidConfigError> =>
  Effect.flatMap(Hocon.fromString(text, options), check)

/** Reads `PPF_NAME`, `PPF_SPARK__APP_NAME`, `PPF_COMPONENTS_0__NAME` and so on. One underscore between levels works too. */
export const fromEnv = (
  prefix = "PPF_",
  options?: Pick<LoadOptions, "env">,
): Effect.Effect<PipelineConfig, InvalidConfigError> =>
  Effect.flatMap(
    Hocon.attempt(() => documentOf(prefix, options?.env ?? process.env, PipelineSchema.ast)),
    check,
  )
