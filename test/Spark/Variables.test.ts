import { Effect } from "effect"
import { expect, it } from "vitest"
import { App, expr } from "../../src/index.js"
import { component, folder, pipelineFile } from "../support/files.js"
import { onSpark, quiet, rowsOf } from "../support/spark.js"

const DAY = "$" + "{day}"

it("a variable that is not set is an error wherever SQL is sent, and one that is set is filled in", () =>
  onSpark(function* (spark) {
    const frame = spark.range(1)
    const refusals = yield* Effect.forEach(
      [
        spark.sql(`SELECT '${DAY}'`),
        frame.filter(`'${DAY}' = ''`).count(),
        frame.select(expr(`'${DAY}'`).alias("d")).createOrReplaceTempView("v"),
        frame.selectExpr(`'${DAY}' AS d`).write.save(`${folder()}/out`),
      ],
      Effect.flip,
    )
    for (const { message } of refusals) expect(message).toContain("Write :day")
    expect(yield* rowsOf(spark, `SELECT '$\\{day}' AS a, :p AS b -- ${DAY}`, { p: DAY })).toEqual([{ a: DAY, b: DAY }])
    yield* spark.sql("SET day = mon")
    expect(yield* rowsOf(spark, `SELECT '${DAY}' AS d`)).toEqual([{ d: "mon" }])
  }))

it("validate shows its line in a SQL file, unless something may set it", async () => {
  const validate = (before, more) => {
    const root = folder({ "q.sql": `SELECT 1\nWHERE '${DAY}' = 'mon'` })
    const query = component("q", "SqlTransform", { sql_file: "q.sql", output_view: "q" })
    return App.validateFile(pipelineFile(root, [...before, query], more)).pipe(
      Effect.match({ onFailure: ({ message }) => message, onSuccess: () => "valid" }),
      Effect.provide(quiet),
      Effect.runPromise,
    )
  }
  expect(await validate([])).toMatch(/q\.sql:2:8[\s\S]*Write :day/)
  expect(await validate([], { spark: { spark_conf: { day: "mon" } } })).toBe("valid")
  expect(await validate([component("set", "SqlTransform", { sql: "SET day = mon" })])).toBe("valid")
})
