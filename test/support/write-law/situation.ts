/** What follows from a situation alone: its target, the rows that it brings, and the write that it asks for. */
import { PARTITIONS, VALUES } from "./values.js"

export const FILE_TABLES = ["managed", "external", "hive", "bucketed"]

export const isFileTable = (s) => FILE_TABLES.includes(s.kind)
export const isLakehouse = (s) => s.kind === "delta" || s.kind === "iceberg"
export const isFolderOf = (s, ...formats) => s.kind === "path" && formats.includes(s.format)
export const exists = (s) => s.target === "present"

export const keepsHistory = (s) => s.merging === "history"

/** Whether plain Spark has no such write. */
export const revises = (s) =>
  s.incremental === "yes" || (s.mode === "merge" && (s.merging !== "none" || !isLakehouse(s)))

const column = (name, type, values) => ({ name, type, values })

export const versionColumns = (s, from, count) =>
  keepsHistory(s)
    ? [
        column("valid_from", "timestamp", Array(count).fill(from)),
        column("valid_to", "timestamp", Array(count).fill("NULL")),
      ]
    : []

export const targetColumns = (s) => [
  column("id", "int", ["1", "2"]),
  column("note", "string", ["'old 1'", "'old 2'"]),
  column("price", VALUES[s.values].target, [VALUES[s.values].old, VALUES[s.values].old]),
  column("part", "string", PARTITIONS[s.partitions].old),
  ...versionColumns(s, "'2025-01-01 00:00:00'", 2),
]

const givenIds = (s) => {
  if (s.key === "text") return column("id", "string", ["'2'", "'11'", "'12'"])
  if (s.key === "padded text") return column("id", "string", ["'002'", "'11'", "'12'"])
  const meetsOld = s.mode === "merge" || revises(s) || (s.mode === "overwrite" && s.history === "referenced, keys kept")
  return column("id", "int", [meetsOld ? "2" : "10", "11", "12"])
}

/** The first row is harmless, so that a write that stops at the second has something to leave behind. */
export const givenColumns = (s) => {
  const [{ given, value }, partitions] = [VALUES[s.values], PARTITIONS[s.partitions]]
  const id = givenIds(s)
  const note = column("note", "string", ["'new 1'", "'new 2'", s.history === "deferred unique" ? "'new 2'" : "'new 3'"])
  const price = column("price", given, ["NULL", value, value])
  const part = column("part", partitions.type ?? "string", [...partitions.given, partitions.given[1]])
  return (
    {
      reordered: [part, price, note, id],
      recased: [id, { ...note, name: "NOTE" }, price, part],
      wider: [id, note, price, part, column("extra", "string", ["'e1'", "'e2'", "'e3'"])],
      narrower: [id, price, part],
    }[s.rows] ?? [id, note, price, part]
  )
}

/** Spark evaluates expressions over literal rows as it plans, and those over computed rows in a task. */
export const rowsSql = (columns, { source = "literal", rows } = {}) => {
  const cells = columns.map(({ type, values }) => values.map((value) => `CAST(${value} AS ${type})`))
  const filter = rows === "empty" ? " WHERE false" : ""
  if (source === "literal") {
    const tuples = cells[0].map((_, row) => `(${cells.map((values) => values[row])})`)
    return `SELECT * FROM VALUES ${tuples} AS given(${columns.map(({ name }) => name)})${filter}`
  }
  const picks = cells.map(
    (values, index) =>
      `CASE n ${values.map((value, row) => `WHEN ${row} THEN ${value}`).join(" ")} END AS ${columns[index].name}`,
  )
  return `SELECT ${picks} FROM range(0, ${cells[0].length}, 1, 1) AS given(n)${filter && " WHERE n < 0"}`
}

export const targetPartitioning = (s) => (s.partitions === "none" ? [] : ["part"])

export const givenPartitioning = (s) =>
  ({ same: targetPartitioning(s), omitted: [], other: [s.partitions === "none" ? "part" : "note"] })[s.partitionBy]

export const givenFormat = (s) =>
  ({
    same: s.kind === "hive" ? "hive" : s.format,
    omitted: undefined,
    other: s.format === "parquet" && s.kind !== "hive" ? "orc" : "parquet",
  })[s.formatGiven]

export const givenOptions = (s, twin) => ({
  ...(s.format === "csv" && (s.kind === "path" || !exists(s)) ? { header: "true" } : {}),
  ...(s.kind === "external" && !exists(s) ? { path: twin.path } : {}),
  ...{
    dynamic: { partitionOverwriteMode: "dynamic" },
    static: { partitionOverwriteMode: "static" },
    path: { path: twin.path },
    compression: { compression: { orc: "zlib", avro: "deflate" }[givenFormat(s) ?? s.format] ?? "gzip" },
    sep: { sep: ";" },
    mergeSchema: { mergeSchema: "true" },
    overwriteSchema: { overwriteSchema: "true" },
    replaceWhere: { replaceWhere: "id >= 2" },
    userMetadata: { userMetadata: "nightly load" },
    "txnAppId alone": { txnAppId: "loader" },
    "txnAppId and txnVersion": { txnAppId: "loader", txnVersion: "3" },
    branch: { branch: "audit" },
    fetchsize: { fetchsize: "100" },
    truncate: { truncate: "true" },
  }[s.option],
})

export const mergeOptions = (s) =>
  ({
    // Each new note sorts before each old one.
    sequence_by: { sequence_by: "note" },
    delete_when: { delete_when: "id = 2" },
    delete_missing: { delete_missing: true },
    update_columns: { update_columns: ["price"] },
  })[s.merging] ?? {}

export const sessionSettings = (s) => ({
  "spark.sql.session.timeZone": s.timeZone,
  "spark.sql.ansi.enabled": String(s.ansi === "on"),
  "spark.sql.sources.partitionOverwriteMode": s.sessionOverwrite,
})

/**
 * What the write does to its target: `create`, `nothing`, `append`, `merge`, `dynamic` (replace the partitions that
 * the rows have), `overwrite` (the rows, under the same definition) or `redefine` (the columns too). An incremental
 * overwrite keeps older rows, so it is held to its target as an append is.
 */
export const effectOf = (s) => {
  if (!exists(s)) return "create"
  if (s.mode === "error" || s.mode === "ignore") return "nothing"
  if (s.mode === "overwrite" && s.incremental === "yes") return "append"
  if (s.mode !== "overwrite") return s.mode === "overwrite_partitions" ? "dynamic" : s.mode
  const dynamic = s.option === "dynamic" || (s.sessionOverwrite === "dynamic" && s.option !== "static")
  if (s.kind === "path") return dynamic && givenPartitioning(s).length > 0 ? "dynamic" : "redefine"
  // saveAsTable drops the table and not its files, and then registers the partitions that a dynamic write has left.
  if (
    dynamic &&
    s.kind === "external" &&
    s.option === "path" &&
    s.partitions !== "none" &&
    givenPartitioning(s).length > 0
  )
    return "dynamic"
  return isFileTable(s) || s.option === "overwriteSchema" ? "redefine" : "overwrite"
}

/** Whether the rows have to fit the columns that the target has. */
export const isCompared = (s) => ["append", "merge", "dynamic", "overwrite"].includes(effectOf(s))
