/** Structured Streaming: what a query is asked to do, and what it reports. */
import { Effect, Stream } from "effect"
import type { StreamProgress } from "../Events/Results.js"
import type { Relation, StartStream } from "./Connect/spark_connect_pb.js"
import type { OnSchemaChange, WriteTarget } from "./Driver.js"
import type { SparkError } from "./SparkError.js"

/** `available_now` and `once` end when they have caught up. Without a trigger, each batch follows the last at once. */
export type Trigger = "available_now" | "once" | { readonly processing_time: string } | { readonly continuous: string }

export type OutputMode = "append" | "update" | "complete"

export interface StreamSpec {
  readonly relation: Relation
  readonly format: string | undefined
  readonly options: Readonly<Record<string, string>>
  readonly partitionBy: ReadonlyArray<string>
  readonly outputMode: OutputMode
  readonly onSchemaChange?: OnSchemaChange | undefined
  readonly trigger: Trigger | undefined
  /** Absent for a sink such as Kafka or the console. */
  readonly target: WriteTarget | undefined
  /** @internal What only PySpark asks for. */
  readonly extras?: Pick<StartStream, "queryName" | "foreachWriter" | "foreachBatch" | "clusteringColumnNames">
}

/** It runs until its scope closes, unless it ends or fails first. */
export interface StreamingQuery {
  /** The same across restarts from one checkpoint. */
  readonly id: string
  /** @internal */
  readonly runId?: string
  /** One element for each batch. It ends when the query does, and fails with the query's error. */
  readonly progress: Stream.Stream<StreamProgress, SparkError>
  readonly awaitTermination: Effect.Effect<void, SparkError>
}

/** What the mock and `plan` give in place of a query. */
export const ENDED_QUERY: StreamingQuery = { id: "none", progress: Stream.empty, awaitTermination: Effect.void }
