/** Data paths: which are on this machine, and how Spark must be told of them. */
import * as path from "node:path"

const SCHEME = /^[a-z][a-z0-9+.-]*:\//i

export const hasScheme = (location: string): boolean => SCHEME.test(location)

/** The absolute file path of a plain or `file:` path. Hadoop takes the text of a `file:` path literally. */
export const localPath = (location: string): string | undefined => {
  if (/^file:\//i.test(location)) return path.resolve(location.replace(/^file:(\/\/(localhost)?)?/i, ""))
  return hasScheme(location) ? undefined : path.resolve(location)
}

/** One spelling for each location, for comparing two of them. */
export const canonical = (location: string): string => localPath(location) ?? location.replace(/\/+$/, "")

/** A literal path for a reader, which would take some of its characters for a pattern. */
export const escapeGlob = (location: string): string => location.replace(/[\\*?[\]{}]/g, "\\$&")
