import * as fs from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Stream, TestClock } from "effect"
import * as Events from "../../src/Events/Events.js"
import { Pipeline, ReadCsv, ReadStream, Retry, Runner, SqlTransform, WriteCsv, WriteStream } from "../../src/index.js"
import { folder, unique } from "../support/files.js"
import { onSpark } from "../support/spark.js"

const streaming = (...steps) => Pipeline.make(unique("p"), { mode: "streaming", maxParallel: 1 }).pipe(...steps)
const rate = (options) => Pipeline.add("rate", ReadStream, { format: "rate", output_view: "v" }, options)
const sink = (name, config, options) =>
  Pipeline.add(name, WriteStream, { input_view: "v", format: "parquet", path: name, ...config }, options)

it("files are streamed once each, through a window and a join with static rows", () =>
  onSpark(
    function* (spark) {
      const root = folder({
        "in/1.json": '{"shop":1,"at":"2025-01-01T10:00:00Z"}\n{"shop":1,"at":"2025-01-01T10:10:00Z"}\n',
        "shops.csv": "shop,town\n1,x\n",
      })
      const pipeline = streaming(
        Pipeline.add("events", ReadStream, {
          format: "json",
          path: `${root}/in`,
          schema: "shop INT, at TIMESTAMP",
          watermark: { column: "at", delay: "1 minute" },
          output_view: "events",
        }),
        Pipeline.add("shops", ReadCsv, { path: `${root}/shops.csv`, output_view: "shops" }),
        Pipeline.add("v", SqlTransform, {
          sql: "SELECT town, count(*) AS sales FROM events JOIN shops USING (shop) GROUP BY town, window(at, '1 hour')",
          output_view: "v",
        }),
        sink("hours", { path: `${root}/hours`, trigger: "available_now" }),
        sink("all", { input_view: "events", path: `${root}/all`, trigger: "once" }),
      )
      expect((yield* Runner.plan(pipeline)).components.map(({ status }) => status)).toEqual(Array(5).fill("ok"))
      yield* Runner.run(pipeline)
      fs.writeFileSync(`${root}/in/2.json`, '{"shop":1,"at":"2025-01-01T12:00:00Z"}\n')
      const progress = []
      const result = yield* Effect.provide(
        Runner.run(pipeline),
        Events.listen((event) =>
          Effect.sync(() => event._tag === "StreamProgress" && event.component_name === "all" && progress.push(event)),
        ),
      )
      expect(result.component_results.flatMap(({ error }) => error ?? [])).toEqual([])
      expect(progress).toMatchObject([{ batch_id: 1, input_rows: 1 }])
      expect([
        yield* spark.read.parquet(`${root}/all`).count(),
        yield* spark.read.parquet(`${root}/hours`).collect(),
      ]).toEqual([3, [{ town: "x", sales: 2n }]])
    },
    { spark_conf: { "spark.sql.shuffle.partitions": 1 } },
  ))

it("all sinks run at once whatever max_parallel is, and a failed query restarts from its checkpoint", () =>
  onSpark(function* (spark) {
    const root = folder({ "in/1.csv": "n\nbad\n" })
    const seen = new Set()
    const mend = Events.listen((event) =>
      Effect.sync(() => {
        if (event._tag === "RetryScheduled") fs.writeFileSync(`${root}/in/1.csv`, "n\n777\n")
        if (event._tag === "StreamProgress") seen.add(event.component_name)
      }),
    )
    const pipeline = streaming(
      rate(),
      Pipeline.add("files", ReadStream, { format: "csv", path: `${root}/in`, schema: "n INT", output_view: "files" }),
      sink("ticks", { format: "noop", path: undefined, trigger: { processing_time: "1 second" } }),
      sink(
        "out",
        { input_view: "files", path: `${root}/out` },
        { retry: { initial_delay_seconds: 0.1, retry_on_exceptions: ["Exception"] } },
      ),
    )
    const fiber = yield* Effect.fork(Effect.provide(Runner.run(pipeline), mend))
    yield* Effect.raceFirst(
      Effect.repeat(Effect.sleep("100 millis"), { until: () => seen.size === 2 }),
      Effect.flatMap(Fiber.join(fiber), (result) => Effect.die(JSON.stringify(result))),
    )
    yield* Fiber.interrupt(fiber)
    expect(yield* spark.read.parquet(`${root}/out`).collect()).toEqual([{ n: 777 }])
  }))

