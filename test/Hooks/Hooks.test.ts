import * as fs from "node:fs"
import * as path from "node:path"
import { expect, it } from "@effect/vitest"
import { Effect, Layer, Option } from "effect"
import { Hook, Runner } from "../../src/index.js"
import { cli, SUCCESS, start, until } from "../support/cli.js"
import { component, folder, pipelineFile, sql } from "../support/files.js"
import { logInto } from "../support/spark.js"
import { pipelineOf, runSteps } from "../support/steps.js"

const jsonLines = (text) =>
  text
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line))
const auditOf = (root) =>
  fs
    .readdirSync(`${root}/audit`)
    .filter((name) => name.endsWith(".jsonl"))
    .flatMap((name) => jsonLines(fs.readFileSync(`${root}/audit/${name}`, "utf8")))

it.live("a hook that fails or hangs is reported, and the run and the other hooks go on", () =>
  Effect.gen(function* () {
    const [seen, log] = [[], []]
    const hooks = Layer.mergeAll(
      Hook.layer(
        Hook.make({
          name: "slow",
          onEvent: async (event) => void seen.push(await new Promise((resolve) => setTimeout(resolve, 10, event._tag))),
        }),
      ),
      Hook.layer(Hook.make({ name: "throws", onEvent: () => JSON.parse("{") })),
      Hook.layer(Hook.make({ name: "hangs", onEvent: () => Effect.uninterruptible(Effect.never) })),
    )
    const result = yield* Runner.run(pipelineOf([["a"]])).pipe(Effect.provide(hooks), Effect.provide(logInto(log)))
    expect([result.status, seen]).toEqual([
      "success",
      ["PipelineStarted", "ComponentStarted", "ComponentFinished", "PipelineFinished"],
    ])
    expect(log).toEqual([expect.stringContaining("hook throws failed"), expect.stringContaining("hook hangs failed")])
  }),
)

it.effect("spans nest under the caller's", () =>
  Effect.gen(function* () {
    let names
    const chain = (span) => [span.name, ...Option.match(span.parent, { onNone: () => [], onSome: chain })]
    yield* Effect.withSpan(
      runSteps([["a", { run: Effect.map(Effect.currentSpan, (span) => (names = chain(span))) }]]),
      "caller",
    )
    expect(names).toEqual(["attempt", "component a", "pipeline test", "caller"])
  }),
)

it("the log, the audit trail and the metrics file follow the config", async () => {
  const root = folder({ "audit/audit-2020-01-01.jsonl": "{}\n", "audit/notes.txt": "kept" })
  const hooks = {
    logging: {},
    audit: { audit_trail_path: `${root}/audit`, include_data_samples: true, retention_days: 30 },
    metrics: {},
  }
  const retry = { max_attempts: 2, initial_delay_seconds: 0.01 }
  const view = component("v", "SqlTransform", {
    sql: "SELECT 7 AS n, 'x' AS password, length(:s) AS l",
    params: { s: "secret://env/GIVEN" },
    output_view: "v",
  })
  const file = pipelineFile(
    root,
    [
      view,
      sql("bad", "SELECT * FROM db.none", { retry, depends_on: ["v"], circuit_breaker: { failure_threshold: 1 } }),
    ],
    { hooks, tags: { team: "data" } },
  )
  const run = await cli(["run", file, "--run-id", "r1"], { env: { GIVEN: "a-given-value" } })
  expect(jsonLines(run.stdout)).toContainEqual(
    expect.objectContaining({ level: "ERROR", run_id: "r1", component: "bad", event: "component_failed" }),
  )

  const audit = auditOf(root)
  expect(audit.map(({ action }) => action)).toEqual([
    "config_loaded",
    "secret_accessed",
    "pipeline_started",
    "component_started",
    "component_completed",
    "component_started",
    "component_retried",
    "component_failed",
    "pipeline_failed",
  ])
  expect(Object.keys(audit[4])).toEqual(["action", "actor", "resource", "status", "timestamp", "metadata", "trace_id"])
  expect(audit[4].metadata.data_samples).toEqual([{ name: "v", rows: [{ n: 7, password: "***", l: 13 }] }])
  expect(fs.existsSync(`${root}/audit/notes.txt`)).toBe(true)

  const metrics = fs.readFileSync(`.sparkwright/metrics/${path.basename(root)}.prom`, "utf8")
  for (const name of ["component_retries", "component_failures"])
    expect(metrics).toMatch(new RegExp(`^ppf_${name}_total\\{team="data".*component="bad"\\} 1$`, "m"))
  expect(metrics).toMatch(/^ppf_circuit_breaker_state_changes_total.*to_state="open"\} 1$/m)
})

it("a text log goes to a file at its level, and concurrent runs tear no audit line", async () => {
  const root = folder()
  const steps = Array.from({ length: 30 }, (_, n) => sql(`v${n}`, "SELECT 1"))
  const hooks = {
    logging: { format: "text", output: `${root}/logs/run.log` },
    audit: { audit_trail_path: `${root}/audit` },
  }
  const file = pipelineFile(root, steps, { hooks, tags: { wide: "x".repeat(20_000) } })
  const runs = await Promise.all([
    cli(["run", file, "--run-id", "told"]),
    cli(["run", file, "--run-id", "quiet", "--set", "hooks.logging.level=warning"]),
  ])
  expect(runs).toMatchObject([{ code: 0, stdout: "", stderr: "" }, SUCCESS])
  expect(auditOf(root)).toHaveLength(2 * (3 + 60))
  expect(fs.readFileSync(`${root}/logs/run.log`, "utf8")).toMatch(/^\S+Z INFO +done in .*run_id=told/m)
  expect(fs.readFileSync(`${root}/logs/run.log`, "utf8")).not.toContain("quiet")
})

it("a hook from hooks.custom gets its config, and is flushed on a signal", async () => {
  const root = folder({
    "own.ts": `import * as fs from "node:fs/promises"
import { Effect, Schema } from "effect"
import { Component, Hook } from "sparkwright"
export const Wait = Component.make({ name: "Wait", run: () => Effect.zipRight(Effect.log("holding"), Effect.never) })
export const Note = Hook.make({
  name: "Note",
  config: Schema.Struct({ file: Schema.String }),
  onEvent: (event, { file }) => event._tag === "PipelineFinished" ? Effect.delay(Effect.promise(() => fs.writeFile(file, event.result.status)), 300) : undefined,
})`,
  })
  const run = start([
    "run",
    pipelineFile(root, [component("c", "own.Wait")], {
      hooks: { custom: [{ class_path: "own.Note", config: { file: `${root}/note` } }] },
    }),
  ])
  await until(() => run.output.stderr.includes("holding"), run)
  run.child.kill("SIGTERM")
  await run.done
  expect(fs.readFileSync(`${root}/note`, "utf8")).toBe("cancelled")
})
