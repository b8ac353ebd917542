/** How a release is made to leave each kind of stored state. `State.test.ts` says what must then become of it. */
import { component, sql } from "../../support/files.js"

/** Its name needs a hash to become a file name, and so do those of the breaker and the stream. */
const pipeline = (
  components,
  { spark = "connect_string: ${SHARED_SPARK}", mode = "batch", name = "Daily Orders" } = {},
) => [
  `name: "${name}", version: "1", mode: ${mode}, spark { app_name: Tests, ${spark} }`,
  "components: [",
  ...components.map((each) => `  ${JSON.stringify(each)}`),
  "]",
]

const range = (from, to, more) => sql("rows", `SELECT id FROM range(${from}, ${to}, 1, 1)`, more)
const write = (config, more) => component("write", "Write", { input_view: "rows", format: "json", ...config }, more)
const readLate = (name, more) => component(name, "Read", { path: "late.json", output_view: "late" }, more)

export const UNSHARED = { SPARKWRIGHT_SHARED_FILES: "false" }

const TWO_STEPS = `import { Effect, Schema } from "effect"
import { Component, col, SparkSession } from "sparkwright"

export const TwoSteps = Component.make({
  name: "TwoSteps",
  config: Schema.Struct({ table: Schema.String }),
  run: ({ table }) =>
    Effect.gen(function* () {
      const spark = yield* SparkSession
      const rows = spark.range(0, 9).filter(col("id").lt(3)).select(col("id").plus(10).alias("id")).coalesce(1)
      yield* rows.write.format("json").mode("append").save("out")
      yield* spark.sql("INSERT INTO " + table + " VALUES (7)")
      yield* spark.read.json("late.json").write.format("json").mode("append").save("out")
    }),
})`

const run = async (project, file, status, env) => {
  const result = await project.run([file], env)
  if (result.status !== status) throw new Error(`${file} of ${project.name} did not end in ${status}:\n${result.log}`)
}

const killedAppend = (step) => async (project) => {
  project.unpack({ "pipeline.conf": pipeline([range(0, 3), write({ path: "out", mode: "append" })]) })
  await project.crash(["pipeline.conf"], step)
}

/** The target holds 0 to 2, and the run that writes 10 to 12 over them is killed. `reader.conf` copies it to `seen`. */
const killedOverwrite = async (project, target, step, env) => {
  const seen = env === UNSHARED ? `${project.name}/seen` : "seen"
  project.unpack({
    "before.conf": pipeline([range(0, 3), write(target)], { name: "before" }),
    "pipeline.conf": pipeline([range(10, 13), write(target)]),
    "reader.conf": pipeline([component("read", "Read", { ...target, output_view: "rows" }), write({ path: seen })], {
      name: "reader",
    }),
  })
  await run(project, "before.conf", "success", env)
  await project.crash(["pipeline.conf"], step, env)
}

/** Each leaves files in the project, and may give the tables that it leaves. */
export const SCENARIOS = {
  "failed-run": async (project) => {
    const checks = [{ type: "range", column: "id", max: 2, on_failure: "quarantine" }]
    project.unpack({
      "pipeline.conf": pipeline([
        range(0, 4, { checks, quarantine: { path: "bad", format: "json" } }),
        write({ path: "out", mode: "append" }),
        readLate("late", { depends_on: ["write"] }),
        sql("both", "SELECT id FROM rows UNION ALL SELECT id FROM late"),
        component("write_both", "Write", { input_view: "both", path: "both", format: "json" }),
      ]),
    })
    await run(project, "pipeline.conf", "partial_success")
  },

  "failed-component": async (project) => {
    project.unpack({
      "TwoSteps.mjs": TWO_STEPS.split("\n"),
      "pipeline.conf": pipeline([component("two_steps", "./TwoSteps.mjs#TwoSteps", { table: project.name })]),
    })
    await project.setTables({ [project.name]: [1] })
    await run(project, "pipeline.conf", "failure")
    return project.tables()
  },

  "killed-after-move": killedAppend([5, "moved"]),
  "killed-after-commit": killedAppend([6, "committed"]),

  "open-breaker": async (project) => {
    // A century, so that it stays open however old the release gets.
    const circuit_breaker = { failure_threshold: 1, timeout_seconds: 100 * 365 * 86_400 }
    project.unpack({
      "pipeline.conf": pipeline([
        readLate("Read Late", { circuit_breaker }),
        write({ input_view: "late", path: "out" }),
      ]),
    })
    await run(project, "pipeline.conf", "failure")
  },

  // The server resolves this path, from the workspace.
  "pending-path": (project) =>
    killedOverwrite(project, { path: `${project.name}/out`, format: "json" }, [3, "publishing"], UNSHARED),

  "pending-table": async (project) => {
    await project.setTables({})
    await killedOverwrite(project, { table: project.name, format: "parquet" }, [4, "renamed"], UNSHARED)
    return project.tables()
  },

  "cut-off-moves": (project) => killedOverwrite(project, { path: "out", format: "json" }, [5, "moved"]),

  "sail-tables": async (project) => {
    const sail = { spark: "engine: sail" }
    const table = { table: "shop.orders", format: "parquet", partition_by: ["part"], mode: "append" }
    project.unpack({
      "pipeline.conf": pipeline(
        [sql("rows", "SELECT id, int(id % 2) AS part FROM range(0, 3, 1, 1)"), write(table)],
        sail,
      ),
      "command.conf": pipeline(
        [component("create", "SqlTransform", { sql: "CREATE TABLE by_command USING parquet AS SELECT 7L AS id" })],
        sail,
      ),
      "reader.conf": pipeline(
        [
          sql("rows", "SELECT id FROM shop.orders WHERE part = id % 2 UNION ALL SELECT id FROM by_command"),
          write({ path: "seen" }),
        ],
        { ...sail, name: "reader" },
      ),
    })
    await run(project, "pipeline.conf", "success")
    await run(project, "command.conf", "success")
  },

  "stream-checkpoint": async (project) => {
    project.unpack({
      "in/first.json": ['{"id":0}', '{"id":1}'],
      "pipeline.conf": pipeline(
        [
          component("read", "ReadStream", { path: "in", format: "json", schema: "id LONG", output_view: "rows" }),
          component("Write Rows", "WriteStream", {
            input_view: "rows",
            path: "out",
            format: "json",
            trigger: "available_now",
          }),
        ],
        { mode: "streaming" },
      ),
    })
    await run(project, "pipeline.conf", "success")
  },
}
