/** What the names of a folder's files tell of it. Pure. */
import * as path from "node:path"
import { isPartitionFolder, partitionOf, spellingsIn } from "../../Spark/Partitions.js"
import { type PathTarget, STREAM_OUTPUT } from "../Target.js"
import { DELTA_LOG, isHidden, type Listing, STREAM_LOG } from "./Listing.js"

const ENDINGS: Readonly<Record<string, string>> = { tsv: "csv", jsonl: "json", ndjson: "json", txt: "text" }

const formatOf = (file: string): string | undefined => {
  const ending = /\.(parquet|orc|avro|csv|tsv|json|jsonl|ndjson|txt|xml)(\.(gz|bz2|deflate|lz4|snappy|zstd?))?$/i.exec(
    file,
  )?.[1]
  return ending && (ENDINGS[ending.toLowerCase()] ?? ending.toLowerCase())
}

/** Whether a reader of the folder takes the file: it is at the top, or in partition folders. */
export const isRead = (file: string): boolean =>
  !isHidden(file) && file.split("/").slice(0, -1).every(isPartitionFolder)

const ICEBERG_LOG = /(^|\/)metadata\/[^/]+\.metadata\.json$/

/** The format whose log one of the files is a part of, and the folder of that log. */
const logAmong = (files: ReadonlyArray<string>): { readonly format: string; readonly at: string } | undefined => {
  const delta = files.find((file) => path.basename(file) === DELTA_LOG)
  if (delta) return { format: "delta", at: path.dirname(delta) }
  const iceberg = files.find((file) => ICEBERG_LOG.test(file))
  if (iceberg) return { format: "iceberg", at: path.dirname(path.dirname(iceberg)) }
  return files.includes(STREAM_LOG) ? { format: STREAM_OUTPUT, at: "." } : undefined
}

export interface Contents extends Pick<PathTarget, "format" | "logAt" | "partitionBy" | "spellings"> {
  /** Those that may be of the wanted format. */
  readonly dataFiles: ReadonlyArray<string>
}

export const contentsOf = ({ root, files }: Listing, wanted: string): Contents => {
  const read = files.filter(isRead)
  // Text files have whatever ending people give them.
  const fits = (format: string | undefined) => format === wanted || (format === "text" && /^(csv|json)$/.test(wanted))
  const named = read.filter((file) => fits(formatOf(file)))
  const other = read.find((file) => formatOf(file) && !fits(formatOf(file)) && (named.length === 0 || isPart(file)))
  const dataFiles = named.length > 0 ? named : read
  const [deepest] = dataFiles.toSorted((a, b) => b.split("/").length - a.split("/").length)
  const log = logAmong(files)
  return {
    format: log?.format ?? (other ? formatOf(other) : named.length > 0 ? wanted : undefined),
    logAt: log && log.at !== "." ? `${root}/${log.at}` : undefined,
    partitionBy: deepest === undefined ? undefined : partitionOf(path.dirname(deepest)).map(([column]) => column),
    spellings: spellingsIn(dataFiles.map((file) => path.dirname(file))),
    dataFiles,
  }
}

const isPart = (file: string): boolean => /^(part-|\d{6}_\d)/.test(path.basename(file))

const MARKER =
  /^(\..*\.crc|_SUCCESS|_temporary|_(common_)?metadata|_(committed|started)_.*|\.spark.*|.*\.sparkwright.*|\.DS_Store|\.git(keep|ignore))$/

/** The files that no write of Spark's to this folder would have left. */
export const strangersIn = ({ files }: Listing): Array<string> =>
  files.filter((file) => !MARKER.test(path.basename(file)) && !(isRead(file) && isPart(file)))

/** The files that are read through one of these paths, which are in full and may be patterns. */
export const filesReadBy = ({ root, files }: Listing, inputs: ReadonlyArray<string>): Array<string> => {
  const within = inputs
    .filter((input) => `${input}/`.startsWith(`${root}/`))
    .map((input) => input.slice(root.length + 1))
  const exact = new Set(within)
  const patterns = within.filter((input) => /[*?[{]/.test(input)).map(globPattern)
  const isInput = (name: string) => exact.has(name) || patterns.some((pattern) => pattern.test(name))
  return files.filter((file) => {
    const names = file.split("/")
    return (
      isInput(file) ||
      names.some((_, depth) => isInput(names.slice(0, depth).join("/")) && isRead(names.slice(depth).join("/")))
    )
  })
}

const GLOB: Readonly<Record<string, string>> = { "*": "[^/]*", "?": "[^/]" }

/** A set or a choice is taken for any text, which errs on the side of calling a file an input. */
const globPattern = (glob: string): RegExp =>
  new RegExp(
    `^${glob.replace(/\[[^\]]*\]|\{[^}]*\}|\W/g, (part) => GLOB[part] ?? (part.length > 1 ? "[^/]*" : part.replace(/[.+^$()|\\[\]{}]/, "\\$&")))}$`,
  )
