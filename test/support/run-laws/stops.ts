/** The listed reasons for which a retry or a resume may stop, and when each is true of a situation. */
import { simulate } from "./model.js"
import {
  ARRIVAL,
  hasEffects,
  intersects,
  isCommand,
  isUndeclared,
  lineageOf,
  modesInSql,
  onlyOverwrites,
  readsOwnTarget,
  storesBehind,
  storesNamedBy,
  storesWrittenBy,
} from "./pipeline.js"
import { sameRows, showRows } from "./report.js"

/** The steps whose rows the change may alter, and those that write over or after them. */
const affectedBy = (steps, { edited, arrival }) => {
  const [affected, stores] = [[], arrival ? [arrival] : []]
  for (const step of steps) {
    const follows = (earlier) =>
      lineageOf(steps, step).includes(earlier) || intersects(storesWrittenBy(earlier), storesWrittenBy(step))
    if (!edited.includes(step.id) && !intersects(storesNamedBy(step), stores) && !affected.some(follows)) continue
    affected.push(step)
    stores.push(...storesWrittenBy(step))
  }
  return affected
}

/** `before` is the progress when the try began, and `after` when it stopped. */
const factsOf = ({ pipeline: { steps }, fault, change, before, after }) => {
  const affected = affectedBy(steps, change)
  const due = steps.filter((step) => !before.finished(step) || affected.includes(step))
  const needsViewOf = (maker) => (user) =>
    lineageOf(steps, user).includes(maker) || (maker.view && isUndeclared(user) && maker.id < user.id)
  return {
    steps,
    fault,
    change,
    before,
    affected,
    due,
    toRun: steps.filter((step) => due.some(needsViewOf(step))),
    applied: steps.filter((step) => hasEffects(step) && (before.mayHaveWritten(step) || after.finished(step))),
    isRepeatable: (step) => onlyOverwrites(step) && !readsOwnTarget(steps, step),
  }
}

const destroys = (step) =>
  step.kind === "truncate" ||
  [step.mode, step.modes?.[0], step.inserts?.[0].mode].some((mode) => ["overwrite", "merge", "history"].includes(mode))

export const REASONS = {
  changed: {
    text: "cannot be done again",
    applies: ({ steps, applied, affected, due, isRepeatable }) =>
      applied.some(
        (step) =>
          !isRepeatable(step) &&
          (affected.includes(step) ||
            due.some((each) => each.id < step.id && intersects(storesWrittenBy(each), storesBehind(steps, step)))),
      ),
  },
  source: {
    text: "before it is destroyed",
    applies: ({ steps, applied, affected, due, before }) =>
      // A script may do anything.
      due
        .filter((step) => destroys(step) || step.kind === "script")
        .some((destroyer) =>
          applied.some((reader) => {
            const readsIt = intersects(storesBehind(steps, reader), storesWrittenBy(destroyer))
            // Nobody can tell what an undeclared component has read, or who changed a store that was being written.
            const isInDoubt = before.mayHaveWritten(destroyer) && reader !== destroyer
            return (
              reader.id <= destroyer.id &&
              (isUndeclared(reader) || (readsIt && (affected.includes(reader) || isInDoubt)))
            )
          }),
        ),
  },
  rewritten: {
    text: "what it read has since been changed",
    applies: ({ toRun, applied }) =>
      toRun.some((reader) =>
        applied.some((writer) => reader.id <= writer.id && intersects(storesNamedBy(reader), storesWrittenBy(writer))),
      ),
  },
  unread: {
    text: "has not finished, and may need them",
    applies: ({ steps, before }) =>
      steps.some(
        (step) =>
          isUndeclared(step) && destroys(step) && steps.some((other) => other.id < step.id && !before.finished(other)),
      ),
  },
  unmade: {
    text: "and has yet to write that",
    applies: ({ steps, before }) =>
      steps.some((step) => isUndeclared(step) && steps.some((other) => other.id < step.id && !before.finished(other))),
  },
  unselected: { text: "is not selected", applies: ({ change }) => change.only !== undefined },
  gone: {
    text: "is no longer in the pipeline",
    applies: ({ applied, change }) => applied.some(({ id }) => id === change.gone),
  },
  unknown: {
    text: "may or may not have been applied",
    applies: ({ steps, fault, before }) =>
      steps.some((step) => {
        if (step.kind === "script") return before.failed(step) || before.interrupted(step)
        // TRUNCATE and INSERT OVERWRITE can be repeated; no generated overwrite reads its own target.
        const isUnrepeatable = (isCommand(step) && !destroys(step)) || modesInSql(step).includes("append")
        return isUnrepeatable && fault.kind.startsWith("kill") && before.interrupted(step)
      }),
  },
  diverged: {
    text: "An earlier try of this component",
    applies: ({ steps, applied, affected, fault, before }) =>
      applied.some(
        (step) =>
          step.kind === "own" &&
          !before.finished(step) &&
          step.modes.includes("append") &&
          (affected.includes(step) ||
            readsOwnTarget(steps, step) ||
            (fault.step === step.id && fault.skew > 0 && step.modes[0] === "append")),
      ),
  },
}

/** Gives the `reason` of a message, or the `fault` that it is. */
export const judgeStop = (message, situation) => {
  const named = Object.keys(REASONS).filter((name) => message.includes(REASONS[name].text))
  const reason = named.find((name) => REASONS[name].applies(factsOf(situation)))
  if (reason) return { reason }
  return { fault: named.length > 0 ? `stopped as "${named[0]}" without that cause` : "stopped for no listed reason" }
}

/**
 * A stopped run has lost or doubled no row if each store is as an undisturbed run has it at some moment. A row that
 * arrived must still be there, unless all is as if it had been there from the start.
 */
export const damageAtStop = (found, { pipeline, fault, change }) => {
  const skewed = [{}, { [fault.step]: fault.skew }]
  const runsOf = (each, arrival) => skewed.flatMap((skews) => simulate(each, { arrival, skews }) ?? [])
  const strangeTo = (runs) =>
    Object.keys(found).filter(
      (store) => !runs.some((run) => run.history[store].some((rows) => sameRows(rows, found[store]))),
    )
  const describe = (store) => `${store} has ${showRows(found[store])}, which no undisturbed run ever has`
  const store = change.arrival
  if (!store) return strangeTo([pipeline, change.pipeline].flatMap((each) => runsOf(each))).map(describe)

  const moments = Array.from({ length: pipeline.steps.length + 1 }, (_, before) => runsOf(pipeline, { store, before }))
  const isKept = found[store].some(([id]) => id === ARRIVAL[0])
  const isDestroyedInTurn = pipeline.steps.some((step) => destroys(step) && storesWrittenBy(step).includes(store))
  if (isKept) return strangeTo(moments.flat()).map(describe)
  return isDestroyedInTurn && strangeTo(moments[0]).length === 0 ? [] : [`${store} has lost the row that arrived`]
}
