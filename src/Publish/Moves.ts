/**
 * The last step of a local write: a list of renames that is saved before the first of them is made. After a crash the
 * list shows whether all were made, and if not, how to take them back.
 */
import * as fs from "node:fs"
import * as path from "node:path"
import { entriesOf, writeWhole } from "../Disk/Folders.js"
import type { Witness } from "../Spark/Ledger.js"
import { partitionKey } from "../Spark/Partitions.js"
import { reached } from "./CrashPoints.js"
import { exists, filesUnder, isData } from "./Files.js"

export type Move = readonly [from: string, to: string]

const FORMAT = 1

export const newData = (staging: string): string => path.join(staging, "new")
const listFile = (staging: string): string => path.join(staging, "moves.json")

/** The partition folders of staged data, such as `day=1/region=eu`. */
const partitionsIn = (folder: string): Array<string> => [
  ...new Set(
    filesUnder(folder)
      .filter(isData)
      .map((file) => path.dirname(file)),
  ),
]

/** The target's folders of these partitions as another tool escapes them, such as `city=New%20York`. */
const otherSpellings = (target: string, partitions: ReadonlyArray<string>): Array<string> => {
  const listed = new Map<string, Map<string, Array<string>>>()
  const named = (folder: string, name: string): Array<string> => {
    const byKey = listed.get(folder) ?? new Map<string, Array<string>>()
    if (!listed.has(folder))
      for (const entry of entriesOf(folder))
        byKey.set(partitionKey(entry), [...(byKey.get(partitionKey(entry)) ?? []), entry])
    listed.set(folder, byKey)
    return (byKey.get(partitionKey(name)) ?? []).map((entry) => path.join(folder, entry))
  }
  const own = new Set(partitions.map((partition) => path.join(target, partition)))
  const found = partitions.flatMap((partition) =>
    partition.split("/").reduce((folders, name) => folders.flatMap((folder) => named(folder, name)), [target]),
  )
  return [...new Set(found)].filter((folder) => !own.has(folder))
}

/** A folder that the target lacks moves whole, so taking the move back leaves nothing behind. */
const merging = (from: string, to: string, replaced: (to: string) => Move | undefined): Array<Move> => {
  if (!exists(to)) return [[from, to]]
  const aside = replaced(to)
  if (aside) return [aside, [from, to]]
  // Only markers such as _SUCCESS are there already, since the name of a part is unique to its job.
  if (!fs.statSync(from).isDirectory()) {
    if (isData(from)) throw new Error(`${to} exists already`)
    return []
  }
  return fs.readdirSync(from).flatMap((name) => merging(path.join(from, name), path.join(to, name), replaced))
}

export const plan = (target: string, staging: string, how: "replace" | "add" | "replace partitions"): Array<Move> => {
  const staged = newData(staging)
  let count = 0
  const aside = (file: string): Move => [file, path.join(staging, `old-${count++}`)]
  if (how === "replace" && path.dirname(staging) === target) {
    const old = fs.readdirSync(target).filter((name) => !name.includes(".sparkwright"))
    return [
      ...old.map((name) => aside(path.join(target, name))),
      ...fs.readdirSync(staged).map((name): Move => [path.join(staged, name), path.join(target, name)]),
    ]
  }
  const replaced = new Set(
    how === "replace"
      ? [target]
      : how === "add"
        ? []
        : partitionsIn(staged).map((partition) => path.join(target, partition)),
  )
  const twins = how === "replace partitions" ? otherSpellings(target, partitionsIn(staged)) : []
  return [...twins.map(aside), ...merging(staged, target, (to) => (replaced.has(to) ? aside(to) : undefined))]
}

/** Takes the place of new data where there is none, so that the last move has something to show for it. */
const REWRITTEN = ".sparkwright-rewritten"

