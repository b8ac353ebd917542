/** Runs a pipeline on the product under test: this checkout, or the built one that `RELEASE` names. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { startProcess } from "../cli.js"
import { pipelineFile, ROOT } from "../files.js"
import { addModule, componentsOf } from "./config.js"

const { RELEASE } = process.env

export const library = await (RELEASE
  ? import(path.join(RELEASE, "dist/lib/index.js"))
  : import("../../../src/index.js"))

/** These belong to the session, so they suit any engine. Compiling and replanning cost more than a few rows do. */
export const SESSION = {
  "spark.sql.shuffle.partitions": "1",
  "spark.sql.leafNodeDefaultParallelism": "1",
  "spark.sql.codegen.wholeStage": "false",
  "spark.sql.adaptive.enabled": "false",
  "spark.sql.scripting.enabled": "true",
}

export const SHARED_ENGINE = { spark_conf: SESSION }

export const DELTA_ENGINE = {
  connectors: ["delta"],
  spark_conf: {
    ...SESSION,
    "spark.sql.catalogImplementation": "in-memory",
    "spark.sql.codegen.cache.maxEntries": "3000",
    "spark.databricks.delta.snapshotPartitions": "1",
  },
}

const logOf = (world) => path.join(world.root, "log.jsonl")

export const writeConfig = (world, pipeline, more = {}) => {
  addModule(world, pipeline)
  return pipelineFile(world.root, componentsOf(world, pipeline), {
    spark: { ...world.engine, spark_conf: { ...world.engine.spark_conf, "spark.sql.session.timeZone": pipeline.zone } },
    hooks: { logging: { output: logOf(world) } },
    ...more,
  })
}

/** What all tries in this world have logged. Even a killed one has told what it started. */
export const logLines = (world) =>
  fs.existsSync(logOf(world)) ? fs.readFileSync(logOf(world), "utf8").split("\n").slice(0, -1).map(JSON.parse) : []

export const showLog = (world) =>
  logLines(world)
    .map(({ component, message }) => `${component ? `[${component}] ` : ""}${message.slice(0, 500)}`)
    .join("\n")

export const validatedOrder = async (file) => (await Effect.runPromise(library.App.validateFile(file))).components

const errorsIn = (result) => [result, ...result.component_results].flatMap(({ error }) => error?.message ?? [])

/** Gives `{ succeeded, errors }`, also where the run is refused before it starts. */
export const run = (file, options = {}, around = (effect) => effect) =>
  library.App.runFile(file, { sharedFiles: true, ...options }).pipe(
    around,
    Effect.timeout("3 minutes"),
    Effect.match({
      onSuccess: (result) => ({
        succeeded: result.status === "success",
        errors: errorsIn(result),
      }),
      onFailure: (error) => ({ succeeded: false, errors: [error.message] }),
    }),
    Effect.runPromise,
  )

/** Runs the CLI with a module of test/support that kills it. Tells whether it did. */
export const runUntilKilled = async (file, module, env) => {
  const [killer, cli] = [path.join(ROOT, "test/support", module), path.join(RELEASE ?? ROOT, "dist/cli/sparkwright.js")]
  const { done } = startProcess([process.execPath, `--import=${killer}`, cli, "run", file, "--json"], {
    env: { SPARKWRIGHT_SHARED_FILES: "true", ...env },
  })
  const { code, signal, stderr, json } = await done
  const errors = code && json?.component_results ? errorsIn(json) : [stderr]
  return { killed: signal === "SIGKILL", succeeded: code === 0, errors: code ? errors : [] }
}
