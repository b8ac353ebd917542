/** The journal as a `Ledger`: where the writes of one try of a component record their progress. */
import { randomUUID } from "node:crypto"
import { Effect } from "effect"
import { digestOf } from "../Spark/ExactlyOnce.js"
import { type Footprint, shared } from "../Spark/Footprint.js"
import { type Change, type Entry, type Intent, noLedger, type Opened, type WriteLedger } from "../Spark/Ledger.js"
import { SparkError } from "../Spark/SparkError.js"
import { factsOf, judge, makeRoom, stopped } from "./Admission.js"
import type { Task } from "./ExecutionContext.js"
import { appliedBy, isApplied, pastOf } from "./Journal/History.js"
import type { JournalRecord, WriteRecord } from "./Journal/Journal.js"
import { cannotRedo, isRedoable, readsTarget, rewritten } from "./Journal/Writes.js"
import type { RunContext } from "./RunContext.js"
import type { Trail } from "./Trail.js"

export const recordIn = (run: RunContext, record: JournalRecord): Effect.Effect<void, SparkError> =>
  Effect.mapError(run.record(record), (cause) => new SparkError({ reason: "Execution", message: cause.message, cause }))

export const baseLedger = (run: RunContext): WriteLedger => ({
  ...noLedger,
  stagingPath: run.settings.staging_path,
  inputs: run.inputPaths,
})

/** Finds each write's record by its target and by how many writes to that target came before it in the try. */
export const journalLedger = (task: Task, trail: Trail): WriteLedger => {
  const counts = new Map<string, number>()
  return {
    ...baseLedger(task.run),
    open: (intent, change) => {
      const subject = intent.target ? digestOf(intent.target) : intent.digest
      counts.set(subject, (counts.get(subject) ?? 0) + 1)
      return open(task, trail, `write:${subject}:${counts.get(subject)}`, intent, change)
    },
  }
}

const plain = ({ id, shown, keys }: Footprint): Footprint => ({ id, shown, keys })

const open = (task: Task, trail: Trail, key: string, intent: Intent, change: Change | undefined): Opened => {
  const { run, node, execution } = task
  const { name: component } = node.step
  const { writes } = pastOf(run.history, component)
  const earlier = writes.get(key)
  const same = earlier?.digest === intent.digest && !execution.outdated.has(earlier.id) ? earlier : undefined
  const id = same?.id ?? randomUUID()
  const fingerprint = run.fingerprints[node.index] ?? ""
  let known: Omit<WriteRecord, "phase"> = { ...same?.record, type: "write", component, key, id, fingerprint, ...intent }
  trail.claimed.add(key)
  if (change && "write" in change) trail.writes.push(change.write)

  const record: Entry["record"] = (progress) =>
    Effect.suspend(() => {
      const last = writes.get(key)
      const isOnDisk =
        last?.id === id && last.phase === "committed" && progress.phase === "committed" && last.rows === progress.rows
      return isOnDisk ? Effect.void : recordIn(run, { ...known, witness: undefined, ...progress })
    })

  /** What this try has taken so far, it has taken from data that the earlier try had yet to change. */
  const noteOvertaking = () => {
    if (same && isApplied(same) && same.impact !== "keeps" && shared([...trail.taken], same.places))
      trail.overtakenBy ??= same
  }

  const admit = (isInPlace: boolean) =>
    Effect.gen(function* () {
      if (earlier?.phase === "publishing")
        yield* recordIn(run, { ...earlier.record, phase: isInPlace ? "committed" : "undone" })
      const isResent = same?.phase === "sent"
      const entry = { id, record, earlier: isResent ? same : undefined, unstaged: task.unstaged }
      if (!change) return entry
      yield* task.turn
      const found = yield* factsOf(task, trail, change)
      // If it has arrived, then with the rows of that time.
      const facts = {
        places: found.places.map(plain),
        impact: found.impact,
        sources: isResent ? same.sources : found.sources,
      }
      const touched = execution.touchedBy(node)
      touched.writes.push(...facts.places)
      for (const source of found.sources) touched.reads.add(source)
      const isOwnSource = readsTarget(found)
      // Format 1 left no mark on such a write.
      if (isResent && isOwnSource && !same.record.places)
        return yield* stopped({
          message: `Its earlier write to ${found.places[0]?.shown} may or may not have been applied, and it reads what it writes.`,
          hint: "Look at the target, and start a new run.",
        })
      const voided = yield* judge(
        task,
        trail,
        { ...intent, ...facts, sources: found.sources, component, key, id },
        same !== undefined,
      )
      if (isResent) noteOvertaking()
      yield* makeRoom(task, found)
      known = {
        ...known,
        ...facts,
        voids: voided.length > 0 ? voided.map((write) => write.id) : undefined,
        restamps: undefined,
      }
      yield* restamping(task, facts.impact === "keeps" ? [] : facts.places, key, id)
      return { ...entry, readsTarget: isOwnSource }
    })

  return {
    id,
    record,
    admit,
    // With no digest, an outdated write is not taken for this one.
    earlier: earlier && { ...earlier, digest: same ? same.digest : "" },
    passOver: Effect.gen(function* () {
      noteOvertaking()
      execution.touchedBy(node).writes.push(...(same?.places ?? []))
      // Its sources must be known, in case a later write is about to destroy one.
      if (change) yield* Effect.zipRight(task.turn, factsOf(task, trail, change))
    }),
  }
}

/** Notes what a write makes of the run's sources, so that a resume does not take that for someone else's change. */
const restamping = (
  { run, node, execution: { provenance } }: Task,
  places: ReadonlyArray<Footprint>,
  key: string,
  id: string,
) =>
  Effect.gen(function* () {
    const sources = provenance.changedBy(places)
    const before = yield* Effect.forEach(sources, provenance.stampOf)
    yield* Effect.addFinalizer(() =>
      Effect.gen(function* () {
        const write = pastOf(run.history, node.step.name).writes.get(key)
        if (sources.length === 0 || write?.id !== id || write.phase !== "committed") return
        const after = yield* Effect.forEach(sources, provenance.stampOf)
        const restamps = Object.fromEntries(
          sources.map((source, at) => [source, [before[at] ?? null, after[at] ?? null]]),
        )
        yield* run.recordOrWarn({ ...write.record, restamps })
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
    return left.map(({ id }) => id)
  })
