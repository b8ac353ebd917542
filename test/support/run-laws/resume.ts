/** The resume law: after a fault, a retry or a resume ends as an undisturbed run, or stops for a listed reason. */
import { expect } from "vitest"
import { CHANGE_WEIGHTS, chooseChange } from "./changes.js"
import { drawFault, FAULTS, isPlanned, prepared } from "./faults.js"
import { generatePipeline } from "./generate.js"
import { simulate } from "./model.js"
import { ARRIVAL, storeOf } from "./pipeline.js"
import { run, showLog, writeConfig } from "./product.js"
import { progressIn } from "./progress.js"
import { randomFor } from "./random.js"
import { differences, evidenceOf, expectNoFaults, judgeAll, printCounts, selected } from "./report.js"
import { damageAtStop, judgeStop } from "./stops.js"
import { addArrival, makeWorld, observe, withSite } from "./world.js"

/**
 * Each pipeline meets `faultsEach` faults, which share its undisturbed run. After `pipelines` come `python` more, with
 * steps in Python, and then `revising` more, with merges, histories and incremental loads. One in
 * `deltaEvery` merges into Delta.
 */
export const generate = ({ pipelines, python = 0, revising = 0, faultsEach, deltaEvery, longest }) =>
  Array.from({ length: pipelines + python + revising }, (_, index) =>
    generatePipeline(`resume ${index}`, {
      delta: index % deltaEvery === 6,
      python: index >= pipelines && index < pipelines + python,
      revising: index >= pipelines + python,
      longest,
    }),
  )
    .flatMap((pipeline) => Array(faultsEach).fill(pipeline))
    .map((pipeline, number) => {
      const random = randomFor(`fault ${number}`)
      return { number, pipeline, fault: drawFault(random, pipeline), change: random.key(CHANGE_WEIGHTS) }
    })

/** Ends a trial with a verdict against the product. */
class Violation extends Error {
  constructor(kind, details) {
    super(kind)
    this.details = details
  }
}

const insist = (kind, details) => {
  if (details.length > 0) throw new Violation(kind, details)
}

const runUndisturbed = async (site, pipeline, arrival) => {
  const world = await makeWorld(site, pipeline)
  if (arrival) await addArrival(world, storeOf(pipeline, arrival))
  const { errors } = await run(writeConfig(world, pipeline, { max_parallel: 1 }))
  const rows = await observe(world, pipeline)
  const model = simulate(pipeline, { arrival: arrival && { store: arrival, before: 0 } })
  const faults = [...errors, ...differences(rows, model.rows, "the model")]
  insist("the undisturbed run is not the model's", faults.length > 0 ? [...faults, ...evidenceOf(world)] : [])
  return rows
}

/** Each undisturbed run is made once, when it is first asked for. */
const oracleOn = (site) => {
  const runs = new Map()
  return (pipeline, arrival) => {
    const key = JSON.stringify([pipeline, arrival])
    if (!runs.has(key)) runs.set(key, runUndisturbed(site, pipeline, arrival))
    return runs.get(key)
  }
}

/** An append cannot be taken back. So a quarantine that warns of it may keep what the run set aside before the change. */
const withoutKept = (found, expected, before, world) => {
  const less = (rows, others) => {
    const left = others.map(String)
    return rows.filter((row) => !left.includes(String(row)) || left.splice(left.indexOf(String(row)), 1).length === 0)
  }
  const hasWarned = (store) =>
    showLog(world).includes(`/${store}/data keeps rows that an earlier try set aside`) ||
    showLog(world).includes(`.${store} keeps rows that an earlier try set aside`)
  return Object.fromEntries(
    Object.entries(found).map(([store, rows]) => {
      const more = less(rows, expected[store] ?? rows)
      return [store, hasWarned(store) && less(more, before[store]).length === 0 ? less(rows, more) : rows]
    }),
  )
}

