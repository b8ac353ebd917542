import * as fs from "node:fs"
import * as os from "node:os"
import * as path from "node:path"
import { Schema } from "effect"
import { describe, expect, it, onTestFinished } from "vitest"
import { SparkConfig } from "../../src/Config/SparkConfig.js"
import { settingsOf } from "../../src/Engine/Settings.js"
import { cli, isRunning, SUCCESS, start, until } from "../support/cli.js"
import { component, csvLines, filesIn, folder, pipelineFile, sql } from "../support/files.js"
import { connectString, query, sleepSql } from "../support/spark.js"

const statusIn = async (cwd) => (await cli(["engine", "status", "--json"], { cwd })).json.engines[0]
/** A working directory of its own, and so an engine of its own. */
const project = (files) => {
  const root = folder(files)
  onTestFinished(() => cli(["engine", "stop"], { cwd: root }))
  return root
}

describe("the spark block", () => {
  const settings = (given) =>
    settingsOf(Schema.decodeSync(SparkConfig)({ app_name: "a", ...given }), new Set(Object.keys(given)))

  it("maps to Spark's properties, and spark_conf wins", () => {
    const { startup, session, warnings } = settings({
      master: "yarn",
      executor_memory: "8g",
      num_executors: 10,
      spark_conf: { "spark.driver.memory": "3g", "spark.sql.ansi.enabled": "false" },
    })
    expect(startup).toEqual({
      "spark.master": "yarn",
      "spark.submit.deployMode": "client",
      "spark.driver.memory": "3g",
      "spark.driver.cores": "1",
      "spark.executor.memory": "8g",
      "spark.executor.cores": "2",
      "spark.executor.instances": "10",
    })
    expect([session, warnings]).toEqual([{ "spark.app.name": "a", "spark.sql.ansi.enabled": "false" }, []])
    expect(settings({ master: "yarn", dynamic_allocation: true }).startup).toMatchObject({
      "spark.dynamicAllocation.enabled": "true",
    })
  })

  it.each([
    [
      { executor_memory: "4g", num_executors: 3 },
      "spark.executor_memory, spark.num_executors have no effect with master local[*]",
    ],
    [{ master: "yarn", deploy_mode: "cluster" }, "the driver runs on this machine"],
    [
      { connect_string: "sc://h", spark_conf: { "spark.executor.memory": "1g" } },
      "spark.executor.memory has no effect with connect_string",
    ],
    [{ engine: "sail", driver_memory: "1g" }, "has no effect on Sail"],
  ])("warns once of what cannot take effect: %j", (given, text) =>
    expect(settings(given).warnings).toEqual([expect.stringContaining(text)]),
  )
})

it("a Spark engine is shared, stays warm, keeps its tables, and leaves no JVM behind", {
  timeout: 400_000,
}, async () => {
  const cwd = project({ "in.csv": "n\n1\n" })
  const spark = { spark_conf: { "spark.connect.execute.reattachable.senderMaxStreamDuration": "1s" } }
  const file = pipelineFile(
    cwd,
    [
      component("read", "ReadCsv", { path: "in.csv", output_view: "v" }),
      component("cache", "SqlTransform", { sql: "CACHE TABLE v" }),
      component("write", "WriteTable", { input_view: "v", output_table: "db.t", mode: "append" }),
    ],
    { spark },
  )
  const warm = () => cli(["run", file, "--keep-warm", "300"], { cwd })
  const both = await Promise.all([warm(), warm()])
  expect(both).toMatchObject([SUCCESS, SUCCESS])
  expect(both.filter(({ stderr }) => stderr.includes("Starting Apache Spark"))).toHaveLength(1)
  fs.writeFileSync(`${cwd}/in.csv`, "n\n2\n")
  expect((await warm()).stderr).not.toContain("Starting")

  const { pid, port, log, leases } = await statusIn(cwd)
  const stateFile = path.join(path.dirname(log), "state.json")
  const { token, pid: keeper } = JSON.parse(fs.readFileSync(stateFile, "utf8"))
  expect([leases, fs.statSync(stateFile).mode & 0o77]).toEqual([0, 0])
  if (os.platform() === "linux") expect(fs.readFileSync(`/proc/${pid}/cmdline`, "utf8")).not.toContain(token)

  // Its streams end after a second, so a query that takes several must reattach.
  const slow = await query(`SELECT id FROM range(0, 8, 1, 8) WHERE ${sleepSql(900)} IS NOT NULL`, {
    connect_string: connectString({ port, token }),
  })
  expect(slow.map(({ id }) => Number(id))).toEqual([0, 1, 2, 3, 4, 5, 6, 7])

  process.kill(keeper, "SIGKILL")
  await until(() => !isRunning(pid))
  const after = pipelineFile(cwd, [
    sql("v", "SELECT * FROM db.t ORDER BY n"),
    component("write", "WriteCsv", { input_view: "v", path: "out" }),
    sql("slow", `SELECT ${sleepSql(100_000)} FROM range(1)`, { cache: true, depends_on: ["write"] }),
  ])
  const run = start(["run", after], { cwd })
  await until(() => run.output.stderr.includes("[write] done"), run)
  expect(csvLines(`${cwd}/out`)).toEqual(["1", "1", "2"])
  const next = await statusIn(cwd)
  run.child.kill("SIGKILL")
  await until(() => !isRunning(next.pid))
})

