/** Journals in the state folder: `runs/<pipeline>/<run id>.jsonl`. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, Layer } from "effect"
import { isHeld, lock, tryLock } from "../../Disk/FileLock.js"
import { entriesOf, fileNameFor, stateDir, stateFolder } from "../../Disk/Folders.js"
import {
  Journal,
  JournalError,
  type JournalRecord,
  newestFirst,
  type RunSummary,
  type Store,
  summaryOf,
} from "./Journal.js"
import { lineOf, type Parsed, parse } from "./JournalLines.js"

/** For each pipeline. An unfinished run is spared while it is recent, as someone may yet resume it. */
const KEPT_RUNS = 100
const UNFINISHED_DAYS = 7

const guarded = <A>(file: string, work: () => A): Effect.Effect<A, JournalError> =>
  Effect.try({
    try: work,
    catch: (cause) =>
      new JournalError({ message: `Cannot use the journal ${file}: ${(cause as Error).message}`, cause }),
  })

const read = (file: string): Parsed => {
  try {
    return parse(fs.readFileSync(file))
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException
    return { records: [], bytes: 0, unreadable: code === "ENOENT" ? undefined : message }
  }
}

const journalsIn = (folder: string): Array<string> =>
  entriesOf(folder)
    .filter((name) => name.endsWith(".jsonl"))
    .map((name) => path.join(folder, name))

const changedAt = (file: string): number => fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0

/** A run key may come again at any time, so its journal is put aside and never deleted. */
const asideOf = (file: string): string => path.join(path.dirname(file), "keys", path.basename(file))

const prune = (folder: string) =>
  Effect.gen(function* () {
    const files = journalsIn(folder)
    if (files.length <= KEPT_RUNS) return
    const aged = files.map((file) => ({ file, age: Date.now() - changedAt(file) })).sort((a, b) => a.age - b.age)
    for (const { file, age } of aged.slice(KEPT_RUNS)) {
      const { records, unreadable } = read(file)
      if (age < UNFINISHED_DAYS * 86_400_000 && summaryOf(records, false)?.status !== "success") continue
      const discard = Effect.try(() => {
        if (!unreadable && !records.some((record) => record.type === "started" && record.isKeyed))
          return fs.rmSync(file)
        fs.mkdirSync(path.dirname(asideOf(file)), { recursive: true })
        fs.renameSync(file, asideOf(file))
      })
      yield* Effect.ignore(Effect.scoped(Effect.whenEffect(discard, tryLock(file))))
    }
  })

const claim = (file: string, runId: string, waits: boolean) =>
  Effect.gen(function* () {
    const message = `The run ${runId} is still running in another process.`
    const taken = yield* Effect.mapError(
      waits ? Effect.as(lock(file, Effect.logInfo(`${message} Waiting for it.`)), true) : tryLock(file),
      ({ message }) => new JournalError({ message: `Cannot lock the journal ${file}: ${message}` }),
    )
    if (!taken) return yield* new JournalError({ message })
  })

/** What an append that failed has left is cut off before the next. */
const appender = (descriptor: number, wholeBytes: number): ((record: JournalRecord) => void) => {
  let [size, isTorn] = [wholeBytes, true]
  return (record) => {
    const line = Buffer.from(lineOf(record))
    if (isTorn) fs.ftruncateSync(descriptor, size)
    isTorn = true
    fs.appendFileSync(descriptor, line)
    if (record.type === "write") fs.fdatasyncSync(descriptor)
    size += line.length
    isTorn = false
  }
}

const summaryIn = (file: string, pipeline: string | undefined): RunSummary | undefined => {
  const { records, unreadable } = read(file)
  const summary = summaryOf(records, records.at(-1)?.type !== "finished" && isHeld(file))
  if (unreadable === undefined) return summary
  return {
    run_id: path.basename(file, ".jsonl"),
    pipeline_name: pipeline ?? path.basename(path.dirname(file)),
    started_at: new Date(changedAt(file)).toISOString(),
    status: "interrupted",
    ...summary,
    unreadable: `${file}: ${unreadable}`,
  }
}

const store: Store = {
  open: (pipeline, runId, waits = false) =>
    Effect.gen(function* () {
      const folder = yield* guarded(`folder ${stateDir()} (SPARKWRIGHT_STATE_DIR moves it)`, () =>
        stateFolder("runs", fileNameFor(pipeline)),
      )
      const file = path.join(folder, `${fileNameFor(runId)}.jsonl`)
      yield* claim(file, runId, waits)
      yield* guarded(file, () => fs.existsSync(asideOf(file)) && fs.renameSync(asideOf(file), file))
      const { records, bytes, unreadable } = read(file)
      if (unreadable !== undefined)
        return yield* new JournalError({ message: `Cannot use the journal ${file}: ${unreadable}` })
      const descriptor = yield* Effect.acquireRelease(
        guarded(file, () => fs.openSync(file, "a", 0o600)),
        (descriptor) => Effect.sync(() => fs.closeSync(descriptor)),
      )
      yield* prune(folder)
      const append = appender(descriptor, bytes)
      return { records, append: (record) => guarded(file, () => append(record)) }
    }),

  list: (pipeline) =>
    Effect.sync(() => {
      const root = path.join(stateDir(), "runs")
      const files = (pipeline === undefined ? entriesOf(root) : [fileNameFor(pipeline)]).flatMap((name) =>
        journalsIn(path.join(root, name)),
      )
      return newestFirst(files.flatMap((file) => summaryIn(file, pipeline) ?? []))
    }),
}

/** Keeps journals in the state folder, as the command line does. */
export const layerFile: Layer.Layer<never> = Layer.succeed(Journal, store)
