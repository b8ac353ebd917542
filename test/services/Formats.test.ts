import * as fs from "node:fs"
import * as path from "node:path"
import { BigDecimal, Effect } from "effect"
import { describe, expect, it } from "vitest"
import { Read, ReadCsv, Write, WriteCsv } from "../../src/index.js"
import { Ledger, noLedger } from "../../src/Spark/Ledger.js"
import { cli, SUCCESS } from "../support/cli.js"
import { component, folder, ROOT, sql, unique } from "../support/files.js"
import { ALL, JDBC, psql, services, servicesFile, withConnectors } from "../support/services.js"
import { rowsOf, use } from "../support/spark.js"

const write = (spark, rows, config) =>
  Effect.gen(function* () {
    yield* (yield* spark.sql(`SELECT * FROM VALUES ${rows} AS t(id, part, note)`))
      .coalesce(1)
      .createOrReplaceTempView("rows")
    return yield* use(Write, { input_view: "rows", ...config })
  })
const read = (spark, config) =>
  Effect.map(
    Effect.zipRight(use(Read, { output_view: "v", ...config }), spark.table("v").orderBy("id").collect()),
    (rows) => rows.map(({ id, note }) => `${id}${note}`).join(" "),
  )

/** As a retry after a lost reply: the same write again, which the journal knows only as sent. */
const twice = (effect) => {
  const id = crypto.randomUUID()
  const as = (sent) =>
    Effect.provideService(effect, Ledger, {
      ...noLedger,
      open: ({ digest }) => ({ id, earlier: sent ? { phase: "sent", digest } : undefined, record: () => Effect.void }),
    })
  return Effect.zipRight(as(false), as(true))
}

describe.each([
  ["delta", "path"],
  ["delta", "table"],
  ["iceberg", "table"],
  ["iceberg", "path"],
])("%s by %s", (format, kind) => {
  it("takes every mode, adds a resent append once, and travels in time", () =>
    withConnectors(function* (spark) {
      const place = { format, [kind]: kind === "path" ? `${folder()}/t` : `${unique("db")}.t` }
      const put = (rows, mode, more) => write(spark, rows, { ...place, mode, partition_by: ["part"], ...more })
      yield* twice(put("(1, 1, 'a'), (2, 2, 'a')", "append"))
      yield* twice(put("(3, 2, 'b')", "append"))
      expect(yield* read(spark, place)).toBe("1a 2a 3b")
      expect(yield* Effect.flip(put("(0, 0, '')", "error"))).toMatchObject({ reason: "AlreadyExists" })
      expect(yield* put("(4, 2, 'c')", "overwrite_partitions")).toEqual({ rows_written: 1 })
      expect(yield* read(spark, place)).toBe("1a 4c")
      expect(yield* put("(1, 1, 'd'), (5, 1, 'd')", "merge", { merge_keys: ["id"] })).toEqual({
        rows_written: 2,
        rows_inserted: 1,
        rows_updated: 1,
        rows_deleted: 0,
      })
      expect(yield* read(spark, place)).toBe("1d 4c 5d")
      expect((yield* Effect.flip(put("(7, 1, 'x'), (7, 1, 'y')", "merge", { merge_keys: ["id"] }))).message).toContain(
        "2 rows have id = 7",
      )
      yield* put("(6, 1, 'e')", "overwrite")
      expect(yield* read(spark, place)).toBe("6e")
      const snapshots =
        kind === "path"
          ? spark.read.format("iceberg").load(`${place.path}#snapshots`)
          : spark.table(`iceberg.${place.table}.snapshots`)
      const versionAsOf =
        format === "delta" ? 0 : String((yield* snapshots.orderBy("committed_at").collect())[0].snapshot_id)
      expect(yield* read(spark, { ...place, options: { versionAsOf } })).toBe("1a 2a")
    }))
})

it("SQL parameters are bound beside the parsers of Delta and Iceberg", () =>
  withConnectors(function* (spark) {
    const text = "it's \\' -- \n é $" + "{env:HOME} :n ?"
    const values = { text, n: -1, long: 2n ** 60n, real: 0.1, yes: true, none: null, list: ["a", null] }
    const columns = Object.keys(values).map((name) => `:${name} AS ${name}`)
    expect(yield* rowsOf(spark, `SELECT ${columns}, ':n' AS kept, 1-:n AS two`, values)).toEqual([
      { ...values, kept: ":n", two: 2 },
    ])
    const literals = "SELECT string(DATE :day + INTERVAL :n DAYS) AS day, string(CAST(1.25 AS DECIMAL(3, :scale))) AS d"
    expect(yield* rowsOf(spark, literals, { day: "2025-01-10", n: -3, scale: 1 })).toEqual([
      { day: "2025-01-07", d: "1.3" },
    ])
    const others = [new Date(1500), BigDecimal.make(-105n, 2), new Uint8Array([65]), 1]
    expect(
      yield* rowsOf(spark, "SELECT unix_millis(?) AS a, string(?) AS b, string(?) AS c FROM range(9) LIMIT ?", others),
    ).toEqual([{ a: 1500n, b: "-1.05", c: "A" }])
  }))

it("Avro is written and read back", () =>
  withConnectors(function* (spark) {
    const place = { format: "avro", path: `${folder()}/t` }
    yield* write(spark, "(1, 1, 'a')", place)
    expect(yield* read(spark, place)).toBe("1a")
  }))

