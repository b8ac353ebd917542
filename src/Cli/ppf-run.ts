/** `ppf-run`: the command of pyspark-pipeline-framework, with its flags and exit codes. */
import { Command } from "@effect/cli"
import { version } from "../version.js"
import * as Flags from "./Flags.js"
import { main } from "./Main.js"
import { noFailFast, runAndReport } from "./Run.js"
import { validateAndReport } from "./Validate.js"

const ppfRun = Command.make(
  "ppf-run",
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
).pipe(
  Command.withDescription(
    Flags.about(
      "Run a pipeline. --log-level takes DEBUG, INFO, WARNING, ERROR or CRITICAL.",
      "ppf-run pipeline.conf --dry-run",
    ),
  ),
)

main("ppf-run", Command.run(ppfRun, { name: "Sparkwright", version, executable: "ppf-run" }))
