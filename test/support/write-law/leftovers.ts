/** Finds the staging tables and folders that a write has left. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { entriesOf } from "../../../src/Disk/Folders.js"
import { filesIn } from "../files.js"
import { rowsOf } from "../spark.js"
import { isFileTable } from "./situation.js"

const OWN = /^((ours|plain)_\d+|target|elsewhere)$/
// The note of an empty result's columns is meant to stay.
const STAGING = /sparkwright(?!-columns\.json)|_temporary|-staging/

export const isData = (file) => !/^[._]/.test(path.basename(file))

const strangersIn = (folder) => entriesOf(folder).flatMap((name) => (OWN.test(name) ? [] : path.join(folder, name)))

/** Spark Connect cannot delete a folder, so one that only the server reaches may stay if it has no rows. */
const isEmptied = (spark, folder) => {
  if (!fs.statSync(folder).isDirectory()) return Effect.succeed(false)
  const files = filesIn(folder).flatMap((file) => (isData(file) ? path.join(folder, file) : []))
  if (files.length === 0) return Effect.succeed(true)
  const count = spark.read
    .format("parquet")
    .load(...files)
    .count()
  return Effect.match(count, { onSuccess: (rows) => rows === 0, onFailure: () => false })
}

/** Each is reported once, although the situations of a lane share its database. */
export const leftovers = (s, twin, { plain, database, warehouse, reported }) =>
  Effect.gen(function* () {
    const around = [twin.folder, `${warehouse}/${database}.db`, `${warehouse}/iceberg/${database}`].flatMap(strangersIn)
    const inside = entriesOf(twin.path).flatMap((name) => (STAGING.test(name) ? path.join(twin.path, name) : []))
    const tables = isFileTable(s) ? yield* rowsOf(plain, `SHOW TABLES IN ${database}`) : []
    const found = tables.flatMap(({ tableName }) => (OWN.test(tableName) || reported.has(tableName) ? [] : tableName))
    for (const table of found) reported.add(table)
    for (const folder of [...around, ...inside].filter((folder) => !reported.has(folder))) {
      reported.add(folder)
      if (s.files === "local" || !(yield* isEmptied(plain, folder))) found.push(folder)
    }
    return found
  })
