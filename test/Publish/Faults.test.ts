import * as fs from "node:fs"
import * as path from "node:path"
import { FastCheck as fc } from "effect"
import { expect, it } from "vitest"
import * as Moves from "../../src/Publish/Moves.js"
import { cli } from "../support/cli.js"
import { survives } from "../support/faults.js"
import { component, contents, csvLines, folder, pipelineFile, sql } from "../support/files.js"

// The short version. `npm run test:faults` tries every step, and kills the engine too.
it.each([
  { fault: "query", mode: "append", target: "table" },
  { fault: "connection", at: 8, mode: "append", target: "path" },
  { fault: "cli", at: 5, mode: "overwrite", target: "path" },
  { fault: "cli", at: 6, mode: "overwrite", target: "table" },
  { fault: "cli", at: 6, mode: "append", target: "path" },
  { fault: "cli", at: 5, mode: "append", target: "table" },
  { fault: "cli", at: 3, mode: "overwrite", target: "path", shared: false },
  { fault: "cli", at: 4, mode: "overwrite", target: "table", shared: false },
])("resume ends with the rows of an undisturbed run: %j", async (scenario) => {
  expect(await survives(scenario)).toBe(true)
})

it("a new run mends a target before it reads it", async () => {
  const root = folder({ "data/part-0.csv": "n\n1\n" })
  const file = pipelineFile(root, [
    component("read", "ReadCsv", { path: `${root}/data`, output_view: "raw" }),
    sql("next", "SELECT n + 1 AS n FROM raw"),
    component("write", "WriteCsv", { input_view: "next", path: `${root}/data` }),
  ])
  await cli(["run", file], {
    env: { NODE_OPTIONS: `--import=${path.join(import.meta.dirname, "../support/crash.mjs")}`, CRASH_AT: "5" },
  })
  expect(fs.existsSync(`${root}/data`)).toBe(false)
  expect((await cli(["run", file])).stderr).toContain("Its old data is back in place")
  expect([csvLines(`${root}/data`), fs.readdirSync(root)]).toEqual([["2"], ["data", "pipeline.conf"]])
})

it("moves that stop anywhere are settled to all or nothing", () => {
  const parts = (name) =>
    fc
      .uniqueArray(fc.constantFrom("a=1/b=1", "a=1/b=2", "a=2/b=1"), { minLength: 1 })
      .map((all) => all.map((partition) => `${partition}/part-${name}`))
  fc.assert(
    fc.property(
      parts("old"),
      parts("new"),
      fc.constantFrom("replace", "add", "replace partitions"),
      fc.boolean(),
      fc.nat(),
      (old, fresh, how, inside, stop) => {
        const home = inside ? "t/.t.sparkwright-1" : ".t.sparkwright-1"
        const root = folder(
          Object.fromEntries([
            ...old.map((file) => [`t/${file}`, "x"]),
            ...fresh.map((file) => [`${home}/new/${file}`, "x"]),
          ]),
        )
        const [target, staging] = [`${root}/t`, `${root}/${home}`]
        const moves = Moves.plan(target, staging, how)
        const witness = Moves.witnessOf(moves)
        const made = stop % (moves.length + 1)
        Moves.apply(staging, moves)
        for (const [from, to] of moves.slice(made).reverse()) fs.renameSync(to, from)

        expect(Moves.settle(staging)).toBe(made === moves.length ? "complete" : "taken back")
        fs.rmSync(staging, { recursive: true })
        const kept = old.filter(
          (file) => how === "add" || (how !== "replace" && !fresh.includes(file.replace("old", "new"))),
        )
        expect(Object.keys(contents(target))).toEqual((made === moves.length ? [...kept, ...fresh] : old).toSorted())
        expect(Moves.isWitnessed(witness)).toBe(made === moves.length)
      },
    ),
    { seed: 20261220, numRuns: 150 },
  )
})
