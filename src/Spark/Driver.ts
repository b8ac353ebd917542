/** The few primitives that a session needs from an engine. A server, the mock and `plan` each provide them. */
import { Effect, type Scope, type Stream } from "effect"
import type { StructType } from "../Schema/DataType.js"
import type { Connection } from "./Connect/Connection.js"
import type { Command, Relation } from "./Connect/spark_connect_pb.js"
import type { Entry, Part, WriteProgress } from "./Ledger.js"
import type { LiteralValue } from "./Literal.js"
import type { Backfill, Incremental, MergeOptions, Revised } from "./Revision.js"
import type { SparkError } from "./SparkError.js"
import type { Storage } from "./Storage.js"
import type { StreamingQuery, StreamSpec } from "./Streaming.js"

/**
 * A row by column name. Values are exact: a long is a `bigint`, and a decimal, date or timestamp is text
 * (`"12.50"`, `"2025-03-15"`, `"2025-03-15T08:00:00.000001Z"`).
 */
export type Row = Readonly<Record<string, unknown>>

/** Values for `:name` markers, or a list of them for `?` markers. */
export type SqlParams = Readonly<Record<string, LiteralValue>> | ReadonlyArray<LiteralValue>

export type ExplainMode = "simple" | "extended" | "codegen" | "cost" | "formatted"

export const WRITE_MODES = [
  "overwrite",
  "append",
  "error",
  "ignore",
  "overwrite_partitions",
  "merge",
  "history",
] as const
export type WriteMode = (typeof WRITE_MODES)[number]

/** What a write does with rows that do not fit its target: refuse them, change the target, or convert the rows. */
export type OnSchemaChange = "fail" | "evolve" | "cast"

/** How a write reaches its target. docs/safe-writes.md gives the guarantee of each. */
export type WriteStrategy =
  | "move_files"
  | "copy"
  | "move_table_files"
  | "swap_table"
  | "insert"
  | "commit"
  | "merge"
  | "transaction"
  | "single_partition"
  | "direct"
  | "skip"

export type WriteTarget = { readonly path: string } | { readonly table: string }

export interface WriteSpec {
  readonly relation: Relation
  readonly target: WriteTarget
  readonly mode: WriteMode
  readonly format: string | undefined
  readonly options: Readonly<Record<string, string>>
  readonly partitionBy: ReadonlyArray<string>
  readonly mergeKeys: ReadonlyArray<string>
  readonly merge?: MergeOptions | undefined
  readonly incremental?: Incremental | undefined
  /** Default: `fail`. */
  readonly onSchemaChange?: OnSchemaChange | undefined
  /** Without it the write goes straight to the target, as on plain Spark. */
  readonly safe: boolean
  /** Write one local file of this name instead of a folder of parts. */
  readonly singleFile: boolean
  /** Start each CSV file with a byte-order mark, and keep text from running as a formula. */
  readonly forSpreadsheet: boolean
  /** @internal What tells its rows from others, where the plan has parts that differ on each try. */
  readonly digest?: string | undefined
  /** @internal As `insertInto` or `writeTo`: an overwrite changes the rows of a table, and never its definition. */
  readonly into?: "insertInto" | "writeTo" | undefined
  /** @internal What is not said is as on Spark: the options of text files, and the format and partitions of a table that is overwritten. */
  readonly hasSparksDefaults?: boolean | undefined
  /** @internal The rows are a model's, whose query defines its table. */
  readonly isModel?: boolean | undefined
  /** @internal For a write that says more than these fields can. Spark gets this command, with the request's rows. */
  readonly native?: Command | undefined
}

export interface WriteRequest extends WriteSpec {
  /** Insert into an existing table by column position, whatever its layout. */
  readonly byPosition?: boolean
  /** Change the rows of an existing V2 table, and leave its definition. */
  readonly inPlace?: boolean
  readonly entry: Entry
  /** Where to stage for a target that only the server can reach. */
  readonly stagingPath: string | undefined
  /** The paths that the run reads, which an overwrite must not take with it unawares. */
  readonly inputs?: ReadonlyArray<string> | undefined
  /** @internal What the run asks of an incremental write. */
  readonly backfill?: Backfill | undefined
  /** @internal Its place, from 0, in a backfill that is made in pieces. */
  readonly piece?: number | undefined
  /** @internal Where the last of those pieces ends. */
  readonly lastEnd?: string | undefined
  /** @internal Checks the rows, once it is known which of them are new, and gives those that may be written. */
  readonly gate?: ((part: Part) => Effect.Effect<Relation, SparkError, Scope.Scope>) | undefined
  /** @internal The files of a local target that go in the step that adds the rows, by their names within it. */
  readonly replaces?: ReadonlyArray<string> | undefined
}

