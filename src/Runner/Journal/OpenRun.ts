/** Opens the journal of a new run, or of the one that is resumed. */
import { randomBytes } from "node:crypto"
import { Effect, type Scope } from "effect"
import { didYouMean } from "../../Config/NearMatch.js"
import { forgetful, Journal, JournalError, type OpenJournal } from "./Journal.js"

export interface Options {
  /** Names a new run, or with `resume` the one to continue. */
  readonly runId?: string | undefined
  /** Continues the pipeline's last run. It needs a `Journal` Layer. */
  readonly resume?: boolean | undefined
  /** Starts the run of this key, resumes it if it is unfinished, and does nothing if it has succeeded. It needs a `Journal` Layer. */
  readonly runKey?: string | undefined
}

const newRunId = (): string =>
  `${new Date().toISOString().slice(0, 19).replace(/[-:]/g, "").replace("T", "-")}-${randomBytes(3).toString("hex")}`

const toResume = (pipeline: string, runId: string | undefined): Effect.Effect<string, JournalError> =>
  Effect.gen(function* () {
    const runs = yield* (yield* Journal).list(pipeline)
    const run = runId === undefined ? runs[0] : runs.find((other) => other.run_id === runId)
    if (!run) {
      const hint =
        runId === undefined
          ? "Start one without --resume."
          : (didYouMean(
              runId,
              runs.map((other) => other.run_id),
            ) ?? "`sparkwright runs` lists them.")
      return yield* new JournalError({
        message: `There is no run ${runId === undefined ? "" : `"${runId}" `}of "${pipeline}" to resume. ${hint}`,
      })
    }
    if (run.unreadable !== undefined)
      return yield* new JournalError({ message: `Cannot resume the run ${run.run_id}. Its journal ${run.unreadable}.` })
    if (run.status === "success") {
      // An older run is never picked unasked: a later one has since made the appends that it lacks.
      const older = runId === undefined ? runs.find((other) => other.status !== "success") : undefined
      yield* Effect.logWarning(
        `The run ${run.run_id} has succeeded already.${older ? ` To resume the older ${older.run_id}, name it with --run-id.` : ""}`,
      )
    }
    return run.run_id
  })

export interface OpenRun extends OpenJournal {
  readonly runId: string
}

const warnOfAppends = (pipeline: string) =>
  Effect.gen(function* () {
    const [last] = yield* (yield* Journal).list(pipeline)
    if (!last || last.status === "running") return
    const start = `The last run, ${last.run_id}, is unfinished and has`
    if (last.appended_to)
      yield* Effect.logWarning(
        `${start} appended to ${last.appended_to.join(", ")}. This new run may add those rows again, which a resume of that one would not.`,
      )
    if (last.cleared)
      yield* Effect.logWarning(
        `${start} cleared ${last.cleared.join(", ")}. This new run may replace the only copy of those rows, which a resume of that one would not.`,
      )
  })

const openByKey = (pipeline: string, key: string, { runId, resume }: Options) =>
  Effect.gen(function* () {
    const refuse = (message: string) => new JournalError({ message })
    const store = yield* Journal
    if (key.trim() === "") return yield* refuse("The run key is empty.")
    if (runId !== undefined || resume)
      return yield* refuse("--run-key names the run and resumes it by itself. Leave out --run-id and --resume.")
    if (store === forgetful)
      return yield* refuse("A run key needs a journal. Provide RunState.layerFile or layerMemory.")
    const journal = yield* store.open(pipeline, key, true)
    if (journal.records.length === 0) yield* warnOfAppends(pipeline)
    return { ...journal, runId: key }
  })

export const open = (pipeline: string, options: Options): Effect.Effect<OpenRun, JournalError, Scope.Scope> =>
  Effect.gen(function* () {
    const { runId, resume, runKey } = options
    if (runKey !== undefined) return yield* openByKey(pipeline, runKey, options)
    if (runId?.trim() === "") return yield* new JournalError({ message: "The run id is empty." })
    const id = resume ? yield* toResume(pipeline, runId) : (runId ?? newRunId())
    const journal = yield* (yield* Journal).open(pipeline, id)
    if (!resume && journal.records.length > 0) {
      return yield* new JournalError({
        message: `There is a run "${id}" of "${pipeline}" already. Continue it with --resume, or choose another id.`,
      })
    }
    if (!resume) yield* warnOfAppends(pipeline)
    return { ...journal, runId: id }
  })
