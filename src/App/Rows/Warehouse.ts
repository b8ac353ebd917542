/** What the working directory's warehouse tells of its tables before an engine runs. */
import * as fs from "node:fs"
import * as path from "node:path"
import { entriesOf } from "../../Disk/Folders.js"
import { type Connector, connectorsIn, OWN_ICEBERG_CATALOG } from "../../Spark/Connectors.js"
import { showParts } from "../../Spark/Names.js"
import { tokenize } from "../../Spark/Sql/Tokens.js"
import * as SqlText from "../../Spark/SqlText.js"

const ROOT = "spark-warehouse"

const has = (...names: ReadonlyArray<string>): boolean => fs.existsSync(path.join(ROOT, ...names))

/** The full name of the Iceberg table that a pipeline has written under this shorter one. */
export const inIceberg = (parts: ReadonlyArray<string>): string | undefined => {
  const full = parts.length === 1 ? ["default", ...parts] : parts
  return has("iceberg", ...full, "metadata") ? showParts([OWN_ICEBERG_CATALOG, ...full]) : undefined
}

/** Those that the statement or its tables call for, and no more, since a warm engine without one would have to restart. */
export const connectorsFor = (sql: string): Array<Connector> => {
  const words = new Set(tokenize(sql).flatMap(({ name }) => name?.toLowerCase() ?? []))
  const folders = ["", ...entriesOf(ROOT).filter((name) => name.endsWith(".db") && words.has(name.slice(0, -3)))]
  const isDelta = folders.some((folder) =>
    entriesOf(path.join(ROOT, folder)).some((table) => words.has(table) && has(folder, table, "_delta_log")),
  )
  const isIceberg =
    (words.has(OWN_ICEBERG_CATALOG) && has("iceberg")) ||
    SqlText.analyze(sql).reads.some(({ parts }) => inIceberg(parts))
  return connectorsIn([sql, isDelta ? "format delta" : "", isIceberg ? "format iceberg" : ""])
}

export const hasSailTables = (): boolean => entriesOf(path.join(ROOT, "sail")).length > 0
