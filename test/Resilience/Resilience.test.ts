import { describe, expect, it } from "@effect/vitest"
import { Clock, Data, Deferred, Effect, Fiber, TestClock } from "effect"
import { CircuitBreaker, ComponentTimeoutError, Retry, SchemaContractError, SparkError } from "../../src/index.js"

const attemptTimes = (policy) =>
  Effect.gen(function* () {
    const times = []
    const failing = Effect.flatMap(Clock.currentTimeMillis, (now) => Effect.fail(new Error(String(times.push(now)))))
    const fiber = yield* Effect.fork(Effect.retry(failing, Retry.schedule(policy)))
    yield* TestClock.adjust("1 hour")
    yield* Fiber.await(fiber)
    return times.slice(1).map((time, index) => time - times[index])
  })

describe("backoff", () => {
  it.effect.each([
    [{}, [1000, 2000]],
    ["NO_RETRY", []],
    ["AGGRESSIVE", [500, 750, 1125, 1688]],
    [
      { max_attempts: 5, initial_delay_seconds: 2, backoff_multiplier: 3, max_delay_seconds: 20 },
      [2000, 6000, 18_000, 20_000],
    ],
  ])("%j", ([policy, delays]) => Effect.map(attemptTimes(policy), (actual) => expect(actual).toEqual(delays)))

  it.effect("adds up to the jitter's share", () =>
    Effect.map(Effect.withRandomFixed(attemptTimes({ max_attempts: 4, jitter: 0.5 }), [0, 1, 0.5]), (delays) =>
      expect(delays).toEqual([1000, 3000, 5000]),
    ),
  )
})

describe("which errors are retried", () => {
  class Flaky extends Data.TaggedError("FlakyApi") {}
  class Base extends Error {}
  class Derived extends Base {}
  const spark = (reason, more) => new SparkError({ reason, message: "", ...more })
  const system = (code) => Object.assign(new Error(code), { code, syscall: "any" })

  it.each([
    [new Flaky(), "FlakyApi"],
    [new Derived(), "Base"],
    [new TypeError("fetch failed", { cause: system("ECONNREFUSED") }), "ConnectionError"],
    [system("ENOENT"), "IOError"],
    [new ComponentTimeoutError({ seconds: 1 }), "TimeoutError"],
    [spark("Unavailable"), "ConnectionError"],
    [spark("Analysis", { errorClass: "UNRESOLVED_COLUMN.WITH_SUGGESTION" }), "UNRESOLVED_COLUMN"],
    [spark("Execution", { javaClasses: ["java.io.IOException"] }), "java.io.IOException"],
    [spark("Execution", { javaClasses: ["java.io.IOException"] }), "IOError"],
    [
      spark("Analysis", { javaClasses: ["org.apache.spark.sql.AnalysisException"] }),
      "pyspark.errors.AnalysisException",
    ],
    [spark("Syntax"), "Exception"],
  ])("%# is matched by its name and by no other", (error, name) => {
    expect([Retry.isRetryable(error, [name]), Retry.isRetryable(error, ["Other", "PermissionError"])]).toEqual([
      true,
      false,
    ])
  })

  it("without a list, only those that may pass", () => {
    const hopeless = [
      spark("Syntax"),
      spark("Analysis"),
      spark("Execution", { sqlState: "22012" }),
      new SchemaContractError({ message: "", side: "input" }),
    ]
    expect(hopeless.filter((error) => Retry.isRetryable(error))).toEqual([])
    expect([spark("NotFound"), spark("Unavailable"), new Error("any")].every((error) => Retry.isRetryable(error))).toBe(
      true,
    )
  })

  it("never a write whose outcome is unknown, even if it is wrapped", () => {
    expect(Retry.isRetryable(new Error("mine", { cause: spark("OutcomeUnknown") }), ["Exception"])).toBe(false)
  })
})

describe("the breaker", () => {
  const setUp = (policy) =>
    Effect.gen(function* () {
      const changes = []
      const breaker = yield* CircuitBreaker.make(
        { failure_threshold: 2, ...policy },
        { onChange: (from, to) => Effect.sync(() => changes.push(`${from}>${to}`)) },
      )
      const call = (effect) =>
        Effect.map(Effect.either(breaker.protect(effect)), (result) => result.left?._tag ?? result.left ?? "ok")
      const [ok, bad] = [call(Effect.void), call(Effect.fail("bad"))]
      return { breaker, changes, call, ok, bad, open: Effect.all([bad, bad, TestClock.adjust("60 seconds")]) }
    })

  it.effect("opens on failures in a row, and says when it will try again", () =>
    Effect.gen(function* () {
      const { breaker, changes, ok, bad } = yield* setUp()
      expect(yield* Effect.all([bad, ok, bad, bad, ok])).toEqual(["bad", "ok", "bad", "bad", "CircuitBreakerOpenError"])
      const opened = yield* Clock.currentTimeMillis
      yield* TestClock.adjust("59 seconds")
      expect(yield* Effect.flip(breaker.protect(Effect.void))).toMatchObject({
        retryAt: new Date(opened + 60_000),
        message: expect.stringContaining("in 1 s"),
      })
      yield* breaker.reset
      expect([yield* ok, changes]).toEqual(["ok", ["closed>open", "open>closed"]])
    }),
  )

  it.effect("reopens on a failed trial, and closes on one that succeeds", () =>
    Effect.gen(function* () {
      const { changes, ok, bad, open } = yield* setUp()
      yield* open
      expect(yield* Effect.all([bad, ok])).toEqual(["bad", "CircuitBreakerOpenError"])
      yield* TestClock.adjust("60 seconds")
      yield* ok
      expect(changes).toEqual(["closed>open", "open>half_open", "half_open>open", "open>half_open", "half_open>closed"])
    }),
  )

  it.effect("lets one trial through at a time, gives the slot back, and can want two successes", () =>
    Effect.gen(function* () {
      const { breaker, call, ok, open } = yield* setUp({ success_threshold: 2 })
      yield* open
      const started = yield* Deferred.make()
      const trial = yield* Effect.fork(call(Effect.zipRight(Deferred.succeed(started, undefined), Effect.never)))
      yield* started
      expect(yield* ok).toBe("CircuitBreakerOpenError")
      yield* Fiber.interrupt(trial)
      expect(yield* Effect.all([ok, breaker.state, ok, breaker.state])).toEqual(["ok", "half_open", "ok", "closed"])
    }),
  )
})
