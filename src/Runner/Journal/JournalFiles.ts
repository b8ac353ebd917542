/** Journals as JSON lines in the state folder: `runs/<pipeline>/<run id>.jsonl`. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, Layer } from "effect"
import { isHeld, tryLock } from "../../Disk/FileLock.js"
import { entriesOf, fileNameFor, stateDir, stateFolder } from "../../Disk/Folders.js"
import { redactValue } from "../../Secrets/Redaction.js"
import { FORMAT, Journal, JournalError, type JournalRecord, newestFirst, type Store, summaryOf } from "./Journal.js"

/** For each pipeline. An unfinished run is spared while it is recent, as someone may yet resume it. */
const KEPT_RUNS = 100
const UNFINISHED_DAYS = 7

const guarded = <A>(file: string, work: () => A): Effect.Effect<A, JournalError> =>
  Effect.try({
    try: work,
    catch: (cause) =>
      new JournalError({ message: `Cannot use the journal ${file}: ${(cause as Error).message}`, cause }),
  })

/** A last line without its line end was torn by a crash. Nothing acted on it, so it is dropped. */
const read = (file: string): { readonly records: Array<JournalRecord>; readonly bytes: number } => {
  const content = fs.existsSync(file) ? fs.readFileSync(file) : Buffer.alloc(0)
  const bytes = content.lastIndexOf("\n") + 1
  const records = content
    .toString("utf8", 0, bytes)
    .split("\n")
    .slice(0, -1)
    .map((line, index): JournalRecord => {
      try {
        return JSON.parse(line)
      } catch {
        throw new Error(`line ${index + 1} is damaged, so it is unknown what that run wrote`)
      }
    })
  for (const record of records) {
    if (record.type === "started" && record.format !== FORMAT)
      throw new Error(`it has format ${record.format}, which needs a newer Sparkwright`)
  }
  return { records, bytes }
}

const journalsIn = (folder: string): Array<string> =>
  entriesOf(folder)
    .filter((name) => name.endsWith(".jsonl"))
    .map((name) => path.join(folder, name))

const prune = (folder: string): void => {
  const files = journalsIn(folder)
  if (files.length <= KEPT_RUNS) return
  const aged = files
    .map((file) => ({ file, age: Date.now() - fs.statSync(file).mtimeMs }))
    .sort((a, b) => a.age - b.age)
  for (const { file, age } of aged.slice(KEPT_RUNS)) {
    const spared = age < UNFINISHED_DAYS * 86_400_000 && summaryOf(read(file).records, false)?.status !== "success"
    if (!spared && !isHeld(file)) fs.rmSync(file, { force: true })
  }
}

const store: Store = {
  open: (pipeline, runId) =>
    Effect.gen(function* () {
      const folder = yield* guarded(`folder ${stateDir()} (SPARKWRIGHT_STATE_DIR moves it)`, () =>
        stateFolder("runs", fileNameFor(pipeline)),
      )
      const file = path.join(folder, `${fileNameFor(runId)}.jsonl`)
      const free = yield* Effect.mapError(
        tryLock(file),
        ({ message }) => new JournalError({ message: `Cannot lock the journal ${file}: ${message}` }),
      )
      if (!free) return yield* new JournalError({ message: `The run ${runId} is still running in another process.` })
      const { records, bytes } = yield* guarded(file, () => read(file))
      const descriptor = yield* Effect.acquireRelease(
        guarded(file, () => fs.openSync(file, "a", 0o600)),
        (descriptor) => Effect.sync(() => fs.closeSync(descriptor)),
      )
      yield* guarded(file, () => fs.ftruncateSync(descriptor, bytes))
      yield* Effect.ignore(Effect.try(() => prune(folder)))
      const append = (record: JournalRecord) =>
        guarded(file, () => {
          // Only a target can hold a credential. Its key and witness must stay as they are, to be found again.
          fs.appendFileSync(
            descriptor,
            `${JSON.stringify(record.type === "write" ? { ...record, target: redactValue(record.target) } : record)}\n`,
          )
          if (record.type === "write") fs.fdatasyncSync(descriptor)
        })
      return { records, append }
    }),

  list: (pipeline) =>
    Effect.gen(function* () {
      const root = path.join(stateDir(), "runs")
      const files = (pipeline === undefined ? entriesOf(root) : [fileNameFor(pipeline)]).flatMap((name) =>
        journalsIn(path.join(root, name)),
      )
      const runs = yield* Effect.forEach(files, (file) =>
        guarded(file, () => {
          const { records } = read(file)
          return summaryOf(records, records.at(-1)?.type !== "finished" && isHeld(file)) ?? []
        }),
      )
      return newestFirst(runs.flat())
    }),
}

/** Keeps journals in the state folder, as the command line does. */
export const layerFile: Layer.Layer<never> = Layer.succeed(Journal, store)
