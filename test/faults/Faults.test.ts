import { FastCheck as fc } from "effect"
import { describe, expect, it } from "vitest"
import { survives } from "../support/faults.js"

const SEED = Number(process.env.SEED ?? 20261220)
const scenarios = ["overwrite", "append"].flatMap((mode) => ["path", "table"].map((target) => ({ mode, target })))

describe.each(scenarios)("$mode to a $target", { timeout: 1_800_000 }, (scenario) => {
  const seeded = (max, numRuns) =>
    fc.sample(fc.noBias(fc.integer({ min: 1, max })), { seed: SEED + scenarios.indexOf(scenario), numRuns })
  const counted = (fault, count) => console.log(`${count} faults: ${fault}, ${scenario.mode} to a ${scenario.target}`)

  it("a failing query", async () => {
    expect(await survives({ ...scenario, fault: "query" })).toBe(true)
    counted("query", 1)
  })

  it("a dropped connection", async () => {
    for (const at of seeded(8, 2)) expect(await survives({ ...scenario, fault: "connection", at })).toBe(true)
    counted("connection", 2)
  })

  it("kill -9 of the CLI at each step", async () => {
    let at = 1
    while (await survives({ ...scenario, fault: "cli", at })) at++
    expect(at).toBeGreaterThan(6)
    counted("cli", at - 1)
  })

  it("kill -9 of the engine", async () => {
    for (const at of seeded(6, 1)) expect(await survives({ ...scenario, fault: "engine", at })).toBe(true)
    counted("engine", 1)
  })
})