it("a run with other credentials waits for the engine's leases to end, and says so", async () => {
  const cwd = project({
    "wait.ts":
      'import { Effect } from "effect"\nimport { Component } from "sparkwright"\nexport const Wait = Component.make({ name: "Wait", run: () => Effect.zipRight(Effect.log("holding"), Effect.never) })',
  })
  const holder = start(["run", pipelineFile(cwd, [component("c", "wait.Wait")]), "--engine", "sail"], { cwd })
  await until(() => holder.output.stderr.includes("holding"), holder)
  const first = await statusIn(cwd)
  const waiter = start(["run", pipelineFile(folder(), [sql("v", "SELECT 1")]), "--engine", "sail"], {
    cwd,
    env: { AWS_ACCESS_KEY_ID: "other" },
  })
  await until(() => waiter.output.stderr.includes("Waiting for 1 other run"), waiter)
  holder.child.kill("SIGINT")
  expect(await waiter.done).toMatchObject(SUCCESS)
  expect([isRunning(first.pid), await statusIn(cwd)]).toEqual([false, undefined])
})

it("a start that fails shows the lines that matter", async () => {
  const cwd = project()
  const run = await cli(
    ["run", pipelineFile(cwd, [sql("v", "SELECT 1")], { spark: { driver_memory: "64m" } }), "--json"],
    { cwd },
  )
  expect([run.code, run.json.status]).toEqual([1, "failure"])
  expect(run.json.error.message).toMatch(/did not start[\s\S]*must be at least[\s\S]*The whole log is in/)
  expect(run.json.error.message).not.toMatch(/\bat org\./)
})

it("a full heap ends the engine and fails the run, and does not hang it", async () => {
  const cwd = project()
  const huge = sql("v", "SELECT repeat(string(id), 1000000000) AS text FROM range(1)", { cache: true })
  const run = await cli(["run", pipelineFile(cwd, [huge], { spark: { driver_memory: "512m" } })], { cwd })
  expect(run).toMatchObject({ code: 1, stderr: expect.stringMatching(/engine has ended[\s\S]*OutOfMemoryError/) })
})

describe("installing", () => {
  /** Stands in for pip, which cannot be made to hang or fail on cue. It makes a package that holds nothing. */
  const withPip = (script) => {
    const root = project({
      "bin/pip": `#!/bin/sh\nPATH=/usr/bin:/bin\nwhile [ "$1" != --target ]; do shift; done\n${script}\n`,
    })
    fs.chmodSync(`${root}/bin/pip`, 0o755)
    const options = { cwd: root, env: { PATH: `${root}/bin`, SPARK_HOME: "", SPARKWRIGHT_CACHE_DIR: `${root}/cache` } }
    return { root, install: () => start(["engine", "install"], options) }
  }

  it("survives being killed, and happens once if run twice at once", async () => {
    const { root, install } = withPip(
      'mkdir -p "$2/pyspark"; echo $$ >> calls; until [ -e go ]; do sleep 0.1; done; touch "$2/pyspark/whole"',
    )
    const calls = () =>
      fs.existsSync(`${root}/calls`) ? fs.readFileSync(`${root}/calls`, "utf8").trim().split("\n") : []
    const killed = install()
    await until(() => calls().length === 1, killed)
    killed.child.kill("SIGKILL")
    await until(() => !isRunning(Number(calls()[0])))
    const two = [install(), install()]
    await until(
      () => two.some(({ output }) => output.stderr.includes("Waiting for another process")) && calls().length === 2,
    )
    fs.writeFileSync(`${root}/go`, "")
    await Promise.all(two.map(({ done }) => done))
    expect([calls().length, filesIn(`${root}/cache`)]).toEqual([2, ["pyspark-4.1.4/pyspark/whole"]])
  })

  it("says what to do when it cannot proceed", async () => {
    const { root, install } = withPip("echo 'no route to the index' >&2; exit 1")
    expect((await install().done).stderr).toMatch(/no route to the index\n.*set SPARK_HOME/)
    fs.rmSync(`${root}/bin/pip`)
    expect((await install().done).stderr).toContain("needs uv or Python's pip")
    expect((await cli(["engine", "install"], { cwd: root, env: { SPARK_HOME: root } })).stderr).toContain(
      "holds no Spark 3.4 or later",
    )
  })
})
