/** Finishes or clears what a killed run left of a write, before the target is used again. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, type Scope } from "effect"
import type { WriteTarget } from "../Spark/Driver.js"
import { describe, digestOf } from "../Spark/ExactlyOnce.js"
import type { WriteProgress } from "../Spark/Ledger.js"
import type { SparkError } from "../Spark/SparkError.js"
import { isFolder, onFiles, realPath } from "./Files.js"
import * as LocalPath from "./LocalPath.js"
import { addressOf } from "./Look/AtPath.js"
import { inFull } from "./Look/Look.js"
import { isWitnessed } from "./Moves.js"
import * as PendingWrite from "./PendingWrite.js"
import type { Publisher } from "./Publisher.js"
import * as CopyToPath from "./Strategies/CopyToPath.js"
import * as TableJob from "./TableJob.js"
import { isFileFormat, type Write } from "./Target.js"

/** For a write. Where that takes several calls to the server, the target is also held for the scope. */
export const takeOver = (
  publisher: Publisher,
  { target, wantedFormat }: Write,
): Effect.Effect<void, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    if ("path" in target && !isFileFormat(wantedFormat)) return
    const folder = yield* localFolder(publisher, target)
    yield* folder ? LocalPath.repair(folder) : conclude(publisher, target)
  })

/** For a run that is about to start. Given how far a write had come, tells whether it is in place. */
export const recover = (
  publisher: Publisher,
  given: WriteTarget,
  progress: WriteProgress | undefined,
): Effect.Effect<boolean, SparkError> =>
  Effect.gen(function* () {
    const folder = yield* localFolder(publisher, given)
    if (folder) yield* LocalPath.repair(folder)
    else if (PendingWrite.anyExist()) {
      const target = yield* inFull(publisher.driver, given)
      if (yield* PendingWrite.read(target)) yield* conclude(publisher, target)
    }
    const witness = progress?.witness
    if (witness === undefined || "receipt" in witness)
      return witness !== undefined && PendingWrite.hasReceipt(witness.receipt)
    return yield* onFiles(describe(given), () => {
      const file = "file" in witness ? witness.file : folder && withDigest(realPath(folder), witness.fileDigest)
      return file !== undefined && isWitnessed({ file, inode: witness.inode })
    })
  }).pipe(Effect.scoped)

const withDigest = (file: string, digest: string): string | undefined => {
  if (digestOf(file) === digest) return file
  for (const name of isFolder(file) ? fs.readdirSync(file) : []) {
    const found = withDigest(path.join(file, name), digest)
    if (found !== undefined) return found
  }
  return undefined
}

const localFolder = (
  { driver, ownCatalog }: Publisher,
  target: WriteTarget,
): Effect.Effect<string | undefined, SparkError> => {
  if ("table" in target) return ownCatalog?.folderOf(target.table) ?? Effect.succeed(undefined)
  const { path, isLocal } = addressOf(driver, target.path)
  return Effect.succeed(isLocal ? path : undefined)
}

const conclude = ({ driver, settings }: Publisher, target: WriteTarget) =>
  Effect.gen(function* () {
    yield* PendingWrite.hold(target)
    const pending = yield* PendingWrite.read(target)
    if (!pending) return
    if (pending.decided) yield* Effect.logWarning(`An earlier write to ${describe(target)} was cut off. Mending it.`)
    const { job } = pending
    yield* Effect.uninterruptible(
      job.kind === "table"
        ? TableJob.conclude(driver, settings, pending, job)
        : CopyToPath.conclude(driver, pending, job, describe(target)),
    )
  })
