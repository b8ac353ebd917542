/** Opens the journal of a new run, or of the one that is resumed. */
import { randomBytes } from "node:crypto"
import { Effect, type Scope } from "effect"
import { didYouMean } from "../../Config/NearMatch.js"
import { Journal, JournalError, type OpenJournal } from "./Journal.js"

export interface Options {
  /** Names a new run, or with `resume` the one to continue. */
  readonly runId?: string | undefined
  /** Continues the pipeline's last run. It needs a `Journal` Layer. */
  readonly resume?: boolean | undefined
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

export const open = (pipeline: string, { runId, resume }: Options): Effect.Effect<OpenRun, JournalError, Scope.Scope> =>
  Effect.gen(function* () {
    if (runId?.trim() === "") return yield* new JournalError({ message: "The run id is empty." })
    const id = resume ? yield* toResume(pipeline, runId) : (runId ?? newRunId())
    const journal = yield* (yield* Journal).open(pipeline, id)
    if (!resume && journal.records.length > 0) {
      return yield* new JournalError({
        message: `There is a run "${id}" of "${pipeline}" already. Continue it with --resume, or choose another id.`,
      })
    }
    return { ...journal, runId: id }
  })