/** Adds the staged files and takes away those named in `gone`. A partition that loses all its files goes whole. */
export const exchange = (target: string, staging: string, gone: ReadonlyArray<string>): Array<Move> => {
  const staged = newData(staging)
  let count = 0
  const aside = (file: string): Move => [file, path.join(staging, `old-${count++}`)]
  const files = new Set(gone.map((name) => path.join(target, name)))
  const lost = [...files].find((file) => !exists(file))
  if (lost) throw new Error(`something else has removed ${lost} meanwhile`)
  const isEmptied = (folder: string) =>
    folder !== target && fs.readdirSync(folder).every((name) => !isData(name) || files.has(path.join(folder, name)))
  const folders = new Set([...new Set([...files].map((file) => path.dirname(file)))].filter(isEmptied))
  const singly = [...files]
    .filter((file) => !folders.has(path.dirname(file)))
    .flatMap((file) => [file, path.join(path.dirname(file), `.${path.basename(file)}.crc`)].filter(exists))
  const added = merging(staged, target, (to) => (folders.delete(to) ? aside(to) : undefined))
  const isWitness = ([from]: Move) => isData(from)
  if (!added.some(isWitness)) {
    fs.writeFileSync(path.join(staging, REWRITTEN), "")
    const mark = path.join(target, REWRITTEN)
    added.push(...(exists(mark) ? [aside(mark)] : []), [path.join(staging, REWRITTEN), mark])
  }
  return [...[...singly, ...folders].map(aside), ...added]
}

/** A file that is in the target once the last move is made, and not before. */
export const witnessOf = (moves: ReadonlyArray<Move>): Witness | undefined => {
  const [from, to] = moves.at(-1) ?? []
  if (from === undefined || to === undefined) return undefined
  const inside = fs.statSync(from).isDirectory() ? (filesUnder(from).find(isData) ?? "") : ""
  return { file: path.join(to, inside), inode: String(fs.statSync(path.join(from, inside), { bigint: true }).ino) }
}

export const isWitnessed = ({ file, inode }: { readonly file: string; readonly inode: string }): boolean =>
  // A part's name is unique, and still tells after the folder was copied to another disk.
  exists(file) &&
  (/part-.*[0-9a-f]{12}/.test(path.basename(file)) || String(fs.statSync(file, { bigint: true }).ino) === inode)

export const apply = (staging: string, moves: ReadonlyArray<Move>): void => {
  // Relative, so that the list still holds if the folder around it is moved or mounted elsewhere.
  const relative = moves.map((move) => move.map((file) => path.relative(staging, file)))
  writeWhole(listFile(staging), JSON.stringify({ format: FORMAT, moves: relative }), 0o644)
  reached("moves saved")
  for (const [from, to] of moves) {
    fs.renameSync(from, to)
    reached("moved")
  }
}

export const isUnsettled = (staging: string): boolean => fs.existsSync(listFile(staging))

/** Leaves the target with all of the moves or none. Throws if it cannot, and the staging folder must then be kept. */
export const settle = (staging: string): "complete" | "taken back" | "not begun" => {
  if (!exists(listFile(staging))) return "not begun"
  const saved: { format: number; moves: Array<Move> } = JSON.parse(fs.readFileSync(listFile(staging), "utf8"))
  if (saved.format !== FORMAT)
    throw new Error(`${listFile(staging)} has format ${saved.format}, which needs a newer Sparkwright`)
  const moves = saved.moves.map(([from, to]): Move => [path.resolve(staging, from), path.resolve(staging, to)])
  const complete = !exists(moves.at(-1)?.[0] ?? "")
  for (const [from, to] of complete ? [] : moves.reverse()) {
    if (exists(to) && !exists(from)) fs.renameSync(to, from)
    else if (exists(to) && path.dirname(to) === staging) {
      throw new Error(
        `an interrupted write left the old data in ${to}, and something else has since created ${from}. Keep the one that you want, and delete ${staging}`,
      )
    }
  }
  // Without its list, a folder that is half deleted cannot be misread.
  fs.rmSync(listFile(staging))
  return complete ? "complete" : "taken back"
}
