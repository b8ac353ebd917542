import * as fs from "node:fs"
import * as path from "node:path"
import Ajv from "ajv"
import { expect, it } from "vitest"
import { cli, startProcess } from "../support/cli.js"
import { component, folder, pipelineFile, ROOT, sql } from "../support/files.js"
import { sleepSql } from "../support/spark.js"

it("each command's help has examples, and the manual names each of its flags", async () => {
  const pages = JSON.parse(fs.readFileSync(path.join(ROOT, "dist/cli/help.json"), "utf8"))
  const manual = fs.readFileSync(path.join(ROOT, "docs/cli.md"), "utf8")
  for (const [words, page] of Object.entries(pages)) {
    expect(page).toMatch(/Examples:\n {2}\S/)
    for (const name of [words.split(" ").at(-1), ...(page.match(/^ {2}--[\w-]+/gm) ?? [])])
      expect(manual).toContain(name.trim())
  }
  expect((await cli(["engine", "stop", "--help"])).stdout).toBe(`${pages["sparkwright engine stop"]}\n`)
})

it("bash completes commands and flags", async () => {
  const root = folder({ "complete.sh": (await cli(["completions", "bash"])).stdout })
  const complete = async (...words) => {
    const script = `source complete.sh; COMP_WORDS=(${words.join(" ")}); COMP_CWORD=${words.length - 1}; _sparkwright_bash_completions sparkwright; echo "\${COMPREPLY[*]}"`
    return (await startProcess(["bash", "-c", script], { cwd: root }).done).stdout.trim()
  }
  expect([await complete("sparkwright", "val"), await complete("sparkwright", "run", "--resu")]).toEqual([
    "validate",
    "--resume",
  ])
})

it("the JSON Schema takes the examples, and refuses a wrong key of a built-in", async () => {
  const accepts = new Ajv({ strict: false }).compile((await cli(["schema"])).json)
  const { since: _, ...example } = (await cli(["config", "--raw", path.join(ROOT, "examples/orders/pipeline.conf")]))
    .json
  expect([accepts(example), accepts.errors]).toEqual([true, null])
  example.components[0].config.heder = true
  expect(accepts(example)).toBe(false)
})

it("graph marks inferred edges, and users' text stays text", async () => {
  const name = 'a"] --> x["<b>\\'
  const file = pipelineFile(folder(), [
    component(name, "SqlTransform", { sql: "SELECT * FROM db.t", output_view: "v" }),
    sql("b", "SELECT * FROM v"),
    sql("c", "SELECT 1", { depends_on: ["b"] }),
  ])
  const graph = async (format) => (await cli(["graph", file, "--format", format])).stdout
  expect(await graph("text")).toMatch(/reads table db.t[\s\S]*\(inferred: view v\)[\s\S]*after b\n/)
  expect(await graph("mermaid")).toContain('c0["a#34;#93; --#62; x#91;#34;#60;b#62;#92;"]')
  expect(await graph("dot")).toMatch(
    /c0 \[label="a\\"\] --> x\[\\"<b>\\\\", shape=box\][\s\S]*c0 -> c1 \[label="view v \(inferred\)", style=dashed\]/,
  )
})

it("a terminal gets live task progress and a table, without colour under NO_COLOR, and a pipe gets plain lines", async () => {
  const root = folder()
  const file = pipelineFile(root, [
    sql("v", `SELECT ${sleepSql(1500)} AS n FROM range(0, 4, 1, 4)`),
    component(
      "write",
      "WriteCsv",
      { input_view: "v", path: `${root}/out` },
      { checks: [{ type: "row_count", min: 1 }] },
    ),
  ])
  const argv = [process.execPath, path.join(ROOT, "dist/cli/sparkwright.js"), "run", file]
  const terminal = await startProcess(["python3", "-c", "import pty, sys; pty.spawn(sys.argv[1:])", ...argv], {
    env: { TERM: "xterm", NO_COLOR: "1" },
  }).done
  expect(terminal.stdout).toMatch(
    /write .*░+ \d\/4 tasks[\s\S]*ROWS WRITTEN +CHECKS[\s\S]*write +success .* 4 +1 passed/,
  )
  expect(terminal.stdout.split("\x1b").filter((part) => /^\[\d+m/.test(part))).toEqual([])
  expect((await cli(["run", file, "--only", "v"])).stderr).not.toContain("\x1b")
})
