import * as fs from "node:fs"
import * as path from "node:path"
import { expect, it } from "vitest"
import { csvLines } from "../support/files.js"
import { OK, project, RETRY, step } from "../support/python.js"

it("an overwrite that fails keeps the old rows, by each way of writing", async () => {
  const p = await project()
  const run = await p.once(`
    good = spark.range(2)
    bad = spark.range(5).selectExpr("if(id < 4, id, raise_error('planned')) AS id")
    good.write.parquet(f"{ROOT}/folder")
    good.write.saveAsTable(f"{DB}.t")
    for write in (
        lambda: bad.write.mode("overwrite").parquet(f"{ROOT}/folder"),
        lambda: bad.write.mode("overwrite").option("path", f"{ROOT}/folder").save(),
        lambda: bad.write.mode("overwrite").saveAsTable(f"{DB}.t"),
        lambda: bad.write.insertInto(f"{DB}.t", overwrite=True),
        lambda: bad.writeTo(f"{DB}.t").createOrReplace(),
        lambda: bad.writeTo(f"{DB}.t").overwrite(F.lit(True)),
    ):
        try:
            write()
        except Exception as error:
            assert "planned" in str(error), error
        else:
            raise AssertionError("It was written.")
  `)
  expect(run).toMatchObject(OK)
  expect(await p.ids("folder/", "t")).toEqual([
    [0, 1],
    [0, 1],
  ])
})

it("appends and SQL commands land once, over a retry and over a resume after an edit", async () => {
  const p = await project()
  await p.sql(`CREATE TABLE ${p.db}.t (id BIGINT) USING parquet`)
  const body = (top, end) =>
    step(
      "Only",
      `
      ${top}
      known = {"a", "b", "c", "d"}
      same = F.udf(lambda id: id if "a" in known else 0, "long")
      frame = spark.range(1).withColumn("noise", F.rand(7)).withColumn("id", same("id"))
      frame = frame.select(F.transform(F.array("id"), lambda x: x + 1)[0].alias("id")).localCheckpoint()
      frame.write.mode("append").parquet(f"{ROOT}/folder")
      frame.write.mode("append").saveAsTable(f"{DB}.t")
      frame.selectExpr("id + 1 AS other").write.insertInto(f"{DB}.t")
      spark.range(3, 4).writeTo(f"{DB}.t").append()
      spark.sql(f"INSERT INTO {DB}.t SELECT :n", {"n": 4})
      spark.sql("INSERT INTO " + DB + ".t SELECT id + 4 FROM {frame}", frame=frame)
      ${end}
    `,
    )
  const steps = [p.use("Only", { retry: { ...RETRY.retry, max_attempts: 2 } })]
  const first = await p.code(body("", "raise OSError('planned')")).run(steps)
  expect(first.error).toContain("planned")
  expect(first.result.component_results[0].retries).toBe(1)
  p.code("# Moves every line.\n", body("F.transform(F.array(), lambda x: x)", ""))
  expect(await p.run(steps, { resume: true })).toMatchObject(OK)
  expect(await p.ids("folder/", "t")).toEqual([[1], [1, 2, 3, 4, 5]])
})

it("a resume writes again what an edited UDF has computed", async () => {
  const p = await project()
  const code = (factor, end) =>
    p.code(
      `def scale(n):\n    return n * ${factor}\ndef outer(n):\n    return scale(n)\n`,
      step(
        "Only",
        `
        spark.range(1, 2).select(F.udf(outer, "long")("id").alias("id")).write.mode("overwrite").parquet(f"{ROOT}/out")
        ${end}
      `,
      ),
    )
  expect((await code(2, "raise OSError('planned')").run([p.use("Only")])).error).toContain("planned")
  expect(await code(3, "").run([p.use("Only")], { resume: true })).toMatchObject(OK)
  expect(await p.ids("out/")).toEqual([[3]])
})

it("a retry stops rather than pass over an append of other rows", async () => {
  const p = await project()
  const append = (name, frame) =>
    step(name, `${frame}.write.mode("append").parquet(f"{ROOT}/${name}")\nassert self.tries == 2`)
  p.code(
    append("Keys", `spark.range(1).withColumn("key", F.expr("uuid()"))`),
    append(
      "Page",
      `open(f"{ROOT}/page.json", "w").write('{"id": %s}' % (10 * self.tries))\nspark.read.json(f"{READ}/page.json")`,
    ),
  )
  const { result } = await p.run([p.use("Keys", RETRY), p.use("Page", RETRY)], { failFast: false })
  for (const { error } of result.component_results)
    expect(error.message).toContain("An earlier try of this component made its append")
  expect(await p.ids("Keys/", "Page/")).toEqual([[0], [10]])
})

