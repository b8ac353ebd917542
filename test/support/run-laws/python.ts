/** Which steps of a pipeline are written in Python, and how. Such a step has `python: { udf, calls, local, opens }`. */
import { isPath, storeOf } from "./pipeline.js"

export const CALLS = ["save", "saveAsTable", "insertInto", "writeTo", "sql"]

/** For each kind of step that Python can spell, how often it does. */
export const SHARES = {
  own: 0.85,
  "own view": 0.85,
  sql: 0.35,
  insert: 0.35,
  truncate: 0.3,
  "create view": 0.8,
  use: 0.8,
}

const weightsOfCalls = (pipeline, target, plain) => {
  if (isPath(target)) return { save: 1, writeTo: storeOf(pipeline, target.store).format === "delta" }
  // Plain Spark has writeTo only for other tables, and its saveAsTable would not keep an external one.
  return { saveAsTable: !plain || target.via === "table", insertInto: 1, writeTo: !plain, sql: 1 }
}

/** Gives nothing for a step that stays as it is. The original can run no own component but one in Python. */
export const inPython = (random, pipeline, step, { plain }) => {
  const share = plain && step.kind.startsWith("own") ? 1 : SHARES[step.kind]
  if (!share || !random.chance(share)) return undefined
  const udf = Boolean(step.source ?? step.query) && random.chance(0.2)
  const writing = step.kind === "own" &&
    step.target && {
      calls: step.modes.map(() => random.key(weightsOfCalls(pipeline, step.target, plain))),
      local: step.paged && random.chance(0.4),
      opens: random.chance(0.2),
    }
  return { ...step, declared: false, python: { udf, ...writing } }
}
