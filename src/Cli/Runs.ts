/** `sparkwright runs` */
import { Args, Command } from "@effect/cli"
import { Effect, Option } from "effect"
import * as PipelineConfig from "../Config/PipelineConfig.js"
import { duration } from "../Hooks/Log.js"
import { columns } from "../Hooks/Terminal.js"
import { Journal } from "../Runner/Journal.js"
import { layerFile } from "../Runner/JournalFiles.js"
import * as Flags from "./Flags.js"
import { print, printJson } from "./Output.js"

export const runs = Command.make(
  "runs",
  { file: Args.optional(Flags.conf), overrides: Flags.set, json: Flags.json },
  ({ file, overrides, json }) =>
    Effect.gen(function* () {
      const pipeline = Option.isSome(file)
        ? (yield* PipelineConfig.fromFile(file.value, { overrides })).name
        : undefined
      const all = yield* (yield* Journal).list(pipeline)
      if (json) return yield* printJson(all)
      const rows = all.map(({ run_id, pipeline_name, status, started_at, finished_at }) => [
        run_id,
        pipeline_name,
        status,
        started_at,
        finished_at ? duration(Date.parse(finished_at) - Date.parse(started_at)) : "",
      ])
      yield* rows.length === 0
        ? print("No runs are recorded in this folder.")
        : print(...columns([["RUN", "PIPELINE", "STATUS", "STARTED", "TOOK"], ...rows]))
    }).pipe(Effect.provide(layerFile)),
).pipe(
  Command.withDescription(
    Flags.about("List the runs made from this folder, newest first.", "sparkwright runs pipeline.conf"),
  ),
)