it("a retry writes again what the component has taken back, or stops if it cannot tell", async () => {
  const p = await project()
  await p.sql(`CREATE TABLE ${p.db}.parts USING parquet PARTITIONED BY (day) AS SELECT 9L AS id, 0 AS day`)
  const rows = (id) => `spark.sql("SELECT ${id}L AS id, ${id} AS day").write`
  const undoing = (work, undo) => `${work}\nif self.tries == 1:\n    spark.sql(f"${undo}")\n    assert False`
  const clearing = (folder, work) =>
    `import shutil\nshutil.rmtree(f"{ROOT}/${folder}", ignore_errors=True)\n${work}\nassert self.tries == 2`
  const create = (name) =>
    `spark.sql(f"CREATE TABLE IF NOT EXISTS {DB}.${name} (id BIGINT, day INT) USING parquet")\n${rows(1)}.insertInto(f"{DB}.${name}")`
  const bodies = {
    Truncates: undoing(create("truncated"), "TRUNCATE TABLE {DB}.truncated"),
    Drops: undoing(create("dropped"), "DROP TABLE {DB}.dropped"),
    Clears: clearing("cleared", [1, 2].map((id) => `${rows(id)}.mode("append").parquet(f"{ROOT}/cleared")`).join("\n")),
    DropsPart: undoing(`${rows(1)}.insertInto(f"{DB}.parts")`, "ALTER TABLE {DB}.parts DROP PARTITION (day = 1)"),
    ClearsPart: clearing(
      "days/day=2",
      [1, 2].map((id) => `${rows(id)}.mode("append").partitionBy("day").parquet(f"{ROOT}/days")`).join("\n"),
    ),
  }
  p.code(...Object.entries(bodies).map(([name, body]) => step(name, body)))
  const { statuses, error } = await p.run(
    Object.keys(bodies).map((name) => p.use(name, RETRY)),
    { failFast: false },
  )
  expect(Object.values(statuses)).toEqual(["success", "success", "success", "failed", "failed"])
  expect(error).toMatch(/a SQL command which this try has not made.*one of its files is gone/s)
  expect(await p.ids("truncated", "dropped", "cleared/")).toEqual([[1], [1], [1, 2]])
})

it("a retry fills again a scratch folder or partitions that the component clears, and tells variables apart", async () => {
  const p = await project()
  p.code(
    "import glob, shutil",
    step(
      "Exports",
      `
      for id in (1, 2):
          spark.range(id, id + 1, 1, 1).write.mode("overwrite").parquet(f"{ROOT}/scratch")
          os.makedirs(f"{ROOT}/export", exist_ok=True)
          shutil.copy(glob.glob(f"{glob.escape(ROOT)}/scratch/part-*")[0], f"{ROOT}/export/{id}.parquet")
      assert self.tries == 2
    `,
    ),
    step(
      "Days",
      `
      for id in (1, 2):
          shutil.rmtree(f"{ROOT}/days/day={id}", ignore_errors=True)
          rows = spark.sql(f"SELECT {id}L AS id, {id} AS day")
          rows.write.mode("overwrite").option("partitionOverwriteMode", "dynamic").partitionBy("day").parquet(f"{ROOT}/days")
      assert self.tries == 2
    `,
    ),
    step(
      "Pages",
      `
      spark.sql(f"DECLARE OR REPLACE VARIABLE page = {self.tries}")
      spark.sql("SELECT page AS id").write.mode("append").parquet(f"{ROOT}/pages")
      assert self.tries == 2
    `,
    ),
  )
  const { statuses } = await p.run(["Exports", "Days", "Pages"].map((name) => p.use(name, RETRY)))
  expect(statuses).toEqual({ Exports: "success", Days: "success", Pages: "failed" })
  expect(await p.ids("export/", "days/")).toEqual([
    [1, 2],
    [1, 2],
  ])
})

it("saveAsTable defines anew the table that it overwrites, and has Spark's words for one that exists", async () => {
  const p = await project()
  const run = await p.once(`
    t, rows = f"{DB}.t", spark.sql("SELECT 'eu' AS region, '' AS name")
    rows.write.partitionBy("region").format("csv").saveAsTable(t)
    rows.write.mode("overwrite").saveAsTable(t)
    assert spark.table(t).collect() == [("eu", "")]
    rows.withColumn("more", F.lit(1)).write.mode("append").option("mergeSchema", True).saveAsTable(t)
    assert spark.table(t).columns == ["region", "name", "more"]
    try:
        rows.write.saveAsTable(t)
    except AnalysisException as error:
        assert error.getCondition() == "TABLE_OR_VIEW_ALREADY_EXISTS" and "already exists" in str(error)
    else:
        raise AssertionError("It was written.")
  `)
  expect(run).toMatchObject(OK)
})

