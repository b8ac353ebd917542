import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { expect, it } from "vitest"
import { prepare } from "../../src/Engine/Python/Environment.js"
import { find } from "../../src/Engine/Python/Interpreter.js"
import { startProcess } from "../support/cli.js"
import { component } from "../support/files.js"
import { OK, project } from "../support/python.js"
import { installOriginal } from "../support/tools.js"

it("code on which Connect differs gives what it gives under the original", { timeout: 300_000 }, async () => {
  const p = await project()
  fs.copyFileSync(path.join(import.meta.dirname, "classic_probes.py"), path.join(p.root, "classic_probes.py"))
  const steps = (name) => [
    component("probes", "classic_probes.Probes", { output: path.join(p.root, name), database: p.db }),
  ]
  expect(await p.run(steps("ours"))).toMatchObject(OK)

  // From our folder it takes only pandas.
  const wish = { executable: undefined, requirements: [], folders: [] }
  const { packages } = await Effect.runPromise(
    Effect.flatMap(find(wish, []), (found) => prepare(found, wish, undefined)),
  )
  const { env } = await installOriginal()
  const original = startProcess(["python3", "-m", "pyspark_pipeline_framework", p.pipeline(steps("theirs"))], {
    cwd: p.root,
    env: { ...env, PYTHONPATH: [env.PYTHONPATH, ...packages].join(":") },
  })
  expect(await original.done).toMatchObject({ code: 0, stderr: expect.not.stringContaining("[ERROR]") })
  const [ours, theirs] = ["ours", "theirs"].map((name) => JSON.parse(fs.readFileSync(path.join(p.root, name), "utf8")))
  expect(ours).toEqual(theirs)
})
