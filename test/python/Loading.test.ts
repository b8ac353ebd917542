import { execFileSync } from "node:child_process"
import * as fs from "node:fs"
import * as path from "node:path"
import { zipSync } from "fflate"
import { expect, it } from "vitest"
import { cli, SUCCESS } from "../support/cli.js"
import { component, filesIn, folder, pipelineFile, sql } from "../support/files.js"
import { dedent, OK, project, step } from "../support/python.js"

const BASE = "from pyspark_pipeline_framework.runtime.dataflow.base import DataFlow\n"
const SOUND = `${BASE}class Step(DataFlow):\n    name = "step"\n    def run(self):\n        pass\n`

const EARLY_UDFS = `from pyspark.sql import functions as F\nlength = F.udf(len, "int")\n@F.pandas_udf("long")\ndef same(values):\n    return values\n`

it("classes are found beside the config, in the working directory and on PYTHONPATH, and no engine starts", async () => {
  const root = folder({ "conf/app/beside.py": SOUND, "here.py": `${SOUND}${EARLY_UDFS}`, "lib/pkg/__init__.py": SOUND })
  const file = pipelineFile(
    path.join(root, "conf"),
    ["app.beside", "here", "pkg"].map((name) => component(name, `${name}.Step`)),
  )
  const options = { cwd: root, env: { PYTHONPATH: "lib" } }
  expect(await cli(["validate", file], options)).toMatchObject({
    code: 0,
    stderr: expect.not.stringMatching(/warning/),
  })
  expect(await cli([file, "--dry-run"], { ...options, command: "ppf-run" })).toMatchObject(SUCCESS)
  expect(fs.existsSync(path.join(root, ".sparkwright/engines"))).toBe(false)
})

it("validate names each mistake at its place", async () => {
  const root = folder({
    "sound.py": `${SOUND}    def __init__(self, size=1):\n        raise ValueError("Not before it runs.")\nclass Half(DataFlow):\n    name = "half"\nclass Plain:\n    pass\n`,
    "syntax.py": "x = 1\ndef f(:\n",
    "needs.py": "\nimport absent_package\n",
  })
  const classes = ["sound.Step", "sound.Stpe", "sound.Half", "sound.Plain", "syntax.Step", "needs.Step", "absent.Step"]
  const file = pipelineFile(root, [
    ...classes.map((name) => component(name, name)),
    component("typo", "sound.Step", { sise: 2 }),
  ])
  const { code, stderr } = await cli(["validate", file], { cwd: root })
  expect(code).toBe(1)
  for (const expected of [
    /pipeline\.conf:\d+:\d+: Cannot load "sound.Stpe".*no attribute 'Stpe'/,
    /"sound.Half": the class does not define run/,
    /'Plain' is not a PipelineComponent/,
    /syntax\.py:2:1: Cannot load "syntax.Step": SyntaxError/,
    /needs\.py:2:1: .*No module named 'absent_package'.*python\.requirements/s,
    /"absent.Step": there is no such module.*Nor has Python/s,
    /does not fit the constructor of sound.Step.*'sise'/,
  ])
    expect(stderr).toMatch(expected)
  expect(stderr).not.toContain("Not before it runs")
})

it("a pipeline without Python needs none, and a name that Python lacks installs nothing", async () => {
  const root = folder()
  const env = { SPARKWRIGHT_CACHE_DIR: path.join(root, "cache") }
  const plain = pipelineFile(root, [sql("one", "SELECT 1")], { python: { executable: "./absent" } })
  expect(await cli(["validate", plain], { env })).toMatchObject(SUCCESS)
  expect((await cli(["validate", pipelineFile(root, [component("typo", "absent.Step")])], { env })).code).toBe(1)
  expect(fs.existsSync(env.SPARKWRIGHT_CACHE_DIR)).toBe(false)
  const named = pipelineFile(root, [component("step", "any.Step")], { python: { executable: "./absent" } })
  expect((await cli(["validate", named])).stderr).toMatch(
    /python\.executable is .*absent, and there is no such program/,
  )
})

it("a file's own variable may be called python", async () => {
  const root = folder({
    "pipeline.conf": `python { version: "3" }, name: n, version: \${python.version}, spark.app_name: a, components: [${JSON.stringify(sql("one", "SELECT 1"))}]`,
  })
  expect(await cli(["validate", path.join(root, "pipeline.conf")])).toMatchObject(SUCCESS)
})

