/** The order law: a parallel run leaves what the serial run, the model and the original leave. */
import { expect } from "vitest"
import { delaysFor } from "./delays.js"
import { generatePipeline } from "./generate.js"
import { simulate } from "./model.js"
import { runOriginal } from "./original.js"
import { hasPython, isUndeclared, lineageOf, storesWrittenBy } from "./pipeline.js"
import { run, validatedOrder, writeConfig } from "./product.js"
import { randomFor } from "./random.js"
import { differences, evidenceOf, expectNoFaults, judgeAll, printCounts, selected } from "./report.js"
import { makeWorld, observe, withSite } from "./world.js"

/**
 * After `count` pipelines come `python` more, with steps in Python, and then `revising` more, with merges, histories
 * and incremental loads. One in `deltaEvery` merges into Delta, and the original can run one in `plainEvery`.
 */
export const generate = ({ count, python = 0, revising = 0, deltaEvery, plainEvery, longest }) =>
  Array.from({ length: count + python + revising }, (_, number) => {
    const delta = number % deltaEvery === 6
    const revises = number >= count + python
    const plain = !delta && !revises && number % plainEvery === 3
    const pipeline = {
      ...generatePipeline(`order ${number}`, {
        delta,
        plain,
        python: number >= count && !revises,
        revising: revises,
        longest,
      }),
      plain,
    }
    const random = randomFor(`order ${number}`)
    // With max_parallel, the author vouches for components that declare nothing.
    if (pipeline.steps.some(isUndeclared)) return { number, pipeline }
    const checked = pipeline.steps.filter(({ check }) => check)
    return {
      number,
      pipeline,
      max_parallel: random.chance(0.3) ? random.pick([2, 3, 8]) : undefined,
      failing: random.chance(0.35) ? random.pick(checked)?.id : undefined,
    }
  })

const withFailingCheck = (pipeline, failing) => ({
  ...pipeline,
  steps: pipeline.steps.map((step) => (step.id === failing ? { ...step, check: { ...step.check, count: -1 } } : step)),
})

/** After a failure the model knows only the stores that no step but the failed one and its view's users would write. */
const modelled = ({ pipeline, failing }) => {
  const { steps } = pipeline
  const { rows } = simulate({ ...pipeline, steps: steps.slice(0, failing) })
  if (failing === undefined) return rows
  const mayRun = steps.slice(failing).filter((step) => !lineageOf(steps, step).includes(steps[failing]))
  return Object.fromEntries(Object.entries(rows).filter(([store]) => !mayRun.flatMap(storesWrittenBy).includes(store)))
}

const runIn = async (site, { pipeline, failing }, max_parallel, around) => {
  const world = await makeWorld(site, pipeline)
  const file = writeConfig(world, withFailingCheck(pipeline, failing), { max_parallel })
  // What fail-fast cancels is a matter of timing.
  const result = await run(file, { failFast: failing === undefined }, around)
  return { ...result, world, file, rows: await observe(world, pipeline) }
}

const wrongEnd = (name, { succeeded, errors }, { failing }) => {
  if (succeeded === (failing === undefined)) return []
  return [succeeded ? `the ${name} run passed a check that must fail` : `the ${name} run failed: ${errors.join("\n")}`]
}

const trial = async (site, situation) => {
  const order = situation.pipeline.steps.map(({ name }) => name)
  const delays = delaysFor(order)
  const serial = await runIn(site, situation, 1)
  const parallel = await runIn(site, situation, situation.max_parallel, delays.inject)
  expect(await validatedOrder(parallel.file), "the model follows the order of the file").toEqual(order)
  const judged = (outcome, { world }, faults) => ({ outcome, faults, evidence: evidenceOf(world), rows: parallel.rows })

  const ofSerial = [
    ...wrongEnd("serial", serial, situation),
    ...differences(serial.rows, modelled(situation), "the model"),
  ]
  if (ofSerial.length > 0) return judged("FAULT: the serial run is not the model's", serial, ofSerial)
  const faults = [
    ...wrongEnd("parallel", parallel, situation),
    ...differences(parallel.rows, serial.rows, "the serial run"),
  ]
  if (faults.length > 0) return judged("FAULT: the parallel run is not the serial one", parallel, faults)
  expect(delays.tookEffect(), "no component was delayed").toBe(true)
  const end = situation.failing === undefined ? "succeeded" : "failed a check"
  return judged(`${end} alike, in ${delays.reordered() ? "another" : "the same"} order`, parallel, [])
}

const heldAgainstOriginal = async (site, results) => {
  const comparable = results.filter(({ situation, rows }) => situation.pipeline.plain && rows)
  if (comparable.length === 0) return
  const start = performance.now()
  const theirs = await runOriginal(
    site,
    comparable.map(({ situation }) => situation.pipeline),
  )
  const outcomes = comparable.map((result, index) => {
    const { errors, rows } = theirs[index]
    const faults = [
      ...errors.map((error) => `the original failed: ${error}`),
      ...differences(result.rows, rows, "the original"),
    ]
    result.faults.push(...faults)
    if (errors.length > 0) return "FAULT: the original failed"
    if (differences(rows, modelled(result.situation)).length > 0) return "FAULT: the original is not the model's"
    return faults.length > 0 ? "FAULT: not as the original" : "as the original"
  })
  printCounts(`${outcomes.length} on the original in ${((performance.now() - start) / 1000).toFixed(0)} s`, outcomes)
}

export const holdsOrderLaw = async (situations, engine) => {
  const picked = selected(situations)
  const { site, results } = await withSite(engine, async (site) => ({
    site,
    results: await judgeAll(picked, (situation) => trial(site, situation)),
  }))
  await heldAgainstOriginal(site, results)
  expectNoFaults(results)
  // A product that runs everything in order would obey the law too. Python's steps do run alone.
  const free = results.filter(({ situation }) => !hasPython(situation.pipeline))
  if (picked.length === situations.length && free.length > 0)
    expect(free.filter(({ outcome }) => outcome.endsWith("another order")).length).toBeGreaterThan(free.length / 10)
}
