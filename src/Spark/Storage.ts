/** What the names of a session stand for. The runner orders components, and judges a resume, by its answers. */
import { Effect } from "effect"
import type { Relation } from "./Connect/spark_connect_pb.js"
import type { WriteTarget } from "./Driver.js"
import * as Footprint from "./Footprint.js"
import { partsOf } from "./Names.js"
import { canonical } from "./Paths.js"
import type { SparkError } from "./SparkError.js"
import type { Call } from "./Sql/Reads.js"
import { type Statement, targetOf } from "./SqlText.js"

export interface Place extends Footprint.Footprint {
  /**
   * Text that changes when the data does, or `undefined` if there is none to be had. Only a `thorough` one is taken
   * where that means listing many files.
   */
  readonly stamp: (thorough: boolean) => Effect.Effect<string | undefined>
  /** For a table with partitions: those that lie outside its folder. */
  readonly strayPartitions?: Effect.Effect<ReadonlyArray<Place>> | undefined
  /** For a table: whether it has partitions now, and if so whether it is in Hive's format. */
  readonly partitioning?: Effect.Effect<"none" | "some" | "hive", SparkError> | undefined
  /** The names of the locks by which a run holds it. */
  readonly locks: () => ReadonlyArray<string>
}

/** It fails only if a write that was cut off there cannot be mended. What cannot be found out may be anything. */
export type Places = Effect.Effect<ReadonlyArray<Place>, SparkError>

/** What a statement, a plan or a component names. */
export interface Names {
  /** A table here may be a view. */
  readonly data: ReadonlyArray<WriteTarget>
  readonly calls: ReadonlyArray<Call>
  readonly opaque: boolean
}

export interface Reading {
  /** The session's views among the names. */
  readonly views: ReadonlyArray<string>
  /** What is behind the other names. */
  readonly places: Places
  readonly isEmpty: boolean
}

export interface Storage {
  /** The statement with the names that it computes, as far as the engine can tell them now. */
  readonly spelledOut: (statement: Statement) => Effect.Effect<Statement>
  readonly reading: (names: Names) => Reading
  readonly readingOf: (relation: Relation) => Reading
  /** The session's views that read stored data each time they are used, streams aside. */
  readonly lazyViews: () => ReadonlyArray<string>
  readonly behind: (view: string) => Places
  /** What a write changes. A view of the same name does not hide a table from it. */
  readonly written: (target: WriteTarget) => Places
  /** Has Spark forget the files that it has listed for tables there, other than the one that was written by name. */
  readonly refresh: (written: ReadonlyArray<Footprint.Footprint>) => Effect.Effect<void>
  /** Another process may have changed what names stand for. */
  readonly forget: Effect.Effect<void>
}

/** The stamp of a place without data. */
export const ABSENT = "absent"

export const namesOf = ({ reads, loads, calls, opaque }: Statement): Names => ({
  data: [...reads.map(targetOf), ...(loads ? [loads] : [])],
  calls,
  opaque,
})

/** Last part first, since `orders` may be `sales.orders`. */
export const tableKey = (parts: ReadonlyArray<string>): Footprint.Key => [
  "table",
  ...parts.map((part) => part.toLowerCase()).reverse(),
]

export const withoutStamp = (footprint: Footprint.Footprint): Place => ({
  ...footprint,
  stamp: () => Effect.succeed(undefined),
  locks: () => [],
})

export const UNKNOWN: Place = withoutStamp(Footprint.anything("data that cannot be told from its SQL"))

const simulated = (target: WriteTarget): Place => ({
  ...withoutStamp(
    "path" in target
      ? Footprint.make(target.path, [["path", ...canonical(target.path).split("/").filter(Boolean)]])
      : Footprint.make(`table ${target.table}`, [tableKey(partsOf(target.table))]),
  ),
  stamp: () => Effect.succeed(""),
})

/** For a driver that touches no real data, where a name stands for itself alone and nothing else changes it. */
export const byName: Storage = {
  spelledOut: Effect.succeed,
  reading: ({ data }) => ({ views: [], places: Effect.succeed(data.map(simulated)), isEmpty: data.length === 0 }),
  readingOf: () => byName.reading({ data: [], calls: [], opaque: false }),
  lazyViews: () => [],
  behind: () => Effect.succeed([]),
  written: (target) => Effect.succeed([simulated(target)]),
  refresh: () => Effect.void,
  forget: Effect.void,
}
