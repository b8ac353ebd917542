/** What lies at a path on this machine, which may be a pattern. */
import { createHash } from "node:crypto"
import * as fs from "node:fs"
import * as path from "node:path"
import { realPath } from "../Publish/Files.js"
import { stagedFor } from "../Publish/LocalPath.js"
import { DELTA_LOG, isHidden } from "../Publish/Look/Listing.js"
import { digestOf } from "../Spark/ExactlyOnce.js"
import { isPattern, matches } from "../Spark/Paths.js"
import { ABSENT } from "../Spark/Storage.js"

export interface Found {
  /** Those that a reader would see. Of a Delta table, only the log. */
  readonly files: Array<string>
  /** Where the symbolic links on the way lead. */
  readonly links: Array<string>
  /** The targets of writes that have begun and not ended. */
  readonly staged: Array<string>
  readonly isWhole: boolean
}

/** A listing of more would hold up a run that may never need it. */
export const MOST_ENTRIES = 50_000

const entriesIn = (folder: string): Array<fs.Dirent> => {
  try {
    return fs.readdirSync(folder, { withFileTypes: true })
  } catch (error) {
    if (/^ENO(ENT|TDIR)$/.test((error as NodeJS.ErrnoException).code ?? "")) return []
    throw error
  }
}

/** The part before the first pattern, with its links resolved, and the parts from there on. */
export const split = (location: string): { readonly root: string; readonly patterns: ReadonlyArray<string> } => {
  const parts = location.split("/")
  const first = fs.existsSync(location) ? -1 : parts.findIndex(isPattern)
  if (first < 0) return { root: realPath(location), patterns: [] }
  // Braces may hold a slash.
  const open = parts.findIndex((part) => part.split("{").length !== part.split("}").length)
  return {
    root: realPath(parts.slice(0, first).join("/") || "/"),
    patterns: parts.slice(first, open < 0 ? undefined : open),
  }
}

export const find = (location: string, most: number): Found => {
  const { root, patterns } = split(location)
  const found = { files: [] as Array<string>, links: [] as Array<string>, staged: [] as Array<string> }
  if (fs.statSync(root, { throwIfNoEntry: false })?.isFile()) return { ...found, files: [root], isWhole: true }
  const folders = new Map([[root, 0]])
  let count = 0
  for (const [folder, depth] of folders) {
    const [entries, pattern] = [entriesIn(folder), patterns[depth]]
    count += entries.length
    if (count > most) return { ...found, isWhole: false }
    if (pattern === undefined && entries.some(({ name }) => name === DELTA_LOG)) {
      found.files.push(...lastCommit(path.join(folder, DELTA_LOG)))
      continue
    }
    for (const entry of entries) {
      const staged = stagedFor(entry.name)
      if (staged !== undefined) found.staged.push(path.join(folder, staged))
      if (isHidden(entry.name) || (pattern !== undefined && !matches(pattern, entry.name))) continue
      const file = entry.isSymbolicLink() ? realPath(path.join(folder, entry.name)) : path.join(folder, entry.name)
      if (entry.isSymbolicLink()) found.links.push(path.join(file, ...patterns.slice(depth + 1)))
      const kind = entry.isSymbolicLink() ? fs.statSync(file, { throwIfNoEntry: false }) : entry
      if (kind?.isDirectory()) folders.set(file, folders.get(file) ?? depth + 1)
      else if (depth + 1 >= patterns.length) found.files.push(file)
    }
  }
  return { ...found, isWhole: true }
}

const lastCommit = (log: string): Array<string> =>
  entriesIn(log)
    .flatMap(({ name }) => (/^\d+\.json$/.test(name) ? path.join(log, name) : []))
    .sort()
    .slice(-1)

/** Up to here, a file that is fetched again with the same content has not changed. */
const MOST_BYTES_READ = 4 << 20

/** By the name and size of each file, and by its content or else its time. */
export const stampOf = (location: string, thorough: boolean): string | undefined => {
  const { files, isWhole } = find(location, thorough ? Number.POSITIVE_INFINITY : MOST_ENTRIES)
  if (!isWhole) return undefined
  const found = files.sort().map((file) => ({ file, stats: fs.statSync(file, { throwIfNoEntry: false }) }))
  const isSmall =
    found.length <= 100 && found.reduce((sum, { stats }) => sum + (stats?.size ?? 0), 0) <= MOST_BYTES_READ
  return found.length === 0
    ? ABSENT
    : digestOf(
        found.map(({ file, stats }) => [
          file,
          stats?.size,
          isSmall && stats?.isFile()
            ? createHash("sha256").update(fs.readFileSync(file)).digest("hex")
            : stats?.mtimeMs,
        ]),
      )
}
