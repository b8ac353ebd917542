/** Takes one situation through its runs, and gives the first that does not end as the model says. */
import {
  countDifferences,
  endDifferences,
  fileDifferences,
  rangeDifferences,
  rowDifferences,
  showRow,
  sparesPartitions,
} from "./compare.js"
import { EMPTY, simulate } from "./model.js"
import { partitionFiles, rowsIn } from "./observe.js"
import { optionsOf, run, runUntilKilled } from "./product.js"
import { sourceTypes, targetTypes } from "./values.js"
import { makeWorld, writePipeline } from "./world.js"

/** Where docs/safe-writes.md says that the target cannot tell whether a write was applied. */
const mayStop = (s, { errors }) =>
  errors.some((message) => message.includes("may or may not have been applied")) &&
  ((s.engine === "sail" && s.kind === "delta") || (s.mode === "append" && (s.files !== "local" || s.kind === "hive")))

/**
 * Makes one run, with its kill and what follows that. Gives its `end`, if it has one, and the `starts`: the states that
 * the target may have had before the run that ended. A killed run may have committed any number of its pieces.
 */
const perform = async (s, file, step, states) => {
  const [options, { kill }] = [optionsOf(step.flags), step]
  const first = await (kill ? runUntilKilled(s, file, options, kill) : run(s, file, options))
  if (first) return { end: first, starts: states }
  const passed = states.flatMap((state) => simulate(s, state, step).passed)
  if (kill.sequel === "nothing") return { starts: passed, event: "killed, and left" }
  if (kill.sequel === "the same again")
    return { end: await run(s, file, options), starts: passed, event: "killed, and run anew" }
  const end = await run(s, file, { resume: true })
  if (!mayStop(s, end)) return { end, starts: states, event: "killed, and resumed" }
  return { end: await run(s, file, options), starts: passed, event: "killed, stopped as unknown, and run anew" }
}

const listed = (title, types, rows) =>
  [`${title} (${Object.keys(types).join(" ")}):`, ...rows.map((row) => showRow(types, row)).sort()].join("\n      ")

/** Gives `{ outcome, faults, evidence }`, and the `events` that were judged. */
export const trial = async (s, runs, site) => {
  const [world, since, events] = [await makeWorld(s, site), Date.now(), []]
  let [states, isSettled] = [[EMPTY], true]
  for (const [index, step] of runs.entries()) {
    const spares = isSettled && sparesPartitions(s, step.flags)
    const before = spares ? partitionFiles(s, world) : []
    const { end, starts, event } = await perform(s, writePipeline(s, world, step.source), step, states)
    events.push(event ?? [])
    isSettled = end !== undefined
    states = starts
    if (!end) continue

    const found = await rowsIn(s, world).catch((error) => [{ note: `unreadable: ${error.message}` }])
    const reports = end.succeeded && !event
    const verdicts = starts.map((start) => {
      const model = simulate(s, start, step)
      const faults = [
        ...endDifferences(end, model),
        ...rowDifferences(s, found, model.state.rows, since),
        ...(reports ? [...countDifferences(end.result, model), ...rangeDifferences(s, end.result, model)] : []),
        ...(spares && !event ? fileDifferences(before, partitionFiles(s, world), model) : []),
      ]
      return { start, model, faults }
    })
    const [{ start, model, faults }] = verdicts.sort((a, b) => a.faults.length - b.faults.length)
    if (faults.length > 0) {
      const { source, changes: _, ...how } = step
      const evidence = [
        `run ${index + 1} in ${world.root}${event ? `, ${event}` : ""}: ${JSON.stringify(how)}`,
        `earlier: ${runs
          .slice(0, index)
          .map(({ command, kill }) => (kill ? `${command} ${JSON.stringify(kill)}` : command))
          .join(", ")}`,
        listed("the target before", targetTypes(s), start.rows),
        listed("the source", sourceTypes(s), source),
      ]
      return { outcome: "FAULT", faults, evidence, events: events.flat() }
    }
    states = [model.state]
    events.push(
      model.refusal ? `refused: ${model.refusal}` : `run: ${step.command}`,
      reports && end.result.rows_inserted !== undefined ? "counts of a merge compared" : [],
      spares && !event && before.length > 0 ? "files of other partitions compared" : [],
    )
  }
  return { outcome: "as the model", faults: [], events: events.flat() }
}
