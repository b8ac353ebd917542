import * as fs from "node:fs"
import { Deferred, Effect, Schedule } from "effect"
import { describe, expect, it } from "vitest"
import { Pipeline, ReadCsv, ReadTable, Runner, SparkSession } from "../../../src/index.js"
import { validate } from "../../../src/Runner/Graph/Validate.js"
import * as Session from "../../../src/Spark/Session.js"
import { withStorage } from "../../../src/Storage/SessionStorage.js"
import { command, flaky, OK, own, sink, slowly, view, world } from "../../support/runs.js"
import { onSpark } from "../../support/spark.js"

const table = (name, ids = "(1), (2)") => `CREATE TABLE ${name} USING parquet AS SELECT * FROM VALUES ${ids} t(id)`
const failing = (from) => `SELECT if(id > 0, raise_error('planned'), id) AS id FROM ${from}`

it("a copy of a catalog view, at any depth, comes before the truncation of the table behind it", async () => {
  const { db, run, ids } = await world(({ db }) => [
    table(`${db}.inbox`),
    `USE ${db}`,
    "CREATE VIEW near AS SELECT * FROM inbox",
    "CREATE VIEW far AS SELECT * FROM near",
  ])
  const steps = [
    view("v", slowly(`${db}.far`)),
    sink("copy", "v", `${db}.history`),
    command("clear", `TRUNCATE TABLE ${db}.inbox`),
  ]
  expect(await run(steps)).toMatchObject(OK)
  expect(await ids(`${db}.history`, `${db}.inbox`)).toEqual([[1, 2], []])
})

it("a write is seen under every other name of its data", async () => {
  const { db, root, run, ids } = await world(({ db, root }) => [
    `CREATE TABLE ${db}.t USING parquet LOCATION '${root}/t' AS SELECT 1 AS id`,
    `CREATE VIEW ${db}.v AS SELECT * FROM ${db}.t`,
    `CREATE FUNCTION ${db}_rows() RETURNS TABLE (id INT) RETURN SELECT id FROM ${db}.t`,
    `CREATE FUNCTION ${db}.highest() RETURNS INT RETURN (SELECT max(id) FROM ${db}.t)`,
    `CREATE TABLE ${db}.parts (id INT, p INT) USING parquet PARTITIONED BY (p)`,
    `ALTER TABLE ${db}.parts ADD PARTITION (p = 1) LOCATION '${root}/t'`,
  ])
  fs.symlinkSync(`${root}/t`, `${root}/link`)
  fs.mkdirSync(`${root}/links`)
  fs.symlinkSync(`${root}/t`, `${root}/links/p=1`)
  const names = [
    `${db}.t`,
    `${db}.v`,
    `${db}_rows()`,
    `(SELECT ${db}.highest() AS id)`,
    `${db}.parts`,
    `parquet.\`${root}/link\``,
    `parquet.\`${root}/links\``,
    "loaded",
    `VALUES (1) k(n), ${db}.t`,
    `IDENTIFIER('${db}' || '.t')`,
  ]
  const steps = [
    view("listed", `SELECT * FROM ${db}.t`),
    view("rows", slowly("VALUES (7) t(id)")),
    sink("write", "rows", `${root}/t`, "overwrite"),
    command("load", `CREATE TEMPORARY VIEW loaded USING parquet OPTIONS (path '${root}/t')`),
    ...names.flatMap((name, at) => [
      view(`v${at}`, `SELECT id FROM ${name}`),
      sink(`out${at}`, `v${at}`, `${root}/out${at}`),
    ]),
  ]
  expect(await run(steps, { maxParallel: 16 })).toMatchObject(OK)
  expect(await ids(...names.map((_, at) => `${root}/out${at}`))).toEqual(names.map(() => [7]))
})

it("on Sail too, a view of the catalog is followed, a view keeps its rows, and a quarantine gets each row once", async () => {
  const { db, root, run, ids } = await world(undefined, { engine: "sail" })
  const add = (id) => run([view("v", `SELECT explode(array(${id})) AS id`), sink("add", "v", `${db}.t`)])
  await add("1, -1")
  const policy = {
    checks: [{ type: "range", column: "id", min: 0, on_failure: "quarantine" }],
    quarantine: { path: `${root}/bad` },
  }
  const steps = [
    command("define", `CREATE VIEW ${db}_view AS SELECT * FROM ${db}.t`),
    view("v", `SELECT * FROM ${db}_view`),
    view("nine", "SELECT 9 AS id"),
    sink("replace", "nine", `${db}.t`, "overwrite"),
    sink("export", "v", `${root}/out`),
  ]
  expect(await run(steps)).toMatchObject(OK)
  expect(await ids(`${root}/out`, `${db}.t`)).toEqual([[-1, 1], [9]])

  await add(-1)
  const checked = [view("v", `SELECT * FROM ${db}.t`, policy), flaky("last", { reads: [{ view: "v" }] })]
  await run(checked, { runKey: "k" })
  await add(-2)
  expect(await run(checked, { runKey: "k" })).toMatchObject(OK)
  expect(await ids(`${root}/bad`)).toEqual([[-2, -1]])
})

