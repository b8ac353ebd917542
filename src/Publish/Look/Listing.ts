/** The files at a path, on this machine or wherever the server finds them. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver } from "../../Spark/Driver.js"
import { escapeGlob } from "../../Spark/Paths.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { exists, isFolder, onFiles, realPath } from "../Files.js"

export interface Listing {
  /** The path in full, with its links resolved. */
  readonly root: string
  /** Relative to it. A path that is itself a file has none. */
  readonly files: ReadonlyArray<string>
}

export const DELTA_LOG = "_delta_log"
export const STREAM_LOG = "_spark_metadata"

/** Readers pass over these, and over all that is in them. */
export const isHidden = (file: string): boolean => file.split("/").some((name) => /^\.|^_[^=]*$/.test(name))

/** A hidden folder is listed by its name, and not entered. */
const walk = (folder: string, above = ""): Array<string> =>
  fs.readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const [file, name] = [path.join(folder, entry.name), above + entry.name]
    const enters = entry.isDirectory() || (entry.isSymbolicLink() && entry.name.includes("=") && isFolder(file))
    return enters && !isHidden(entry.name) ? walk(file, `${name}/`) : [name]
  })

export const listLocal = (location: string): Effect.Effect<Listing | undefined, SparkError> =>
  onFiles(location, () => {
    const root = realPath(location)
    return exists(root) ? { root, files: isFolder(root) ? walk(root).sort() : [] } : undefined
  }).pipe(
    // Another run may be replacing the folder.
    Effect.retry({ times: 3, while: ({ cause }) => (cause as NodeJS.ErrnoException | undefined)?.code === "ENOENT" }),
  )

/** One spelling for a file that Spark names, with its scheme. */
export const addressOfUri = (uri: string): string => decodeURIComponent(uri).replace(/^file:\/*/, "file:/")

/** The addresses of all files that a reader would see. Only Spark's own "not found" means absent. */
export const remoteFiles = (driver: Driver, location: string): Effect.Effect<Array<string> | undefined, SparkError> =>
  driver
    .inputFiles(
      new DataFrameReader(driver).format("text").option("recursiveFileLookup", true).load(escapeGlob(location))
        .relation,
    )
    .pipe(
      // Sail has no error for a path that is not there.
      Effect.map((files) =>
        files.length > 0 || driver.info.engine === "spark" ? files.map(addressOfUri).sort() : undefined,
      ),
      Effect.catchIf(
        (error) => error.reason === "NotFound",
        () => Effect.succeed(undefined),
      ),
    )

/** Of the hidden names, it has only the logs at the top. */
export const listRemote = (driver: Driver, location: string): Effect.Effect<Listing | undefined, SparkError> =>
  Effect.gen(function* () {
    const all = yield* remoteFiles(driver, location)
    if (!all) return undefined
    const own = path.posix.normalize(location.replace(/^\w[\w+.-]*:\/*/, "/")).replace(/^(\.\.\/)+/, "")
    const [first = ""] = all
    const at = own.startsWith("/") ? first.indexOf(`${own}/`) : first.lastIndexOf(`/${own}/`) + 1
    if (first.endsWith(own)) return { root: first, files: [] }
    const root = at > 0 ? first.slice(0, at + own.length) : location
    const logs = yield* Effect.filter([DELTA_LOG, STREAM_LOG], (name) =>
      Effect.map(remoteFiles(driver, `${location}/${name}`), (files) => files !== undefined),
    )
    return {
      root,
      files: [...logs, ...all.map((file) => (at > 0 ? file.slice(root.length + 1) : path.basename(file)))],
    }
  })
