import * as fs from "node:fs"
import * as os from "node:os"
import * as path from "node:path"
import { beforeAll, expect, it, onTestFinished } from "vitest"
import { SUCCESS, startProcess } from "../support/cli.js"
import { component, csvLines, filesIn, folder, pipelineFile, ROOT } from "../support/files.js"
import { project } from "../support/own-engine.js"
import { typeCheck } from "../support/types.js"

let home
const QUICK = { npm_config_prefer_offline: "true", npm_config_audit: "false", npm_config_fund: "false" }
const run = (argv, cwd = home, env = {}) => startProcess(argv, { cwd, env }).done
const sparkwright = (args, env) => run([`${home}/node_modules/.bin/sparkwright`, ...args], `${home}/project`, env)

beforeAll(async () => {
  home = folder({ "package.json": '{ "type": "module", "private": true }' })
  const clone = folder()
  const isTracked = (name) => !/^(node_modules|dist|\.git|\.sparkwright|metastore_db|spark-warehouse)$/.test(name)
  for (const name of fs.readdirSync(ROOT).filter(isTracked))
    fs.cpSync(path.join(ROOT, name), path.join(clone, name), { recursive: true })
  // As Python leaves it in a checkout that has been used.
  fs.mkdirSync(`${clone}/python/sparkwright_python/__pycache__`, { recursive: true })
  fs.writeFileSync(`${clone}/python/sparkwright_python/__pycache__/child.cpython-311.pyc`, "")
  const packed = await run(["npm", "pack", "--pack-destination", home], clone, QUICK)
  expect(packed).toMatchObject({ code: 0, stdout: expect.stringMatching(/sparkwright-[\d.]+\.tgz\n$/) })
  const lines = fs.readFileSync(`${ROOT}/README.md`, "utf8").match(/^npm install .*/gm)
  expect(lines).toHaveLength(2)
  for (const line of lines) expect(await run(line.split(" "), home, QUICK)).toMatchObject({ code: 0 })
  expect(await run([`${home}/node_modules/.bin/sparkwright`, "init", "shop"])).toMatchObject(SUCCESS)
  fs.cpSync(`${ROOT}/test/long/visits`, `${home}/project`, { recursive: true })
}, 600_000)

it("a component's test runs on the versions that the README names", async () => {
  // Vitest itself needs a folder with a plain name.
  const plain = fs.mkdtempSync(path.join(os.tmpdir(), "sparkwright-project-"))
  onTestFinished(() => fs.rmSync(plain, { recursive: true }))
  fs.cpSync(home, plain, { recursive: true, verbatimSymlinks: true })
  fs.cpSync(`${ROOT}/examples/library`, `${plain}/library`, { recursive: true })
  const tested = await run(["npx", "vitest", "run", "-t", "on the mock"], plain, { NO_COLOR: "1" })
  expect(tested).toMatchObject({ code: 0, stdout: expect.stringContaining("1 passed") })
})

it("the installed library runs, and its types compile", async () => {
  fs.copyFileSync(`${ROOT}/test/types/api.ts`, `${home}/api.ts`)
  expect(await typeCheck(["api.ts", "project/components/AddSection.ts"], home)).toMatchObject({ code: 0, stdout: "" })
  const program = `import { Effect } from "effect"; import { SparkSession } from "sparkwright"; import { MockSpark } from "sparkwright/testing"
    const count = Effect.flatMap(SparkSession, (spark) => spark.range(3).count())
    console.log(await Effect.runPromise(Effect.provide(count, SparkSession.layer({ app_name: "a", engine: "sail" }))), typeof MockSpark.layer)`
  expect((await run([process.execPath, "--input-type=module", "-e", program])).stdout).toMatch(/^3 function$/m)
})

