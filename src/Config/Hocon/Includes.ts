/** Finds and parses included files. */
import * as fs from "node:fs"
import * as path from "node:path"
import type { Source } from "../Origin.js"
import { invalid } from "../Problem.js"
import { readSource } from "../TextFile.js"
import { LIMITS } from "./Limits.js"
import { type Context, type Include, type Place, parseDocument } from "./Parser.js"
import type { ObjectNode } from "./Syntax.js"

const isFile = (file: string): boolean => {
  try {
    return fs.statSync(file).isFile()
  } catch (cause) {
    // A file that is there but closed to us must not pass for an absent one; reading it reports the cause.
    return (cause as NodeJS.ErrnoException).code === "EACCES"
  }
}

const filesOf = ({ name, required, origin }: Include): ReadonlyArray<string> => {
  if (/^(?!file:)[a-z][a-z0-9+.-]*:\/\//i.test(name)) {
    throw invalid("A URL cannot be included: only local files can.", origin, "Download the file, and include the copy.")
  }
  const local = name.replace(/^file:(\/\/)?/i, "")
  const file = path.isAbsolute(local) ? local : path.join(origin.source.directory, local)
  const files = isFile(file) ? [file] : [`${file}.json`, `${file}.conf`].filter(isFile)
  if (files.length === 0 && required) throw invalid(`The required file ${file} does not exist.`, origin)
  if (file.endsWith(".properties") ? files.length > 0 : isFile(`${file}.properties`)) {
    throw invalid("A Java properties file cannot be included.", origin, "Write its settings in a .conf file.")
  }
  return files
}

/** The shared state for parsing `root` and all that it includes. */
export const makeContext = (root: Source, keepCr: boolean): Context => {
  const open = [root.name]
  const sources = new Map<string, Source>()
  let count = 0
  let size = root.text.length

  const parseFile = (file: string, { origin }: Include, place: Place): ObjectNode => {
    const first = open.findIndex((other) => path.resolve(other) === path.resolve(file))
    if (first >= 0) throw invalid(`Files include each other: ${[...open.slice(first), file].join(" -> ")}.`, origin)
    if (open.length > LIMITS.includeDepth)
      throw invalid(`Includes are nested deeper than the limit of ${LIMITS.includeDepth}.`, origin)
    const source = sources.get(file) ?? readSource(file, { namedAt: origin, keepCr })
    sources.set(file, source)
    size += source.text.length
    if (size > LIMITS.bytes)
      throw invalid(`The included files pass the limit of ${LIMITS.bytes >> 20} MiB together.`, origin)
    open.push(file)
    const object = parseDocument(source, context, place)
    open.pop()
    return object
  }

  const context: Context = {
    warnings: [],
    referenced: new Set(),
    substitutions: [],
    include: (include, place) => {
      if (++count > LIMITS.includes)
        throw invalid(`There are more includes than the limit of ${LIMITS.includes}.`, include.origin)
      return filesOf(include).map((file) => parseFile(file, include, place))
    },
  }
  return context
}
