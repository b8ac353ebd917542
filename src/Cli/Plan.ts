/** `sparkwright plan` */
import { Effect } from "effect"
import * as App from "../App/App.js"
import { labelLines } from "../Runner/Graph/Labels.js"
import type { PlannedComponent } from "../Runner/Plan/Plan.js"
import { describe } from "../Spark/ExactlyOnce.js"
import { define } from "./Define.js"
import * as Flags from "./Flags.js"
import { exitWith, print, printJson } from "./Output.js"

const list = (columns: PlannedComponent["views"][number]["columns"]): string =>
  columns.map(({ name, data_type }) => `${name} ${data_type}`).join(", ")

const lines = (
  { component_name, status, after, views, writes, unchecked, error, ...labels }: PlannedComponent,
  index: number,
): Array<string> => [
  `${index + 1}. ${component_name}${after.length > 0 ? ` (after ${after.join(", ")})` : ""}${status === "skipped" ? ": disabled" : ""}`,
  ...[
    ...labelLines(labels),
    ...views.map(({ name, columns }) => `view ${name}: ${list(columns)}`),
    ...writes.flatMap((write) => [
      `writes ${describe(write)}${write.mode ? ` (${[write.mode, write.format ?? []].flat().join(", ")})` : ""}${write.columns ? `: ${list(write.columns)}` : ""}`,
      ...(write.strategy ? [`  by the strategy ${write.strategy}`] : []),
      ...(write.notes ?? []).map((note) => `  ${note}`),
    ]),
    ...unchecked.map((what) => `not checked: ${what}`),
    ...(error ? `error: ${error.message}`.split("\n") : []),
  ].map((line) => `   ${line}`),
]

export const plan = define(
  {
    name: "plan",
    summary: "Resolve every query and schema on the engine, and show what would be written.",
    examples: ["sparkwright plan pipeline.conf", "sparkwright plan pipeline.conf --only tag:daily"],
  },
  {
    file: Flags.conf,
    overrides: Flags.set,
    only: Flags.only,
    json: Flags.json,
    engine: Flags.engine,
    keepWarm: Flags.keepWarm,
  },
  ({ file, json, overrides, only, engine, keepWarm }) =>
    Effect.gen(function* () {
      const result = yield* App.planFile(file, {
        overrides: Flags.withEngine(overrides, engine),
        only,
        keepWarmSeconds: Flags.keepWarmSeconds(keepWarm),
      })
      const verdict = result.status === "success" ? "The plan resolves." : "The plan has errors."
      yield* json ? printJson(result) : print(...result.components.flatMap(lines), `${verdict} Nothing was written.`)
      if (result.status !== "success") yield* exitWith(1)
    }),
)
