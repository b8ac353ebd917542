/** `sparkwright run` */
import { Command, Options } from "@effect/cli"
import { Effect } from "effect"
import * as App from "../App/App.js"
import * as Events from "../Events/Events.js"
import type { PipelineResult, PipelineStatus } from "../Events/Results.js"
import { writeStandardError } from "../Hooks/Terminal.js"
import { redact } from "../Secrets/Redaction.js"
import * as Flags from "./Flags.js"
import { exitWith, printJson } from "./Output.js"

const EXIT_CODES: Readonly<Record<PipelineStatus, number>> = {
  success: 0,
  partial_success: 2,
  failure: 1,
  cancelled: 1,
}

const shellWord = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`

export const resumeCommand = (file: string, overrides: ReadonlyArray<string>, runId: string): string =>
  ["sparkwright", "run", file, ...overrides.flatMap((setting) => ["--set", setting]), "--resume", "--run-id", runId]
    .map(shellWord)
    .join(" ")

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
      if (result.status !== "success" && !result.error)
        writeStandardError(
          redact(`To continue this run: ${resumeCommand(file, options.overrides ?? [], result.run_id)}\n`),
        )
      if (json) yield* printJson(result)
      yield* exitWith(EXIT_CODES[result.status])
    })
    yield* App.runFile(file, { ...options, logLevel: yield* Flags.LogLevelFlag }).pipe(
      Effect.provide(remember),
      Effect.ensuring(report),
    )
  })

export const noFailFast = Flags.flag("no-fail-fast", "After a failure, go on with all that does not depend on it.")

export const run = Command.make(
  "run",
  {
    file: Flags.conf,
    overrides: Flags.set,
    json: Flags.json,
    noFailFast,
    maxParallel: Flags.optional(Options.integer("max-parallel"), "N", "How many components run at once. Default: 4."),
    only: Flags.repeated(
      "only",
      "SELECTOR",
      "Run only name, +name (with its upstream) or name+ (with its downstream).",
    ),
    resume: Flags.flag("resume", "Continue the last run, or the one named by --run-id, without repeating its writes."),
    runId: Flags.optional(Options.text("run-id"), "ID", "Name this run, or the one to resume."),
    resetBreakers: Flags.flag("reset-breakers", "Close the pipeline's circuit breakers first."),
    keepWarmSeconds: Flags.keepWarm,
  },
  ({ file, json, noFailFast, ...options }) => runAndReport(file, { ...options, failFast: !noFailFast }, json),
).pipe(
  Command.withDescription(
    Flags.about("Run a pipeline.", "sparkwright run pipeline.conf", "sparkwright run pipeline.conf --resume"),
  ),
)
