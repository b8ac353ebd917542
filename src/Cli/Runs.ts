/** `sparkwright runs` */
import { Effect } from "effect"
import * as PipelineConfig from "../Config/PipelineConfig.js"
import { duration } from "../Hooks/Log.js"
import { columns } from "../Hooks/Terminal.js"
import * as RunState from "../Runner/RunState.js"
import { define } from "./Define.js"
import * as Flags from "./Flags.js"
import { print, printJson } from "./Output.js"

export const runs = define(
  {
    name: "runs",
    summary: "List the runs made from this folder, newest first.",
    examples: ["sparkwright runs", "sparkwright runs pipeline.conf --json"],
  },
  { file: Flags.optionalArgument("CONF", "Only the runs of this pipeline."), overrides: Flags.set, json: Flags.json },
  ({ file, overrides, json }) =>
    Effect.gen(function* () {
      const pipeline = file === undefined ? undefined : (yield* PipelineConfig.fromFile(file, { overrides })).name
      const all = yield* RunState.runs(pipeline)
      if (json) return yield* printJson(all)
      const rows = all.map(({ run_id, pipeline_name, status, started_at, finished_at, unreadable }) => [
        run_id,
        pipeline_name,
        unreadable === undefined ? status : "unreadable",
        started_at,
        finished_at ? duration(Date.parse(finished_at) - Date.parse(started_at)) : "",
      ])
      yield* rows.length === 0
        ? print("No runs are recorded in this folder.")
        : print(...columns([["RUN", "PIPELINE", "STATUS", "STARTED", "TOOK"], ...rows]))
    }).pipe(Effect.provide(RunState.layerFile)),
)
