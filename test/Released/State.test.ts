/** The build carries on from the state that each release left. */
import { describe, expect, it } from "vitest"
import { statuses } from "../support/cli.js"
import { ROOT } from "../support/files.js"
import { checkoutAt } from "./Checkout.js"
import { load, releases } from "./Releases.js"
import { openProject } from "./State/Project.js"
import { SCENARIOS, UNSHARED } from "./State/Scenarios.js"

const [OLD, NEW] = [
  [0, 1, 2],
  [10, 11, 12],
]
const LATE = '{"id":99}\n'
const RESUME = ["pipeline.conf", "--resume"]

/** Gives the status of each component. */
const succeed = async (project, args, env) => {
  const result = await project.run(args, env)
  expect(result.status, result.log).toBe("success")
  return statuses(result)
}

const killedAppend = async (project) => {
  expect(await project.runs()).toMatchObject([{ pipeline_name: "Daily Orders", status: "interrupted" }])
  expect(await succeed(project, RESUME)).toEqual({ rows: "skipped", write: "reused" })
  expect(project.ids("out")).toEqual(OLD)
}

/** Another pipeline finishes the write, and the one that began it then finds that it is done. */
const pendingWrite = async (project) => {
  await succeed(project, ["reader.conf"], UNSHARED)
  expect(project.ids("seen")).toEqual(NEW)
  expect(project.entries(".sparkwright/pending")).toEqual([])
  expect(await succeed(project, RESUME, UNSHARED)).toEqual({ rows: "skipped", write: "reused" })
}

const OUTCOMES = {
  "failed-run": [
    "a resume repeats neither the append nor the quarantine",
    async (project) => {
      expect(await project.runs()).toMatchObject([
        {
          pipeline_name: "Daily Orders",
          status: "partial_success",
          run_id: expect.any(String),
          started_at: expect.any(String),
          finished_at: expect.any(String),
        },
      ])
      project.write("late.json", LATE)
      expect(await succeed(project, RESUME)).toEqual({
        rows: "success",
        write: "reused",
        late: "success",
        both: "success",
        write_both: "success",
      })
      expect(["out", "bad", "both"].map(project.ids)).toEqual([OLD, [3], [...OLD, 99]])
    },
  ],
  "failed-component": [
    "it runs again, and passes over its first append and its SQL command",
    async (project) => {
      project.write("late.json", LATE)
      const result = await project.run(RESUME)
      expect(result.component_results, result.log).toMatchObject([{ status: "success", rows_written: 4 }])
      expect(project.ids("out")).toEqual([...NEW, 99])
      expect(await project.tables()).toEqual({ [project.name]: [1, 7] })
    },
  ],
  "killed-after-move": ["the moved file shows that the append is made", killedAppend],
  "killed-after-commit": ["the write's record shows that the append is made", killedAppend],
  "open-breaker": [
    "it refuses a component that would now succeed, until it is reset",
    async (project) => {
      project.write("late.json", LATE)
      expect((await project.run(["pipeline.conf"])).component_results).toMatchObject([
        { status: "failed", error: { type: "CircuitBreakerOpenError" } },
        { status: "skipped" },
      ])
      await succeed(project, ["pipeline.conf", "--reset-breakers"])
      expect(project.ids("out")).toEqual([99])
    },
  ],
  "pending-path": [
    "the next run finishes the copy",
    async (project) => {
      expect(project.ids("out")).toEqual(OLD)
      await pendingWrite(project)
      expect(project.ids("out")).toEqual(NEW)
    },
  ],
  "pending-table": [
    "the next run finishes the swap, and drops the old table",
    async (project) => {
      await pendingWrite(project)
      expect(await project.tables()).toEqual({ [project.name]: NEW })
    },
  ],
  "cut-off-moves": [
    "the old data comes back, and a resume then replaces it",
    async (project) => {
      expect(project.entries(".")).not.toContain("out")
      await succeed(project, ["reader.conf"])
      expect(["out", "seen"].map(project.ids)).toEqual([OLD, OLD])
      expect(project.entries(".").filter((name) => name.startsWith(".out"))).toEqual([])
      expect(await succeed(project, RESUME)).toEqual({ rows: "success", write: "success" })
      expect(project.ids("out")).toEqual(NEW)
    },
  ],
  "sail-tables": [
    "they are appended to and read",
    async (project) => {
      await succeed(project, ["pipeline.conf"])
      await succeed(project, ["reader.conf"])
      expect(project.ids("seen")).toEqual([0, 0, 1, 1, 2, 2, 7])
    },
  ],
  "stream-checkpoint": [
    "the stream takes the new rows and repeats none",
    async (project) => {
      project.write("in/second.json", LATE)
      await succeed(project, ["pipeline.conf"])
      expect(project.ids("out")).toEqual([0, 1, 99])
    },
  ],
}

it("each scenario has an outcome", () => {
  expect(Object.keys(OUTCOMES)).toEqual(Object.keys(SCENARIOS))
})

describe.each(releases)("left by %s", (commit) => {
  for (const [scenario, { files, tables }] of Object.entries(load(commit, "state"))) {
    const [outcome, check] = OUTCOMES[scenario]
    it(`${scenario}: ${outcome}`, async () => {
      const project = await openProject(checkoutAt(ROOT), commit, scenario)
      project.unpack(files)
      if (tables) await project.setTables(tables)
      await check(project)
    })
  }
})
