import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { expect, it } from "vitest"
import { Component, Pipeline, Runner } from "../../src/index.js"
import { component, sql } from "../support/files.js"
import { OK, project, step } from "../support/python.js"
import { connectString, quiet, serverOf, sparkLayer } from "../support/spark.js"

const UDFS = `
  import pandas as pd
  import helpers

  @F.pandas_udf("long")
  def plus(values: pd.Series) -> pd.Series:
      return helpers.double(values)

  spark.udf.register("twice", helpers.double, "long")
  frame = spark.range(1, 3).select(plus("id").alias("id"))
  frame.groupBy("id").applyInPandas(lambda rows: rows + helpers.ONE, "id long").createOrReplaceTempView("made")
`

const sharing = async (p) => {
  fs.writeFileSync(path.join(p.root, "helpers.py"), "ONE = 1\ndef double(n):\n    return n * 2\n")
  p.code(
    "seen = []",
    step("First", `${UDFS}  seen.append(os.getpid())`),
    step("Last", `assert seen == [os.getpid()]\nspark.table("doubled").write.parquet(f"{ROOT}/out")`),
  )
  const doubled = sql("doubled", "SELECT twice(id) AS id FROM made", { depends_on: ["First"] })
  expect(await p.run([p.use("First"), doubled, p.use("Last", { depends_on: ["doubled"] })])).toMatchObject(OK)
  expect(await p.ids("out/")).toEqual([[6, 10]])
}

it("Python and SQL share views and UDFs that use the user's modules, and one child serves the run", async () =>
  sharing(await project()))

it("so they do through connect_string", async () =>
  sharing(await project({ connect_string: connectString(await serverOf()) })))

it("so they do on Sail", async () => sharing(await project({ engine: "sail" })))

it("a UDF has the variables and the modules of its own run, also on a warm engine", async () => {
  const p = await project()
  fs.writeFileSync(path.join(p.root, "late.py"), "import os\nVALUE = int(os.environ['PLANNED_VALUE'])\n")
  process.env.PLANNED_VALUE = "7"
  const run = await p.once(`
    def value():
        import late
        return late.VALUE
    assert spark.range(1).select(F.udf(value, "int")()).first()[0] == 7
  `)
  delete process.env.PLANNED_VALUE
  expect(run).toMatchObject(OK)
})

it("a DataFrame keeps the view and the files that it found, as in classic PySpark", async () => {
  const p = await project()
  const run = await p.once(`
    frames = []
    for n in range(3):
        spark.range(n, n + 1).createOrReplaceTempView("page")
        frames += [spark.sql("SELECT page.id FROM page"), spark.table("page").select("page.id")]
    spark.catalog.dropTempView("page")
    assert [ids(frame) for frame in frames] == [[0], [0], [1], [1], [2], [2]]

    spark.range(1).createOrReplaceTempView("step")
    before = spark.table("step")
    after = before.select((before.id + 1).alias("id"))
    after.createOrReplaceTempView("step")
    spark.sql("CREATE OR REPLACE TEMP VIEW step AS SELECT 9 AS id")
    assert (ids(after), ids(spark.table("step"))) == ([1], [9])

    spark.range(2).write.parquet(f"{ROOT}/out")
    new = spark.range(4).join(spark.read.parquet(f"{READ}/out"), "id", "left_anti")
    new.write.mode("append").parquet(f"{ROOT}/out")
    # Enough to push the read out of Spark's own cache of plans.
    for n in range(40):
        spark.range(n).schema
    assert (ids(new), ids(spark.read.parquet(f"{READ}/out"))) == ([2, 3], [0, 1, 2, 3])
  `)
  expect(run).toMatchObject(OK)
})

