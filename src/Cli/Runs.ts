/** `sparkwright runs` */
import { Effect } from "effect"
import * as PipelineConfig from "../Config/PipelineConfig.js"
import { rangeText } from "../Events/Ranges.js"
import { duration } from "../Hooks/Log.js"
import { columns } from "../Hooks/Terminal.js"
import type { RunSummary } from "../Runner/Journal/Journal.js"
import * as RunState from "../Runner/RunState.js"
import { define } from "./Define.js"
import * as Flags from "./Flags.js"
import { print, printJson } from "./Output.js"

const rangeOf = ({ ranges = [], backfill }: RunSummary): string => {
  if (backfill?.full_refresh) return "full refresh"
  if (ranges.length > 0) return [...new Set(ranges.map(rangeText))].join(", ")
  return backfill ? rangeText({ ...backfill, column: "backfill" }) : ""
}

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
      const hasRanges = all.some((run) => rangeOf(run) !== "")
      const rows = all.map((run) => [
        run.run_id,
        run.pipeline_name,
        run.unreadable === undefined ? run.status : "unreadable",
        run.started_at,
        run.finished_at ? duration(Date.parse(run.finished_at) - Date.parse(run.started_at)) : "",
        ...(hasRanges ? [rangeOf(run)] : []),
      ])
      yield* rows.length === 0
        ? print("No runs are recorded in this folder.")
        : print(
            ...columns([["RUN", "PIPELINE", "STATUS", "STARTED", "TOOK", ...(hasRanges ? ["RANGE"] : [])], ...rows]),
          )
    }).pipe(Effect.provide(RunState.layerFile)),
)