it("insertInto goes by position, keeps the table's definition, and follows the session's overwrite mode", async () => {
  const p = await project()
  await p.sql(
    `CREATE TABLE ${p.db}.t (id BIGINT COMMENT 'kept', day INT) USING parquet PARTITIONED BY (day)`,
    `CREATE TABLE ${p.db}.hive (id BIGINT) PARTITIONED BY (day INT) STORED AS ORC`,
  )
  const run = await p.once(`
    rows = lambda *pairs: spark.createDataFrame(list(pairs), "day int, id int")
    t = f"{DB}.t"
    for table in (t, f"{DB}.hive"):
        rows((10, 1), (20, 2)).write.insertInto(table)
        assert ids(spark.table(table)) == [10, 20]
        rows((11, 1), (31, 3)).write.mode("overwrite").insertInto(table)
    assert ids(spark.table(t)) == [11, 31]
    spark.conf.set("spark.sql.sources.partitionOverwriteMode", "dynamic")
    rows((12, 1)).write.insertInto(t, overwrite=True)
    assert ids(spark.table(t)) == [12, 31]
    assert spark.table(t).schema["id"].metadata["comment"] == "kept"
    assert spark.table(t).dtypes == [("id", "bigint"), ("day", "int")]
    for write in (lambda: spark.range(1).write.insertInto(t), lambda: spark.range(1).write.insertInto(f"{DB}.absent")):
        try:
            write()
        except AnalysisException:
            continue
        raise AssertionError("It was written.")
  `)
  expect(run).toMatchObject(OK)
  expect(await p.ids("hive")).toEqual([[11, 20, 31]])
})

it("a refusal of ours cannot be caught, and names the way to allow the write", async () => {
  const p = await project()
  await p.sql(`CREATE TABLE ${p.db}.t USING parquet AS SELECT 1 AS id`)
  const body = `
    rows = spark.sql("SELECT 2.5 AS id")
    try:
        rows.write.mode("append").saveAsTable(f"{DB}.t")
    except Exception:
        open(f"{ROOT}/caught", "w").close()
        rows.write.mode("overwrite").saveAsTable(f"{DB}.t")
  `
  const { error } = await p.once(body)
  expect(error).toMatch(/\.py:\d+:13: .*python\.on_schema_change/s)
  expect(error).toContain('rows.write.mode("append")')
  expect(fs.existsSync(path.join(p.root, "caught"))).toBe(false)
  expect(await p.once(body, {}, { config: { python: { on_schema_change: "cast" } } })).toMatchObject(OK)
  expect(await p.ids("t")).toEqual([[1, 2]])
})

it("checks apply to what it writes, and a failed one stops it", async () => {
  const p = await project()
  const body = `spark.range(4).write.mode("overwrite").parquet(f"{ROOT}/out")`
  const check = { type: "expression", sql: "id < 3" }
  const quarantine = { path: path.join(p.root, "bad"), format: "parquet" }
  expect(await p.once(body, { checks: [{ ...check, on_failure: "quarantine" }], quarantine })).toMatchObject(OK)
  const caught = `try:\n    ${body}\nexcept Exception:\n    pass`
  expect((await p.once(caught, { checks: [check] })).error).toContain("A check failed")
  expect(await p.ids("out/", "bad/")).toEqual([[0, 1, 2], [3]])
})

it("a write that cannot be staged is sent once, with a warning", async () => {
  const p = await project()
  const run = await p.once(
    `
    spark.range(2).write.mode("append").bucketBy(2, "id").sortBy("id").saveAsTable(f"{DB}.t")
    spark.catalog.createTable(f"{DB}.empty", schema=spark.range(1).schema, source="parquet")
    assert "Num Buckets" in str(spark.sql(f"DESCRIBE EXTENDED {DB}.t").collect())
    assert self.tries > 1
  `,
    RETRY,
  )
  expect(run).toMatchObject(OK)
  expect(run.log).toMatch(/WARNING \[Only\] With bucketBy, the write to table \S+ goes straight to Spark/)
  expect(await p.ids("t", "empty")).toEqual([[0, 1], []])
})

it("text is written by Spark's defaults, so that Spark's reader gives it back, and an observation is filled in on each try", async () => {
  const p = await project()
  const run = await p.once(
    `
    from pyspark.sql import Observation
    seen = Observation()
    spark.createDataFrame([('a "b", c',)], "text string").observe(seen, F.count("*").alias("n")).write.csv(f"{ROOT}/out", header=True)
    assert seen.get == {"n": 1}, seen.get
    if self.tries == 1:
        raise OSError("planned")
  `,
    { retry: { ...RETRY.retry, retry_on_exceptions: ["OSError"] } },
  )
  expect(run).toMatchObject(OK)
  expect(csvLines(path.join(p.root, "out"))).toEqual(['"a \\"b\\", c"'])
})

it("what open and close write lands once, and they are called once for all tries", async () => {
  const p = await project()
  const append = (id) => `spark.range(${id}, ${id + 1}).write.mode("append").parquet(f"{ROOT}/out")`
  const resource = `
    def open(self):
        print("opened")
        self.${append(1)}

    def close(self):
        print("closed")
        self.${append(3)}
`
  const code = (end) => p.code(step("Only", `${append(2)}\n${end}`), resource)
  const run = await code("assert self.tries == 3").run([p.use("Only", RETRY)])
  expect(run).toMatchObject(OK)
  expect(run.log.match(/\] (opened|closed)/g)).toEqual(["] opened", "] closed"])
  expect(await p.ids("out/")).toEqual([[1, 2, 3]])
  const failed = await code("assert False").run([p.use("Only", RETRY)])
  expect(failed.log.match(/\] (opened|closed)/g)).toEqual(["] opened", "] closed"])
})
