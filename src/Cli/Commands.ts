/** The two programs: `sparkwright`, and the original's `ppf-run` with its flags and exit codes. */
import { Command } from "@effect/cli"
import { Effect } from "effect"
import { compare } from "./Compare.js"
import { config } from "./Config.js"
import { type Defined, define, group } from "./Define.js"
import { engine } from "./Engine.js"
import * as Flags from "./Flags.js"
import { graph } from "./Graph.js"
import { init } from "./Init.js"
import { printExactly } from "./Output.js"
import { plan } from "./Plan.js"
import { show, sql } from "./Rows.js"
import { noFailFast, run, runAndReport } from "./Run.js"
import { runs } from "./Runs.js"
import { schema } from "./Schema.js"
import { test } from "./Test.js"
import { validate, validateAndReport } from "./Validate.js"

const SHELLS = { bash: Command.getBashCompletions, zsh: Command.getZshCompletions, fish: Command.getFishCompletions }

const completions = define(
  {
    name: "completions",
    summary: "Print the script that completes commands in your shell.",
    examples: ["source <(sparkwright completions bash)"],
  },
  { shell: Flags.argument("SHELL", "bash, zsh or fish.") },
  ({ shell }) =>
    Object.hasOwn(SHELLS, shell)
      ? Effect.flatMap(SHELLS[shell as keyof typeof SHELLS](sparkwright.command, "sparkwright"), (lines) =>
          printExactly(lines.join("\n")),
        )
      : Effect.fail(new Error("The shell must be bash, zsh or fish.")),
)

export const sparkwright: Defined = group(
  {
    name: "sparkwright",
    summary: "Runs data pipelines on Apache Spark.",
    examples: ["sparkwright init visits", "sparkwright run pipeline.conf"],
  },
  [init, run, validate, plan, show, sql, test, graph, config, compare, runs, engine, schema, completions],
)

export const ppfRun: Defined = define(
  {
    name: "ppf-run",
    summary: "Run a pipeline, with the flags of pyspark-pipeline-framework.",
    examples: ["ppf-run pipeline.conf", "ppf-run pipeline.conf --dry-run"],
  },
  {
    file: Flags.conf,
    dryRun: Flags.flag("dry-run", "Check the pipeline without running it."),
    noFailFast,
    skipValidation: Flags.flag("skip-validation", "Do not check views and contracts before the run."),
    overrides: Flags.set,
    json: Flags.json,
    keepWarmSeconds: Flags.keepWarm,
  },
  ({ file, dryRun, noFailFast, json, ...options }) =>
    dryRun
      ? validateAndReport(file, options.overrides, json)
      : runAndReport(file, { ...options, failFast: !noFailFast }, json),
)
