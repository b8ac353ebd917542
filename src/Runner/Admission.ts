/** All that comes before a write or a SQL command: finding what it touches, judging it, and making room for it. */
import { Effect, type Either, type Scope } from "effect"
import { OVERWRITE_MODE } from "../Publish/Target.js"
import type { Driver, WriteSpec } from "../Spark/Driver.js"
import { digestOf, outcomeUnknown } from "../Spark/ExactlyOnce.js"
import type { Footprint } from "../Spark/Footprint.js"
import type { Change } from "../Spark/Ledger.js"
import { FRAME_VIEW } from "../Spark/Names.js"
import * as Options from "../Spark/Options.js"
import type { Backfill } from "../Spark/Revision.js"
import { SparkError } from "../Spark/SparkError.js"
import type { Impact } from "../Spark/Sql/Commands.js"
import { isPlainDelete } from "../Spark/SqlText.js"
import { namesOf, type Place, type Reading } from "../Spark/Storage.js"
import { impactOf, isBuiltIn, placesChanged } from "./Data/Declared.js"
import { distinct, sourceOf } from "./Data/Survey.js"
import type { Task } from "./ExecutionContext.js"
import { appliedIn, type Write } from "./Journal/History.js"
import type { Facts, Source } from "./Journal/Journal.js"
import { positions } from "./Journal/Outdated.js"
import * as Repeat from "./Journal/Repeat.js"
import { readsTarget, rewritten, type Stop, what } from "./Journal/Writes.js"
import type { Trail } from "./Trail.js"
import { avoidUnmade, spareUnread } from "./Unfinished.js"

export interface Found extends Facts {
  readonly places: ReadonlyArray<Place>
  /** The session's views that a command writes through. */
  readonly through: ReadonlyArray<string>
  readonly inputs?: ReadonlyArray<Source> | undefined
}

/** No retry follows it. */
export const stopped = ({ message, hint }: Stop): SparkError =>
  new SparkError({ reason: "OutcomeUnknown", message: `${message}\n${hint}` })

export const factsOf = (task: Task, trail: Trail, given: Change): Effect.Effect<Found, SparkError> =>
  Effect.gen(function* () {
    const { execution, node } = task
    const { resolver, driver } = execution
    const { storage, whole } = resolver
    const change = "write" in given ? given : { statement: yield* storage.spelledOut(given.statement) }
    const through =
      "write" in change ? [] : storage.reading({ data: change.statement.targets ?? [], calls: [], opaque: false }).views
    const places = yield* "write" in change
      ? whole(placesWritten(execution.resolver, change.write))
      : placesChanged(resolver, change.statement, (view) => (through.includes(view) ? storage.behind(view) : undefined))
    const stated = "write" in change ? impactOfWrite(change.write, task.run.backfill) : change.statement.impact
    const impact = stated === "overwrites" ? yield* extentOf(driver, places, change) : stated
    if (impact === "keeps" || ("statement" in change && isPlainDelete(change.statement)))
      return { places, sources: [], impact, through }
    const reading =
      "write" in change ? storage.readingOf(change.write.relation) : storage.reading(namesOf(change.statement))
    const sources = distinct([...trail.declared, ...trail.taken, ...(yield* trail.reader.sourcesOf(reading))])
    return {
      places,
      sources,
      impact,
      through,
      inputs: isBuiltIn(node.step) ? undefined : yield* inputsOf(task, reading),
    }
  })

const impactOfWrite = ({ mode, incremental }: WriteSpec, backfill: Backfill | undefined): Impact => {
  if (!incremental) return impactOf(mode)
  if (backfill?.fullRefresh && mode !== "history") return "replaces"
  return mode === "append" && !backfill ? "adds" : "changes"
}

const inputsOf = ({ execution: { resolver, provenance }, node, findings }: Task, { views, places }: Reading) =>
  Effect.gen(function* () {
    const { viewDigests } = yield* findings
    const own = views.filter((view) => view in viewDigests || view.startsWith(FRAME_VIEW))
    const named = (yield* Effect.all([places, ...own.map(resolver.storage.behind)])).flat()
    const stamped = yield* Effect.forEach(named, (place) =>
      Effect.map(provenance.stamp(place), (stamp) => sourceOf(place, node.step.name, stamp)),
    )
    const made = { id: "views", shown: "its own views", keys: [], by: node.step.name, stamp: digestOf(viewDigests) }
    return own.length > 0 ? [...stamped, made] : stamped
  })

const placesWritten = ({ storage }: Task["execution"]["resolver"], { target, options }: WriteSpec) => {
  const location = "table" in target ? Options.get(options, "path") : undefined
  return Effect.map(Effect.forEach([target, ...(location ? [{ path: location }] : [])], storage.written), (lists) =>
    lists.flat(),
  )
}

