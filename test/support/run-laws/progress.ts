/** How far the tries in a world have come, by their log. */
import { logLines } from "./product.js"

/** A step keeps the number in its name when it is renamed. */
const idOf = ({ component }) => Number(component.match(/\d+/)[0])

/** A staged write or a single statement that has failed has added nothing. */
const failsWhole = (step) =>
  !step.quarantine && (step.kind === "write" || (step.kind === "insert" && step.inserts[0].mode === "append"))

export const progressIn = (world) => {
  const lines = logLines(world).filter(({ component, event }) => component && event)
  const times = (step, event, status) =>
    lines.filter((line) => idOf(line) === step.id && line.event === event && (!status || line.status === status)).length
  const started = (step) => times(step, "component_started")
  const failed = (step) => times(step, "component_failed")
  const finished = (step) => times(step, "component_finished", "success") > 0
  return {
    finished,
    failed: (step) => failed(step) > 0 && !finished(step),
    /** Killed or cancelled. */
    interrupted: (step) => !finished(step) && started(step) > failed(step),
    mayHaveWritten: (step) => started(step) > (failsWhole(step) ? failed(step) : 0),
  }
}