const wheel = (name) => {
  const files = {
    [`${name}.py`]: "VALUE = 7\n",
    [`${name}-1.0.dist-info/METADATA`]: `Metadata-Version: 2.1\nName: ${name}\nVersion: 1.0\n`,
    [`${name}-1.0.dist-info/WHEEL`]: "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    [`${name}-1.0.dist-info/RECORD`]: "",
  }
  return zipSync(Object.fromEntries(Object.entries(files).map(([file, text]) => [file, Buffer.from(text)])))
}

it("the active environment's packages and python.requirements are both there, and that environment is not changed", async () => {
  const p = await project()
  const venv = path.join(p.root, "venv")
  execFileSync("python3", ["-m", "venv", "--without-pip", venv])
  const site = path.join(venv, "lib", fs.readdirSync(path.join(venv, "lib"))[0], "site-packages")
  fs.writeFileSync(path.join(site, "installed.py"), `import added\n${SOUND}`)
  fs.writeFileSync(path.join(p.root, "added-1.0-py3-none-any.whl"), wheel("added"))
  const before = filesIn(venv)
  const steps = [component("step", "installed.Step")]
  const file = p.pipeline(steps, { python: { requirements: ["./added-1.0-py3-none-any.whl"] } })
  const env = { VIRTUAL_ENV: venv, PYTHONDONTWRITEBYTECODE: "1" }
  const { stderr, ...result } = await cli(["validate", file], { env })
  fs.rmSync(/Installing python\.requirements into (.*)\. This/.exec(stderr)?.[1] ?? "absent", {
    recursive: true,
    force: true,
  })
  expect({ stderr, ...result }).toMatchObject(SUCCESS)
  expect(filesIn(venv)).toEqual(before)
  const named = p.pipeline(steps, { python: { executable: "venv/bin/python" } })
  expect((await cli(["validate", named])).stderr).toContain("No module named 'added'")
})

it("a config has the types that the original gives it", async () => {
  const p = await project()
  p.code(
    step(
      "Only",
      `
      from dateutil.relativedelta import relativedelta
      expected = {"a": 1.0, "b": 7, "c": 12345678901234567890, "d": None, "e": relativedelta(seconds=10), "f": True, "g": "007",
                  "h": "1.10.2", "i": {"k.l": [{"m": 2}]}, "j": "10 seconds"}
      assert self.config == expected, self.config
      assert type(self.config["a"]) is float and self.config["i"]["k.l"][0].get_int("m") == 2
    `,
    ),
    "    @classmethod\n    def from_config(cls, config):\n        made = cls()\n        made.config = config\n        return made\n",
  )
  const config = `a: 1.0, b: 007, c: 12345678901234567890, d: null, e: 10 seconds, f: True, g: "007", h: 1.10.2, i { "k.l": [{m: 2}] }, j: "10 seconds"`
  fs.writeFileSync(
    p.file,
    `name: ${p.db}, version: 1, spark.app_name: a, components: [{ name: a, component_type: source, class_path: ${p.module}.Only, config { ${config} } }]`,
  )
  expect(await cli(["run", p.file])).toMatchObject(SUCCESS)
})

it("input_schema and output_schema are contracts, between neighbours and with the data", async () => {
  const p = await project()
  const contract = (side, type) =>
    `    @property\n    def ${side}_schema(self):\n        return SchemaDefinition([SchemaField("id", ${type}, nullable=False)])\n`
  const code = (made, wanted) =>
    p.code(
      dedent("from pyspark_pipeline_framework.core.schema.definition import DataType, SchemaDefinition, SchemaField"),
      step("Makes", `spark.sql("SELECT ${made} AS id").createOrReplaceTempView("rows")`),
      contract("output", "DataType.LONG"),
      step("Takes", `spark.table("rows").write.parquet(f"{ROOT}/out")`),
      contract("input", wanted),
    )
  const steps = [p.use("Makes"), p.use("Takes", { depends_on: ["Makes"] })]
  expect((await cli(["validate", code("1L", "DataType.DATE").pipeline(steps)])).stderr).toContain(
    '"Takes" expects "id" as date',
  )
  expect((await code("'1'", "'bigint'").run(steps)).error).toContain('the column "id" is string, not long')
  expect(await code("1L", "'bigint'").run(steps)).toMatchObject(OK)
})