describe("PostgreSQL", () => {
  const place = (table, options) => ({ format: "jdbc", table, options: { ...JDBC, ...options } })
  const leftovers = () => psql("SELECT tablename FROM pg_tables WHERE tablename LIKE 'sparkwright%'")

  it("is read by table, by query and in partitions, and written whole or not at all", () =>
    withConnectors(function* (spark) {
      const table = unique("t")
      psql(`CREATE TABLE ${table} (id int PRIMARY KEY, part int, note text, made uuid DEFAULT gen_random_uuid())`)
      yield* twice(write(spark, "(1, 1, 'a'), (2, 1, 'a')", { ...place(table), mode: "append" }))
      expect(
        yield* read(spark, place(table, { partitionColumn: "id", lowerBound: 1, upperBound: 3, numPartitions: 2 })),
      ).toBe("1a 2a")
      expect(yield* spark.table("v").selectExpr("spark_partition_id()").distinct().count()).toBe(2)
      for (const mode of ["append", "overwrite"]) {
        expect(yield* Effect.flip(write(spark, "(3, 1, 'x'), (3, 1, 'x')", { ...place(table), mode }))).toMatchObject({
          reason: "Execution",
          message: expect.stringContaining("duplicate key"),
        })
      }
      expect(yield* read(spark, place(undefined, { query: `SELECT * FROM ${table} WHERE id > 0` }))).toBe("1a 2a")
      expect(yield* write(spark, "(5, 1, 'it\\'s')", place(table))).toEqual({ rows_written: 1 })
      expect(psql(`SELECT id, note, made IS NOT NULL FROM ${table}`)).toEqual(["5|it's|t"])
      yield* write(spark, "(6, 1, 'new')", place(`public."Odd ${table}"`))
      expect([psql(`SELECT note FROM "Odd ${table}"`), leftovers()]).toEqual([["new"], []])
    }))

  it.each([3, 4])("gets an append once if the run is killed at step %d and resumed", async (step) => {
    const table = unique("t")
    psql(`CREATE TABLE ${table} (id bigint)`)
    const file = servicesFile(folder(), [
      sql("v", "SELECT id FROM range(3)"),
      component("w", "Write", { input_view: "v", mode: "append", ...place(table) }),
    ])
    const crash = { NODE_OPTIONS: `--import=${path.join(ROOT, "test/support/crash.mjs")}`, CRASH_AT: String(step) }
    expect((await cli(["run", file], { env: crash })).signal).toBe("SIGKILL")
    expect(await cli(["run", file, "--resume"])).toMatchObject(SUCCESS)
    expect([psql(`SELECT count(*) FROM ${table}`), leftovers()]).toEqual([["3"], []])
  })

  it("feeds the example's incremental merge into Delta, run twice", async () => {
    psql(fs.readFileSync(path.join(ROOT, "examples/incremental/customers.sql"), "utf8"))
    const root = folder()
    const args = [
      "run",
      path.join(ROOT, "examples/incremental/pipeline.conf"),
      "--json",
      "--set",
      `spark.connectors=[${ALL.connectors}]`,
      "--set",
      `target=${root}/customers`,
    ]
    const run = async () => {
      const ended = await cli(args, { env: { SHOP_URL: JDBC.url, SHOP_USER: JDBC.user, SHOP_PASSWORD: "unused-here" } })
      expect(ended).toMatchObject(SUCCESS)
      return ended.json.component_results.at(-1).rows_written
    }
    expect(await run()).toBe(3)
    psql(
      "UPDATE customers SET plan = 'team', updated_at = now() WHERE id = 1; INSERT INTO customers VALUES (4, 'free', now())",
    )
    // The newest row of the first run is read again.
    expect(await run()).toBe(3)
    await withConnectors(function* (spark) {
      expect(
        (yield* rowsOf(spark, `SELECT plan FROM delta.\`${root}/customers\` ORDER BY id`)).map(({ plan }) => plan),
      ).toEqual(["team", "team", "free", "free"])
    })
  })
})

it("S3 keeps its old data through a failed overwrite, keeps no staging folder, and its CSV is detected", async () => {
  const bucket = unique("b").replace("_", "-")
  const put = (key, body) => fetch(`http://127.0.0.1:${services.moto}/${bucket}${key}`, { method: "PUT", body })
  await put("")
  await put("/in.csv", Buffer.from("Title\n\nid;note\n1;caf\xe9\n", "latin1"))
  await withConnectors(function* (spark) {
    const out = `s3a://${bucket}/out`
    yield* use(ReadCsv, { path: `s3a://${bucket}/in.csv`, output_view: "in" })
    yield* use(WriteCsv, { input_view: "in", path: out })
    yield* spark.table("in").selectExpr("string(raise_error(note)) AS note").createOrReplaceTempView("bad")
    expect((yield* Effect.flip(use(WriteCsv, { input_view: "bad", path: out }))).message).toContain("café")
    expect(yield* read(spark, { format: "csv", path: out })).toBe("1café")
    yield* use(WriteCsv, { input_view: "in", path: out, mode: "append" })
    const listing = yield* Effect.promise(async () =>
      (await fetch(`http://127.0.0.1:${services.moto}/${bucket}`)).text(),
    )
    expect([listing.match(/<Key>out\/part/g).length, listing.includes("sparkwright")]).toEqual([2, false])
    expect((yield* Effect.flip(read(spark, { format: "parquet", path: `s3a://${bucket}/none` }))).reason).toBe(
      "NotFound",
    )
  })
})
