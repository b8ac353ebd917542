/**
 * A try passes over the writes of an earlier one. But the user's code may have taken those back since: by a `TRUNCATE`
 * when it failed, or by deleting its output folder when it starts.
 */
import { Effect } from "effect"
import { DataFrameReader } from "../Spark/DataFrameReader.js"
import { shared } from "../Spark/Footprint.js"
import type { Change } from "../Spark/Ledger.js"
import type { SparkError } from "../Spark/SparkError.js"
import { ABSENT } from "../Spark/Storage.js"
import { type Found, stopped } from "./Admission.js"
import type { Task } from "./ExecutionContext.js"
import { appliedIn, type Write } from "./Journal/History.js"
import { destroys, readsTarget, type Stop, targetStateOf, what } from "./Journal/Writes.js"
import type { Trail } from "./Trail.js"

const cannotTell = (write: Write, since: string): Stop => ({
  message: `An earlier try of this component made its ${what(write)}, and ${since}.`,
  hint: `Rows may be missing from ${write.places[0]?.shown}, and sending them again could repeat others. Look at it, and start a new run.`,
})

const isDropped = ({ execution: { driver } }: Task, change: Change): Effect.Effect<boolean> => {
  const [target] = "statement" in change && change.statement.verb === "create" ? (change.statement.targets ?? []) : []
  return driver && target && "table" in target
    ? Effect.match(driver.inputFiles(new DataFrameReader(driver).table(target.table).limit(0).relation), {
        onSuccess: () => false,
        onFailure: ({ reason }) => reason === "NotFound",
      })
    : Effect.succeed(false)
}

/** Gives the writes to make again, which are this one and those after it to the same place, or none if it stands. */
export const vanishedWith = (
  task: Task,
  write: Write,
  { places: [place] }: Found,
  change: Change,
): Effect.Effect<ReadonlyArray<Write>, SparkError> =>
  Effect.gen(function* () {
    const { driver } = task.execution
    const onlyRemoves = "statement" in change && /^(drop|truncate|delete|alter)$/.test(change.statement.verb)
    if (!place || !driver?.storage || onlyRemoves) return []
    const applied = appliedIn(task.run.history)
    const later = applied.filter(({ sequence }) => sequence > write.sequence)
    const own = later.filter(
      (other) => other.component === write.component && other.places.length === 1 && shared(other.places, [place]),
    )
    // Rows that have been passed on, as from a staging table, have done their job.
    if (later.some((other) => !own.includes(other) && shared([...other.sources, ...other.places], [place]))) return []
    if (write.impact === "keeps") return own.some(destroys) && (yield* isDropped(task, change)) ? [write, ...own] : []

    const now = yield* place.stamp(true)
    const hadRows = write.rows !== 0 && write.restamps?.[place.id]?.[1] !== ABSENT
    if (now === ABSENT) return hadRows ? [write, ...own] : []
    const { target } = write
    const witnessed =
      target && write.witness && !("receipt" in write.witness)
        ? "write" in change
          ? change.write.target
          : target
        : undefined
    const isThere = witnessed && (yield* driver.recover(witnessed, write))
    const isChanged = targetStateOf(applied, write, now) === "changed"
    // Between two tries of one process, a change is most likely the component's own doing.
    const isInDoubt =
      isThere === false || (isThere === undefined && isChanged && !task.execution.inherited.has(write.id))
    // The code may go on to use these very files, as when it fills one scratch folder again and again.
    const isReplaced = own.some((other) => other.target !== undefined && other.impact === "replaces")
    if ([write, ...own].every((each) => each.repeatable && !readsTarget(each)) && (isInDoubt || isReplaced))
      return [write, ...own]
    if (own.some(destroys)) return []
    if (isInDoubt)
      return yield* stopped(
        cannotTell(write, isThere === false ? "one of its files is gone" : "the files there have changed since"),
      )
    if (isChanged)
      yield* Effect.logWarning(
        `${place.shown} has changed since an earlier try wrote to it. If this component removes files there, its rows may be missing.`,
      )
    return []
  })

/** At the end of a try. A command that only the failed try sent may have removed rows that this one has passed over. */
export const requireNotTakenBack = (
  own: ReadonlyArray<Write>,
  { claimed }: Trail,
  unrepeated: ReadonlyArray<Write>,
): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    const standing = own.filter(({ key, impact }) => claimed.has(key) && impact !== "keeps")
    for (const remover of unrepeated.filter(destroys)) {
      const hit = standing.find(({ sequence, places }) => sequence < remover.sequence && shared(places, remover.places))
      if (hit)
        return yield* stopped(cannotTell(hit, `then changed that by a ${what(remover)} which this try has not made`))
    }
  })
