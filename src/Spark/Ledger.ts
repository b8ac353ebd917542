/** How a write records its progress, so that a retry or a resume does not repeat it. The runner provides this. */
import { randomUUID } from "node:crypto"
import { Context, Effect, type Scope } from "effect"
import type { Relation } from "./Connect/spark_connect_pb.js"
import type { WriteMode, WriteSpec, WriteTarget } from "./Driver.js"
import type { Backfill, Revised } from "./Revision.js"
import type { SparkError } from "./SparkError.js"
import type { Statement } from "./SqlText.js"

/**
 * What shows, after a crash, that a write is in place: a file that it moved there, or the receipt that it left. A journal
 * has the file's path only as a hash, since that may be a secret.
 */
export type Witness =
  | { readonly file: string; readonly inode: string }
  | { readonly fileDigest: string; readonly inode: string }
  | { readonly receipt: string }

export interface WriteProgress {
  /**
   * `publishing`: the last step has begun, and the witness will tell how it ended.
   * `sent`: it is with the server, and only an answer will tell.
   * `undone`: it is known to have changed nothing.
   */
  readonly phase: "publishing" | "sent" | "undone" | "committed"
  readonly witness?: Witness | undefined
  readonly rows?: number | undefined
  readonly revised?: Revised | undefined
  /** Of a backfill in pieces, how many are done. */
  readonly pieces?: number | undefined
}

/** A write or a SQL command, as far as it is the same on each try. */
export interface Intent {
  /** Absent for a SQL command. */
  readonly target?: WriteTarget | undefined
  readonly mode: WriteMode | "command"
  /** Whether doing it twice leaves what doing it once does, unless it reads its own target. */
  readonly repeatable: boolean
  /** Whether it replaces a range that is the same on each try, so that doing it again leaves no trace of the first time. */
  readonly replacesRange?: true | undefined
  /** A hash of its plan or text. */
  readonly digest: string
}

export interface Entry {
  /** The same on each try of this write. */
  readonly id: string
  /** How far an earlier try came. */
  readonly earlier: (WriteProgress & { readonly digest: string }) | undefined
  /** Returns once the record is on disk. */
  readonly record: (progress: WriteProgress) => Effect.Effect<void, SparkError>
  /** Whether its rows depend on what the target holds, so that no mode makes it repeatable. */
  readonly readsTarget?: boolean | undefined
  /** Wraps a call that would do harm if it were cut off. Fail-fast waits for it. */
  readonly unstaged?: (<A, E>(call: Effect.Effect<A, E>) => Effect.Effect<A, E>) | undefined
}

export type Change = { readonly write: WriteSpec } | { readonly statement: Statement }

/** The entry of a write that is yet to be judged. */
export interface Opened extends Entry {
  /**
   * Gives the entry to do it with, or `undefined` if an earlier try has done it. Fails where the run could then not end as
   * an undisturbed one. `isInPlace` tells whether the earlier try's write is.
   */
  readonly admit?: (isInPlace: boolean) => Effect.Effect<Entry | undefined, SparkError, Scope.Scope>
}

export const unrecorded = (): Entry => ({ id: randomUUID(), earlier: undefined, record: () => Effect.void })

export interface Part {
  readonly rows: Relation
  /** What the target holds beside them, if anything. */
  readonly stored?: Effect.Effect<Relation | undefined, SparkError>
  /** Whether they are those of a range that is redone, and so need not be recent. */
  readonly isBackfill?: boolean
  /** From 0, in a backfill that is made in pieces. */
  readonly piece: number
}

export interface WriteLedger {
  readonly open: (intent: Intent, change?: Change) => Opened
  /** Sees the rows before they are written, and gives those that may be. `part` is given where they are not all of the write's. */
  readonly gate: (write: WriteSpec, part?: Part) => Effect.Effect<Relation, SparkError, Scope.Scope>
  /** A write is in place, from this try or an earlier one. */
  readonly wrote: (write: WriteSpec, rows: number | undefined, revised?: Revised) => Effect.Effect<void>
  readonly stagingPath: string | undefined
  /** The paths that the run reads. */
  readonly inputs?: ReadonlyArray<string>
  readonly backfill?: Backfill | undefined
}

export const noLedger: WriteLedger = {
  open: unrecorded,
  gate: (write, part) => Effect.succeed(part?.rows ?? write.relation),
  wrote: () => Effect.void,
  stagingPath: undefined,
}

export class Ledger extends Context.Reference<Ledger>()("sparkwright/Ledger", {
  defaultValue: (): WriteLedger => noLedger,
}) {}