it("names are resolved anew after USE and CREATE VIEW", async () => {
  const { db, root, run, ids } = await world(({ db }) => [table(`${db}.inbox`)])
  const steps = [
    command("use", `USE ${db}`),
    command("define", "CREATE VIEW pending AS SELECT * FROM inbox"),
    view("v", slowly("pending")),
    sink("copy", "v", `${root}/out`),
    command("clear", "TRUNCATE TABLE inbox"),
  ]
  expect(await run(steps)).toMatchObject(OK)
  expect(await ids(`${root}/out`)).toEqual([[1, 2]])
})

describe("a view keeps its rows", () => {
  it("when its source is written under another name", async () => {
    const { db, root, run, ids } = await world(({ db }) => [table(`${db}.t`), `CREATE VIEW ${db}.v AS TABLE ${db}.t`])
    const steps = [
      view("before", `TABLE ${db}.v`),
      command("add", `INSERT INTO ${db}.t VALUES (3)`),
      sink("export", "before", `${root}/out`),
    ]
    expect(await run(steps)).toMatchObject(OK)
    expect(await ids(`${root}/out`, `${db}.t`)).toEqual([
      [1, 2],
      [1, 2, 3],
    ])
  })

  it("when one script writes its source and then reads it", async () => {
    const { db, run, ids } = await world(({ db }) => [table(`${db}.t`), table(`${db}.u`, "(0)")])
    const script = command("script", `BEGIN INSERT INTO ${db}.t VALUES (3); INSERT INTO ${db}.u TABLE before; END`)
    expect(await run([view("before", `TABLE ${db}.t`), script])).toMatchObject(OK)
    expect(await ids(`${db}.u`)).toEqual([[0, 1, 2]])
  })

  it("when a component that declares nothing makes it, empties its source or reads it", async () => {
    const { db, root, run, ids } = await world(({ db }) => [table(`${db}.t`)])
    const steps = [
      own("read", function* (spark) {
        yield* spark.table(`${db}.t`).createOrReplaceTempView("before")
      }),
      own("clear", function* (spark) {
        yield* spark.sql(`TRUNCATE TABLE ${db}.t`)
      }),
      own("export", function* (spark) {
        yield* spark.table("before").write.save(`${root}/out`)
      }),
    ]
    expect(await run(steps)).toMatchObject(OK)
    expect(await ids(`${root}/out`)).toEqual([[1, 2]])
  })

  it("but shows what is inserted through it, and is not computed for a write that no reader follows", async () => {
    const { db, root, run, ids } = await world(({ db, root }) => [
      table(`${db}.t`),
      `INSERT OVERWRITE DIRECTORY '${root}/files' USING parquet SELECT 1 AS id`,
    ])
    const result = await run([
      command("load", `CREATE TEMPORARY VIEW files USING parquet OPTIONS (path '${root}/files')`),
      view("rows", slowly(`${db}.t`)),
      command("add", "INSERT INTO files SELECT * FROM rows"),
      sink("export", "files", `${db}.t`, "overwrite"),
    ])
    expect(result).toMatchObject({ ...OK, log: expect.not.stringContaining("Keeping the rows") })
    expect(await ids(`${db}.t`)).toEqual([[1, 1, 2]])
  })
})

it("what a check reads is read by its component, also under --only", async () => {
  const { db, root, run } = await world(({ db }) => [table(`${db}.banned`, "(9)")])
  const checked = (from) =>
    sink("out", "v", `${root}/out`, "overwrite", {
      checks: [{ type: "query", sql: `SELECT * FROM v JOIN ${from} USING (id)` }],
    })
  const ban = [view("one", slowly("VALUES (1) t(id)")), sink("ban", "one", `${db}.banned`)]
  expect((await run([...ban, view("v", "SELECT 1 AS id"), checked(`${db}.banned`)])).error).toContain("A check failed")
  expect(
    await run([view("v", "SELECT 1 AS id"), checked("other"), view("other", "SELECT 2 AS id")], { only: ["out"] }),
  ).toMatchObject(OK)
})

