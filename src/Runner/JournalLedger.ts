/** The journal as a `Ledger`: where the writes of one try of a component record their progress. */
import { randomUUID } from "node:crypto"
import { Effect } from "effect"
import { digestOf } from "../Spark/ExactlyOnce.js"
import { type Footprint, shared } from "../Spark/Footprint.js"
import { type Change, type Entry, type Intent, noLedger, type Opened, type WriteLedger } from "../Spark/Ledger.js"
import { formerServiceLocation } from "../Spark/Paths.js"
import { revises } from "../Spark/Revision.js"
import { SparkError } from "../Spark/SparkError.js"
import { type Found, factsOf, judge, makeRoom, stopped } from "./Admission.js"
import { isBuiltIn } from "./Data/Declared.js"
import type { Task } from "./ExecutionContext.js"
import { appliedBy, appliedIn, isApplied, pastOf, type Write } from "./Journal/History.js"
import type { JournalRecord, WriteRecord } from "./Journal/Journal.js"
import { cannotRedo, isRedoable, readsTarget, rewritten, stateOf, what } from "./Journal/Writes.js"
import type { RunContext } from "./RunContext.js"
import type { Trail } from "./Trail.js"
import { requireNotTakenBack, vanishedWith } from "./Vanished.js"

export const recordIn = (run: RunContext, record: JournalRecord): Effect.Effect<void, SparkError> =>
  Effect.mapError(run.record(record), (cause) => new SparkError({ reason: "Execution", message: cause.message, cause }))

export const baseLedger = (run: RunContext): WriteLedger => ({
  ...noLedger,
  stagingPath: run.settings.staging_path,
  inputs: run.inputPaths,
  backfill: run.backfill,
})

/** Finds each write's record by its target and by how many writes to that target came before it in the try. */
export const journalLedger = (task: Task, trail: Trail): WriteLedger => {
  const counts = new Map<string, number>()
  return {
    ...baseLedger(task.run),
    open: (intent, change) => {
      const subject = formerSubject(task, change) ?? (intent.target ? digestOf(intent.target) : intent.digest)
      counts.set(subject, (counts.get(subject) ?? 0) + 1)
      return open(task, trail, `write:${subject}:${counts.get(subject)}`, intent, change)
    },
  }
}

/** A run that has recorded a database's table under its former name keeps to that name. */
const formerSubject = ({ run, node }: Task, change: Change | undefined): string | undefined => {
  if (!change || !("write" in change) || change.write.format !== "jdbc") return undefined
  const subject = digestOf({ path: formerServiceLocation("jdbc", change.write.options) })
  const keys = [...pastOf(run.history, node.step.name).writes.keys()]
  return keys.some((key) => key.startsWith(`write:${subject}:`)) ? subject : undefined
}

const plain = ({ id, shown, keys }: Footprint): Footprint => ({ id, shown, keys })

const open = (task: Task, trail: Trail, key: string, intent: Intent, change: Change | undefined): Opened => {
  const { run, node, execution } = task
  const { name: component } = node.step
  const { writes } = pastOf(run.history, component)
  const earlier = writes.get(key)
  const alike = earlier?.digest === intent.digest && !execution.outdated.has(earlier.id) ? earlier : undefined
  const recordFor = (same: Write | undefined): Omit<WriteRecord, "phase"> => {
    const [fingerprint = "", details] = [run.fingerprints[node.index], run.details[node.index]]
    return {
      ...same?.record,
      type: "write",
      component,
      key,
      id: same?.id ?? randomUUID(),
      fingerprint,
      details,
      ...intent,
    }
  }
  let known = recordFor(alike)
  trail.claimed.add(key)
  if (change && "write" in change) trail.writes.push(change.write)

  const record: Entry["record"] = (progress) =>
    Effect.suspend(() => {
      const last = writes.get(key)
      const isOnDisk =
        last?.id === known.id &&
        last.phase === "committed" &&
        progress.phase === "committed" &&
        last.rows === progress.rows &&
        digestOf(last.revised) === digestOf(progress.revised)
      // By it a later try of the user's code can tell that the files have been removed.
      const witness =
        last?.id === known.id && progress.phase === "committed" && !isBuiltIn(node.step) ? last.witness : undefined
      // Each piece of a backfill reads the sources as they then are, so a change in between outdates none of them.
      const sources =
        progress.pieces === undefined
          ? known.sources
          : known.sources?.map((source) => ({ ...source, stamp: undefined }))
      return isOnDisk ? Effect.void : recordIn(run, { ...known, witness, ...(sources && { sources }), ...progress })
    })

  const admit = (isInPlace: boolean) =>
    Effect.gen(function* () {
      if (earlier?.phase === "publishing")
        yield* recordIn(run, { ...earlier.record, phase: isInPlace ? "committed" : "undone" })
      yield* task.turn
      const found = yield* factsOf(task, trail, change as Change)
      const isOwnCode = alike && isInPlace && !isBuiltIn(node.step)
      const vanished = isOwnCode ? yield* vanishedWith(task, writes.get(key) as Write, found, change as Change) : []
      if (vanished.length > 0)
        yield* Effect.logInfo(`What an earlier try wrote to ${found.places[0]?.shown} is gone, so it is written again.`)
      for (const write of vanished) yield* recordIn(run, { ...write.record, phase: "undone" })
      const same =
        alike && vanished.length === 0 && !hasOtherRows(task, writes.get(key) as Write, found) ? alike : undefined
      const resent = same?.phase === "sent" ? same : undefined
      execution.touchedBy(node).writes.push(...found.places)
      for (const source of found.sources) execution.touchedBy(node).reads.add(source)
      if (same && isInPlace) return void noteOvertaking(trail, same)

      // If it has arrived, then with the rows of that time.
      const { sources, inputs } = resent && resent.pieces === undefined ? resent : found
      const facts = { places: found.places.map(plain), impact: found.impact, sources, inputs }
      known = { ...recordFor(same), ...facts, restamps: undefined, pieces: undefined }
      const voided = yield* judge(task, trail, { ...known, ...facts, sources: found.sources }, same)
      if (resent) noteOvertaking(trail, resent)
      known = { ...known, voids: voided.length > 0 ? voided.map(({ id }) => id) : undefined }
      yield* makeRoom(task, found, change && "write" in change && revises(change.write))
      yield* restamping(task, found, key, known.id)
      return { id: known.id, record, earlier: resent, unstaged: task.unstaged, readsTarget: readsTarget(found) }
    })

  // A session of an earlier release gives no change, and goes by the digest alone.
  const digest = alike?.digest ?? ""
  return { id: known.id, record, earlier: earlier && { ...earlier, digest }, ...(change && { admit }) }
}