/** What a write would do. */
export interface WritePreview {
  readonly strategy: WriteStrategy
  readonly mode: WriteMode
  /** What would happen to columns, and what would be warned of. */
  readonly notes: ReadonlyArray<string>
  /** The columns that the target would then have. */
  readonly schema: StructType
  /** What the next write to the same target would do, once this one has been made. */
  readonly next: PreviewWrite
}

/** Fails as the write would, where it can tell without the rows. */
export type PreviewWrite = (request: WriteRequest) => Effect.Effect<WritePreview, SparkError>

export interface WriteResult extends Revised {
  /** Absent if the engine does not tell. */
  readonly rows_written?: number
}

export interface EngineInfo {
  readonly engine: "spark" | "sail"
  readonly version: string
  /** Whether a plain path names the same file for Spark as for this process. */
  readonly sharesFiles: boolean
  /** Whether all of Spark runs on this machine. */
  readonly oneMachine: boolean
  /** Whether the catalog is the one that we keep in the working directory. */
  readonly localCatalog: boolean
  readonly sessionId: string
}

export interface Driver {
  readonly info: EngineInfo
  /** A statement with its parameters, not yet sent. */
  readonly bind: (text: string, params?: SqlParams) => Effect.Effect<Relation, SparkError>
  /** Runs a command, or checks a query, and gives the relation that holds its rows. */
  readonly sql: (text: string, params?: SqlParams) => Effect.Effect<Relation, SparkError>
  readonly rows: (relation: Relation) => Stream.Stream<Row, SparkError>
  readonly schema: (relation: Relation) => Effect.Effect<StructType, SparkError>
  readonly explain: (relation: Relation, mode: ExplainMode) => Effect.Effect<string, SparkError>
  readonly createView: (relation: Relation, name: string, replace: boolean) => Effect.Effect<void, SparkError>
  readonly setCached: (relation: Relation, cached: boolean) => Effect.Effect<void, SparkError>
  readonly write: (request: WriteRequest) => Effect.Effect<WriteResult, SparkError>
  /** @internal Whether `write` finds the new rows of an incremental write, and calls the `gate` of a request. */
  readonly findsMarks?: boolean | undefined
  /** Looks and decides as `write` does, and changes nothing. */
  readonly previewWrite?: PreviewWrite
  readonly startStream: (spec: StreamSpec) => Effect.Effect<StreamingQuery, SparkError, Scope.Scope>
  /** Mends what a killed run left of a target. Given how far a write had come, tells whether it is in place. */
  readonly recover: (target: WriteTarget, progress?: WriteProgress) => Effect.Effect<boolean, SparkError>
  /** Computes the rows once. Unlike a cache, the result can never be computed again, and so can never differ. */
  readonly snapshot: (
    relation: Relation,
    stagingPath: string | undefined,
  ) => Effect.Effect<Relation, SparkError, Scope.Scope>
  readonly inputFiles: (relation: Relation) => Effect.Effect<ReadonlyArray<string>, SparkError>
  /** Stops all that another session of this user still runs on the server. */
  readonly stopSession: (sessionId: string) => Effect.Effect<void>
  /** Whether a path has no real files behind it: on the mock, or in a plan that has yet to write it. */
  readonly isSimulated?: (path: string) => boolean
  /** Absent where no real data is touched. */
  readonly storage?: Storage | undefined
  /** The settings that the session was opened with. */
  readonly settings?: Readonly<Record<string, string>> | undefined
  /** Whether the session has ended, or its server has stopped answering. */
  readonly isLost?: () => boolean
  /** @internal For the requests that PySpark builds. Absent on the mock. */
  readonly connection?: Connection | undefined
  /** @internal A plan as it is to go into such a request. It `isTaken` if its rows outlast the call. */
  readonly prepare?: ((relation: Relation, isTaken: boolean) => Effect.Effect<Relation, SparkError>) | undefined
  /** @internal Set where nothing real may be written, to what is being done: "a test". */
  readonly rehearsal?: string | undefined
  /** A key that the server will not tell counts as unset, unless it `isRequired`. */
  readonly getConfig: (key: string, isRequired?: boolean) => Effect.Effect<string | undefined, SparkError>
  readonly setConfig: (settings: Readonly<Record<string, string>>) => Effect.Effect<void, SparkError>
}

/** @internal */
export const prepareOf = (driver: Pick<Driver, "prepare">): NonNullable<Driver["prepare"]> =>
  driver.prepare ?? ((relation) => Effect.succeed(relation))
