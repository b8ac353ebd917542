import { describe, expect, it } from "@effect/vitest"
import { Deferred, Effect, Fiber, FastCheck as fc, TestClock } from "effect"
import * as Events from "../../src/Events/Events.js"
import { ComponentExecutionError, Runner } from "../../src/index.js"
import { statuses } from "../support/cli.js"
import { quiet } from "../support/spark.js"
import { pipelineOf, runSteps } from "../support/steps.js"

const recording = (events) => Events.listen((event) => Effect.sync(() => events.push(event)))
const afterTime = (effect) =>
  Effect.flatMap(Effect.fork(effect), (fiber) => Effect.zipRight(TestClock.adjust("1 hour"), Fiber.join(fiber)))
const sleep = (seconds) => Effect.sleep(`${seconds} seconds`)

describe("scheduling", () => {
  it.effect("starts a component when its own parents end, within max_parallel", () =>
    Effect.gen(function* () {
      const steps = [
        ["slow", { run: sleep(10) }],
        ["a", { run: sleep(1) }],
        ["b", { run: sleep(1), dependsOn: ["a"] }],
      ]
      expect((yield* afterTime(runSteps(steps))).total_duration_ms).toBe(10_000)
      expect((yield* afterTime(runSteps(steps, { maxParallel: 1 }))).total_duration_ms).toBe(12_000)
      const six = Array.from({ length: 6 }, (_, index) => [`s${index}`, { run: sleep(1) }])
      expect((yield* afterTime(runSteps(six))).total_duration_ms).toBe(2000)
    }),
  )

  it.effect("stops at a failure, or with failFast off skips only its dependents", () =>
    Effect.gen(function* () {
      const steps = [
        ["ok"],
        ["bad", { run: Effect.delay(Effect.fail("no"), "1 second") }],
        ["slow", { run: sleep(5) }],
        ["child", { dependsOn: ["bad"] }],
        ["later", { dependsOn: ["slow"] }],
      ]
      const fast = yield* afterTime(runSteps(steps))
      expect([fast.status, statuses(fast)]).toEqual([
        "partial_success",
        { ok: "success", bad: "failed", slow: "cancelled", child: "skipped", later: "skipped" },
      ])
      expect(statuses(yield* afterTime(runSteps(steps, { failFast: false })))).toEqual({
        ok: "success",
        bad: "failed",
        slow: "success",
        child: "skipped",
        later: "success",
      })
    }),
  )

  it.effect("leaves out a disabled component, and runs its dependents", () =>
    Effect.gen(function* () {
      const result = yield* runSteps([
        ["off", { enabled: false, run: Effect.fail("ran") }],
        ["on", { dependsOn: ["off"] }],
      ])
      expect(result).toMatchObject({
        status: "success",
        component_results: [{ status: "skipped", reason: "It is disabled." }, { status: "success" }],
      })
    }),
  )

  it("on any graph with any failures, nothing starts before its parents or after one of them failed", async () => {
    const node = fc.record({
      parents: fc.array(fc.nat(), { maxLength: 3 }),
      fails: fc.nat(4),
      turns: fc.nat(3),
      enabled: fc.nat(6),
      declares: fc.nat(5),
    })
    await fc.assert(
      fc.asyncProperty(
        fc.array(node, { minLength: 1, maxLength: 12 }),
        fc.integer({ min: 1, max: 4 }),
        fc.boolean(),
        fc.boolean(),
        async (nodes, maxParallel, failFast, reversed) => {
          const state = new Map()
          const parentsOf = (index) => (index === 0 ? [] : nodes[index].parents.map((parent) => parent % index))
          const ancestors = (index) => parentsOf(index).flatMap((parent) => [parent, ...ancestors(parent)])
          const faults = []
          const steps = nodes.map(({ fails, turns, enabled, declares }, index) => {
            const run = Effect.gen(function* () {
              if (ancestors(index).some((other) => nodes[other].enabled > 0 && state.get(other) !== "success"))
                faults.push(`${index} started early`)
              if ([...state.values()].filter((value) => value === "running").length >= maxParallel)
                faults.push("too many at once")
              if (state.has(index)) faults.push(`${index} ran twice`)
              state.set(index, "running")
              for (let turn = 0; turn < turns; turn++) yield* Effect.yieldNow()
              state.set(index, fails === 0 ? "failed" : "success")
              if (fails === 0) throw new Error("planned")
            })
            return [
              `n${index}`,
              {
                run,
                enabled: enabled > 0,
                reads: declares === 0 ? null : [],
                dependsOn: parentsOf(index).map((parent) => `n${parent}`),
              },
            ]
          })
          const result = await Effect.runPromise(
            runSteps(reversed ? steps.reverse() : steps, { maxParallel, failFast }),
          )
          expect(faults).toEqual([])
          expect(result.component_results).toHaveLength(nodes.length)
          expect(result.status === "success").toBe(!Object.values(statuses(result)).includes("failed"))
          for (const [index, { enabled }] of nodes.entries()) {
            const due = enabled > 0 && !ancestors(index).some((other) => state.get(other) === "failed")
            if (!failFast) expect(statuses(result)[`n${index}`]).toBe(due ? state.get(index) : "skipped")
          }
        },
      ),
      { seed: 20261220, numRuns: 300 },
    )
  })
})

