import * as fs from "node:fs"
import * as path from "node:path"
import { expect, it } from "vitest"
import { isRunning, start, until } from "../support/cli.js"
import { sql } from "../support/files.js"
import { OK, project, RETRY, step } from "../support/python.js"

it("a failure shows the user's line, its callers and its cause", async () => {
  const p = await project()
  p.code(
    "def look_up(key):\n    try:\n        return {}[key]\n    except KeyError as error:\n        raise ValueError('no rate') from error\n",
    step("Raises", "look_up('EUR')"),
    step("InUdf", "spark.range(1).select(F.udf(look_up)('id')).collect()"),
    step("Context", "spark.sparkContext.setLogLevel('WARN')"),
    step("Rdd", "spark.range(1).rdd.isEmpty()"),
    step("Jvm", "spark._jvm.org"),
    step("OwnContext", "import pyspark\npyspark.SparkContext.getOrCreate()"),
    step("Exits", "raise SystemExit(0)"),
    step("Dies", "os._exit(0)"),
    step("After", "assert spark.range(2).count() == 2"),
  )
  const names = ["Raises", "InUdf", "Context", "Rdd", "Jvm", "OwnContext", "Exits", "Dies", "After"]
  const { result } = await p.run(
    names.map((name) => p.use(name)),
    { failFast: false },
  )
  const errors = Object.fromEntries(
    result.component_results.map(({ component_name, error }) => [component_name, error]),
  )
  expect(errors.Raises.type).toBe("ValueError")
  expect(errors.Raises.message).toMatch(
    /\.py:16:9: ValueError: no rate\n.*raise ValueError.*called from \S+:26, in run\nCaused by KeyError: 'EUR'/s,
  )
  expect(errors.InUdf.message).toMatch(/line 16, in look_up.*no rate/s)
  for (const name of ["Context", "OwnContext"])
    expect(errors[name].message).toMatch(/sparkContext does not exist over Spark Connect.*spark\.conf/s)
  expect(errors.Rdd.message).toMatch(/rdd does not exist over Spark Connect.*isEmpty, collect/s)
  expect(errors.Jvm.message).toMatch(/_jvm does not exist over Spark Connect.*Use SQL/s)
  expect(errors.Exits.message).toContain("It called sys.exit(0)")
  expect(errors.Dies.message).toContain("Python ended with exit code 0 before its work was done")
  expect(errors.After).toBeUndefined()
})

it("retry_on_exceptions goes by the exception's ancestors, and without it what cannot pass is not retried", async () => {
  const p = await project()
  p.code(
    "class Flaky(ConnectionError):\n    pass\n",
    step("Raises", "raise Flaky()"),
    step("BadSql", "spark.sql('SELECT absent')"),
  )
  const cases = [
    ["Raises", ["OSError"], 1],
    ["Raises", ["IOError"], 1],
    ["Raises", [`${p.module}.Flaky`], 1],
    ["Raises", ["ValueError", "TimeoutError"], 0],
    ["Raises", undefined, 1],
    ["BadSql", undefined, 0],
    ["BadSql", ["pyspark.errors.AnalysisException"], 1],
  ]
  const steps = cases.map(([name, retry_on_exceptions], at) =>
    p.use(name, { name: `c${at}`, retry: { ...RETRY.retry, max_attempts: 2, retry_on_exceptions } }),
  )
  const { result } = await p.run(steps, { failFast: false })
  expect(result.component_results.map(({ retries }) => retries)).toEqual(cases.map((each) => each[2]))
})

