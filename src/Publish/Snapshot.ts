/** Rows that are computed once and can then be read many times. */
import { randomBytes } from "node:crypto"
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, type Scope } from "effect"
import { isHeld, lock } from "../Disk/FileLock.js"
import { entriesOf, stateFolder } from "../Disk/Folders.js"
import { DataFrame } from "../Spark/DataFrame.js"
import type { Driver } from "../Spark/Driver.js"
import { localPath } from "../Spark/Paths.js"
import { refused, type SparkError } from "../Spark/SparkError.js"
import { fileError, onFiles, remove } from "./Files.js"
import * as Staging from "./Staging.js"

const PREFIX = "sparkwright-rows-"

/** A local folder for the scope. Those of dead runs are deleted on the way. */
export const scratchFolder = (parent: string | undefined): Effect.Effect<string, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const what = parent ?? "the state folder"
    const root = yield* onFiles(what, () => {
      if (parent !== undefined) fs.mkdirSync(parent, { recursive: true })
      return parent ?? stateFolder("scratch")
    })
    const folder = path.join(root, PREFIX + randomBytes(6).toString("hex"))
    yield* Effect.mapError(lock(folder), fileError(what))
    yield* Effect.addFinalizer(() => Effect.ignore(Effect.try(() => remove(folder))))
    for (const other of entriesOf(root)
      .filter((name) => name.startsWith(PREFIX) && !name.includes("."))
      .map((name) => path.join(root, name))) {
      if (!isHeld(other)) yield* Effect.ignore(Effect.try(() => remove(other)))
    }
    return folder
  })

/**
 * Spark 4 keeps a local checkpoint, which has no plan to compute it again by. It is lost with its executor, so files
 * under `staging_path` are preferred where the user has given one.
 */
export const snapshot =
  (driver: Driver): Driver["snapshot"] =>
  (relation, stagingPath) =>
    Effect.gen(function* () {
      const { engine, version, sharesFiles } = driver.info
      if (stagingPath === undefined && engine === "spark" && !version.startsWith("3."))
        return yield* driver.snapshot(relation, undefined)
      let location: string
      if (sharesFiles && (stagingPath === undefined || localPath(stagingPath)))
        location = yield* scratchFolder(stagingPath && localPath(stagingPath))
      else if (stagingPath === undefined) {
        return yield* refused(
          `Spark ${version} cannot keep the rows that it checks. Set the pipeline's staging_path to a folder that the server can write to.`,
        )
      } else {
        location = `${stagingPath.replace(/\/+$/, "")}/${PREFIX}${randomBytes(6).toString("hex")}`
        yield* Effect.addFinalizer(() => Staging.discard(driver, location))
      }
      return Staging.readStaged(driver, yield* Staging.stage(new DataFrame(driver, relation), location)).relation
    })

export const holding =
  (driver: Driver, stagingPath: string | undefined) =>
  ({ relation }: DataFrame): Effect.Effect<DataFrame, SparkError, Scope.Scope> =>
    Effect.map(snapshot(driver)(relation, stagingPath), (held) => new DataFrame(driver, held))
