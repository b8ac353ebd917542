import fs from "node:fs"
import { syncBuiltinESMExports } from "node:module"
import * as path from "node:path"
import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Pipeline, RunState } from "../../../src/index.js"
import { unique } from "../../support/files.js"
import { attempt, DOWN, inMemory, twoSinks, view } from "../../support/mock-runs.js"

describe("the journal on disk", () => {
  const fileOf = (name, runId) => path.join(".sparkwright/runs", name, `${runId}.jsonl`)
  const onDisk = (body) => () => Effect.provide(Effect.gen(body), RunState.layerFile)

  it.live(
    "survives a torn last line, and refuses a newer format or a reused id",
    onDisk(function* () {
      const name = unique("p")
      const pipeline = twoSinks("append", { name })
      yield* attempt(pipeline, { runId: "r" }, DOWN)
      expect((yield* Effect.flip(attempt(pipeline, { runId: "r" }))).message).toContain("already")
      fs.truncateSync(fileOf(name, "r"), fs.statSync(fileOf(name, "r")).size - 9)
      expect(yield* RunState.runs(name)).toMatchObject([{ run_id: "r", status: "interrupted" }])
      expect((yield* attempt(pipeline, { resume: true })).writes).toEqual(["db.second"])
      expect(yield* RunState.runs(name)).toMatchObject([{ status: "success" }])
      fs.writeFileSync(
        fileOf(name, "r"),
        fs.readFileSync(fileOf(name, "r"), "utf8").replace(/"format":\d+/, '"format":99'),
      )
      expect((yield* Effect.flip(attempt(pipeline, { resume: true }))).message).toContain("needs a newer Sparkwright")
    }),
  )

  it.live(
    "is pruned, but a recent unfinished run is spared",
    onDisk(function* () {
      const name = unique("p")
      yield* attempt(twoSinks("append", { name }), { runId: "unfinished" }, DOWN)
      for (let run = 0; run < 105; run++) yield* attempt(Pipeline.make(name).pipe(view("a", "SELECT 1")))
      const runs = yield* RunState.runs(name)
      expect([runs.length, runs.at(-1).run_id]).toEqual([101, "unfinished"])
    }),
  )

  it.live(
    "affects only its own run when it is damaged",
    onDisk(function* () {
      const name = unique("p")
      const pipeline = twoSinks("append", { name })
      for (const runId of ["a", "b", "c"]) yield* attempt(pipeline, { runId }, DOWN)
      fs.writeFileSync(fileOf(name, "a"), fs.readFileSync(fileOf(name, "a"), "utf8").replace('"write"', "write"))
      fs.writeFileSync(fileOf(name, "b"), "null\n")
      const runs = (yield* RunState.runs()).filter((run) => run.pipeline_name === name)
      expect(runs.flatMap(({ run_id, unreadable }) => (unreadable ? run_id : [])).sort()).toEqual(["a", "b"])
      expect((yield* Effect.flip(attempt(pipeline, { resume: true, runId: "a" }))).message).toMatch(
        /line \d+ is damaged/,
      )
      expect((yield* attempt(pipeline, { resume: true, runId: "c" })).writes).toEqual(["db.second"])
    }),
  )

  it.live(
    "opens with the start of a record before the next, as a full disk left it in format 1",
    onDisk(function* () {
      const name = unique("p")
      yield* attempt(twoSinks("append", { name }), { runId: "r" }, DOWN)
      const text = fs.readFileSync(fileOf(name, "r"), "utf8")
      fs.writeFileSync(fileOf(name, "r"), text.replace('{"type":"write"', '{"type":"compo{"type":"write"'))
      expect((yield* attempt(twoSinks("append", { name }), { resume: true })).writes).toEqual(["db.second"])
    }),
  )

  it.live(
    "stays whole when the disk is full for a moment",
    onDisk(function* () {
      const name = unique("p")
      const real = fs.appendFileSync
      let appends = 0
      const patch = (append) => Effect.sync(() => syncBuiltinESMExports(Object.assign(fs, { appendFileSync: append })))
      const full = (file, line) => {
        if (++appends !== 3) return real(file, line)
        real(file, line.subarray(0, 20))
        throw new Error("ENOSPC")
      }
      const first = yield* Effect.acquireUseRelease(
        patch(full),
        () => attempt(twoSinks("append", { name }), { runId: "r" }, DOWN),
        () => patch(real),
      )
      expect(first.log).toContain("ENOSPC")
      for (const line of fs.readFileSync(fileOf(name, "r"), "utf8").trim().split("\n")) JSON.parse(line)
      expect((yield* attempt(twoSinks("append", { name }), { resume: true })).writes).toEqual(["db.second"])
    }),
  )

  it.live(
    "remembers a run key for good, and a second process with that key waits",
    onDisk(function* () {
      const name = unique("p")
      const byKey = attempt(twoSinks("append", { name }), { runKey: "scheduled__2026-03-01T06:00:00+00:00/../ü" })
      const both = yield* Effect.all([byKey, byKey], { concurrency: 2 })
      expect(both.flatMap(({ writes }) => writes).sort()).toEqual(["db.first", "db.second"])
      for (let run = 0; run < 105; run++) yield* attempt(Pipeline.make(name).pipe(view("a", "SELECT 1")))
      expect(yield* RunState.runs(name)).toHaveLength(100)
      expect(yield* byKey).toMatchObject({ status: "success", writes: [], sql: [] })
    }),
  )
})