describe("a component", () => {
  it.effect("that throws, dies, interrupts itself or gives no Effect fails alone, and its cause is kept", () =>
    Effect.gen(function* () {
      const cause = new RangeError("too far")
      const throws = Effect.sync(() => {
        throw cause
      })
      const result = yield* runSteps(
        [
          ["throws", { run: throws }],
          ["rejects", { run: Effect.tryPromise(() => Promise.reject(cause)) }],
          ["quits", { run: Effect.interrupt }],
          ["plain", { run: 7 }],
        ],
        { failFast: false },
      )
      expect(result.status).toBe("failure")
      expect(result.component_results.map(({ error }) => error.type)).toEqual([
        "RangeError",
        "RangeError",
        "Error",
        "TypeError",
      ])
      expect(result.component_results[0].cause).toBeInstanceOf(ComponentExecutionError)
      expect(result.component_results[0].cause.cause).toBe(cause)
    }),
  )

  it.effect("is timed out, retried and closed for each attempt, inside its breaker", () =>
    Effect.gen(function* () {
      const [events, scopes] = [[], []]
      const run = Effect.zipRight(
        Effect.acquireRelease(
          Effect.sync(() => scopes.push("open")),
          () => Effect.sync(() => scopes.push("close")),
        ),
        Effect.never,
      )
      const pipeline = pipelineOf([
        [
          "c",
          {
            run,
            timeoutSeconds: 5,
            retry: { max_attempts: 2 },
            circuitBreaker: { failure_threshold: 2, timeout_seconds: 86_400 },
          },
        ],
      ])
      const once = Effect.map(
        afterTime(Runner.run(pipeline).pipe(Effect.provide([recording(events), quiet]))),
        (result) => result.component_results[0],
      )
      expect(yield* once).toMatchObject({
        status: "failed",
        retries: 1,
        duration_ms: 11_000,
        error: { type: "ComponentTimeoutError" },
      })
      expect(scopes).toEqual(["open", "close", "open", "close"])
      expect(events.map((event) => event._tag)).toEqual([
        "PipelineStarted",
        "ComponentStarted",
        "RetryScheduled",
        "ComponentFailed",
        "ComponentFinished",
        "PipelineFinished",
      ])
      expect((yield* once).error.type).toBe("ComponentTimeoutError")
      expect((yield* once).error.type).toBe("CircuitBreakerOpenError")
      expect(events.filter((event) => event._tag === "BreakerStateChanged")).toMatchObject([
        { from: "closed", to: "open" },
      ])
    }),
  )

  it.effect("logs under its name", () =>
    Effect.gen(function* () {
      let annotations
      yield* runSteps(
        [["talker", { run: Effect.map(Effect.logAnnotations, (all) => (annotations = Object.fromEntries(all))) }]],
        { runId: "r1" },
      )
      expect(annotations).toEqual({ component: "talker", pipeline: "test", run_id: "r1" })
    }),
  )
})

it.effect("interrupting the Effect stops the run, and its result says so", () =>
  Effect.gen(function* () {
    const events = []
    const started = yield* Deferred.make()
    let closed = false
    const run = Effect.ensuring(
      Effect.zipRight(Deferred.succeed(started, undefined), Effect.never),
      Effect.sync(() => (closed = true)),
    )
    const fiber = yield* Effect.fork(
      runSteps([
        ["a", { run }],
        ["b", { dependsOn: ["a"] }],
      ]).pipe(Effect.provide(recording(events))),
    )
    yield* started
    yield* Fiber.interrupt(fiber)
    const { result } = events.at(-1)
    expect([closed, result.status, statuses(result)]).toEqual([true, "cancelled", { a: "cancelled", b: "skipped" }])
  }),
)

it.effect("options count also where they are inherited", () =>
  Effect.gen(function* () {
    const steps = [["a", { run: Effect.fail("no") }], ["b"]]
    const result = yield* runSteps(steps, Object.create({ failFast: false, maxParallel: 1 }))
    expect(result.component_results.map(({ status }) => status)).toEqual(["failed", "success"])
  }),
)

describe("--only", () => {
  const steps = [
    ["read", { writes: [{ view: "v" }] }],
    ["stage", { reads: [{ view: "v" }], writes: [{ table: "db.t" }] }],
    ["load", { reads: [{ table: "db.t" }], writes: [{ view: "w" }] }],
    ["write", { reads: [{ view: "w" }], writes: [{ path: "out" }] }],
    ["other"],
  ]
  it.effect.each([
    ["write", ["load", "write"]],
    ["+write", ["read", "stage", "load", "write"]],
    ["load+", ["load", "write"]],
    ["stage,other", ["read", "stage", "other"]],
  ])("%s", ([selector, expected]) =>
    Effect.map(runSteps(steps, { only: [selector] }), (result) => {
      expect(
        result.component_results.filter(({ status }) => status === "success").map((each) => each.component_name),
      ).toEqual(expected)
    }),
  )

  it.effect("names a near match", () =>
    Effect.map(Effect.flip(runSteps(steps, { only: ["+wirte"] })), (error) =>
      expect(error.message).toContain('Did you mean "write"?'),
    ),
  )
})
