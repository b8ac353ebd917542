import * as fs from "node:fs"
import * as path from "node:path"
import { expect, it } from "vitest"
import { cli, SUCCESS } from "../support/cli.js"
import { project, step } from "../support/python.js"

const DIVERTED = `
  rows = spark.table(f"{DB}.source").sample(1.0).select(F.udf(lambda id: id + 1, "long")("id").alias("id"))
  rows.write.mode("overwrite").parquet(f"{ROOT}/out")
  rows.write.mode("overwrite").saveAsTable(f"{DB}.made")
  rows.write.insertInto(f"{DB}.source", overwrite=True)
  rows.writeTo(f"{DB}.other").createOrReplace()
  assert spark.catalog.tableExists(f"{DB}.made")
  spark.table(f"{DB}.made").createOrReplaceTempView("result")
`
const PLANNABLE = "    plannable = True\n"
const DIRECT = `spark.range(1).write.bucketBy(2, "id").saveAsTable(f"{DB}.made")`

const prepared = async () => {
  const p = await project()
  await p.sql(`CREATE TABLE ${p.db}.source USING parquet AS SELECT 1L AS id`)
  const isUntouched = async () => {
    expect(
      (await p.sql(`SHOW TABLES IN ${p.db}`)).filter((row) => !row.isTemporary).map((row) => row.tableName),
    ).toEqual(["source"])
    expect(await p.ids("source")).toEqual([[1]])
    expect(fs.existsSync(path.join(p.root, "out"))).toBe(false)
  }
  return { ...p, isUntouched }
}

it("plan runs only a class that says plannable, and sends none of its writes or commands", async () => {
  const p = await prepared()
  p.code(
    step("Silent", `open(f"{ROOT}/out", "w").close()`),
    step("Planned", `${DIVERTED}  spark.sql(f"DROP TABLE {DB}.source")`),
    PLANNABLE,
    step("Direct", DIRECT),
    PLANNABLE,
    step("Creates", `spark.catalog.createTable(f"{DB}.made", schema=spark.range(1).schema)`),
    PLANNABLE,
  )
  const { json } = await cli([
    "plan",
    p.pipeline(["Silent", "Planned", "Direct", "Creates"].map((name) => p.use(name))),
    "--json",
  ])
  const [silent, planned, direct, creates] = json.components
  expect(silent.status).toBe("unchecked")
  expect(planned.error).toBeUndefined()
  expect(planned.writes.map(({ mode }) => mode)).toEqual(Array(4).fill("overwrite"))
  expect(direct.error.message).toMatch(/bucketBy.*a plan cannot divert it/)
  expect(creates.error.message).toContain("a plan cannot divert")
  await p.isUntouched()
})

it("test gives it rows, and refuses what it cannot divert", async () => {
  const p = await prepared()
  const bodies = {
    diverted: DIVERTED,
    direct: DIRECT,
    command: `spark.sql(f"DROP TABLE {DB}.source")`,
    real: `spark.read.text(__file__).sample(1.0).count()`,
  }
  p.code(...Object.entries(bodies).map(([name, body]) => step(name, body)))
  for (const name of Object.keys(bodies)) {
    fs.renameSync(p.pipeline([p.use(name)]), path.join(p.root, `${name}.conf`))
    const test = {
      pipeline: `${name}.conf`,
      given: { [`${p.db}.source`]: [{ id: 5 }] },
      expect: { result: [{ id: 6 }] },
    }
    fs.writeFileSync(path.join(p.root, `${name}.test.conf`), JSON.stringify(test))
  }
  const { stdout, stderr } = await cli(["test", p.root, "--engine", "sail"])
  for (const expected of [
    /1 passed/,
    /bucketBy.*a test cannot divert it/,
    /SQL command, whose writes a test cannot divert/,
    /a test reads no real data/,
  ])
    expect(stdout + stderr).toMatch(expected)
  await p.isUntouched()
})

it("compare runs it on both engines, and writes nothing", async () => {
  const p = await prepared()
  const source = `spark.range(1, 2).write.mode("overwrite").saveAsTable(f"{DB}.source")`
  p.code(step("Only", `\n  ${source}${DIVERTED}`))
  const ended = await cli(["compare", p.pipeline([p.use("Only")]), "--json"])
  expect(ended).toMatchObject(SUCCESS)
  expect(ended.json.outputs.map(({ same }) => same)).toEqual(Array(5).fill(true))
  await p.isUntouched()
})