/** What this try has taken so far, it has taken from data that the earlier try had yet to change. */
const noteOvertaking = (trail: Trail, write: Write): void => {
  if (write.impact !== "keeps" && shared([...trail.taken], write.places)) trail.overtakenBy ??= write
}

/**
 * The user's code may feed one statement from a view or a file that it fills anew each time, as with the pages of an API. A
 * table it can fill only through us. So rows that have come there since are someone else's, and an append stands without them.
 */
const hasOtherRows = ({ run, node }: Task, earlier: Write, { inputs }: Found): boolean => {
  if (!isApplied(earlier) || !earlier.inputs || pastOf(run.history, node.step.name).success) return false
  const applied = appliedIn(run.history)
  return earlier.inputs.some(
    (input) =>
      (isRedoable(earlier) || input.keys[0]?.[0] !== "table") &&
      !shared(earlier.places, [input]) &&
      stateOf(applied, earlier, input, inputs?.find(({ id }) => id === input.id)?.stamp) === "changed",
  )
}

/** Notes what a write leaves, so that a resume can tell that from someone else's change. */
const restamping = ({ run, node, execution: { provenance } }: Task, found: Found, key: string, id: string) =>
  Effect.gen(function* () {
    if (found.impact === "keeps") return
    const restamps = yield* provenance.aroundWrite(found.places)
    yield* Effect.addFinalizer(() =>
      Effect.gen(function* () {
        const write = pastOf(run.history, node.step.name).writes.get(key)
        if (restamps && write?.id === id && write.phase === "committed")
          yield* run.recordOrWarn({ ...write.record, restamps: yield* restamps })
      }),
    )
  })

/** At the end of a try. Gives the ids of outdated writes that it has not made again, and that do no harm by staying. */
export const conclude = (
  { run, node, execution }: Task,
  trail: Trail,
  madeViews: boolean,
): Effect.Effect<Array<string>, SparkError> =>
  Effect.gen(function* () {
    if (trail.overtakenBy && madeViews) return yield* stopped(rewritten(node.step.name, trail.overtakenBy))
    const left = appliedBy(run.history, node.step.name).filter(({ id }) => execution.outdated.has(id))
    for (const write of left) {
      if (!isRedoable(write)) return yield* stopped(cannotRedo(write, execution.outdated.get(write.id) ?? ""))
      if (write.impact !== "keeps")
        yield* Effect.logWarning(
          `It no longer writes ${write.places[0]?.shown}, which keeps the rows of its earlier try.`,
        )
    }
    const unrepeated = appliedBy(run.history, node.step.name).filter(
      (write) =>
        !isBuiltIn(node.step) && !trail.claimed.has(write.key) && write.impact !== "keeps" && !left.includes(write),
    )
    // It may have ended early on finding its own rows.
    const found = unrepeated.find(({ places }) => shared([...trail.taken], places))
    if (found) return yield* stopped(rewritten(node.step.name, found))
    yield* requireNotTakenBack(appliedBy(run.history, node.step.name), trail, unrepeated)
    for (const write of unrepeated)
      yield* Effect.logWarning(`An earlier try made its ${what(write)}, and this one has not. Those rows stay.`)
    return left.map(({ id }) => id)
  })
