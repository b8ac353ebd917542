/** Projects with Python components, run on the shared engine. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { App } from "../../src/index.js"
import { statuses } from "./cli.js"
import { component, folder, pipelineFile, unique } from "./files.js"
import { onSpark, rowsOf } from "./spark.js"

/** Without the indentation that its lines share. */
export const dedent = (text) => {
  const lines = text.split("\n").filter((line, at) => at > 0 || line !== "")
  const depth = Math.min(...lines.filter((line) => line.trim()).map((line) => line.search(/\S/)))
  return `${lines
    .map((line) => line.slice(depth))
    .join("\n")
    .trimEnd()}\n`
}

const HEAD = `import os
from pyspark.errors import AnalysisException
from pyspark.sql import functions as F
from pyspark_pipeline_framework.runtime.dataflow.base import DataFlow
`

/** A class whose `run` is `body`. That has `spark`, `self.tries`, and `ids(frame)` for a frame's sorted ids. */
export const step = (name, body) => `
class ${name}(DataFlow):
    name = "${name}"
    tries = 0

    def run(self):
        spark = self.spark
        self.tries += 1
${dedent(body).replace(/^(?=.)/gm, "        ")}`

export const RETRY = { retry: { initial_delay_seconds: 0.001 } }

/** In its module, `ROOT` is its folder and `DB` a namespace of its own. */
export const project = async (settings = {}) => {
  const [root, db, module] = [folder(), unique("db"), unique("steps")]
  const onEngine = (body) => onSpark(body, settings)
  await onEngine(function* (spark) {
    yield* spark.sql(`CREATE DATABASE ${db}`)
  })
  const file = path.join(root, "pipeline.conf")
  const self = {
    root,
    db,
    module,
    file,
    code: (...parts) => {
      const constants = `ROOT, DB = ${JSON.stringify(root)}, "${db}"\nREAD = ${JSON.stringify(root.replace(/[\\*?[\]{}]/g, "\\$&"))}\n`
      const ids = "def ids(frame):\n    return sorted(row.id for row in frame.select('id').collect())\n"
      fs.rmSync(path.join(root, "__pycache__"), { recursive: true, force: true })
      fs.writeFileSync(path.join(root, `${module}.py`), [HEAD, constants, ids, ...parts].join("\n"))
      return self
    },
    /** The entry for one of its classes. */
    use: (name, more = {}, config = {}) => component(name, `${module}.${name}`, config, more),
    pipeline: (components, more = {}) =>
      pipelineFile(root, components, { ...more, spark: { ...settings, ...more.spark } }),
    run: async (components, { config, ...options } = {}) => {
      const output = path.join(root, `${unique("log")}.json`)
      const file = self.pipeline(components, { ...config, hooks: { logging: { output } } })
      const result = await Effect.runPromise(App.runFile(file, options))
      const lines = fs
        .readFileSync(output, "utf8")
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line))
      const log = lines.map(({ level, component, message }) => `${level} [${component}] ${message}`).join("\n")
      const error = [result, ...result.component_results].flatMap(({ error }) => error?.message ?? []).join("\n")
      return { status: result.status, statuses: statuses(result), error, log, result }
    },
    /** Runs one class with this body. */
    once: (body, more, options) => self.code(step("Only", body)).run([self.use("Only", more)], options),
    sql: (...texts) =>
      onEngine(function* (spark) {
        return (yield* Effect.forEach(texts, (text) => rowsOf(spark, text))).at(-1)
      }),
    /** The ids in each table of the namespace, or in each folder of Parquet if its name ends in a slash. */
    ids: (...targets) =>
      onEngine(function* (spark) {
        const frameOf = (name) =>
          name.endsWith("/") ? spark.read.parquet(path.join(root, name)) : spark.table(`${db}.${name}`)
        const all = yield* Effect.forEach(targets, (name) => frameOf(name).select("id").collect())
        return all.map((rows) => rows.map(({ id }) => Number(id)).sort((a, b) => a - b))
      }),
  }
  return self
}

export const OK = { status: "success", error: "" }
