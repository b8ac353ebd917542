/** Starts, follows and stops streaming queries over Spark Connect. */
import type { MessageInitShape } from "@bufbuild/protobuf"
import { Chunk, Effect, Option, type Scope, Stream } from "effect"
import type { StreamProgress } from "../../Events/Results.js"
import { within } from "../../RealTime.js"
import { quoteName } from "../Names.js"
import { Observer } from "../Observer.js"
import type { SparkError } from "../SparkError.js"
import type { StreamingQuery, StreamSpec, Trigger } from "../Streaming.js"
import type { Connection } from "./Connection.js"
import { execute } from "./Execute.js"
import type * as Proto from "./spark_connect_pb.js"

const POLL_MILLIS = 500
const STOP_LIMIT = "30 seconds"

const run = (connection: Connection, command: MessageInitShape<typeof Proto.CommandSchema>) =>
  Effect.map(Stream.runCollect(execute(connection, { plan: { command }, changesData: false })), Chunk.toReadonlyArray)

type Question = NonNullable<MessageInitShape<typeof Proto.StreamingQueryCommandSchema>["command"]>

const ask = (connection: Connection, queryId: Proto.QueryId | undefined, command: Question) =>
  Effect.map(
    run(connection, { streamingQueryCommand: { queryId, command } }),
    (responses) => responses.find((response) => response.streamingQueryCommandResult)?.streamingQueryCommandResult,
  )

/** Returns once the session's queries, or those of one name, have stopped. */
export const stopAll = (connection: Connection, name?: string): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    const responses = yield* run(connection, { streamingQueryManagerCommand: { active: true } })
    for (const query of responses.flatMap(
      (response) => response.streamingQueryManagerCommandResult?.active?.activeQueries ?? [],
    )) {
      if (name === undefined || query.name === name) yield* ask(connection, query.id, { case: "stop", value: true })
    }
  })

/** The part of Spark's progress JSON that we report. */
interface Report {
  readonly batchId: number
  readonly batchDuration?: number
  readonly durationMs?: { readonly addBatch?: number }
  readonly eventTime?: { readonly watermark?: string }
  readonly sources: ReadonlyArray<{
    readonly numInputRows: number
    readonly processedRowsPerSecond?: number | string
    readonly metrics?: Readonly<Record<string, string>>
  }>
  readonly sink?: { readonly numOutputRows?: number }
}

const progressOf = ({ batchId, batchDuration = 0, eventTime, sources, sink }: Report): StreamProgress => {
  const total = (value: (source: Report["sources"][number]) => unknown) =>
    sources.reduce((sum, source) => sum + (Number(value(source)) || 0), 0)
  const lag = ({ metrics }: Report["sources"][number]) =>
    metrics?.maxOffsetsBehindLatest ?? metrics?.numFilesOutstanding
  return {
    batch_id: batchId,
    input_rows: total((source) => source.numInputRows),
    rows_per_second: Math.round(total((source) => source.processedRowsPerSecond) * 10) / 10,
    batch_duration_ms: batchDuration,
    ...((sink?.numOutputRows ?? -1) >= 0 ? { output_rows: sink?.numOutputRows ?? 0 } : {}),
    ...(sources.some(lag) ? { lag: total(lag) } : {}),
    ...(eventTime?.watermark ? { watermark: eventTime.watermark } : {}),
  }
}

const triggerOf = (trigger: Trigger | undefined): Proto.StartStream["trigger"] => {
  if (trigger === undefined) return { case: undefined }
  if (typeof trigger === "string") return { case: trigger === "once" ? "once" : "availableNow", value: true }
  return "continuous" in trigger
    ? { case: "continuousCheckpointInterval", value: trigger.continuous }
    : { case: "processingTimeInterval", value: trigger.processing_time }
}

export const start = (
  connection: Connection,
  spec: StreamSpec,
): Effect.Effect<StreamingQuery, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const { relation: input, format = "", options, outputMode, target } = spec
    const observer = yield* Observer
    // Stopped by name, since the answer that holds its id may be lost.
    const queryName = spec.extras?.queryName || `sparkwright_${crypto.randomUUID().replaceAll("-", "")}`
    yield* Effect.addFinalizer(() =>
      Effect.catchAll(within(stopAll(connection, queryName), STOP_LIMIT), () =>
        connection.isGone() ? Effect.void : observer.mayStillRun,
      ),
    )
    const destination = !target ? {} : "path" in target ? target : { tableName: quoteName(target.table) }
    const writeStreamOperationStart = {
      ...spec.extras,
      input,
      format,
      options,
      outputMode,
      queryName,
      partitioningColumnNames: [...spec.partitionBy],
      trigger: triggerOf(spec.trigger),
      ...destination,
    }
    const responses = yield* Effect.uninterruptible(run(connection, { writeStreamOperationStart }))
    const queryId = responses.find((response) => response.writeStreamOperationStartResult)
      ?.writeStreamOperationStartResult?.queryId

    const hasEnded = Effect.map(
      ask(connection, queryId, { case: "awaitTermination", value: { timeoutMs: BigInt(POLL_MILLIS) } }),
      (result) => result?.awaitTermination?.terminated === true,
    )
    const reports = (which: "lastProgress" | "recentProgress") =>
      Effect.map(ask(connection, queryId, { case: which, value: true }), (result) =>
        (result?.recentProgress?.recentProgressJson ?? []).map((json): Report => JSON.parse(json)),
      )
    const progress = Stream.paginateChunkEffect(-1, (seen) =>
      Effect.gen(function* () {
        const ended = yield* hasEnded
        const [last] = yield* reports("lastProgress")
        // An idle query reports too, under the number of the batch that it has yet to run.
        const fresh = (last && last.batchId > seen ? yield* reports("recentProgress") : []).filter(
          (report) => report.batchId > seen && report.durationMs?.addBatch !== undefined,
        )
        return [
          Chunk.fromIterable(fresh.map(progressOf)),
          ended ? Option.none() : Option.some(fresh.at(-1)?.batchId ?? seen),
        ] as const
      }),
    )
    return {
      id: queryId?.id ?? "",
      runId: queryId?.runId ?? "",
      progress,
      awaitTermination: Effect.asVoid(Effect.repeat(hasEnded, { until: (ended) => ended })),
    }
  })