it("prints and logs carry the component's name, and are masked", async () => {
  const p = await project()
  process.env.PLANNED_KEY = `k3y-0f-"thé"-\\ap1-that-is-long`
  p.code(
    step("First", `print("unfinished", end="")`),
    step(
      "Second",
      `
      print("printed", self.key)
      self.logger.warning("logged %s", self.key)
      self.logger.debug("hidden")
      import json
      print(json.dumps(self.key), repr(self.key))
      spark.range(1).select(F.lit(self.key).alias("a")).show()
      os.write(2, f"from a shell {self.key}\\n".encode())
      raise ValueError(self.key)
    `,
    ),
    "    def __init__(self, key):\n        super().__init__()\n        self.key = key\n",
  )
  const { log, error } = await p.run([p.use("First"), p.use("Second", {}, { key: "secret://env/PLANNED_KEY" })])
  delete process.env.PLANNED_KEY
  expect(log.split("\n")).toEqual(
    expect.arrayContaining([
      "INFO [First] unfinished",
      "INFO [Second] printed ***",
      "WARNING [Second] logged ***",
      "WARNING [Second] from a shell ***",
    ]),
  )
  expect(log + error).not.toMatch(/k3y|hidden/)
})

/** Its job notes the worker's process, and would last for minutes. */
const SLOW = step(
  "Slow",
  `
  def wait(id):
      import time
      open(f"{ROOT}/pids.part", "w").write(f"{child} {os.getpid()} {os.getppid()}")
      os.rename(f"{ROOT}/pids.part", f"{ROOT}/pids")
      time.sleep(300)
  child = os.getpid()
  try:
      spark.range(0, 1, 1, 1).select(F.udf(wait)("id")).ACTION
  except Exception:
      open(f"{ROOT}/caught", "w").close()
`,
)
const CLOSES = "    def open(self):\n        pass\n    def close(self):\n        open(f'{ROOT}/closed', 'w').close()\n"

const has = (p, name) => fs.existsSync(path.join(p.root, name))
const allEnded = (p) =>
  until(() => !fs.readFileSync(path.join(p.root, "pids"), "utf8").split(" ").map(Number).some(isRunning), undefined, 30)

it("fail-fast stops its job and closes it, and nothing is written", async () => {
  const p = await project()
  p.code(
    SLOW.replace("ACTION", 'write.parquet(f"{ROOT}/out")'),
    CLOSES,
    step(
      "Fails",
      `import time\nwhile not os.path.exists(f"{ROOT}/pids"):\n    time.sleep(0.1)\nraise ValueError("planned")`,
    ),
  )
  const { statuses } = await p.run([p.use("Slow"), p.use("Fails")], { maxParallel: 2 })
  expect(statuses).toEqual({ Slow: "cancelled", Fails: "failed" })
  await allEnded(p)
  expect(["closed", "caught", "out"].map((name) => has(p, name))).toEqual([true, false, false])
})

it("a timeout stops code that does not listen, and the next try has a child of its own", async () => {
  const p = await project()
  p.code(
    step("Warm", "pass"),
    step(
      "Stuck",
      `
      import time
      if not os.path.exists(f"{ROOT}/pids"):
          open(f"{ROOT}/pids", "w").write(str(os.getpid()))
          while True:
              try:
                  time.sleep(300)
              except BaseException:
                  pass
      spark.range(1).createOrReplaceTempView("made")
    `,
    ),
  )
  const run = await p.run([
    p.use("Warm"),
    p.use("Stuck", { ...RETRY, timeout_seconds: 8 }),
    sql("uses", "SELECT * FROM made", { depends_on: ["Stuck"] }),
  ])
  expect(run).toMatchObject(OK)
  expect(run.log).toContain("timeout_seconds (8)")
  await allEnded(p)
})

it.each(["SIGINT", "SIGKILL"])("after %s no child, worker or job is left", async (signal) => {
  const p = await project()
  const run = start(["run", p.code(SLOW.replace("ACTION", "collect()"), CLOSES).pipeline([p.use("Slow")])])
  await until(() => has(p, "pids"), run)
  run.child.kill(signal)
  const { code } = await run.done
  await allEnded(p)
  if (signal === "SIGINT") expect([code, has(p, "closed"), has(p, "caught")]).toEqual([130, true, false])
})
