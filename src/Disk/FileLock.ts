/**
 * A lock between processes, which a killed holder gives up at once.
 *
 * Each contender creates a file of its own and then looks for others; it holds the lock if no other belongs to a
 * living process. Nobody ever removes a file that could be a live holder's, so there is no race in taking over from a
 * dead one. Lock libraries instead wait for a lock to grow old, which would stall every resume after kill -9.
 */
import { createHash, randomBytes } from "node:crypto"
import * as fs from "node:fs"
import * as os from "node:os"
import * as path from "node:path"
import { Data, Effect, Schedule, Scope } from "effect"
import { onRealTime } from "../RealTime.js"

export class LockError extends Data.TaggedError("LockError")<{ readonly message: string }> {}

/** Where we cannot see a holder's process, as in another container, we go by how lately it touched its file. */
const HEARTBEAT_MILLIS = 5_000
const STALE_MILLIS = 30_000

const attempt = <A>(work: () => A): A | undefined => {
  try {
    return work()
  } catch {
    return undefined
  }
}

/** Process ids mean the same only within one boot of one machine or container. */
const place = (): string => {
  const linux = attempt(
    () => fs.readFileSync("/proc/sys/kernel/random/boot_id", "utf8") + fs.readlinkSync("/proc/self/ns/pid"),
  )
  return createHash("sha256")
    .update(linux ?? os.hostname())
    .digest("hex")
    .slice(0, 8)
}

/** When the process started, which tells it from a later one with the same id. Linux only. */
const birthOf = (pid: number): string | undefined => {
  const fields = attempt(() => fs.readFileSync(`/proc/${pid}/stat`, "utf8"))
    ?.replace(/^.*\) /s, "")
    .split(" ")
  return fields?.[0] === "Z" ? "ended" : fields?.[19]
}

const isAlive = (file: string, owner: string): boolean => {
  const [where, pid, birth] = owner.split("-")
  if (where === place()) {
    try {
      process.kill(Number(pid), 0)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ESRCH") return false
    }
    const seen = birthOf(Number(pid))
    if (seen !== undefined) return seen === birth
  }
  return Date.now() - (attempt(() => fs.statSync(file).mtimeMs) ?? 0) < STALE_MILLIS
}

/** Whether a living process other than the owner of `own` holds the lock. Removes the files of dead ones. */
export const isHeld = (name: string, own?: string): boolean => {
  const prefix = `${path.basename(name)}.lock-`
  let held = false
  for (const entry of attempt(() => fs.readdirSync(path.dirname(name))) ?? []) {
    const file = path.join(path.dirname(name), entry)
    if (!entry.startsWith(prefix) || file === own) continue
    if (isAlive(file, entry.slice(prefix.length))) held = true
    else attempt(() => fs.rmSync(file))
  }
  return held
}

const enter = (name: string): { readonly file: string; readonly release: () => void } => {
  const file = path.normalize(
    `${name}.lock-${place()}-${process.pid}-${birthOf(process.pid) ?? 0}-${randomBytes(4).toString("hex")}`,
  )
  fs.writeFileSync(file, "", { flag: "wx" })
  const heartbeat = setInterval(
    () => attempt(() => fs.utimesSync(file, new Date(), new Date())),
    HEARTBEAT_MILLIS,
  ).unref()
  const release = () => {
    clearInterval(heartbeat)
    attempt(() => fs.rmSync(file))
  }
  return { file, release }
}

const claim = (name: string): (() => void) | undefined => {
  const { file, release } = enter(name)
  if (!isHeld(name, file)) return release
  release()
  return undefined
}

/** Holds the lock for the scope if it is free, and tells whether it was. */
export const tryLock = (name: string): Effect.Effect<boolean, LockError, Scope.Scope> =>
  Effect.try({ try: () => claim(name), catch: (cause) => new LockError({ message: (cause as Error).message }) }).pipe(
    Effect.tap((release) => (release ? Effect.addFinalizer(() => Effect.sync(release)) : Effect.void)),
    Effect.map((release) => release !== undefined),
    Effect.uninterruptible,
  )

/** Waits for the lock, and holds it for the scope. `waiting` runs once if that takes more than a moment. */
export const lock = (
  name: string,
  waiting: Effect.Effect<void> = Effect.void,
): Effect.Effect<void, LockError, Scope.Scope> =>
  Effect.gen(function* () {
    const poll = (millis: number) => Schedule.jitteredWith(Schedule.spaced(millis), { min: 0.2, max: 1.8 })
    if (
      yield* Effect.repeat(tryLock(name), {
        until: (taken) => taken,
        schedule: Schedule.passthrough(Schedule.intersect(poll(20), Schedule.recurs(25))),
      })
    )
      return
    yield* waiting
    yield* Effect.repeat(tryLock(name), { until: (taken) => taken, schedule: poll(100) })
  }).pipe(onRealTime)

const sharersOf = (name: string): string => `${name}.shared`

/** Removes what dead holders of a lock that can be shared have left. */
export const clearDead = (name: string): void => {
  for (const each of [name, sharersOf(name)]) isHeld(each)
}

/** Holds a lock for the scope, either alone or beside others who share it. `waiting` runs if that takes more than a moment. */
export const lockAs = (
  kind: "alone" | "shared",
  name: string,
  waiting: Effect.Effect<void>,
): Effect.Effect<void, LockError, Scope.Scope> => {
  const share = Effect.acquireRelease(
    Effect.try({
      try: () => enter(sharersOf(name)),
      catch: (cause) => new LockError({ message: (cause as Error).message }),
    }),
    ({ release }) => Effect.sync(release),
  )
  if (kind === "shared")
    return Effect.flatMap(Effect.scope, (scope) =>
      Effect.scoped(Effect.zipRight(lock(name, waiting), Scope.extend(Effect.asVoid(share), scope))),
    )
  const isFree = Effect.sync(() => !isHeld(sharersOf(name)))
  const untilFree = Effect.repeat(isFree, { until: (free) => free, schedule: Schedule.spaced(100) })
  return Effect.zipRight(
    lock(name, waiting),
    Effect.unlessEffect(Effect.zipRight(waiting, onRealTime(untilFree)), isFree),
  )
}
