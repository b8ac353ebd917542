/** What the JSON Schema leaves out: defaults, presets and other spellings, seen in how samples are decoded. */
import { Either, Schema } from "effect"
import { folder } from "../../support/files.js"

const entry = (name, keys) => `{ name: ${name}, component_type: source, class_path: Read, ${keys} }`

const presets = (key, names) => names.split(" ").map((name) => entry(`${key}_${name}`, `${key}: ${name}`))

// Releases are compared by these samples, so add further ones at the end and change none.
const PIPELINES = {
  least: `name: p, version: "1", spark.app_name: p, components: [${entry("a", "")}]`,
  "empty blocks": `
    name: p, version: "1", spark.app_name: p, secrets {}, hooks { logging {}, metrics {}, audit {} }
    components: [${entry(
      "a",
      `retry {}, circuit_breaker {}, quarantine.path: bad, output_schema.fields: [{ name: n, data_type: long }]
      checks: [
        { type: row_count, min: 1 }, { type: not_null, column: n }, { type: unique, columns: [n] }
        { type: range, column: n, max: 1 }, { type: accepted_values, column: n, values: [1] }
        { type: expression, sql: "n > 0" }, { type: query, sql: "SELECT 1" }
      ]`,
    )}]`,
  presets: `name: p, version: "1", spark.app_name: p, components: [${[
    ...presets("retry", "NO_RETRY DEFAULT AGGRESSIVE CONSERVATIVE"),
    ...presets("circuit_breaker", "DEFAULT SENSITIVE RESILIENT"),
    ...presets("resilience", "NONE DEFAULT AGGRESSIVE CONSERVATIVE RETRY_ONLY CIRCUIT_BREAKER_ONLY"),
  ]}]`,
  spellings: `
    name: p, version: 1.0, environment: PROD, max_parallel: "2", strict_schemas: yes, tags { a.b: 1, c: true }
    spark {
      app_name: p, driver_memory: 512MB, executor_memory: 1073741824, num_executors: 0, dynamic_allocation: on
      spark_conf { spark.sql.ansi.enabled: false, "spark.sql.shuffle.partitions": 4 }
    }
    hooks.logging.level: debug
    components: [${entry("a", "retry: no-retry, enabled: off, timeout_seconds: 0.5")}]`,
}

const [reads, writes] = [{ output_view: "v" }, { input_view: "v" }]

/** The first of each is the least that it takes. */
const BUILT_INS = {
  Read: [
    { ...reads, path: "in.json" },
    { ...reads, table: "t" },
    { ...reads, format: "JDBC", table: "t", options: { url: "jdbc:h2:mem:", fetchsize: 1 } },
  ],
  ReadCsv: [
    { ...reads, path: "in.csv" },
    { ...reads, path: "in.csv", delimiter: "\t", encoding: "latin1", schema: "n LONG" },
  ],
  ReadStream: [
    { ...reads, format: "rate" },
    { ...reads, path: "in", format: "json", schema: "n LONG" },
  ],
  ReadTable: [{ ...reads, table_name: "t" }],
  SqlTransform: [{ ...reads, sql: "SELECT 1" }, { sql: "DROP TABLE t" }],
  Write: [
    { ...writes, table: "t" },
    { ...writes, path: "out.json", mode: "errorifexists" },
    { ...writes, table: "t", mode: "merge", merge_keys: ["n"] },
  ],
  WriteCsv: [
    { ...writes, path: "out" },
    { ...writes, path: "out.csv", single_file: true, for_spreadsheet: true },
  ],
  WriteStream: [
    { ...writes, table: "t" },
    { ...writes, format: "console", trigger: { processing_time: "interval 1 minute 30 seconds" } },
  ],
  WriteTable: [{ ...writes, output_table: "t" }],
}

/** Each sample as it is decoded, or as `{ error }`. */
export const describeDefaults = async (checkout) => {
  const [library, decoded] = [await checkout.import("."), {}]
  for (const [name, text] of Object.entries(PIPELINES)) {
    const cwd = folder({ "pipeline.conf": text })
    decoded[name] = JSON.parse(
      (await checkout.run(["sparkwright", "config", "pipeline.conf", "--json"], { cwd })).stdout,
    )
  }
  for (const [name, component] of Object.entries(library).filter(([, value]) => library.Component.isComponent(value)))
    decoded[name] = BUILT_INS[name]?.map((sample) =>
      Either.getOrElse(Schema.decodeUnknownEither(component.config)(sample), ({ message }) => ({ error: { message } })),
    )
  return decoded
}

/** A release with one of these would be recorded without its defaults. */
export const faultySamples = (decoded) =>
  Object.keys(decoded).filter((name) => [decoded[name]].flat().some((sample) => !sample || sample.error))

/** A block may gain keys, and a list of samples further ones. */
export const changedValues = (before, after, path = "") => {
  if (after?.error) return [`${path} is refused: ${after.error.message}`]
  const isBlock = (value) => typeof value === "object" && value !== null
  const isLonger = Array.isArray(before) && path.includes(".") && after?.length !== before.length
  if (isBlock(before) && isBlock(after) && !isLonger)
    return Object.keys(before).flatMap((key) => changedValues(before[key], after[key], path ? `${path}.${key}` : key))
  return before === after ? [] : [`${path} was ${JSON.stringify(before)}, and is ${JSON.stringify(after)}`]
}
