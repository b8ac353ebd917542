/** Costs inside one process, with the built library. */
import { execFileSync } from "node:child_process"
import { Effect, Schema } from "effect"
import { Pipeline, ReadCsv, Runner, SqlTransform } from "../dist/lib/index.js"
import { MockSpark } from "../dist/lib/testing.js"
import { folder, ROOT } from "../test/support/files.js"
import { median, medians, onSpark, seconds } from "./measure.js"

const rows = (spark, count) =>
  spark
    .range(count)
    .selectExpr(
      "int(id) AS id",
      "md5(string(id)) AS note",
      "id / 7 AS amount",
      "date_add(DATE'2020-01-01', int(id % 999)) AS day",
    )

export const io = (report) =>
  onSpark(function* (spark) {
    const root = folder()
    const write = (safe) => rows(spark, 2e6).write.mode("overwrite").safe(safe).parquet(`${root}/${safe}`)
    report("safe write of 2 million rows, against a bare one", ...(yield* medians(write(true), write(false), 12)), 1.1)

    const append = (safe) => rows(spark, 2e6).write.mode("append").safe(safe).parquet(`${root}/${safe}`)
    report("the same for an append", ...(yield* medians(append(true), append(false), 12)), 1.1)

    yield* rows(spark, 2e6).coalesce(1).write.csv(`${root}/csv`, { header: true })
    const consume = (frame) => frame.selectExpr("max(id)", "max(note)", "max(amount)", "max(day)").collect()
    const detected = Effect.zipRight(
      ReadCsv.run(Schema.decodeSync(ReadCsv.config)({ path: `${root}/csv`, output_view: "v" })),
      consume(spark.table("v")),
    )
    const plain = Effect.suspend(() => consume(spark.read.csv(`${root}/csv`, { header: true, inferSchema: true })))
    report("ReadCsv of 2 million rows, against inferSchema", ...(yield* medians(detected, plain, 4)), 1.15)
  })

/** The session that is open here keeps one engine up for both clients. */
export const memory = (report) =>
  onSpark(function* (spark) {
    yield* spark.range(1).count()
    const peak = (count) => {
      const program = `import { Effect, Stream } from "effect"; import { SparkSession } from "sparkwright"
        process.chdir(${JSON.stringify(process.cwd())})
        const frame = Effect.flatMap(SparkSession, (spark) => spark.sql("SELECT id, string(id) AS text FROM range(0, ${count}, 1, ${count / 1e6})"))
        const rows = Effect.flatMap(frame, (frame) => Stream.runCount(frame.stream()))
        if ((await Effect.runPromise(Effect.provide(rows, SparkSession.layer({ app_name: "Bench" })))) !== ${count}) process.exit(1)
        console.log(process.resourceUsage().maxRSS / 1000)`
      return Number(execFileSync(process.execPath, ["--input-type=module", "-e", program], { cwd: ROOT }))
    }
    const [fewer, more] = [peak(1e7), peak(2e7)]
    report("client memory streaming 10 million rows, against the limit", fewer, 300, 1, "MB")
    report("the same for 20 million rows, against 10 million", more, fewer, 1.2, "MB")
  })

export const runner = async (report) => {
  let pipeline = Pipeline.make("bench")
  for (let n = 0; n < 2000; n++)
    pipeline = Pipeline.add(`c${n}`, SqlTransform, {
      sql: n === 0 ? "SELECT 1" : `SELECT * FROM v${n >> 1}`,
      output_view: `v${n}`,
    })(pipeline)
  const times = await Effect.runPromise(
    Effect.replicateEffect(seconds(Effect.provide(Runner.run(pipeline), MockSpark.layer())), 5),
  )
  report("runner time for each component on the mock, against the limit", median(times) / 2, 1, 1, "ms")
}