it("ReadTable reads the table when there is one, and otherwise the later view", async () => {
  const { db, root, run, ids, send } = await world()
  fs.writeFileSync(`${root}/in.csv`, "id\n5\n")
  const csv = Pipeline.add("csv", ReadCsv, { path: `${root}/in.csv`, output_view: db })
  const out = sink("out", "raw", `${root}/out`, "overwrite")
  const steps = [Pipeline.add("table", ReadTable, { table_name: db, output_view: "raw" }), csv, out]
  expect(await run(steps)).toMatchObject(OK)
  expect(await ids(`${root}/out`)).toEqual([[5]])
  await send(table(db))
  expect(await run(steps)).toMatchObject({ ...OK, log: expect.not.stringContaining("hides") })
  expect(await ids(`${root}/out`)).toEqual([[1, 2]])
  expect((await run([view("raw", `TABLE ${db}`), csv, out])).log).toContain("hides a table of that name")
})

it("a table that is read above its only writer gets a warning, unless that is plainly meant", () => {
  const warnings = (...steps) =>
    validate(Pipeline.make("p").pipe(view("old", "TABLE db.t"), view("rows", "SELECT 1"), ...steps)).warnings.map(
      ({ message }) => message,
    )
  expect(warnings(sink("write", "rows", "db.t"))).toEqual([
    expect.stringContaining('"old" reads table db.t before "write" writes it'),
  ])
  expect(warnings(sink("write", "old", "db.t"))).toEqual([])
  expect(warnings(sink("write", "rows", "db.t", "append", { dependsOn: ["old"] }))).toEqual([])
  expect(warnings(command("clear", "TRUNCATE TABLE db.t"))).toEqual([])
})

describe("after a failure, without fail-fast", () => {
  it("SQL that may need the failed component is skipped, and the rest goes on", async () => {
    const { db, root, run, ids } = await world(({ db }) => [
      `CREATE TABLE ${db}.t USING parquet PARTITIONED BY (p) AS SELECT 1 AS id, 1 AS p`,
      `CREATE VIEW ${db}.v AS TABLE ${db}.t`,
    ])
    const steps = [
      view("v", failing(`${db}.v`)),
      view("b", "SELECT 1 AS id", { checks: [{ type: "row_count", min: 2 }] }),
      sink("copy", "v", `${root}/out`),
      command("clear", `TRUNCATE TABLE ${db}.t`),
      command("drop", `ALTER TABLE ${db}.t DROP PARTITION (p = 1)`),
      view("named", "SELECT * FROM IDENTIFIER('b')"),
      view("computed", "SELECT * FROM IDENTIFIER('b' || '')"),
      view("one", "SELECT 1 AS id"),
      sink("other", "one", `${root}/other`),
    ]
    const { statuses } = await run(steps, { failFast: false })
    expect(statuses).toMatchObject({
      clear: "skipped",
      drop: "skipped",
      named: "skipped",
      computed: "skipped",
      one: "success",
    })
    expect(await ids(`${db}.t`)).toEqual([[1]])
  })

  it("nothing destroys what was to be copied, whichever of the two declares nothing", async () => {
    const { db, root, run, ids } = await world(({ db }) => [table(`${db}.t`)])
    const clear = `TRUNCATE TABLE ${db}.t`
    const undeclared = { reads: undefined }
    expect((await run([flaky("copy", undeclared), command("clear", clear)], { failFast: false })).statuses.clear).toBe(
      "skipped",
    )
    const destroyer = own(
      "clear",
      function* (spark) {
        yield* spark.sql(clear)
      },
      { dependsOn: ["v"] },
    )
    const result = await run([view("v", failing(`${db}.t`)), sink("copy", "v", `${root}/out`), destroyer], {
      failFast: false,
    })
    expect(result.error).toContain('"copy" comes before it, has not finished')
    expect(await ids(`${db}.t`)).toEqual([[1, 2]])
  })

  it("a component that declares nothing uses no table or view that a failed one had yet to write", async () => {
    const { db, root, run } = await world(({ db }) => [table(`${db}.t`)])
    const copy = (name) =>
      own(`copy ${name}`, function* (spark) {
        yield* spark.table(name).write.mode("append").parquet(`${root}/out`)
      })
    const steps = [command("fill", `INSERT INTO ${db}.t ${failing("range(2)")}`), view("v", `SELECT * FROM ${db}.t`)]
    const { error } = await run([...steps, copy(`${db}.t`), copy("v")], { failFast: false })
    expect(error).toMatch(/"fill" comes before it, and has yet to write that.*It uses the view v, but "v" comes/s)
    expect(fs.existsSync(`${root}/out`)).toBe(false)
  })
})

