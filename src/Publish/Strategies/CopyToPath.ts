/** Publishes to a path that only the server can reach: a whole staged copy first, then a copy of that to the target. */
import { randomBytes } from "node:crypto"
import { Effect } from "effect"
import { DataFrame } from "../../Spark/DataFrame.js"
import type { Driver } from "../../Spark/Driver.js"
import { isRepeatable, send } from "../../Spark/ExactlyOnce.js"
import { amend, refused, type SparkError } from "../../Spark/SparkError.js"
import { reached } from "../CrashPoints.js"
import * as PendingWrite from "../PendingWrite.js"
import * as Staging from "../Staging.js"
import type { PathTarget } from "../Target.js"
import type { Strategy } from "./Strategy.js"

const stagingFor = (location: string, stagingPath: string | undefined): string | undefined => {
  const [, parent = "", name] = /^(.*\/)?([^/]+)$/.exec(location) ?? []
  const own = `_${name}.sparkwright-${randomBytes(6).toString("hex")}/rows`
  if (stagingPath !== undefined) return `${stagingPath.replace(/\/+$/, "")}/${own}`
  return name === undefined || parent.endsWith("://") ? undefined : parent + own
}

const copy = (
  driver: Driver,
  location: string,
  { staged, mode, format, options, partitionBy }: PendingWrite.PathJob,
) => ({
  ...Staging.PLAIN,
  relation: Staging.readStaged(driver, staged).relation,
  target: { path: location },
  mode,
  format,
  options,
  partitionBy,
})

/** Finishes a decided job, or gives up one that is not. */
export const conclude = (
  driver: Driver,
  pending: PendingWrite.Pending,
  job: PendingWrite.PathJob,
  location: string,
): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    if (pending.decided) {
      yield* Effect.mapError(Staging.writeAside(driver, copy(driver, location, job)), (error) =>
        amend(error, {
          message: `${error.message}\n${location} may be incomplete. The new data is whole in ${job.staged.location}, and the next run finishes the copy.`,
        }),
      )
      reached("copied")
      yield* PendingWrite.leaveReceipt(pending)
      // Emptied rows must never be copied.
      yield* PendingWrite.save({ ...pending, decided: false })
    }
    yield* Staging.discard(driver, job.staged.location)
    yield* PendingWrite.clear(pending.target)
  })

/** The caller holds the target, and has concluded any earlier job on it. */
export const publish: Strategy<PathTarget> = ({ driver, request, target, plan: { format } }) =>
  Effect.gen(function* () {
    const { mode, options, partitionBy, entry } = request
    const location = target.address.path
    const staging = stagingFor(location, request.stagingPath)
    if (staging === undefined)
      return yield* refused(`There is no place beside ${location} to stage in. Set the pipeline's staging_path.`)
    if (staging.startsWith(`${location}/`) && mode === "overwrite")
      return yield* refused(`staging_path lies inside ${location}, which the overwrite would delete.`)

    const frame = new DataFrame(driver, request.relation)
    const job: PendingWrite.PathJob = {
      kind: "path",
      staged: { location: staging, columns: [], ordered: false },
      mode,
      format,
      options,
      partitionBy,
    }
    const begun: PendingWrite.Pending = {
      format: PendingWrite.FORMAT,
      id: randomBytes(12).toString("hex"),
      target: { path: location },
      decided: false,
      job,
    }
    yield* PendingWrite.save(begun)
    const giveUp = Effect.ignore(conclude(driver, begun, job, location))
    reached("staging")
    const { rows_written, ...staged } = yield* Effect.onError(
      // Spark deletes a target before it finds that the format cannot take a column or an option, so try those first.
      Effect.zipRight(
        Staging.writeAside(driver, {
          relation: frame.limit(0).relation,
          target: { path: staging },
          format,
          options,
          partitionBy,
        }),
        Staging.stage(frame, staging),
      ),
      () => giveUp,
    )
    reached("staged")
    const result = rows_written === undefined ? {} : { rows_written }
    const ready = { ...job, staged }
    return yield* Effect.gen(function* () {
      if (isRepeatable(mode)) {
        const decided = { ...begun, decided: true, job: ready }
        yield* entry.record({ phase: "publishing", rows: rows_written, witness: { receipt: begun.id } })
        yield* PendingWrite.save(decided)
        reached("publishing")
        yield* conclude(driver, decided, ready, location)
        yield* entry.record({ phase: "committed", rows: rows_written })
        PendingWrite.dropReceipt(begun.id)
      } else {
        const write = driver.write({ ...copy(driver, location, ready), entry, stagingPath: undefined })
        yield* Effect.ensuring(send(entry, Effect.as(write, result)), giveUp)
      }
      reached("committed")
      return result
    }).pipe(Effect.uninterruptible)
  })
