/** Puts new data in the place of a folder on this machine by renames, one process at a time, and mends what a dead one left. */
import { randomBytes } from "node:crypto"
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, Scope } from "effect"
import { clearDead, isHeld, lock } from "../Disk/FileLock.js"
import { entriesOf } from "../Disk/Folders.js"
import type { Driver, WriteMode, WriteResult } from "../Spark/Driver.js"
import type { Entry } from "../Spark/Ledger.js"
import { quoteText } from "../Spark/Names.js"
import { SparkError } from "../Spark/SparkError.js"
import { reached } from "./CrashPoints.js"
import { exists, fileError, isFolder, isMountPoint, onFiles, realPath, remove, takeOverAccess } from "./Files.js"
import * as Moves from "./Moves.js"

const canWrite = (folder: string): boolean => {
  try {
    fs.accessSync(folder, fs.constants.W_OK)
    return true
  } catch {
    return false
  }
}

/** The start of the names of a target's staging folders and locks. A mounted volume cannot be renamed, so there they go inside it. */
const stemOf = (target: string): string => {
  const parent = path.dirname(target)
  const inside = isFolder(target) && (!canWrite(parent) || isMountPoint(target))
  return path.join(inside ? target : parent, `.${path.basename(target).slice(0, 60)}.sparkwright`)
}

/** Made inside the target first, it hands down the group and the default ACL that files written there would get. */
const makeStagingFolder = (staging: string, target: string): void => {
  const inside = isFolder(target) && canWrite(target) ? path.join(target, path.basename(staging)) : staging
  fs.mkdirSync(inside)
  try {
    if (inside !== staging) fs.renameSync(inside, staging)
  } catch {
    // An overlay file system renames no folder of a lower layer.
    fs.rmdirSync(inside)
    fs.mkdirSync(staging)
  }
}

const stagingFolders = (stem: string): Array<string> =>
  entriesOf(path.dirname(stem))
    .filter((name) => name.startsWith(`${path.basename(stem)}-`))
    .map((name) => path.join(path.dirname(stem), name))

const ownerLock = (staging: string): string => path.join(staging, "owner")

/** Runs `work` while no other process publishes to the target, after mending what a dead one left. */
const exclusively = <A, R>(
  target: string,
  stem: string,
  work: Effect.Effect<A, SparkError, R>,
): Effect.Effect<A, SparkError, R> =>
  Effect.scopedWith((scope) =>
    Effect.gen(function* () {
      yield* lock(stem, Effect.logInfo(`Waiting for another run that is publishing to ${target}.`)).pipe(
        Effect.mapError(fileError(target)),
        Scope.extend(scope),
      )
      for (const staging of stagingFolders(stem).filter((folder) => !isHeld(ownerLock(folder)))) {
        const outcome = yield* onFiles(target, () => Moves.settle(staging))
        if (outcome === "taken back")
          yield* Effect.logWarning(`An earlier write to ${target} was cut off. Its old data is back in place.`)
        yield* discard(staging)
      }
      return yield* work
    }),
  )

const discard = (staging: string): Effect.Effect<void> =>
  Effect.catchAll(
    Effect.try(() => remove(staging)),
    () => Effect.logWarning(`Could not delete ${staging}. It is no longer needed.`),
  )

/** For the name of a staging folder, that of its target. */
export const stagedFor = (name: string): string | undefined => /^\.(.+)\.sparkwright-[0-9a-f]{12}$/s.exec(name)?.[1]

/** The lock by which a run holds a target between reading and writing it. It is beside the data, where every run finds it. */
export const holdOf = (target: string): string => {
  fs.mkdirSync(path.dirname(target), { recursive: true })
  return `${stemOf(target)}.held`
}

/** Tells whether there may have been anything to mend. */
export const repair = (location: string): Effect.Effect<boolean, SparkError> =>
  Effect.gen(function* () {
    // A path that cannot be examined has its error reported by the component that uses it.
    const found = yield* Effect.option(Effect.try(() => [realPath(location), stemOf(realPath(location))] as const))
    if (found._tag === "None") return false
    const [target, stem] = found.value
    if (!entriesOf(path.dirname(stem)).some((name) => name.startsWith(path.basename(stem)))) return false
    // The lock checks also clear the locks of a run that died just before or after it had a staging folder.
    clearDead(`${stem}.held`)
    const isUnfinished = isHeld(stem) || stagingFolders(stem).length > 0
    if (isUnfinished) yield* exclusively(target, stem, Effect.void)
    return isUnfinished
  })