const differencesAtEnd = async (found, undisturbed, pipeline, change, world) => {
  const { arrival } = change
  const before = simulate(pipeline, {}).rows
  const compare = (expected, oracle) => differences(withoutKept(found, expected, before, world), expected, oracle)
  const rows = await undisturbed(change.kind === "nothing" || arrival || change.only ? pipeline : change.pipeline)
  if (!arrival) return compare(rows, "the undisturbed run")
  const late = differences(found, { ...rows, [arrival]: [...rows[arrival], ARRIVAL] }, "a run before the row came")
  if (late.length === 0) return []
  const early = compare(await undisturbed(pipeline, arrival), "a run after the row came")
  return early.length === 0 ? [] : [...late, ...early]
}

/** Gives the listed reason of each error. */
const reasonsFor = (errors, situation) =>
  errors.map((message) => {
    const { reason, fault } = judgeStop(message, situation)
    insist(fault, fault ? [message] : [])
    return reason
  })

const resume = async (world, situation, only) => {
  const before = progressIn(world)
  const result = await run(writeConfig(world, situation.change.pipeline), { resume: true, only })
  const judge = () => reasonsFor(result.errors, { ...situation, before, after: progressIn(world) })
  return { ...result, judge }
}

/** Tells `seen` what it has done, so that a violation can be counted under it too. */
const disturbAndResume = async (world, undisturbed, { number, pipeline, fault, change: kind }, seen) => {
  const faulty = prepared(pipeline, fault)
  const first = await FAULTS[fault.kind].strike(world, faulty, fault)
  const progress = progressIn(world)
  const change = chooseChange(randomFor(`change ${number}`), kind, faulty, progress)
  Object.assign(seen, { struck: first.struck, change: change.kind })
  const situation = { pipeline: faulty, fault, change }

  // A retry can stop as a resume does.
  const unplanned = first.errors.filter((message) => !isPlanned(message, fault))
  reasonsFor(unplanned, { ...situation, change: { edited: [] }, before: progress, after: progress })

  if (change.arrival) await addArrival(world, storeOf(pipeline, change.arrival))
  if (change.only) (await resume(world, situation, [change.only])).judge()
  const last = await resume(world, situation)
  const found = await observe(world, pipeline)
  if (last.succeeded) {
    insist("resumed to other rows", await differencesAtEnd(found, undisturbed, pipeline, change, world))
    if (!first.struck) return "the fault did not strike"
    return first.succeeded ? "retried" : "resumed"
  }
  insist("stopped with rows lost or doubled", damageAtStop(found, situation))
  insist("stopped without a message", last.errors.length === 0 ? ["The run did not succeed."] : [])
  return `stopped: ${last.judge()[0]}`
}

const trial = async (site, undisturbed, situation) => {
  const [world, seen] = [await makeWorld(site, situation.pipeline), {}]
  try {
    const outcome = await disturbAndResume(world, undisturbed, situation, seen)
    return { ...seen, outcome, faults: [] }
  } catch (error) {
    if (!(error instanceof Violation)) throw error
    return { ...seen, outcome: `FAULT: ${error.message}`, faults: error.details, evidence: evidenceOf(world) }
  }
}

/** Unless only some situations were picked, `strikes` of the faults must strike, and most of those be overcome. */
export const holdsResumeLaw = async (situations, engine, { strikes }) => {
  const picked = selected(situations)
  const results = await withSite(engine, (site) => {
    const undisturbed = oracleOn(site)
    return judgeAll(picked, (situation) => trial(site, undisturbed, situation))
  })
  const struck = results.filter((result) => result.struck)
  printCounts(
    `${struck.length} faults struck`,
    struck.map(({ situation }) => situation.fault.kind),
  )
  printCounts(
    "What changed before the resume",
    struck.map(({ change }) => change),
  )
  expectNoFaults(results)
  if (picked.length < situations.length) return
  expect(struck.length).toBeGreaterThanOrEqual(strikes)
  expect(struck.filter(({ outcome }) => !outcome.startsWith("stopped")).length).toBeGreaterThan(struck.length / 2)
}
