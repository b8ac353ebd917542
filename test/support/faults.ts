/** One fault at one moment of a write, then resume until the run succeeds. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { expect } from "vitest"
import { cli } from "./cli.js"
import { component, folder, pipelineFile, sql, unique } from "./files.js"
import { startProxy } from "./proxy.js"
import { connectString, onSpark, rowsOf, serverOf } from "./spark.js"

const CRASH = `--import=${path.join(import.meta.dirname, "crash.mjs")}`
const KEEP = { keepWarmSeconds: 120 }
const OLD = [0, 1, 2]
const NEW = [10, 11, 12, 13]

/**
 * `fault` is `query`, `connection`, `engine` or `cli`, and `at` the step of publishing or the server's reply at which
 * it strikes. Tells whether it struck: the write may have fewer steps.
 */
export const survives = async ({ fault, at = 1, mode, target, shared = true }) => {
  const [root, db] = [folder(), unique("db")]
  const where = target === "path" ? `${root}/out` : `${db}.t`
  const spark = (body) => onSpark(body, {}, KEEP)
  await spark(function* (spark) {
    const writer = spark.range(0, 3).selectExpr("id", "int(id % 2) AS p").write.partitionBy("p")
    yield* target === "path" ? writer.save(where) : writer.saveAsTable(where)
  })

  // The query fails for as long as a file is there, so that the pipeline need not change.
  const flag = `${root}/flag/fail.txt`
  fs.mkdirSync(path.dirname(flag))
  fs.writeFileSync(flag, fault === "query" ? "13" : "0")
  const rows = `SELECT if(id = int(value), raise_error('planned'), id) AS id, int(id % 2) AS p FROM range(10, 14, 1, 2), text.\`${flag}\``
  const write = component("write", "Write", {
    input_view: "v",
    [target]: where,
    format: "parquet",
    mode,
    partition_by: ["p"],
  })
  const file = pipelineFile(root, [sql("v", rows), write])
  const env = { SPARKWRIGHT_KEEP_WARM: "120", SPARKWRIGHT_SHARED_FILES: String(shared) }

  let struck = true
  let first
  if (fault === "connection") {
    const server = await serverOf()
    let replies = 0
    const proxy = await startProxy(server.port, { fromServer: (chunk) => chunk.length < 100 || ++replies !== at })
    first = await cli(
      ["run", file, "--set", `spark.connect_string=${connectString({ ...server, port: proxy.port })}`],
      { env },
    )
    struck = proxy.cuts > 0
    proxy.close()
  } else if (fault === "query") {
    first = await cli(["run", file], { env })
    expect(first.stderr).toContain("planned")
  } else {
    const engine = fault === "engine" ? { CRASH_ENGINE: String((await serverOf()).pid) } : {}
    first = await cli(["run", file], { env: { ...env, ...engine, NODE_OPTIONS: CRASH, CRASH_AT: String(at) } })
    struck = first.stderr.includes("crash at")
  }
  fs.writeFileSync(flag, "0")
  const resumed = await cli(["run", file, "--resume"], { env })
  const report = `${first.stderr}\n--- resumed:\n${resumed.stderr}`
  expect(resumed.code, report).toBe(0)

  await spark(function* (spark) {
    const found = yield* Effect.map(
      (target === "path" ? spark.read.parquet(where) : spark.table(where)).orderBy("id").collect(),
      (all) => all.map(({ id }) => Number(id)),
    )
    expect(found, report).toEqual(mode === "append" ? [...OLD, ...NEW] : NEW)
    if (target === "table")
      expect(
        (yield* rowsOf(spark, `SHOW TABLES IN ${db}`)).map((row) => row.tableName),
        report,
      ).toEqual(["t"])
  })
  if (shared)
    expect(
      fs
        .readdirSync(target === "path" ? root : `spark-warehouse/${db}.db`)
        .filter((name) => name.includes("sparkwright")),
      report,
    ).toEqual([])
  return struck
}
