/** Runs situations a few at a time, and reports their counts and every fault. */
import * as fs from "node:fs"
import { expect } from "vitest"
import { showLog } from "./product.js"
import { SEED } from "./random.js"

const LANES = 3

export const showRows = (rows) =>
  rows
    .map(([id, n]) => `${id}:${n}`)
    .sort()
    .join(" ") || "no rows"

export const sameRows = (some, others) => showRows(some) === showRows(others)

/** A line for each store whose rows are not those that `oracle` has. */
export const differences = (found, expected, oracle) =>
  Object.keys(expected).flatMap((store) =>
    sameRows(found[store], expected[store])
      ? []
      : `${store} has ${showRows(found[store])}, but ${oracle} has ${showRows(expected[store])}`,
  )

const indented = (text) => text.replaceAll("\n", "\n    ")

/** The pipeline as it last was in this world, and what the product has logged there. */
export const evidenceOf = (world) => {
  const { components } = JSON.parse(fs.readFileSync(`${world.root}/pipeline.conf`, "utf8"))
  const lines = components.map(({ name, component_type: _, class_path, config, ...rest }) =>
    [name, class_path.replace(/.*[#.]/, ""), JSON.stringify({ ...config, ...rest })].join(" "),
  )
  return [`pipeline in ${world.root}:`, "log:"].map((title, index) =>
    indented(`${title}\n${[lines.join("\n"), showLog(world)][index].replaceAll(`${world.root}/`, "")}`),
  )
}

/** Those that `SITUATIONS=3,10-19` picks, or all. */
export const selected = (situations) => {
  const ranges = process.env.SITUATIONS?.split(",").map((range) => range.split("-").map(Number))
  const picked = situations.filter(
    ({ number }) => ranges?.some(([from, to = from]) => from <= number && number <= to) ?? true,
  )
  expect(picked, "SITUATIONS picks nothing").not.toEqual([])
  return picked
}

const describe = ({ situation: { number, pipeline, ...rest }, outcome, faults, evidence = [] }) =>
  [
    `SEED=${SEED} SITUATIONS=${number} ${outcome} ${JSON.stringify(rest)}`,
    ...faults.map(indented),
    ...(pipeline ? [`stores: ${JSON.stringify(pipeline.stores)}`] : []),
    ...evidence,
  ].join("\n  ")

export const printCounts = (title, outcomes) => {
  const counts = {}
  for (const outcome of outcomes) counts[outcome] = (counts[outcome] ?? 0) + 1
  const lines = Object.entries(counts).map(([outcome, count]) => `${String(count).padStart(5)} ${outcome}`)
  console.log([`${title}:`, ...lines.sort().reverse()].join("\n"))
}

/** `trial` gives `{ outcome, faults, evidence }` for a situation. */
export const judgeAll = async (situations, trial) => {
  const [waiting, results, start] = [[...situations], [], performance.now()]
  const work = async () => {
    for (let situation; (situation = waiting.shift()); ) {
      const verdict = await trial(situation).catch((error) => ({
        outcome: "not judged",
        faults: [String(error.stack)],
      }))
      results.push({ situation, ...verdict })
      if (verdict.faults.length > 0) console.log(describe(results.at(-1)))
    }
  }
  await Promise.all(Array.from({ length: LANES }, work))
  printCounts(
    `${results.length} situations in ${((performance.now() - start) / 1000).toFixed(0)} s`,
    results.map(({ outcome }) => outcome),
  )
  return results.sort((a, b) => a.situation.number - b.situation.number)
}

export const expectNoFaults = (results) => {
  const faulty = results.filter(({ faults }) => faults.length > 0)
  expect(faulty.length, faulty.map(describe).join("\n")).toBe(0)
}