it("a DataFrame keeps what its variables, settings and seeds were when it was made", async () => {
  const p = await project()
  const run = await p.once(`
    import functools
    frames, reader, keys = [], spark.read.format("json"), []
    for n in (1, 2):
        open(f"{ROOT}/{n}.json", "w").write('{"id": %s}' % n)
        spark.sql(f"CREATE DATABASE {DB}_{n}")
        spark.catalog.setCurrentDatabase(f"{DB}_{n}") if n == 1 else spark.sql(f"USE {DB}_{n}")
        spark.range(n, n + 1).write.saveAsTable("t")
        spark.conf.set("planned.n", n)
        spark.udf.register("planned", lambda: n, "long")
        frames += [
            spark.range(1).select(F.udf(lambda: n, "long")().alias("id")),
            reader.option("path", f"{READ}/{n}.json").load(),
            spark.table("t"),
            spark.sql("SELECT \${planned.n}L AS id"),
            spark.sql("SELECT planned() AS id"),
        ]
    assert ids(functools.reduce(lambda a, b: a.union(b), frames)) == [1] * 5 + [2] * 5
    assert [table.name for table in spark.catalog.listTables()] == ["t"] == [row.tableName for row in spark.sql("SHOW TABLES").collect()]

    files = spark.read.json(f"{READ}/?.json")
    open(f"{ROOT}/3.json", "w").write('{"id": 3}')
    assert len(files.inputFiles()) == 2 and files.select("_metadata.file_size").first()[0] == 9

    key = F.expr("uuid()")
    keyed = spark.sql("SELECT id, uuid() AS a FROM range(2)").withColumn("b", key).withColumn("c", key)
    keyed.write.saveAsTable("one")
    keyed.write.saveAsTable("two")
    one, two = (sorted(spark.table(name).collect()) for name in ("one", "two"))
    assert one == two and len({value for row in one for value in row[1:]}) == 6
  `)
  expect(run).toMatchObject(OK)
})

it("what code expects to fail, fails where it does in classic PySpark", async () => {
  const p = await project()
  const run = await p.once(`
    frame = spark.range(1)
    for attempt in (
        lambda: spark.table("absent"),
        lambda: spark.read.parquet(f"{READ}/absent"),
        lambda: spark.sql("SELECT absent"),
        lambda: frame["absent"],
        lambda: frame.select("absent"),
    ):
        try:
            attempt()
        except AnalysisException as error:
            assert "absent" in str(error) and error.getCondition()
        else:
            raise AssertionError("Nothing was raised.")
  `)
  expect(run).toMatchObject(OK)
})

it("the rest of PySpark's API passes through", async () => {
  const p = await project()
  p.code(
    `from pyspark import RDD, SparkContext
from pyspark.sql import SparkSession
early = SparkSession.builder.master("local").config("spark.sql.shuffle.partitions", "3").getOrCreate()
length = F.udf(len, "int")`,
    step(
      "Only",
      `
      import datetime, decimal
      spark.udf.register("length_of", length)
      assert spark.sql("SELECT length_of('abc') AS n").select("n", length(F.lit("ab"))).first() == (3, 2)
      import pandas as pd
      assert early is spark and spark.conf.get("spark.sql.shuffle.partitions") == "3"
      values = {"a": datetime.date(2025, 1, 2), "b": decimal.Decimal("1.50"), "c": [1, 2], "d": "it's", "e": None}
      assert spark.sql("SELECT :a a, :b b, :c c, :d d, :e e", values).first().asDict() == values
      large = spark.createDataFrame(pd.DataFrame({"id": range(400_000)}))
      assert len(large.toPandas()) == 400_000 and next(large.toLocalIterator()).id == 0
      deep = spark.range(3)
      for n in range(150):
          deep = deep.withColumn(f"c{n}", F.col("id") + n)
      deep.sample(1.0).fillna(0).hint("broadcast").where(F.col("id").isin(spark.range(2))).createOrReplaceGlobalTempView(DB)
      deep.write.saveAsTable(f"{DB}.deep")
      assert ids(spark.table(f"global_temp.{DB}")) == [0, 1]
      assert spark.catalog.dropGlobalTempView(DB) and deep.cache().storageLevel.useMemory
      spark.catalog.setCurrentDatabase(DB)
      assert spark.catalog.tableExists("deep") and not spark.catalog.tableExists("absent")
      spark.stop()
      spark.table("deep").createOrReplaceTempView("last")
    `,
    ),
  )
  const write = component("write", "Write", { input_view: "last", table: "copy" }, { depends_on: ["Only"] })
  expect(await p.run([p.use("Only"), write])).toMatchObject(OK)
  expect(await p.ids("copy")).toEqual([[0, 1, 2]])
})

it("a pipeline that is built in code can load a Python class", async () => {
  const p = await project()
  p.code(
    step("Only", `spark.range(self.n).write.parquet(f"{ROOT}/out")`),
    "    def __init__(self, n):\n        self.n = n\n",
  )
  const result = await Effect.flatMap(Component.load(`${p.module}.Only`, { directory: p.root }), (only) =>
    Runner.run(Pipeline.make("in_code").pipe(Pipeline.add("only", only, { n: 2 }))),
  ).pipe(Effect.provide([sparkLayer(), quiet]), Effect.runPromise)
  expect(result.status).toBe("success")
  expect(await p.ids("out/")).toEqual([[0, 1]])
})
