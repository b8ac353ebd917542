/** Starts a stream that PySpark has described, with the guards and the progress of any other. */
import { Effect, Fiber, Scope, Stream } from "effect"
import { isFileFormat, isLakehouse } from "../../Publish/Target.js"
import type { StartStream } from "../../Spark/Connect/spark_connect_pb.js"
import type { OnSchemaChange, WriteTarget } from "../../Spark/Driver.js"
import * as Options from "../../Spark/Options.js"
import type { SparkError } from "../../Spark/SparkError.js"
import type { OutputMode, StreamingQuery, Trigger } from "../../Spark/Streaming.js"
import { ComponentContext } from "../ComponentContext.js"
import { meant, type Visit } from "./Visit.js"
import { formatOf } from "./Writes.js"

const triggerOf = ({ trigger }: StartStream): Trigger | undefined => {
  if (trigger.case === "processingTimeInterval") return { processing_time: trigger.value }
  if (trigger.case === "continuousCheckpointInterval") return { continuous: trigger.value }
  return trigger.case && (trigger.case === "once" ? "once" : "available_now")
}

const targetOf = (stream: StartStream, format: string | undefined): WriteTarget | undefined => {
  if (stream.tableName !== undefined) return { table: stream.tableName }
  const isPath = format === undefined || isFileFormat(format) || isLakehouse(format)
  const location = stream.path ?? (isPath ? Options.get(stream.options, "path") : undefined)
  if (location === undefined || stream.foreachBatch || stream.foreachWriter) return undefined
  return format === "iceberg" && !location.includes("/") ? { table: location } : { path: location }
}

const NOT_OURS =
  "Its foreachBatch function runs beside Spark, in a process of its own. Writes in it are neither staged nor recorded, and what it changes in the component's variables is not seen here."

export const start = (visit: Visit, stream: StartStream): Effect.Effect<StreamingQuery, SparkError> =>
  Effect.gen(function* () {
    const { queryName, foreachWriter, foreachBatch, clusteringColumnNames } = stream
    const format = formatOf(stream.format)
    const target = targetOf(stream, format)
    if (foreachBatch && visit.driver.rehearsal === undefined) yield* Effect.logWarning(NOT_OURS)
    yield* visit.beforeWorkers
    const query = yield* visit.driver.startStream({
      relation: yield* meant(visit, stream.input),
      format,
      target,
      options: Options.without(
        stream.options,
        "on_schema_change",
        ...(target && stream.tableName === undefined ? ["path"] : []),
      ),
      partitionBy: stream.partitioningColumnNames,
      outputMode: (stream.outputMode.toLowerCase() || "append") as OutputMode,
      onSchemaChange:
        (Options.get(stream.options, "on_schema_change") as OnSchemaChange | undefined) ?? visit.onSchemaChange,
      trigger: triggerOf(stream),
      extras: { queryName, foreachWriter, foreachBatch, clusteringColumnNames },
    })
    const { streamProgress } = yield* ComponentContext
    // The child hears of a failure when it waits for the query. If it never does, this is the only word of it.
    const follow = Stream.runForEach(query.progress, streamProgress).pipe(
      Effect.catchAll((error) => Effect.logWarning(`Its stream has failed: ${error.message.split("\n")[0]}`)),
    )
    const fiber = yield* Effect.forkIn(Effect.interruptible(follow), visit.streams)
    yield* Effect.addFinalizer((exit) =>
      exit._tag === "Success" && fiber.unsafePoll() === null
        ? Effect.logWarning(
            "The run ends while a stream of this component is running, so that is stopped. Wait for it with awaitTermination.",
          )
        : Effect.void,
    )
    visit.following.push(Fiber.await(fiber))
    return query
  }).pipe(Scope.extend(visit.streams))
