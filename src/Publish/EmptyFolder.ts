/** A write of no rows may leave no file that has its columns, as when it is partitioned. A hidden note then has them. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, Either } from "effect"
import { columnList, parseColumns, type StructType } from "../Schema/DataType.js"
import type { Driver, WriteRequest } from "../Spark/Driver.js"
import type { SparkError } from "../Spark/SparkError.js"
import { isData, isFolder, onFiles } from "./Files.js"

const NOTE = ".sparkwright-columns.json"
const FORMAT = 1

/** Whether it is a folder with nothing in it for a reader. It stops at the first file that there is. */
export const isEmptyFolder = (folder: string): boolean =>
  isFolder(folder) &&
  fs.readdirSync(folder).every((name) => {
    const entry = path.join(folder, name)
    return isFolder(entry)
      ? /^[._][^=]*$/.test(name) || isEmptyFolder(entry)
      : !isData(entry) || fs.statSync(entry, { throwIfNoEntry: false })?.size === 0
  })

export const noteColumns = (
  driver: Driver,
  { relation, mode, replaces }: WriteRequest,
  staged: string,
  target: string,
): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    const endsEmpty = () =>
      isEmptyFolder(staged) &&
      (mode === "overwrite" || replaces !== undefined || !fs.existsSync(target) || isEmptyFolder(target))
    if (!(yield* onFiles(target, endsEmpty))) return
    const columns = columnList(yield* driver.schema(relation))
    yield* onFiles(target, () => fs.writeFileSync(path.join(staged, NOTE), JSON.stringify({ format: FORMAT, columns })))
  })

export const notedColumns = (folder: string): StructType | undefined =>
  Either.getOrUndefined(
    Either.try(() => {
      const note = JSON.parse(fs.readFileSync(path.join(folder, NOTE), "utf8"))
      return note.format === FORMAT ? parseColumns(note.columns) : undefined
    }),
  )
