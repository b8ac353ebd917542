/** Files and pipelines for tests, inside the shared workspace. */
import { randomBytes } from "node:crypto"
import * as fs from "node:fs"
import * as path from "node:path"

export const ROOT = path.resolve(import.meta.dirname, "../..")

export const unique = (prefix) => `${prefix}_${randomBytes(4).toString("hex")}`

/** A new folder with the given files in it. */
export const folder = (files = {}) => {
  const root = path.resolve(unique("case"))
  fs.mkdirSync(root)
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(root, name)), { recursive: true })
    fs.writeFileSync(path.join(root, name), content)
  }
  return root
}

const TYPES = { Read: "source", Writ: "sink" }

export const component = (name, class_path, config = {}, more = {}) => ({
  name,
  component_type: TYPES[class_path.slice(0, 4)] ?? "transformation",
  class_path,
  config,
  ...more,
})

export const sql = (name, text, more = {}) => component(name, "SqlTransform", { sql: text, output_view: name }, more)

/** Writes a pipeline as JSON, which is HOCON, and gives its file. */
export const pipelineFile = (root, components, more = {}) => {
  const file = path.join(root, "pipeline.conf")
  const pipeline = {
    name: path.basename(root),
    version: "1",
    ...more,
    spark: { app_name: "Tests", ...more.spark },
    components,
  }
  fs.writeFileSync(file, JSON.stringify(pipeline, null, 2))
  return file
}

export const filesIn = (root) =>
  fs
    .readdirSync(root, { recursive: true })
    .filter((name) => fs.statSync(path.join(root, name)).isFile())
    .sort()

/** The lines of all parts of a CSV folder, without their headers. */
export const csvLines = (root) =>
  filesIn(root)
    .filter((name) => /(^|\/)[^._/][^/]*\.csv$/.test(name))
    .flatMap((name) => fs.readFileSync(path.join(root, name), "utf8").split(/\r?\n/).slice(1, -1))

export const contents = (root) =>
  Object.fromEntries(filesIn(root).map((name) => [name, fs.readFileSync(path.join(root, name), "base64")]))
