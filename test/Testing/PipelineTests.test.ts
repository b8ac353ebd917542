import { expect, it } from "vitest"
import { cli } from "../support/cli.js"
import { component, folder, pipelineFile, sql } from "../support/files.js"

it("a test reads no real file, however its SQL names that, and takes given rows in its place", async () => {
  const root = folder({ "real.json": '{"id":1}' })
  const real = `${root}/real.json`
  const load = component("load", "SqlTransform", {
    sql: `CREATE TEMPORARY VIEW loaded USING json OPTIONS (path '${real}')`,
  })
  const cases = [
    [[sql("out", `SELECT id FROM VALUES (1) k(n), json.\`${real}\``)], {}],
    [[load, sql("out", "TABLE loaded")], {}],
    [[load, sql("out", "SELECT id - 1 AS id FROM loaded")], { [real]: [{ id: 2 }] }],
  ]
  const tests = cases.map(([components, given], at) => {
    const test = { name: `${at}`, pipeline: pipelineFile(folder(), components), given, expect: { out: [{ id: 1 }] } }
    return [`${at}.test.conf`, JSON.stringify(test)]
  })
  const cwd = folder(Object.fromEntries(tests))
  const { json } = await cli(["test", "--engine", "sail", "--json"], { cwd })
  const refused = { status: "error", message: expect.stringContaining("reads no real data") }
  expect(json.tests).toMatchObject([refused, refused, { status: "passed" }])
})
