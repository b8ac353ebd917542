import * as fs from "node:fs"
import * as path from "node:path"
import { expect, it } from "vitest"
import { OK, project, step } from "../support/python.js"

const PIPELINES = `
from pyspark_pipeline_framework.runtime.streaming.base import StreamingPipeline, StreamingSource, TriggerConfig, TriggerType
from pyspark_pipeline_framework.runtime.streaming.sinks import FileStreamingSink, ForeachBatchSink

class Source(StreamingSource):
    def read_stream(self, spark):
        return spark.readStream.schema("id long").json(f"{READ}/in")

class Base(StreamingPipeline):
    name = "stream"
    source = Source()
    trigger = TriggerConfig(TriggerType.AVAILABLE_NOW)

    def transform(self, frame):
        return frame.select((frame.id * 2).alias("id"))

class ToFiles(Base):
    sink = FileStreamingSink(f"{ROOT}/files", checkpoint_location=f"{ROOT}/files.checkpoint")

class ByBatch(Base):
    @property
    def sink(self):
        return ForeachBatchSink(self.write, f"{ROOT}/batches.checkpoint")

    def write(self, frame, batch):
        self.logger.info("batch %s", batch)
        frame.union(self.spark.range(1)).write.mode("append").parquet(f"{ROOT}/batches")
`

it("the original's streaming pipelines run, to files and through foreachBatch, and go on from their checkpoints", async () => {
  const p = await project()
  const arrive = (id) => fs.writeFileSync(path.join(p.root, `in/${id}.json`), `{"id": ${id}}\n`)
  fs.mkdirSync(path.join(p.root, "in"))
  arrive(1)
  const run = await p.code(PIPELINES).run([p.use("ToFiles"), p.use("ByBatch")], { config: { mode: "streaming" } })
  expect(run).toMatchObject(OK)
  expect(run.log).toMatch(/INFO \[ToFiles\] batch 0: 1 row/)
  expect(run.log).toMatch(/WARNING \[ByBatch\] .*neither staged nor recorded/)
  arrive(2)
  expect(await p.run([p.use("ToFiles")])).toMatchObject(OK)
  expect(await p.ids("files/", "batches/")).toEqual([
    [2, 4],
    [0, 2],
  ])
})

it("a stream outlasts the component that starts it, but not a failed try or the run", async () => {
  const p = await project()
  const start = (name) =>
    `spark.readStream.format("rate").load().writeStream.format("memory").queryName("${name}").trigger(processingTime="1 hour").start()`
  p.code(
    step("Starts", `assert ${start("kept")}.name == "kept"`),
    step("Fails", `${start("dropped")}\nraise ValueError("planned")`),
    step("Looks", `assert [query.name for query in spark.streams.active] == ["kept"]`),
  )
  const { statuses, log } = await p.run(
    ["Starts", "Fails", "Looks"].map((name) => p.use(name)),
    { failFast: false },
  )
  expect(statuses).toEqual({ Starts: "success", Fails: "failed", Looks: "success" })
  expect(log).toMatch(/WARNING \[Starts\] The run ends while a stream of this component is running/)
})