/** Spark's own write has the cached queries that read the folder computed again. */
export const refreshCaches = (driver: Driver, location: string): Effect.Effect<void> =>
  driver.info.engine === "sail"
    ? Effect.void
    : Effect.catchAll(Effect.asVoid(driver.sql(`REFRESH ${quoteText(location)}`)), ({ message }) =>
        Effect.logWarning(`${location} is written, but a cache of it may still have the old rows: ${message}`),
      )

export interface LocalWrite {
  readonly location: string
  readonly mode: WriteMode
  readonly entry: Entry
  /** The files that go in the same step, by their names within the target. */
  readonly replaces?: ReadonlyArray<string> | undefined
  /** Creates the new data at the given path. */
  readonly fill: (staged: string) => Effect.Effect<WriteResult, SparkError>
  /** Runs once the data is in place, and like that step cannot be interrupted. */
  readonly afterwards?: Effect.Effect<void, SparkError>
}

const HOW = { overwrite: "replace", overwrite_partitions: "replace partitions" } as const

export const publish = ({
  location,
  mode,
  entry,
  replaces = [],
  fill,
  afterwards = Effect.void,
}: LocalWrite): Effect.Effect<WriteResult, SparkError> =>
  Effect.gen(function* () {
    const target = yield* onFiles(location, () => realPath(location))
    const stem = yield* onFiles(target, () => {
      fs.mkdirSync(path.dirname(target), { recursive: true })
      return stemOf(target)
    })
    const isWanted = onFiles(target, () => {
      if (!exists(target)) return true
      if (mode === "error")
        throw new SparkError({
          reason: "AlreadyExists",
          message: `${target} exists already. Choose the mode overwrite, append or ignore.`,
        })
      if (mode !== "overwrite" && mode !== "ignore" && !fs.statSync(target).isDirectory())
        throw new Error(`it is a file, and the mode ${mode} needs a folder`)
      return mode !== "ignore"
    })

    const staging = `${stem}-${randomBytes(6).toString("hex")}`
    const begin = Effect.gen(function* () {
      yield* onFiles(target, () => makeStagingFolder(staging, target))
      yield* Effect.mapError(lock(ownerLock(staging)), fileError(target))
      // Moves that could not be settled leave their list, and with it the folder that holds the old data.
      yield* Effect.addFinalizer(() => (Moves.isUnsettled(staging) ? Effect.void : discard(staging)))
    })
    if (
      !(yield* exclusively(
        target,
        stem,
        Effect.tap(isWanted, (wanted) => (wanted ? Effect.uninterruptible(begin) : Effect.void)),
      ))
    )
      return { rows_written: 0 }
    reached("staging")
    const result = yield* fill(Moves.newData(staging))
    reached("staged")

    const commit = Effect.gen(function* () {
      if (!(yield* isWanted)) return { rows_written: 0 }
      const moves = yield* onFiles(target, () => {
        const staged = Moves.newData(staging)
        if (!exists(staged))
          throw new Error(
            "what Spark wrote is not on this machine. If Spark has other files than we do, set SPARKWRIGHT_SHARED_FILES=false",
          )
        takeOverAccess(target, staged)
        if (replaces.length > 0) return Moves.exchange(target, staging, replaces)
        return Moves.plan(target, staging, HOW[mode as keyof typeof HOW] ?? "add")
      })
      yield* entry.record({
        phase: "publishing",
        rows: result.rows_written,
        witness: yield* onFiles(target, () => Moves.witnessOf(moves)),
      })
      reached("publishing")
      yield* onFiles(target, () => {
        try {
          Moves.apply(staging, moves)
        } finally {
          Moves.settle(staging)
        }
      })
      yield* afterwards
      yield* entry.record({ phase: "committed", rows: result.rows_written })
      reached("committed")
      return result
    })
    return yield* exclusively(target, stem, Effect.uninterruptible(commit))
  }).pipe(Effect.scoped)
