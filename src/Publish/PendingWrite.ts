/**
 * Publishing that takes several calls to the server is written down in the state folder first, so that whichever run
 * next uses the target can finish it or clear it away.
 */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, type Scope } from "effect"
import { lock } from "../Disk/FileLock.js"
import { entriesOf, stateDir, stateFolder, writeWhole } from "../Disk/Folders.js"
import type { WriteMode, WriteTarget } from "../Spark/Driver.js"
import { describe, digestOf } from "../Spark/ExactlyOnce.js"
import type { Witness } from "../Spark/Ledger.js"
import type { SparkError } from "../Spark/SparkError.js"
import { fileError, onFiles } from "./Files.js"

/** Copies staged Parquet files over a path that only the server can reach. */
export interface PathJob {
  readonly kind: "path"
  readonly staged: Staged
  readonly mode: WriteMode
  readonly format: string
  readonly options: Readonly<Record<string, string>>
  readonly partitionBy: ReadonlyArray<string>
}

export interface Staged {
  readonly location: string
  readonly columns: ReadonlyArray<{ readonly name: string; readonly type: string }>
  /** Whether the rows have an order to keep. */
  readonly ordered: boolean
}

/** Names are quoted and in full. */
export interface TableJob {
  readonly kind: "table"
  readonly table: string
  /** Tables of ours, to drop whether the job is finished or given up. */
  readonly scratch: ReadonlyArray<string>
  /** Their local folders, which a killed job can leave without a table. */
  readonly folders: ReadonlyArray<string>
  /** The local folder whose files are being replaced. The job is to be finished if this witness is there. */
  readonly files?: {
    readonly location: string
    readonly witness?: Witness | undefined
    /** Those to register. Without the list, all files were replaced, and the catalog is to follow the folder. */
    readonly partitions?: ReadonlyArray<string> | undefined
    /** Those that lose files. One whose folder is then gone is dropped. */
    readonly vacated?: ReadonlyArray<string> | undefined
  }
  /** A table that takes the target's name, and the name under which the old one waits to be dropped. */
  readonly swap?: { readonly next: string; readonly old: string }
  /** A table whose rows overwrite the target's. */
  readonly copy?: { readonly from: string; readonly partitionsOnly: boolean }
}

export const FORMAT = 2

export interface Pending {
  /** Format 1 lacks `files.partitions` and `files.vacated`. */
  readonly format: 1 | typeof FORMAT
  readonly id: string
  readonly target: WriteTarget
  /** Until it is set the target is untouched, and the job is given up. From then on it is finished. */
  readonly decided: boolean
  readonly job: PathJob | TableJob
}

const RECEIPT_DAYS = 90

const fileOf = (target: WriteTarget): string => path.join(stateDir(), "pending", `${digestOf(target)}.json`)
const receiptOf = (id: string): string => path.join(stateDir(), "receipts", id)

/** No other run from this state folder publishes to the target during the scope. */
export const hold = (target: WriteTarget): Effect.Effect<void, SparkError, Scope.Scope> =>
  Effect.zipRight(
    onFiles(describe(target), () => stateFolder("pending")),
    Effect.mapError(
      lock(fileOf(target), Effect.logInfo(`Waiting for another run that is writing ${describe(target)}.`)),
      fileError(describe(target)),
    ),
  )

export const anyExist = (): boolean =>
  entriesOf(path.join(stateDir(), "pending")).some((name) => name.endsWith(".json"))

export const read = (target: WriteTarget): Effect.Effect<Pending | undefined, SparkError> =>
  onFiles(describe(target), () => {
    if (!fs.existsSync(fileOf(target))) return undefined
    const pending: Pending = JSON.parse(fs.readFileSync(fileOf(target), "utf8"))
    if (pending.format !== 1 && pending.format !== FORMAT)
      throw new Error(`${fileOf(target)} has format ${pending.format}, which needs a newer Sparkwright`)
    return pending
  })

export const save = (pending: Pending): Effect.Effect<void, SparkError> =>
  onFiles(describe(pending.target), () => writeWhole(fileOf(pending.target), JSON.stringify(pending)))

/** A receipt tells the run that began a job, when it is resumed, that another has finished it. */
export const leaveReceipt = ({ id, target }: Pending): Effect.Effect<void, SparkError> =>
  onFiles(describe(target), () => {
    const folder = stateFolder("receipts")
    writeWhole(receiptOf(id), "")
    for (const file of entriesOf(folder).map((name) => path.join(folder, name))) {
      const age = Date.now() - (fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? Date.now())
      if (age > RECEIPT_DAYS * 86_400_000) fs.rmSync(file, { force: true })
    }
  })

export const hasReceipt = (id: string): boolean => fs.existsSync(receiptOf(id))

export const dropReceipt = (id: string): void => fs.rmSync(receiptOf(id), { force: true })

export const clear = (target: WriteTarget): Effect.Effect<void, SparkError> =>
  onFiles(describe(target), () => fs.rmSync(fileOf(target), { force: true }))
