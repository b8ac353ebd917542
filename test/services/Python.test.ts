import { expect, it } from "vitest"
import { unique } from "../support/files.js"
import { OK, project, RETRY } from "../support/python.js"
import { ALL, JDBC, psql } from "../support/services.js"

it.each(["delta", "iceberg"])(
  "PySpark's ways to write a table of %s mean what they do on Spark",
  { timeout: 300_000 },
  async (format) => {
    const p = await project(ALL)
    const run = await p.once(`
    import datetime
    t = f"${format === "iceberg" ? "iceberg." : ""}{DB}.t"
    rows = lambda *pairs: spark.createDataFrame(list(pairs), "id long, day int")
    def check(*expected):
        assert ids(spark.table(t)) == list(expected), ids(spark.table(t))

    rows((10, 1), (20, 2)).writeTo(t).using("${format}").partitionedBy("day").tableProperty("kept", "yes").create()
    rows((30, 3)).select("day", "id").writeTo(t).append()
    rows((11, 1)).writeTo(t).overwritePartitions()
    check(11, 20, 30)
    rows((21, 2)).writeTo(t).overwrite(F.col("day") == 2)
    check(11, 21, 30)
    spark.conf.set("spark.sql.sources.partitionOverwriteMode", "dynamic")
    rows((31, 3)).toDF("day", "id").write.insertInto(t, overwrite=True)
    check(11, 21, 31)
    # Delta would heed it here too.
    spark.conf.unset("spark.sql.sources.partitionOverwriteMode")
    rows((40, 4)).writeTo(t).overwrite(F.lit(True))
    check(40)
    assert spark.sql(f"SHOW TBLPROPERTIES {t} (kept)").first().value == "yes"
    assert spark.sql("SELECT :a a, :b b", {"a": datetime.date(2025, 1, 2), "b": [1]}).first() == (datetime.date(2025, 1, 2), [1])
    spark.range(1).writeTo(t).using("${format}").createOrReplace()
    assert spark.table(t).columns == ["id"]
    check(0)
  `)
    expect(run).toMatchObject(OK)
    expect(run.log.match(/goes straight to Spark/g)).toHaveLength(1)
  },
)

it("a merge, and appends to Delta and PostgreSQL, land once when the component is retried", async () => {
  const [p, table] = [await project(ALL), unique("t")]
  await p.sql(`CREATE TABLE iceberg.${p.db}.t USING iceberg AS SELECT 0L AS id, 0L AS n`)
  const run = await p.once(
    `
    t = f"iceberg.{DB}.t"
    spark.range(1).alias("new").mergeInto(t, F.expr("new.id = t.id")).whenMatched().update({"n": F.expr("t.n + 1")}).merge()
    spark.range(1).write.format("delta").mode("append").saveAsTable(f"{DB}.appended")
    spark.range(1).write.jdbc("${JDBC.url}", "${table}", "append", {"user": "${JDBC.user}"})
    assert self.tries == 2
    `,
    RETRY,
  )
  expect(run).toMatchObject(OK)
  expect(await p.sql(`SELECT n FROM iceberg.${p.db}.t`)).toEqual([{ n: 1n }])
  expect([await p.ids("appended"), psql(`SELECT id FROM ${table}`)]).toEqual([[[0]], ["0"]])
})
