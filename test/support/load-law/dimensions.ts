/** What varies between situations, apart from their runs. A feature joins the test by adding a value or a dimension here. */
import { isKeyed } from "./values.js"

/** Situations take these in turn. `KIND` names a `kind` or an `engine`. */
export const TARGETS = [
  { kind: "path", format: "parquet" },
  { kind: "path", format: "parquet", engine: "sail" },
  { kind: "delta", address: "path" },
  { kind: "managed" },
  { kind: "postgres" },
  { kind: "managed", format: "parquet", engine: "sail" },
  { kind: "path", format: "csv" },
  { kind: "iceberg" },
  { kind: "delta", address: "path", engine: "sail" },
  { kind: "path", files: "server only" },
  { kind: "external" },
  { kind: "path", format: "csv", engine: "sail" },
  { kind: "hive" },
  { kind: "delta", address: "name" },
  { kind: "path", format: "json" },
  { kind: "path", format: "json", engine: "sail" },
  { kind: "managed", files: "server only" },
  { kind: "path", format: "orc" },
  { kind: "external", files: "server only" },
].map((target) => ({ engine: "spark", files: "local", ...target }))

/** Sail cannot rewrite these, and so can only replace their partitions. */
const isTextOnSail = (s) => s.engine === "sail" && ["csv", "json"].includes(s.format)

/** A target takes these in turn. */
export const modesOf = (s) =>
  isTextOnSail(s) ? ["default", "append"] : ["default", "merge", "history", "append", "merge", "default", "history"]

const kind = (s, ...kinds) => kinds.includes(s.kind)
const looksBack = (s) => s.incremental === "yes" && s.mode !== "append"
const byDays = (s) => looksBack(s) && s.column !== "integer"

/** Each gives the weights of its values, given the dimensions before it. `false` rules a value out. */
export const DIMENSIONS = {
  format: (s) => ({
    parquet: kind(s, "path", "managed", "external", "hive") && 3,
    orc: kind(s, "path", "managed", "external", "hive"),
    csv: kind(s, "path", "managed"),
    json: kind(s, "path", "managed"),
    textfile: kind(s, "hive") && 2,
    delta: kind(s, "delta"),
    iceberg: kind(s, "iceberg"),
    jdbc: kind(s, "postgres"),
  }),
  address: (s) => ({ path: kind(s, "path"), name: !kind(s, "path") }),
  incremental: (s) => ({ yes: isKeyed(s) ? 2 : 12, no: 1 }),
  // A table that is there before the first run has no rows, and lacks the column `op`.
  target: (s) => ({
    absent: !kind(s, "external", "hive") && 2,
    empty: s.engine === "spark" && s.address === "name" && !["csv", "json"].includes(s.format),
    "with a primary key": kind(s, "postgres") && s.mode === "merge" && 2,
  }),
  column: (s) => ({
    date: 3,
    timestamp: !isTextOnSail(s) && 3,
    integer: 2,
    "text of a date": 1.5,
    "text of a time": 1,
  }),
  zone: () => ({ UTC: 1, "America/Los_Angeles": 2, "Asia/Kolkata": 2 }),
  partitions: (s) => ({
    none: !isTextOnSail(s) && 2,
    // Sail cannot partition by a timestamp.
    moment: !kind(s, "postgres") && (s.column === "timestamp" ? s.engine === "spark" : 4),
    part: !kind(s, "postgres") && !isTextOnSail(s) && 1.5,
  }),
  lookback: (s) => ({
    none: 1.5,
    2: looksBack(s) && s.column === "integer" && 4,
    "1 day": byDays(s) && 1.5,
    "2 days": byDays(s) && 2,
    "1 week": byDays(s) && 0.5,
    // Hours on the wall clock are hours that pass only where the clocks never change.
    "16 hours": byDays(s) && s.column === "timestamp" && s.zone !== "America/Los_Angeles" && 3,
  }),
  keys: (s) => ({ id: 3, "id, shop": isKeyed(s) && 2, "id, moment": isKeyed(s) }),
  sequence: (s) => ({
    none: 4,
    integer: isKeyed(s) && 2,
    timestamp: isKeyed(s) && 2,
    date: isKeyed(s) && 0.7,
    "the column": isKeyed(s) && s.keys !== "id, moment" && 2,
  }),
  deleteWhen: (s) => ({ none: 2.5, op: isKeyed(s), amount: isKeyed(s) }),
  deleteMissing: (s) => ({ no: 3, yes: isKeyed(s) && 2 }),
  updates: (s) => ({ all: 4, note: isKeyed(s), "amount, moment": isKeyed(s) && s.keys !== "id, moment" }),
  source: () => ({ literal: 1, file: 1 }),
}
