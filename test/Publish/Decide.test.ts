import { describe, expect, it } from "vitest"
import { holds, widenInDelta, widenInIceberg, widenInPostgres } from "../../src/Publish/Decide/Conversions.js"
import { decide } from "../../src/Publish/Decide/Decide.js"
import { contentsOf, filesReadBy } from "../../src/Publish/Look/FolderContents.js"
import { PLAIN } from "../../src/Publish/Staging.js"
import { ABSENT, columnsOf, OVERWRITE_MODE } from "../../src/Publish/Target.js"
import { parseColumns } from "../../src/Schema/DataType.js"

const COLUMNS = "id long, price integer, p integer"
const there = { ...ABSENT, exists: true, shown: "t", columns: columnsOf(parseColumns(COLUMNS)), partitionBy: ["p"] }
const path = { ...there, kind: "path", address: { path: "/t" }, format: "parquet", folder: "/t", spellings: new Map() }
const table = {
  ...there,
  kind: "table",
  catalog: "session",
  type: "MANAGED",
  format: "parquet",
  folder: "/t",
  properties: {},
}
const postgres = { ...there, kind: "database", format: "jdbc", partitionBy: undefined, postgres: { canStage: true } }
const TARGETS = {
  path,
  "remote path": { ...path, folder: undefined },
  "Delta path": { ...path, format: "delta" },
  table,
  "new table": { ...table, ...ABSENT, type: undefined },
  "remote table": { ...table, folder: undefined },
  external: { ...table, type: "EXTERNAL", location: "file:/t" },
  "remote external": { ...table, type: "EXTERNAL", location: "s3a://b/t", folder: undefined },
  delta: { ...table, format: "delta" },
  "flat delta": { ...table, format: "delta", partitionBy: [] },
  iceberg: { ...table, format: "iceberg", catalog: "plugin" },
  postgres,
  "postgres without CREATE": { ...postgres, postgres: { canStage: false } },
  mysql: { ...postgres, postgres: undefined },
}

const decided = (name, mode, { rows = COLUMNS, ...more } = {}) => {
  const target = TARGETS[name]
  const partitionBy = target.kind === "path" ? ["p"] : []
  const wantedFormat = more.format ?? (target.kind === "database" ? "jdbc" : "parquet")
  return decide(target, {
    ...PLAIN,
    safe: true,
    mode,
    partitionBy,
    wantedFormat,
    settings: {},
    rows: parseColumns(rows),
    ...more,
  })
}

const WIDER = { rows: `${COLUMNS}, note string` }
const DYNAMIC = { options: { partitionOverwriteMode: "dynamic" } }
const IN_SESSION = { settings: { [OVERWRITE_MODE]: "DYNAMIC" } }

it.each([
  ["path", "overwrite", {}, "move_files", "overwrite"],
  ["path", "overwrite", DYNAMIC, "move_files", "overwrite_partitions"],
  ["remote path", "overwrite", IN_SESSION, "copy", "overwrite_partitions"],
  ["path", "overwrite", { ...IN_SESSION, options: { partitionOverwriteMode: "static" } }, "move_files", "overwrite"],
  ["path", "append", { safe: false, format: "orc" }, "direct", "append"],
  ["new table", "append", {}, "swap_table", "overwrite"],
  ["table", "append", {}, "move_table_files", "append"],
  ["table", "overwrite", IN_SESSION, "move_table_files", "overwrite"],
  ["table", "overwrite", WIDER, "swap_table", "overwrite"],
  ["remote table", "overwrite", {}, "swap_table", "overwrite"],
  ["remote table", "append", {}, "insert", "append"],
  ["external", "overwrite", WIDER, "move_table_files", "overwrite"],
  ["remote external", "overwrite", {}, "insert", "overwrite"],
  ["delta", "overwrite", IN_SESSION, "commit", "overwrite_partitions"],
  ["delta", "append", { ...WIDER, options: { mergeSchema: "true" } }, "commit", "append"],
  ["iceberg", "merge", { mergeKeys: ["id"] }, "merge", "merge"],
  ["postgres", "overwrite", {}, "transaction", "overwrite"],
  ["postgres without CREATE", "append", {}, "single_partition", "append"],
  ["mysql", "append", {}, "single_partition", "append"],
])("%s, %s, %j: %s", (target, mode, more, strategy, understood) => {
  expect(decided(target, mode, more)).toMatchObject({ strategy, mode: understood })
})

