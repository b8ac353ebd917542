/** `sparkwright compare` */
import { Effect } from "effect"
import { count, duration } from "../Hooks/Log.js"
import { toJson } from "../Hooks/Terminal.js"
import type { Comparison, OutputComparison } from "../Testing/Compare.js"
import { define } from "./Define.js"
import * as Flags from "./Flags.js"
import { exitWith, print, printJson } from "./Output.js"

const ENGINES = [
  ["spark", "Spark"],
  ["sail", "Sail"],
] as const

const outputLines = ({
  output,
  same,
  schema_differences,
  rows,
  only_in,
  duration_ms,
}: OutputComparison): Array<string> => [
  `${output}: ${same ? "same" : "DIFFERENT"} (${ENGINES.map(([key, name]) => `${name}: ${count(rows[key] ?? 0, "row")} in ${duration(duration_ms[key] ?? 0)}`).join("; ")})`,
  ...schema_differences.map((difference) => `  ${difference}`),
  ...ENGINES.flatMap(([key, name]) =>
    only_in[key].count === 0
      ? []
      : [
          `  ${count(only_in[key].count, "row")} only on ${name}:`,
          ...only_in[key].sample.map((row) => `    ${toJson(row)}`),
        ],
  ),
]

const lines = ({ status, engines, outputs }: Comparison): Array<string> => [
  ...ENGINES.flatMap(([key, name]) =>
    engines[key].errors.map(({ component_name, message }) => `On ${name}, "${component_name}" failed: ${message}`),
  ),
  ...outputs.flatMap(outputLines),
  `The engines ${status === "same" ? "agree" : "differ"}. Spark took ${duration(engines.spark.duration_ms)} and Sail ${duration(engines.sail.duration_ms)}. Nothing was published.`,
]

export const compare = define(
  {
    name: "compare",
    summary: "Run a pipeline on Spark and on Sail, publish nothing, and show where they differ.",
    examples: ["sparkwright compare pipeline.conf"],
  },
  { file: Flags.conf, overrides: Flags.set, json: Flags.json, keepWarm: Flags.keepWarm },
  ({ file, overrides, json, keepWarm }) =>
    Effect.gen(function* () {
      const { compareFile } = yield* Effect.promise(() => import("../Testing/Compare.js"))
      const result = yield* compareFile(file, { overrides, keepWarmSeconds: Flags.keepWarmSeconds(keepWarm) })
      yield* json ? printJson(result) : print(...lines(result))
      if (result.status !== "same") yield* exitWith(1)
    }),
)
