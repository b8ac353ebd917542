/** `sparkwright run` */
import { Options } from "@effect/cli"
import { Effect, Layer } from "effect"
import * as App from "../App/App.js"
import * as Events from "../Events/Events.js"
import type { PipelineResult, PipelineStatus } from "../Events/Results.js"
import * as Progress from "../Hooks/Progress.js"
import { isInteractive, writeStandardError } from "../Hooks/Terminal.js"
import { redact } from "../Secrets/Redaction.js"
import { define } from "./Define.js"
import * as Flags from "./Flags.js"
import { exitWith, printJson, shellWord } from "./Output.js"

const EXIT_CODES: Readonly<Record<PipelineStatus, number>> = {
  success: 0,
  partial_success: 2,
  failure: 1,
  cancelled: 1,
}

const resumeCommand = (
  file: string,
  { overrides = [], only = [], runKey }: App.RunFileOptions,
  runId: string,
): string => {
  const naming =
    runKey === undefined
      ? ["--resume", "--run-id", runId]
      : [...only.flatMap((selector) => ["--only", selector]), "--run-key", runKey]
  return ["sparkwright", "run", file, ...overrides.flatMap((setting) => Flags.wordsOf(setting).map(redact)), ...naming]
    .map(shellWord)
    .join(" ")
}

/** The result is taken from its event, which also comes when the run is interrupted. */
export const runAndReport = (file: string, options: App.RunFileOptions, json: boolean): Effect.Effect<void, unknown> =>
  Effect.gen(function* () {
    let result: PipelineResult | undefined
    const remember = Events.listen((event) =>
      Effect.sync(() => {
        if (event._tag === "PipelineFinished") result = event.result
      }),
    )
    const report = Effect.gen(function* () {
      if (!result) return
      const refusedToResume = result.error?.type === "InvalidConfigError"
      if (result.status !== "success" && !refusedToResume)
        writeStandardError(`To continue this run: ${resumeCommand(file, options, result.run_id)}\n`)
      if (json) yield* printJson(result)
      yield* exitWith(EXIT_CODES[result.status])
    })
    const all = {
      ...options,
      logLevel: yield* Flags.LogLevelFlag,
      keepWarmSeconds: Flags.keepWarmSeconds(options.keepWarmSeconds),
    }
    yield* App.runFile(file, all).pipe(
      Effect.tap((returned) => {
        result ??= returned
      }),
      Effect.provide(Layer.merge(remember, isInteractive() ? Progress.layer : Layer.empty)),
      Effect.ensuring(report),
    )
  })

export const noFailFast = Flags.flag("no-fail-fast", "After a failure, go on with all that does not depend on it.")

export const run = define(
  {
    name: "run",
    summary: "Run a pipeline.",
    examples: [
      "sparkwright run pipeline.conf",
      "sparkwright run pipeline.conf --set environment=prod --report run.html",
      "sparkwright run pipeline.conf --only +write_orders",
      "sparkwright run pipeline.conf --resume",
      'sparkwright run pipeline.conf --from 2026-01-01 --to 2026-02-01 --step "1 day"',
      "sparkwright run pipeline.conf --run-key 2026-03-01T06:00",
    ],
  },
  {
    file: Flags.conf,
    overrides: Flags.set,
    json: Flags.json,
    noFailFast,
    maxParallel: Flags.optional("--max-parallel N", Options.integer, "How many components run at once. Default: 4."),
    only: Flags.only,
    resume: Flags.flag("resume", "Continue the last run, or the one named by --run-id, and repeat no write."),
    runId: Flags.optional("--run-id ID", Options.text, "Name this run, or the one to resume."),
    runKey: Flags.optional(
      "--run-key KEY",
      Options.text,
      "Start the run of this key, resume it, or do nothing if it succeeded.",
    ),
    from: Flags.optional("--from A", Options.text, "Redo the range of each incremental writer from A, included."),
    to: Flags.optional("--to B", Options.text, "End that range just before B."),
    step: Flags.optional("--step SIZE", Options.text, 'Commit that range in pieces, such as "1 day".'),
    fullRefresh: Flags.flag("full-refresh", "Rebuild the target of each incremental writer from all the rows."),
    resetBreakers: Flags.flag("reset-breakers", "Close the pipeline's circuit breakers first."),
    engine: Flags.engine,
    keepWarmSeconds: Flags.keepWarm,
    report: Flags.optional("--report FILE", Options.text, "Write the run as one HTML page."),
  },
  ({ file, json, noFailFast, engine, overrides, ...options }) =>
    runAndReport(file, { ...options, overrides: Flags.withEngine(overrides, engine), failFast: !noFailFast }, json),
)
