/** `sparkwright test` */
import * as fs from "node:fs"
import * as path from "node:path"
import { Options } from "@effect/cli"
import { Effect } from "effect"
import { duration } from "../Hooks/Log.js"
import { toJUnit } from "../Testing/JUnit.js"
import type { TestResult } from "../Testing/PipelineTests.js"
import { define } from "./Define.js"
import * as Flags from "./Flags.js"
import { exitWith, print, printJson } from "./Output.js"

const LABELS = { passed: "ok   ", failed: "FAIL ", error: "ERROR" } as const

const report = ({ name, status, duration_ms, message }: TestResult) =>
  print(
    `${LABELS[status]} ${name} (${duration(duration_ms)})`,
    ...(message?.split("\n").map((line) => `      ${line}`) ?? []),
  )

export const test = define(
  {
    name: "test",
    summary: "Run the pipeline tests in *.test.conf files.",
    examples: ["sparkwright test", "sparkwright test tests/daily_sales.test.conf --junit results.xml"],
  },
  {
    location: Flags.optionalArgument("PATH", "A test file, or a folder to search. Default: this folder."),
    junit: Flags.optional("--junit FILE", Options.text, "Also write the results as JUnit XML."),
    json: Flags.json,
    engine: Flags.engine,
    keepWarm: Flags.keepWarm,
  },
  ({ location, junit, json, engine, keepWarm }) =>
    Effect.gen(function* () {
      const { runTests } = yield* Effect.promise(() => import("../Testing/PipelineTests.js"))
      const tests = yield* runTests(location, {
        engine,
        keepWarmSeconds: Flags.keepWarmSeconds(keepWarm),
        ...(json ? {} : { onResult: report }),
      })
      const passed = tests.filter(({ status }) => status === "passed").length
      if (junit !== undefined) {
        fs.mkdirSync(path.dirname(junit), { recursive: true })
        fs.writeFileSync(junit, toJUnit(tests))
      }
      yield* json
        ? printJson({ status: passed === tests.length ? "success" : "failure", tests })
        : print(`${passed} passed, ${tests.length - passed} failed`)
      if (passed < tests.length) yield* exitWith(1)
    }),
)