it("fail-fast lets a write that is not staged finish", async () => {
  const { db, root, run, ids } = await world(({ db }) => [table(`${db}.t`)])
  const files = () => fs.readdirSync(`spark-warehouse/${db}.db/t`).filter((name) => name.startsWith("part"))
  const fails = own(
    "fails",
    function* () {
      yield* Effect.repeat(
        Effect.orElseSucceed(Effect.try(files), () => []),
        { until: (left) => left.length === 0, schedule: Schedule.spaced(10) },
      )
      yield* Effect.fail("planned")
    },
    { writes: [{ path: `${root}/none` }] },
  )
  const result = await run([
    command("replace", `INSERT OVERWRITE ${db}.t ${slowly("VALUES (7), (8), (9) t(id)")}`),
    fails,
  ])
  expect(result.statuses).toEqual({ replace: "success", fails: "failed" })
  expect(await ids(`${db}.t`)).toEqual([[7, 8, 9]])
})

it("with max_parallel, components that declare nothing start together and take turns at the data", async () => {
  const { db, root, run, ids } = await world(({ db }) => [table(`${db}.t`)])
  const started = Effect.runSync(Deferred.make())
  const steps = [
    own("copy", function* (spark) {
      yield* started
      yield* (yield* spark.sql(slowly(`${db}.t`))).write.save(`${root}/out`)
    }),
    own("clear", function* (spark) {
      yield* Deferred.succeed(started, undefined)
      yield* spark.sql(`TRUNCATE TABLE ${db}.t`)
    }),
    command("fill", `INSERT INTO ${db}.t VALUES (3)`),
  ]
  expect(await run(steps, { maxParallel: 2 })).toMatchObject(OK)
  expect(await ids(`${root}/out`, `${db}.t`)).toEqual([[1, 2], [3]])
})

it("independent writes run side by side, also to tables", async () => {
  const { db, run } = await world(({ db }) => [table(`${db}.source`), `CREATE VIEW ${db}.v AS TABLE ${db}.source`])
  const both = Effect.runSync(Effect.all([Deferred.make(), Deferred.make()]))
  const writer = (at) =>
    own(
      `w${at}`,
      function* () {
        yield* Deferred.succeed(both[at], undefined)
        yield* both[1 - at]
      },
      { reads: [{ table: `${db}.v` }], writes: [{ table: `${db}.t${at}` }], timeoutSeconds: 30 },
    )
  expect(await run([writer(0), writer(1)])).toMatchObject(OK)
})

it("a pipeline of files asks nothing of the catalog", async () => {
  const { root } = await world()
  fs.writeFileSync(`${root}/in.csv`, "id\n5\n")
  const pipeline = Pipeline.make("p").pipe(
    Pipeline.add("read", ReadCsv, { path: `${root}/in.csv`, output_view: "raw" }),
    view("v", "SELECT upper(id) AS id, count(*) OVER (ORDER BY id) AS n FROM raw WHERE id IN (5)"),
    sink("a", "v", `${root}/a`, "overwrite"),
    sink("b", "v", `${root}/b`),
  )
  const sent = await onSpark(function* (spark) {
    const texts = []
    const driver = withStorage({
      ...spark.driver,
      sql: (text, params) => Effect.tap(spark.driver.sql(text, params), () => texts.push(text)),
    })
    const result = yield* Effect.provideService(Runner.run(pipeline), SparkSession, Session.make(driver))
    expect(result.status).toBe("success")
    return texts
  })
  expect(sent).toEqual([expect.stringMatching(/^SELECT upper/)])
})

describe("two runs that each add the rows which a target lacks", () => {
  const twice = async (stepsOf, isApart) => {
    const { db, root, run, ids } = await world(({ db, root }) => [
      table(`${db}.source`, "(1), (2), (3)"),
      `INSERT OVERWRITE DIRECTORY '${root}/out/p=0' USING parquet SELECT 1 AS id`,
    ])
    const fresh = `${slowly(`${db}.source`)} AND id > (SELECT max(id) FROM parquet.\`${root}/out\`)`
    const results = await Promise.all([1, 2].map((part) => run(stepsOf(fresh, `${root}/out/p=${isApart ? part : 0}`))))
    expect(results).toMatchObject([OK, OK])
    expect(await ids(`${root}/out`)).toEqual([[1, 2, 3]])
    return results.map(({ log }) => log).join("\n")
  }

  it("take turns, also at different partitions, and the second says for what", async () => {
    const log = await twice((fresh, out) => [view("v", fresh), sink("add", "v", out)], true)
    expect(log).toMatch(/Waiting for another run that reads and writes .+\/out/)
  })

  it("do so too where the component declares nothing", () =>
    twice((fresh, out) => [
      own("add", function* (spark) {
        yield* (yield* spark.sql(fresh)).write.mode("append").save(out)
      }),
    ]))
})