it.each([
  ["path", "append", { format: "orc" }, /holds parquet, not orc.*safe: false/s],
  ["path", "append", { partitionBy: [] }, /partition_by: \[p\]/],
  ["path", "overwrite", { ...DYNAMIC, partitionBy: [] }, /mode: overwrite_partitions/],
  ["path", "append", { rows: "id long, p integer" }, /Add price.*on_schema_change/],
  ["Delta path", "overwrite", {}, /holds delta, not parquet/],
  ["table", "overwrite", DYNAMIC, /mode: overwrite_partitions/],
  ["table", "append", WIDER, /values of note would be lost.*evolve/s],
  [
    "table",
    "append",
    { rows: "id long, price array<long>, p integer" },
    /price of t is integer, but the rows have array<long>/,
  ],
  ["table", "append", { rows: "a long", onSchemaChange: "cast" }, /none in common/],
  ["flat delta", "overwrite_partitions", {}, /mode: overwrite\./],
  ["delta", "append", { options: { txnAppId: "a" } }, /txnVersion/],
  ["delta", "merge", { ...WIDER, mergeKeys: ["id"] }, /values of note would be lost/],
  ["iceberg", "overwrite_partitions", { partitionBy: ["id"] }, /partitioned by p, not by id/],
  ["postgres without CREATE", "overwrite", {}, /staging table.*Grant/s],
  ["mysql", "append", { ...WIDER, onSchemaChange: "evolve" }, /cannot be added/],
])("%s, %s, %j is refused", (target, mode, more, message) => {
  expect(decided(target, mode, more)).toMatchObject({ _tag: "Refusal", message: expect.stringMatching(message) })
})

it.each([
  ["delta", "evolve", ["adds note string", "widens price from integer to double"]],
  ["iceberg", "evolve", ["adds note string", "converts price from double to integer, if no value changes"]],
  ["table", "cast", ["drops note", "converts price from double to integer"]],
])("%s with on_schema_change: %s", (target, onSchemaChange, notes) => {
  const rows = "note string, p integer, ID long, price double"
  expect(decided(target, "append", { rows, onSchemaChange }).fit.notes).toEqual(notes)
})

it.each([
  ["integer", "long", "long", "long", "long"],
  ["integer", "double", "double", undefined, "double"],
  ["long", "double", undefined, undefined, "numeric"],
  ["integer", "decimal(4,2)", "decimal(12,2)", undefined, "decimal(12,2)"],
  ["decimal(4,2)", "decimal(9,2)", "decimal(9,2)", "decimal(9,2)", "decimal(9,2)"],
  ["decimal(9,0)", "decimal(4,2)", "decimal(11,2)", undefined, "decimal(11,2)"],
  ["integer", "string", undefined, undefined, undefined],
])("a column of %s is widened for %s", (column, rows, ...wider) => {
  expect([widenInDelta, widenInIceberg, widenInPostgres].map((widen) => widen(column, rows))).toEqual(wider)
})

it("an integer holds only the decimals with fewer digits than its largest value", () => {
  expect(
    ["decimal(9,0)", "decimal(10,0)", "decimal(3,1)", "short", "long"].map((type) => holds("integer", type)),
  ).toEqual([true, false, false, true, false])
})

describe("the names in a folder", () => {
  const listing = (...files) => ({ root: "/t", files })
  it.each([
    [["_SUCCESS", "a=1/b=x/part-0.snappy.parquet", "README.md"], { format: "parquet", partitionBy: ["a", "b"] }],
    [["part-0.csv.gz"], { format: "csv", partitionBy: [] }],
    [["_delta_log", "part-0.parquet"], { format: "delta", logAt: undefined }],
    [["inner/metadata/v1.metadata.json"], { format: "iceberg", logAt: "/t/inner" }],
    [["_SUCCESS"], { format: undefined, partitionBy: undefined }],
  ])("%j", (files, contents) => expect(contentsOf(listing(...files), "parquet")).toMatchObject(contents))

  it("tell which files an input covers", () => {
    const files = listing("a.csv", "b.txt", "d=1/c.csv", "raw/e.csv")
    expect([["/t/*.csv"], ["/t"], ["/t/raw", "/tt"]].map((inputs) => filesReadBy(files, inputs))).toEqual([
      ["a.csv"],
      ["a.csv", "b.txt", "d=1/c.csv"],
      ["raw/e.csv"],
    ])
  })
})