/** Whether an overwrite leaves none of the old rows. */
const extentOf = (
  driver: Driver | undefined,
  [place]: ReadonlyArray<Place>,
  change: Change,
): Effect.Effect<Impact, SparkError> =>
  Effect.gen(function* () {
    const { options = {}, partitionBy = [], format } = "write" in change ? change.write : {}
    if (["replaceWhere", "overwrite-mode", "branch"].some((key) => Options.get(options, key) !== undefined))
      return "changes"
    const mayHaveParts =
      partitionBy.length > 0 || place?.partitioning !== undefined || /^(delta|iceberg)$/i.test(format ?? "")
    if (!driver?.storage || !mayHaveParts) return "replaces"
    const mode =
      Options.get(options, "partitionOverwriteMode") ??
      (yield* Effect.orElseSucceed(driver.getConfig(OVERWRITE_MODE), () => undefined))
    const isDynamic = mode?.toLowerCase() === "dynamic"
    if (!isDynamic && "write" in change && change.write.into !== "insertInto") return "replaces"
    const partitioning = partitionBy.length > 0 ? "some" : yield* place?.partitioning ?? Effect.succeed("some")
    // To a Hive table, every INSERT OVERWRITE is dynamic.
    return partitioning === "hive" || (isDynamic && partitioning === "some") ? "changes" : "replaces"
  })

/** Fails unless the run can still end as an undisturbed one. `same` is its record from an earlier try. Gives the writes that it voids. */
export const judge = (
  task: Task,
  trail: Trail,
  write: Repeat.Case["write"],
  same: Write | undefined,
): Effect.Effect<ReadonlyArray<Write>, SparkError> =>
  Effect.gen(function* () {
    const { run, execution } = task
    const { inherited, outdated, retried } = execution
    yield* spareUnread(task, write)
    yield* avoidUnmade(task, write.sources, [], write.impact === "keeps" ? [] : write.places)
    if (trail.overtakenBy) return yield* stopped(rewritten(write.component, trail.overtakenBy))
    // Format 1 left no mark on such a write.
    if (same?.phase === "sent" && !same.record.places && readsTarget(write))
      return yield* outcomeUnknown(`The ${what(write)}, which reads what it writes,`)
    if (inherited.size === 0 && retried.size === 0) return []
    const indexOf = positions(run.graph)
    const situation: Repeat.Case = {
      write,
      isKnown: same !== undefined,
      applied: appliedIn(run.history),
      claimed: trail.claimed,
      isInherited: ({ id }) => inherited.has(id),
      isOutdated: ({ id }) => outdated.has(id),
      indexOf: (name) => indexOf(name) ?? -1,
      isReused: (name) => run.graph.some((node) => node.step.name === name && execution.isReused(node)),
    }
    const obey = <A>(verdict: Either.Either<A, Stop>) =>
      Effect.catchAll(verdict, (stop) =>
        Effect.zipRight(
          Effect.forEach(stop.outdates ?? [], ([component, cause]) =>
            run.recordOrWarn({ type: "outdated", component, cause }),
          ),
          stopped(stop),
        ),
      )
    const voided = yield* obey(Repeat.voidedBy(situation))
    const replaced = situation.applied.find(({ component, key }) => component === write.component && key === write.key)
    for (const { earlier, source } of Repeat.threatenedBy(situation, voided)) {
      if (!inherited.has(earlier.id) && !retried.has(earlier.component) && !retried.has(write.component)) continue
      const stop = Repeat.beforeDestroying(situation, earlier, source, yield* execution.provenance.stampOf(source.id))
      if (stop) return yield* stopped(stop)
    }
    for (const { shown } of (yield* obey(Repeat.agreeing(situation, voided))).slice(0, 1))
      yield* Effect.logWarning(
        `Cannot tell whether ${shown} has changed since an earlier try wrote from it. If it has, the outputs of this run disagree.`,
      )
    if (replaced && replaced.id !== write.id && replaced.impact === "changes" && !replaced.replacesRange)
      yield* Effect.logWarning(
        `It writes other rows than its earlier try did. Those that only that try had stay in ${write.places[0]?.shown}.`,
      )
    return voided
  })

/** For the scope, keeps other runs from reading the places in order to write them. Afterwards, Spark lists their files anew. */
export const makeRoom = (
  { node, execution }: Task,
  { places, impact, through }: Omit<Found, "sources">,
  readsThem = false,
): Effect.Effect<void, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    if (impact === "keeps") return
    const isWhole = impact === "replaces" || places.some(isUnknown)
    yield* execution.heldViews.before(node, places, isWhole, through)
    yield* execution.locks.during(places, readsThem)
    yield* Effect.addFinalizer((exit) =>
      exit._tag === "Success" ? execution.resolver.storage.refresh(places) : Effect.void,
    )
  })

const isUnknown = ({ keys }: Footprint): boolean => keys.some((key) => key.length === 0)
