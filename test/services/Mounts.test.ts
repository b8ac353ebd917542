import * as fs from "node:fs"
import { expect, it } from "vitest"
import { SUCCESS, startProcess } from "../support/cli.js"
import { component, csvLines, folder, pipelineFile, ROOT, sql } from "../support/files.js"

it("a bind mount on the same device is overwritten and appended to", async () => {
  const root = folder({ "volume/part-0.csv": "n\n0\n", "the mount/.keep": "" })
  const write = (mode) => component(mode, "WriteCsv", { input_view: "v", path: "the mount", mode })
  const file = pipelineFile(root, [sql("v", "SELECT 1 AS n"), write("overwrite"), write("append")])
  // The mount is seen only by the processes under this one, so the run starts an engine of its own.
  const inNamespace = ["unshare", "--mount", "sh", "-c", 'mount --bind volume "the mount" && exec "$@"', "sh"]
  const run = [process.execPath, `${ROOT}/dist/cli/sparkwright.js`, "run", file, "--engine", "sail"]
  expect(await startProcess([...inNamespace, ...run], { cwd: root }).done).toMatchObject(SUCCESS)
  expect(csvLines(`${root}/volume`)).toEqual(["1", "1"])
  expect(fs.readdirSync(`${root}/volume`).filter((name) => name.includes("sparkwright"))).toEqual([])
})
