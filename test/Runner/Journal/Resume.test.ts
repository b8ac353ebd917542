import { describe, expect, it } from "@effect/vitest"
import { Effect, Either, FastCheck as fc } from "effect"
import { Component, Pipeline, SparkError, SparkSession, SqlTransform } from "../../../src/index.js"
import { validate } from "../../../src/Runner/Graph/Validate.js"
import { empty, fingerprints, note } from "../../../src/Runner/Journal/History.js"
import { decide } from "../../../src/Runner/Journal/Resume.js"
import { attempt, DOWN, inMemory, sink, twoSinks, view } from "../../support/mock-runs.js"

describe("a resumed run", () => {
  it.effect(
    "skips committed writes, rebuilds only the views it needs, and says why",
    inMemory(function* () {
      const first = yield* attempt(twoSinks("append"), {}, DOWN)
      const resumed = yield* attempt(twoSinks("append", { b: "SELECT 'fixed'" }), { resume: true })
      expect(resumed).toMatchObject({ status: "success", run_id: first.run_id, writes: ["db.second"] })
      expect(resumed.component_results.map(({ status, reason }) => `${status}: ${reason}`)).toEqual([
        "skipped: It finished, and no unfinished component needs its view.",
        'success: "second" needs its view b.',
        "reused: Its append to table db.first is committed.",
        "success: It did not finish.",
      ])
      expect((yield* attempt(twoSinks("append", { b: "SELECT 'fixed'" }), { resume: true })).writes).toEqual([])
    }),
  )

  it.effect(
    "redoes an overwrite whose upstream changed, and stops at such an append",
    inMemory(function* () {
      yield* attempt(twoSinks("overwrite"), {}, DOWN)
      expect((yield* attempt(twoSinks("overwrite", { a: "SELECT 'new'" }), { resume: true })).writes.sort()).toEqual([
        "db.first",
        "db.second",
      ])
      yield* attempt(twoSinks("append", { name: "q" }), {}, DOWN)
      const stopped = yield* attempt(twoSinks("append", { name: "q", a: "SELECT 'new'" }), { resume: true })
      expect(stopped).toMatchObject({
        status: "failure",
        writes: [],
        error: { message: expect.stringContaining("would add rows twice") },
      })
    }),
  )

  it.effect(
    "does not rebuild a view from data that the run has overwritten",
    inMemory(function* () {
      const pipeline = Pipeline.make("p").pipe(
        view("a", "SELECT n + 1 FROM db.first"),
        sink("first", "a", "overwrite"),
        sink("second", "a", "overwrite"),
      )
      yield* attempt(pipeline, {}, DOWN)
      expect((yield* attempt(pipeline, { resume: true })).error.message).toContain(
        "what it read has since been changed",
      )
    }),
  )

  it.effect(
    "never sends again a command whose outcome is unknown",
    inMemory(function* () {
      const pipeline = Pipeline.make("p").pipe(
        Pipeline.add(
          "c",
          SqlTransform,
          { sql: "INSERT INTO t VALUES (1)" },
          { retry: { retry_on_exceptions: ["Exception"] } },
        ),
      )
      const lost = [{ sql: "INSERT", error: new SparkError({ reason: "OutcomeUnknown", message: "lost" }) }]
      expect((yield* attempt(pipeline, {}, lost)).sql).toHaveLength(1)
      expect(yield* attempt(pipeline, { resume: true })).toMatchObject({ status: "failure", sql: [] })
    }),
  )
})

describe("a retried component", () => {
  const retried = (body) => {
    let attempts = 0
    const run = () =>
      Effect.flatMap(SparkSession, (spark) =>
        Effect.zipRight(body(spark, ++attempts), attempts === 1 ? Effect.fail("afterwards") : Effect.void),
      )
    return attempt(
      Pipeline.make("p").pipe(
        Pipeline.add("own", Component.make({ name: "Own", run }), {}, { retry: { initial_delay_seconds: 0.001 } }),
      ),
    )
  }

  it.live("repeats neither its append nor the command before it", () =>
    Effect.gen(function* () {
      const result = yield* retried((spark) =>
        Effect.zipRight(spark.sql("DELETE FROM t"), spark.range(3).write.mode("append").saveAsTable("t")),
      )
      expect(result).toMatchObject({ status: "success", writes: ["t"], sql: ["DELETE FROM t"] })
    }),
  )

  it.live("stops if it would append other rows in place of those it has appended", () =>
    Effect.gen(function* () {
      const result = yield* retried((spark, attempts) => spark.range(attempts).write.mode("append").saveAsTable("t"))
      expect(result).toMatchObject({ status: "failure", writes: ["t"] })
    }),
  )
})

it("planning a resume: nothing committed is repeated, nothing unfinished is left, and each view read is rebuilt", () => {
  const node = fc.record({
    reads: fc.array(fc.nat(), { maxLength: 2 }),
    kind: fc.constantFrom("view", "view", "overwrite", "append"),
    done: fc.nat(3),
    edited: fc.nat(7),
  })
  fc.assert(
    fc.property(fc.array(node, { minLength: 1, maxLength: 10 }), (nodes) => {
      const parentsOf = (index) => (index === 0 ? [] : nodes[index].reads.map((parent) => parent % index))
      const resource = (index) => (nodes[index].kind === "view" ? { view: `n${index}` } : { table: `db.n${index}` })
      const graphOf = (edited) =>
        validate(
          nodes.reduce((pipeline, node, index) => {
            const component = Component.make({
              name: edited && node.edited === 0 ? "new" : "old",
              reads: () => parentsOf(index).map(resource),
              writes: () => [resource(index)],
              run: () => Effect.void,
            })
            return Pipeline.add(`n${index}`, component, {})(pipeline)
          }, Pipeline.make("p")),
        ).graph
      const isDone = (index) => nodes[index].done > 0 && parentsOf(index).every(isDone)
      const isStale = (index) => nodes[index].edited === 0 || parentsOf(index).some(isStale)
      const before = fingerprints(graphOf(false), "salt")
      const history = nodes
        .flatMap(({ kind }, index) => {
          const own = { component: `n${index}`, fingerprint: before[index] }
          const write = {
            type: "write",
            ...own,
            key: "write:1",
            phase: "committed",
            mode: kind,
            repeatable: kind === "overwrite",
            target: resource(index),
          }
          return isDone(index)
            ? [...(kind === "view" ? [] : [write]), { type: "component", ...own, status: "success", views: [] }]
            : []
        })
        .reduce(note, empty())

      const graph = graphOf(true)
      const decisions = decide({ graph, fingerprints: fingerprints(graph, "salt"), history, selected: undefined })
      expect(Either.isLeft(decisions)).toBe(
        nodes.some(({ kind }, index) => kind === "append" && isDone(index) && isStale(index)),
      )
      if (Either.isLeft(decisions)) return
      const runs = (index) => decisions.right[index].action === "run"
      for (const [index, { kind }] of nodes.entries()) {
        const needed = nodes.some((_, reader) => runs(reader) && parentsOf(reader).includes(index))
        expect(runs(index)).toBe(!isDone(index) || (kind === "view" ? needed : isStale(index)))
        expect(decisions.right[index].reason).toBeTruthy()
      }
    }),
    { seed: 20261220, numRuns: 500 },
  )
})