it("the package holds our Python modules, and no bytecode", async () => {
  const archive = fs.readdirSync(home).find((name) => name.endsWith(".tgz"))
  const names = (await run(["tar", "-tzf", archive])).stdout.split("\n")
  const modules = filesIn(`${ROOT}/python`).filter((name) => name.endsWith(".py"))
  expect(names).toEqual(expect.arrayContaining(modules.map((name) => `package/python/${name}`)))
  expect(names.filter((name) => /__pycache__|\.pyc$/.test(name))).toEqual([])
})

const GREET = `from pyspark.sql import functions as F
from pyspark_pipeline_framework.runtime.dataflow.base import DataFlow
from words import greeting


class Greet(DataFlow):
    name = "Greet"

    def run(self) -> None:
        greetings = self.spark.range(2).select(F.udf(greeting)("id").alias("text"))
        greetings.write.csv("out", header=True)
`

it("a Python component with a UDF runs from the installed package", async () => {
  const cwd = project({ "steps.py": GREET, "words.py": 'def greeting(n):\n    return f"hello {n}"\n' })
  const file = pipelineFile(cwd, [component("greet", "steps.Greet")])
  expect(await run([`${home}/node_modules/.bin/sparkwright`, "run", file], cwd)).toMatchObject(SUCCESS)
  expect(csvLines(`${cwd}/out`).sort()).toEqual(["hello 0", "hello 1"])
})

it("a new project runs", async () => {
  const argv = [`${home}/node_modules/.bin/sparkwright`, "run", "pipeline.conf", "--engine", "sail"]
  expect(await run(argv, `${home}/shop`)).toMatchObject({ code: 0, stderr: expect.stringContaining("3 rows written") })
})

it("a project with a component of its own runs with both commands, and init overwrites nothing", async () => {
  expect(await sparkwright(["run", "pipeline.conf", "--engine", "sail"])).toMatchObject(SUCCESS)
  expect(fs.readFileSync(`${home}/project/out/summary.csv`, "utf8")).toBe(
    "section,visits,seconds\ndocs,3,395\nblog,2,490\nhome,1,12\npricing,1,33\n",
  )
  expect(
    await run([`${home}/node_modules/.bin/ppf-run`, "pipeline.conf", "--dry-run"], `${home}/project`),
  ).toMatchObject(SUCCESS)
  expect(await sparkwright(["init", "."])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("would overwrite"),
  })
})

it("its tests share one engine, show a row diff, write JUnit, and touch nothing real", async () => {
  const tests = {
    "csv.test.conf":
      "pipeline = ../pipeline.conf\ngiven.visits.csv = ../data/visits.csv\nexpect.summary.csv = expected.csv",
    "expected.csv": "section,visits\nhome,1\nblog,2\npricing,1\ndocs,3\n",
    "wrong.test.conf":
      'name = "<wrong>", pipeline = ../pipeline.conf\ngiven.sectioned = [{ section = a, seconds = 1.5 }]\nexpect.summary = [{ section = a, seconds = 2.5 }]',
    "real.test.conf": "pipeline = ../pipeline.conf\nexpect.summary = []",
    "typo.test.conf": "pipeline = ../pipeline.conf\nexpect.sumary = []",
  }
  for (const [name, text] of Object.entries(tests)) fs.writeFileSync(`${home}/project/tests/${name}`, text)
  fs.rmSync(`${home}/project/out`, { recursive: true, force: true })
  const { code, stdout, stderr } = await sparkwright(["test", "--junit", "results.xml"])
  expect([code, stdout.match(/^(ok|FAIL|ERROR)/gm)], stdout).toEqual([1, ["ok", "ERROR", "ok", "ERROR", "FAIL"]])
  expect(stderr.match(/Starting/g)).toHaveLength(1)
  for (const text of [/- +"a" +2.5\n.*\+ +"a" +1.5/, /would read .*visits.csv/, /Did you mean "summary"/])
    expect(stdout).toMatch(text)
  expect(fs.readFileSync(`${home}/project/results.xml`, "utf8")).toMatch(
    /tests="5" failures="1" errors="2"[\s\S]*name="&#60;wrong&#62;"/,
  )
  expect(fs.existsSync(`${home}/project/out`)).toBe(false)
})
