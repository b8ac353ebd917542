/** `sparkwright show` and `sparkwright sql` */
import { Options } from "@effect/cli"
import { Effect } from "effect"
import * as App from "../App/index.js"
import { count } from "../Hooks/Log.js"
import { printable } from "../Hooks/Terminal.js"
import { redactKnown } from "../Secrets/Redaction.js"
import { define } from "./Define.js"
import * as Flags from "./Flags.js"
import { printExactly, reserveStandardOutput } from "./Output.js"
import { FORMATS, type Format, keysOf, linesOf } from "./RowFormats.js"

const shared = {
  limit: Flags.optional("--limit N", Options.integer, "The most rows to print. Default: 20."),
  format: Flags.optional("--format table|csv|json", (name) => Options.choice(name, FORMATS), "Default: table."),
  json: Flags.json,
  overrides: Flags.set,
  engine: Flags.engine,
  keepWarm: Flags.keepWarm,
}

/** All rows as one text could be longer than a string may be. */
const LINES_AT_ONCE = 1000

const printRows = (asked: Effect.Effect<App.Rows, unknown>, given: Format | undefined, json: boolean) =>
  Effect.gen(function* () {
    const format = given ?? (json ? "json" : "table")
    if (json && format !== "json") return yield* Effect.fail(new Error(`--json contradicts --format ${format}.`))
    reserveStandardOutput()
    const result = yield* asked
    let isMasked = false
    const lines = linesOf(result, format, (text) => {
      const masked = redactKnown(text)
      isMasked ||= masked !== text
      return masked
    })
    for (let start = 0; start < lines.length; start += LINES_AT_ONCE) {
      const text = lines.slice(start, start + LINES_AT_ONCE).join("\n")
      yield* printExactly(process.stdout.isTTY ? printable(text) : text)
    }
    const renamed =
      format === "json" ? keysOf(result.columns).filter((key, at) => key !== result.columns[at]?.name) : []
    if (renamed.length > 0) yield* Effect.logWarning(`Columns that repeat a name are given as ${renamed.join(", ")}.`)
    if (isMasked) yield* Effect.logWarning("A secret of the config stands in these rows, and is shown as ***.")
    if (result.truncated)
      yield* Effect.logInfo(`Cut off after ${count(result.rows.length, "row")}. A higher --limit shows more.`)
  })

export const show = define(
  {
    name: "show",
    summary: "Print the first rows of a view. It runs only what that needs, and writes nothing.",
    examples: ["sparkwright show pipeline.conf daily", "sparkwright show pipeline.conf daily --limit 100 --format csv"],
  },
  { file: Flags.conf, view: Flags.argument("VIEW", "A view that the pipeline makes."), ...shared },
  ({ file, view, limit, format, json, overrides, engine, keepWarm }) =>
    printRows(
      App.showFile(file, view, {
        limit,
        overrides: Flags.withEngine(overrides, engine),
        keepWarmSeconds: Flags.keepWarmSeconds(keepWarm),
      }),
      format,
      json,
    ),
)

export const sql = define(
  {
    name: "sql",
    summary: "Print the first rows of a query on this folder's tables.",
    examples: [
      'sparkwright sql "SELECT * FROM analytics.daily ORDER BY day DESC"',
      'sparkwright sql "SHOW TABLES IN analytics" --config pipeline.conf --format json',
    ],
  },
  {
    query: Flags.argument("QUERY", "One SQL statement."),
    config: Flags.optional("--config CONF", Options.text, "Use the engine and the settings of this pipeline."),
    ...shared,
  },
  ({ query, format, json, keepWarm, ...options }) =>
    printRows(App.sql(query, { ...options, keepWarmSeconds: Flags.keepWarmSeconds(keepWarm) }), format, json),
)