it("in the library a query is a scoped resource, and its progress a Stream", () =>
  onSpark(function* (spark) {
    const checkpoint = `${folder()}/checkpoint`
    const writer = spark.readStream
      .format("rate")
      .load()
      .writeStream.format("noop")
      .option("checkpointLocation", checkpoint)
      .trigger({ processing_time: "200 milliseconds" })
    const batches = yield* Effect.scoped(
      Effect.flatMap(writer.start(), (query) => Stream.runCollect(Stream.take(query.progress, 2))),
    )
    expect([...batches].map((batch) => batch.batch_id)).toEqual([0, 1])
    const offsets = fs.readdirSync(`${checkpoint}/offsets`)
    yield* Effect.sleep("1500 millis")
    expect(fs.readdirSync(`${checkpoint}/offsets`)).toEqual(offsets)
  }))

it.effect("a long healthy stretch resets the attempts", () =>
  Effect.gen(function* () {
    const lasts = [0, 0, 600, 0, 0, 0]
    const fiber = yield* Effect.fork(
      Effect.retry(
        Effect.suspend(() => Effect.delay(Effect.fail("down"), `${lasts.shift()} seconds`)),
        Retry.schedule({}, { resetAfter: "5 minutes" }),
      ),
    )
    yield* TestClock.adjust("1 hour")
    yield* Fiber.await(fiber)
    expect(lasts).toEqual([0])
  }),
)

describe("validation", () => {
  it.each([
    [Pipeline.make("p").pipe(rate(), sink("a")), "the pipeline's mode is batch"],
    [
      streaming(
        rate(),
        Pipeline.add("next", SqlTransform, { sql: "SELECT * FROM v", output_view: "next" }),
        Pipeline.add("w", WriteCsv, { input_view: "next", path: "out" }),
      ),
      "is a batch writer",
    ],
    [
      streaming(rate(), sink("a", { checkpoint_location: "c" }), sink("b", { checkpoint_location: "./c/" })),
      "the same checkpoint",
    ],
    [streaming(rate({ checks: [{ type: "not_null", column: "value" }] }), sink("a")), "cannot be applied to a stream"],
    [
      streaming(Pipeline.add("v", SqlTransform, { sql: "SELECT 1", output_view: "v" }), sink("a")),
      "its view is not one",
    ],
    [streaming(rate(), sink("a"), Pipeline.add("after", ReadCsv, { path: "a", output_view: "x" })), "never ends"],
  ])("%#: catches a mistake", (pipeline, text) =>
    expect(Effect.runSync(Effect.flip(Runner.validate(pipeline))).message).toContain(text),
  )
})

it("a continuous trigger commits epochs until it is interrupted", () =>
  onSpark(function* () {
    const checkpoint_location = `${folder()}/checkpoint`
    const pipeline = streaming(
      Pipeline.add("rate", ReadStream, { format: "rate", options: { numPartitions: 1 }, output_view: "v" }),
      sink("out", { format: "console", path: undefined, checkpoint_location, trigger: { continuous: "1 second" } }),
    )
    yield* Effect.raceFirst(
      Effect.repeat(Effect.sleep("100 millis"), { until: () => fs.existsSync(`${checkpoint_location}/commits/1`) }),
      Effect.flatMap(Runner.run(pipeline), (result) => Effect.die(JSON.stringify(result))),
    )
    expect(fs.readdirSync(`${checkpoint_location}/commits`)).toContain("0")
  }))