describe("a run key", () => {
  it.effect(
    "starts its run, resumes it, and then does nothing",
    inMemory(function* () {
      const byKey = (runKey, script) => attempt(twoSinks("append"), { runKey }, script)
      expect((yield* byKey("mon", DOWN)).status).toBe("partial_success")
      expect(yield* byKey("tue")).toMatchObject({ writes: ["db.first", "db.second"] })
      expect(yield* byKey("mon")).toMatchObject({ status: "success", run_id: "mon", writes: ["db.second"] })
      expect(yield* byKey("mon")).toMatchObject({ status: "success", writes: [], sql: [] })
    }),
  )

  it.effect(
    "may be shared by tasks that each select a part",
    inMemory(function* () {
      const task = (only) => Effect.map(attempt(twoSinks("append"), { runKey: "k", only }), ({ writes }) => writes)
      expect(yield* Effect.forEach([["first"], ["first"], ["second"], ["first"], []], task)).toEqual([
        ["db.first"],
        [],
        ["db.second"],
        [],
        [],
      ])
    }),
  )

  it.effect("is refused when it is empty, beside resume, or with no journal to remember it", () =>
    Effect.gen(function* () {
      const refusal = (options) =>
        Effect.map(Effect.flip(attempt(twoSinks("append"), options)), ({ message }) => message)
      expect(yield* refusal({ runKey: " " })).toContain("empty")
      expect(yield* refusal({ runKey: "k", resume: true })).toContain("Leave out")
      expect(yield* refusal({ runKey: "k" })).toContain("needs a journal")
    }),
  )
})

it.effect(
  "a run is finished only when all that it set out to do is done",
  inMemory(function* () {
    yield* attempt(twoSinks("append"), {}, [{ write: /db/, error: new Error("down") }])
    const part = yield* attempt(twoSinks("append"), { resume: true, only: ["first"] })
    expect(part).toMatchObject({ writes: ["db.first"], log: expect.stringContaining('"second" must still run') })
    expect(yield* RunState.runs()).toMatchObject([{ status: "partial_success" }])
    expect((yield* attempt(twoSinks("append"), { resume: true })).writes).toEqual(["db.second"])
    expect(yield* RunState.runs()).toMatchObject([{ status: "success" }])
  }),
)

it.effect(
  "a new run warns only if the last is unfinished and has appended",
  inMemory(function* () {
    const afterFailure = (mode) => Effect.zipRight(attempt(twoSinks(mode), {}, DOWN), attempt(twoSinks(mode)))
    expect((yield* afterFailure("overwrite")).log).not.toContain("unfinished")
    expect((yield* afterFailure("append")).log).toContain("is unfinished and has appended to table db.first")
    expect((yield* attempt(twoSinks("append"))).log).not.toContain("unfinished")
  }),
)
