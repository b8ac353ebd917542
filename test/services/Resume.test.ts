/** Order and resume on Delta, Iceberg, PostgreSQL and S3. */
import * as fs from "node:fs"
import * as path from "node:path"
import { describe, expect, it } from "vitest"
import { Pipeline, Read, Write } from "../../src/index.js"
import { unique } from "../support/files.js"
import { command, flaky, OK, sink, slowly, view, world } from "../support/runs.js"
import { ALL, JDBC, psql, services } from "../support/services.js"

const RESUME = { resume: true }

/** Leaves the journal as a kill does between the sending of the last write and its answer. */
const loseAnswer = (name) => {
  const [file] = fs.readdirSync(`.sparkwright/runs/${name}`).map((each) => `.sparkwright/runs/${name}/${each}`)
  const text = fs.readFileSync(file, "utf8")
  fs.writeFileSync(file, text.slice(0, text.indexOf("\n", text.lastIndexOf('"phase":"sent"')) + 1))
}

describe.each(["delta", "iceberg"])("on %s", (format) => {
  const nameIn = (db) => (format === "delta" ? `${db}.t` : `iceberg.${db}.t`)
  const create = ({ db }) => [`CREATE TABLE ${nameIn(db)} USING ${format} AS SELECT 1 AS k, 100 AS id`]

  it.each(["merge", "overwrite"])(
    "a %s that adds to what it has read does so once, though its answer was lost",
    async (mode) => {
      const { db, name, run, ids } = await world(create, ALL)
      const more = { format, merge_keys: mode === "merge" ? ["k"] : [] }
      const steps = [
        view("v", `SELECT k, id + 10 AS id FROM ${nameIn(db)}`),
        sink("add", "v", nameIn(db), mode, {}, more),
      ]
      expect(await run(steps)).toMatchObject(OK)
      loseAnswer(name)
      expect(await run(steps, RESUME)).toMatchObject(OK)
      expect(await ids(nameIn(db))).toEqual([[110]])
    },
  )

  it("two runs that each add the rows which it lacks add them once", async () => {
    const { db, run, ids } = await world(create, ALL)
    const fresh = `SELECT 2, id FROM (${slowly("range(100, 103)")}) WHERE id > (SELECT max(id) FROM ${nameIn(db)})`
    const steps = [command("add", `INSERT INTO ${nameIn(db)} ${fresh}`)]
    expect(await Promise.all([run(steps), run(steps)])).toMatchObject([OK, OK])
    expect(await ids(nameIn(db))).toEqual([[100, 101, 102]])
  })

  it("a day that is deleted and then appended is there once, though another run has loaded it in between", async () => {
    const { db, run, ids } = await world(create, ALL)
    const stepsOf = (between) => [
      command("clear", `DELETE FROM ${nameIn(db)} WHERE k = 1`),
      between,
      command("load", `INSERT INTO ${nameIn(db)} VALUES (1, 7)`, { dependsOn: ["between"] }),
    ]
    const failing = stepsOf(flaky("between", { dependsOn: ["clear"] }))
    await run(failing, { runKey: "a" })
    await run(stepsOf(view("between", "SELECT 1")), { runKey: "b" })
    expect(await run(failing, { runKey: "a" })).toMatchObject(OK)
    expect(await ids(nameIn(db))).toEqual([[7]])
  })

  it("a write by path is seen by name", async () => {
    const { db, root, run, ids } = await world(create, ALL)
    const folder = path.resolve("spark-warehouse", format === "delta" ? `${db}.db/t` : `iceberg/${db}/t`)
    const steps = [
      view("before", `SELECT k, id + 1 AS id FROM ${nameIn(db)}`),
      sink("add", "before", folder, "append", {}, { format }),
      view("after", `TABLE ${nameIn(db)}`),
      sink("export", "after", `${root}/out`),
    ]
    expect(await run(steps)).toMatchObject(OK)
    expect(await ids(`${root}/out`)).toEqual([[100, 101]])
  })

  it("a new version of a source is noticed before a DELETE", async () => {
    const { db, root, run, ids, send } = await world(create, ALL)
    const steps = [
      view("v", `TABLE ${nameIn(db)}`),
      sink("copy", "v", `${root}/history`),
      flaky("between", { dependsOn: ["copy"] }),
      command("clear", `DELETE FROM ${nameIn(db)}`, { dependsOn: ["between"] }),
    ]
    await run(steps)
    await send(`INSERT INTO ${nameIn(db)} VALUES (2, 200)`)
    expect((await run(steps, RESUME)).error).toContain("has changed since it was read")
    expect(await ids(nameIn(db))).toEqual([[100, 200]])
  })
})

it("in PostgreSQL a view is read after its table is written, and a resume says that it cannot compare it", async () => {
  const { db, root, run, ids } = await world(undefined, ALL)
  psql(`CREATE TABLE ${db} (id int); CREATE VIEW ${db}_view AS TABLE ${db}`)
  const jdbc = (table) => ({ format: "jdbc", table, options: JDBC })
  const steps = [
    view("rows", slowly("VALUES (7) t(id)")),
    Pipeline.add("write", Write, { input_view: "rows", mode: "append", ...jdbc(db) }),
    Pipeline.add("read", Read, { output_view: "v", ...jdbc(`${db}_view`) }),
    sink("a", "v", `${root}/a`),
    flaky("between", { dependsOn: ["a"] }),
    sink("b", "v", `${root}/b`, "append", { dependsOn: ["between"] }),
  ]
  await run(steps)
  expect(await run(steps, RESUME)).toMatchObject({ ...OK, log: expect.stringContaining("Cannot tell whether") })
  expect(await ids(`${root}/a`, `${root}/b`)).toEqual([[7], [7]])
})

it("on S3 a file that has arrived is noticed before its folder is overwritten", async () => {
  const bucket = unique("b").replace("_", "-")
  const put = (key, body) => fetch(`http://127.0.0.1:${services.moto}/${bucket}${key}`, { method: "PUT", body })
  await put("")
  const resumed = async (folder, arrives) => {
    await put(`/${folder}/1.json`, '{"id":1}')
    const { root, run } = await world(undefined, ALL)
    const steps = [
      view("v", `TABLE json.\`s3a://${bucket}/${folder}\``),
      view("none", "SELECT 0L AS id LIMIT 0"),
      sink("copy", "v", `${root}/history`),
      flaky("between", { dependsOn: ["copy"] }),
      sink("clear", "none", `s3a://${bucket}/${folder}`, "overwrite", { dependsOn: ["between"] }, { format: "json" }),
    ]
    await run(steps)
    if (arrives) await put(`/${folder}/2.json`, '{"id":2}')
    return run(steps, RESUME)
  }
  expect(await resumed("same", false)).toMatchObject(OK)
  expect((await resumed("more", true)).error).toContain("has changed since it was read")
})
