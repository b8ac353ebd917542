/** Projects of models, each in a folder and a namespace of its own. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { App } from "../../src/index.js"
import { statuses } from "./cli.js"
import { folder, unique } from "./files.js"
import { logInto, query } from "./spark.js"

export const table = (sql, more = "") => `/* model\nmaterialized: table\n${more}\n*/\n${sql}`

export const entry = (name, class_path, config, more = "") =>
  `components += { name: ${name}, component_type: transformation, class_path: ${class_path}, config { ${config} }, ${more} }`

/** `models` are by their paths without `.sql`. In them and in `conf`, `NS.` stands for the namespace. */
export const project = (models, conf = "", settings = {}) => {
  const ns = unique("ns")
  const block = Object.keys(models).length > 0 ? `models { path: models, namespace: ${ns} }` : ""
  const spark = JSON.stringify({ app_name: "Tests", ...settings })
  const root = folder({
    "pipeline.conf": `name: ${ns}, version: 1, spark ${spark}\n${block}\n${conf.replaceAll("NS.", `${ns}.`)}`,
  })
  const file = `${root}/pipeline.conf`
  const write = (more) => {
    for (const [name, sql] of Object.entries(more)) {
      fs.mkdirSync(path.dirname(`${root}/models/${name}`), { recursive: true })
      fs.writeFileSync(`${root}/models/${name}.sql`, sql.replaceAll("NS.", `${ns}.`))
    }
  }
  write(models)
  const short = (text) => text.replaceAll(`${root}/`, "").replaceAll(ns, "NS")
  return {
    ns,
    root,
    file,
    write,
    /** The order, or the mistakes. */
    validate: async (options) => {
      const log = []
      const result = await Effect.runPromise(
        Effect.either(Effect.provide(App.validateFile(file, options), logInto(log))),
      )
      return {
        order: result.right?.components,
        error: short(result.left?.message ?? ""),
        warnings: short(log.join("\n")),
      }
    },
    run: async (options) => {
      const result = await Effect.runPromise(
        App.runFile(file, { logLevel: "CRITICAL", keepWarmSeconds: 120, ...options }),
      )
      const errors = [result, ...result.component_results].flatMap(({ error }) => error?.message ?? [])
      return { ...result, statuses: statuses(result), error: short(errors.join("\n")) }
    },
    /** The first column of a query, as text. */
    values: async (sql) =>
      (await query(sql.replaceAll("NS.", `${ns}.`), settings)).map((row) => String(Object.values(row)[0])).sort(),
  }
}
