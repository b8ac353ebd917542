/** Worked examples of merges, histories and incremental loads, for each kind of target. */
import { Effect } from "effect"
import { expect, it } from "vitest"
import { Read } from "../../src/index.js"
import { Ledger, noLedger } from "../../src/Spark/Ledger.js"
import { unique } from "./files.js"
import { use } from "./spark.js"
import { lines, logOf, put, refusalOf } from "./writes.js"

/** `at()` gives the keys of a new target. Its rows are read as the Read component reads them. */
export const targetOf = (spark, at) => {
  const keys = at()
  const { partition_by: _, ...place } = keys
  return {
    keys,
    write: (query, config = {}, backfill = undefined) =>
      Effect.provideService(put(spark, query, { ...keys, mode: "overwrite", ...config }), Ledger, {
        ...noLedger,
        backfill,
      }),
    rows: (...columns) =>
      Effect.gen(function* () {
        const output_view = unique("stored")
        yield* use(Read, { ...place, output_view })
        return yield* lines(
          spark
            .table(output_view)
            .selectExpr(...columns.map((column) => `CAST(${column} AS string) AS c${columns.indexOf(column)}`)),
        )
      }),
  }
}

/** Rows of `id`, `day` and `v`, from such as `"1 3 a"` for the third of March. */
export const days = (...rows) =>
  `SELECT id, date_add(DATE'2026-02-28', n) AS day, v FROM VALUES ${[...rows, "0 0 none"]
    .map((row) => row.split(" "))
    .map(([id, day, v]) => `(${id}, ${day}, '${v}')`)
    .join(", ")} AS t(id, n, v) WHERE v <> 'none'`

export const STORED = ["id", "dayofmonth(day)", "v"]

export const revisionSuite = (kinds, onEngine) => {
  const each = (title, body) =>
    it.each(Object.entries(kinds))(`${title}: %s`, (_, at) => onEngine((spark) => body(targetOf(spark, at))))

  each(
    "a daily load replaces from its first new row on, and a backfill exactly its range",
    function* ({ write, rows }) {
      const config = { incremental: { column: "day", lookback: "2 days" } }
      yield* write(days("1 1 a", "2 2 a", "3 3 a", "4 4 a", "5 5 a"), config)
      expect(yield* write(days("1 1 b", "2 2 b", "4 4 b", "6 6 b"), config)).toEqual({
        rows_written: 2,
        range: { column: "day", from: "2026-03-03" },
      })
      expect(yield* rows(...STORED)).toEqual(["1 1 a", "2 2 a", "3 3 a", "4 4 b", "6 6 b"])
      yield* write(days("1 1 c", "2 2 c", "4 4 c"), config, { from: "2026-03-02", to: "2026-03-04" })
      yield* write(days(), config, { from: "2026-03-06", to: "2026-03-07" })
      expect(yield* refusalOf(write(days("7 7 d", "8 NULL d"), config))).toContain("has the day null")
      expect(yield* rows(...STORED)).toEqual(["1 1 a", "2 2 c", "4 4 b"])
    },
  )

  each("a merge warns of a key that several stored rows have, where the target counts", function* ({ write, rows }) {
    yield* write(days("1 1 a", "1 2 b"))
    const merge = { mode: "merge", merge_keys: ["id"] }
    const counts = "rows_updated" in (yield* write(days("2 3 b"), merge))
    expect((yield* logOf(write(days("1 2 c"), merge))).includes("has several rows with the same id")).toBe(counts)
    expect(yield* logOf(write(days("2 3 c"), merge))).not.toContain("several rows")
    expect(yield* rows(...STORED)).toEqual(["1 2 c", "1 2 c", "2 3 c"])
  })

  each("a merge takes the newest change of each key", function* ({ write, rows }) {
    const config = { mode: "merge", merge_keys: ["id"], sequence_by: "day", delete_when: "v = 'gone'" }
    yield* write(days("1 2 a", "2 2 a", "3 2 a", "4 2 a", "9 2 gone", "NULL 2 a"), config)
    const result = yield* write(days("1 1 old", "2 4 c", "2 3 b", "2 4 c", "3 3 gone", "5 1 new", "NULL 3 b"), {
      ...config,
      delete_missing: true,
    })
    expect(yield* rows(...STORED)).toEqual(["1 2 a", "2 4 c", "5 1 new", "null 3 b"])
    if ("rows_updated" in result)
      expect(result).toEqual({ rows_written: 7, rows_inserted: 1, rows_updated: 2, rows_deleted: 2 })
  })

  each(
    "a merge's backfill deletes only what the source no longer has, and brings back no old version",
    function* ({ write, rows }) {
      const config = { mode: "merge", merge_keys: ["id"], incremental: { column: "day" }, delete_when: "v = 'gone'" }
      yield* write(days("1 1 a", "2 2 a", "3 2 a", "4 2 a", "5 5 a"), config)
      yield* write(days("2 2 b", "3 6 moved", "5 2 old", "6 2 a", "6 4 gone"), config, {
        from: "2026-03-02",
        to: "2026-03-03",
      })
      expect(yield* rows(...STORED)).toEqual(["1 1 a", "2 2 b", "3 2 a", "5 5 a"])
      yield* write(days("2 1 earlier"), config, { from: "2026-03-01", to: "2026-03-03", step: "1 day" })
      expect(yield* rows(...STORED)).toEqual(["2 1 earlier", "5 5 a"])
    },
  )

  each("a history's backfill brings back no key that the source deletes after it", function* ({ write, rows }) {
    const rules = { mode: "history", merge_keys: ["id"], sequence_by: "day", delete_when: "v = 'gone'" }
    for (const backfill of [undefined, { from: "2026-03-01", to: "2026-03-02" }])
      yield* write(
        days("1 1 a", "1 6 gone", "2 9 a"),
        { ...rules, delete_missing: true, incremental: { column: "day" } },
        backfill,
      )
    expect(yield* rows(...STORED, "dayofmonth(valid_to)")).toEqual(["1 1 a 6", "2 9 a null"])
  })

  each("a history keeps each version", function* ({ write, rows }) {
    const config = { mode: "history", merge_keys: ["id"], sequence_by: "day", delete_when: "v = 'gone'" }
    yield* write(days("1 1 a", "1 2 a", "1 3 b", "2 1 a", "3 1 a"), config)
    for (const _ of [1, 2]) yield* write(days("1 2 late", "2 5 a", "3 4 gone", "3 6 back", "4 6 a"), config)
    expect(yield* rows(...STORED, "dayofmonth(valid_from)", "dayofmonth(valid_to)")).toEqual([
      "1 2 a 1 3",
      "1 3 b 3 null",
      "2 5 a 1 null",
      "3 1 a 1 4",
      "3 6 back 6 null",
      "4 6 a 6 null",
    ])
    const merge = { mode: "merge", merge_keys: ["id"], on_schema_change: "evolve" }
    for (const other of [merge, { ...merge, update_columns: ["v"] }, { incremental: { column: "day" } }])
      expect(yield* refusalOf(write(days("1 9 z"), other, { fullRefresh: true }))).toContain("is a history")
  })
}
