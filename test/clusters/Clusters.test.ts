import * as fs from "node:fs"
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest"
import { entriesOf } from "../../src/Disk/Folders.js"
import { COMPILER, PRIVATE_SERVER } from "../../src/Engine/JavaPrograms.js"
import { cli, SUCCESS, start, until } from "../support/cli.js"
import { engineSuite } from "../support/engine-suite.js"
import { component, csvLines, folder, pipelineFile, sql } from "../support/files.js"
import { freePort, startProxy } from "../support/proxy.js"
import { OK, project, RETRY } from "../support/python.js"
import { query, sleepSql } from "../support/spark.js"
import { startTlsProxy } from "../support/tls.js"
import { pythonPackages, sparkAndJava, startServer } from "../support/tools.js"

const LOOPBACK = { SPARK_LOCAL_IP: "127.0.0.1" }
const writing = (root, text) => [sql("v", text), component("w", "WriteCsv", { input_view: "v", path: `${root}/out` })]

describe.each(["3.4.0", "3.5.7", "4.3.0"])("Spark %s through connect_string", (version) => {
  let server
  beforeAll(async () => {
    const home = `${pythonPackages(`pyspark-${version}`, [`pyspark==${version}`], ["--no-deps"])}/pyspark`
    const port = await freePort()
    const settings = {
      "spark.connect.grpc.binding.address": "127.0.0.1",
      "spark.connect.grpc.binding.port": port,
      "spark.ui.enabled": false,
      "spark.sql.warehouse.dir": `file:${folder()}`,
      "spark.sql.shuffle.partitions": 2,
      "spark.sql.catalogImplementation": "hive",
    }
    const flags = [
      ...(version.startsWith("3.") ? ["--packages", `org.apache.spark:spark-connect_2.12:${version}`] : []),
      ...Object.entries(settings).flatMap((pair) => ["--conf", pair.join("=")]),
    ]
    // By itself Spark 3 would listen on every interface.
    const { name, source } = PRIVATE_SERVER
    const main = version.startsWith("3.")
      ? [COMPILER, "spark-internal", `${folder({ "Server.java": source })}/Server.java`, name]
      : ["org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    const argv = [`${home}/bin/spark-submit`, ...flags, "--class", ...main]
    server = await startServer(
      argv,
      port,
      { ...LOOPBACK, SPARK_HOME: home, JAVA_HOME: (await sparkAndJava()).javaHome },
      folder(),
    )
  }, 600_000)
  afterAll(() => server?.stop())

  engineSuite(() => ({ connect_string: `sc://127.0.0.1:${server.port}` }))

  it("runs a Python component with a client that suits it", { timeout: 600_000 }, async () => {
    const p = await project({ connect_string: `sc://127.0.0.1:${server.port}` })
    const run = await p.once(
      `
      rows = spark.createDataFrame([(1,)], "id long").select(F.udf(lambda id: id + 1, "long")("id").alias("id"))
      rows.write.mode("append").saveAsTable(f"{DB}.t")
      spark.sql(f"INSERT INTO {DB}.t SELECT :n", {"n": 3})
      try:
          spark.table("absent")
      except AnalysisException:
          assert self.tries == 2 and list(rows.toPandas().id) == [2]
      `,
      RETRY,
    )
    if (version === "3.4.0") return expect(run.error).toContain("need Spark 3.5 or later")
    expect(run).toMatchObject(OK)
    expect(await p.ids("t")).toEqual([[2, 3]])
  })

  it("runs behind a TLS proxy that demands a token and a header", async () => {
    const proxy = await startTlsProxy(server.port, { authorization: "Bearer a-token", "x-cluster": "blue" })
    onTestFinished(proxy.close)
    const root = folder()
    const file = pipelineFile(root, writing(root, "SELECT 7 AS n"), {
      spark: { connect_string: `sc://localhost:${proxy.port}/;use_ssl=true;token=a-token;x-cluster=blue` },
    })
    const run = await cli(["run", file], {
      env: { GRPC_DEFAULT_SSL_ROOTS_FILE_PATH: proxy.certificate, SPARKWRIGHT_SHARED_FILES: "false" },
    })
    expect(run).toMatchObject(SUCCESS)
    expect([csvLines(`${root}/out`), run.stderr.includes("cannot reattach")]).toEqual([["7"], version === "3.4.0"])
  })

  it("gives every row once or an error when the connection is cut", async () => {
    let bytes = 0
    const proxy = await startProxy(server.port, {
      fromServer: (chunk, { cuts }) => cuts > 0 || (bytes += chunk.length) < 500_000,
    })
    onTestFinished(proxy.close)
    const rows = query("SELECT id FROM range(0, 200000, 1, 4)", { connect_string: `sc://127.0.0.1:${proxy.port}` })
    if (version === "3.4.0") await expect(rows).rejects.toThrow("Cannot reach Spark")
    else expect((await rows).map(({ id }) => Number(id))).toEqual([...Array(200_000).keys()])
  })
})

it("a standalone cluster finishes a write whose worker is killed, and its jobs carry our names", {
  timeout: 600_000,
}, async () => {
  const { spark, javaHome } = await sparkAndJava()
  const root = folder()
  const daemon = async (name, ...args) => {
    const [port, ui] = [await freePort(), await freePort()]
    const env = {
      ...LOOPBACK,
      SPARK_HOME: spark,
      JAVA_HOME: javaHome,
      SPARK_DAEMON_MEMORY: "256m",
      SPARK_MASTER_OPTS: "-Dspark.master.rest.enabled=false",
    }
    const server = await startServer(
      [
        `${spark}/bin/spark-class`,
        `org.apache.spark.deploy.${name}`,
        "--host",
        "127.0.0.1",
        "--port",
        String(port),
        "--webui-port",
        String(ui),
        ...args,
      ],
      port,
      env,
      root,
    )
    onTestFinished(server.stop)
    return server
  }
  const master = `spark://127.0.0.1:${(await daemon("master.Master")).port}`
  const workers = await Promise.all(
    [1, 2].map((n) =>
      daemon("worker.Worker", "--cores", "1", "--memory", "1g", "--work-dir", `${root}/work${n}`, master),
    ),
  )

  fs.mkdirSync(`${root}/events`)
  const spark_conf = {
    "spark.driver.host": "127.0.0.1",
    "spark.eventLog.enabled": true,
    "spark.eventLog.dir": `${root}/events`,
    "spark.eventLog.compress": false,
    "spark.eventLog.rolling.enabled": false,
  }
  const file = pipelineFile(
    root,
    writing(root, `SELECT id FROM range(0, 24, 1, 24) WHERE ${sleepSql(1000)} IS NOT NULL`),
    {
      spark: {
        master,
        deploy_mode: "cluster",
        executor_memory: "600m",
        executor_cores: 1,
        num_executors: 2,
        spark_conf,
      },
    },
  )
  const run = start(["run", file, "--run-id", "r1"], { cwd: root, env: LOOPBACK })
  const events = () =>
    fs
      .readdirSync(`${root}/events`)
      .map((name) => fs.readFileSync(`${root}/events/${name}`, "utf8"))
      .join()
  const staged = () =>
    fs
      .readdirSync(root)
      .filter((name) => name.includes(".sparkwright-"))
      .flatMap((name) => entriesOf(`${root}/${name}/new/_temporary/0`)).length
  await until(() => events().split("SparkListenerExecutorAdded").length > 2 && staged() >= 4, run, 300)
  // With its whole process group, which holds its executor.
  process.kill(-workers[0].child.pid, "SIGKILL")
  const ended = await run.done
  expect(ended).toMatchObject(SUCCESS)
  expect(ended.stderr.match(/deploy_mode: cluster has no effect/g)).toHaveLength(1)
  expect(
    csvLines(`${root}/out`)
      .map(Number)
      .sort((a, b) => a - b),
  ).toEqual([...Array(24).keys()])
  for (const text of ["SparkListenerExecutorRemoved", "run_id=r1", "component=w"]) expect(events()).toContain(text)
})
