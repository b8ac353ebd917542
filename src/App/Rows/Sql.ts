/** The first rows of one SQL statement, from the working directory's catalog or a pipeline's engine. */
import { Effect } from "effect"
import { type InvalidConfigError, invalid } from "../../Config/Problem.js"
import type { SparkSettings } from "../../Config/SparkConfig.js"
import { type Connector, missingIn } from "../../Spark/Connectors.js"
import type { SqlParams } from "../../Spark/Driver.js"
import { firstRows, type Rows } from "../../Spark/FirstRows.js"
import { showParts } from "../../Spark/Names.js"
import type { Session } from "../../Spark/Session.js"
import { amend, type SparkError } from "../../Spark/SparkError.js"
import { SparkSession } from "../../Spark/SparkSession.js"
import { tokenize } from "../../Spark/Sql/Tokens.js"
import * as SqlText from "../../Spark/SqlText.js"
import { type FileOptions, onSpark, withFile } from "../App.js"
import { type Limit, limitOf } from "./Limit.js"
import { connectorsFor, hasSailTables, inIceberg } from "./Warehouse.js"

export interface SqlOptions extends FileOptions, Limit {
  /** A pipeline's file, whose engine and settings are used. Its components do not run. */
  readonly config?: string | undefined
  readonly engine?: "spark" | "sail" | undefined
}

/** A writer puts an Iceberg table that names no catalog into ours, so the same name finds it here. */
const ask = (spark: Session, text: string, limit: number, params: SqlParams): Effect.Effect<Rows, SparkError> => {
  const rowsOf = (sql: string) => Effect.flatMap(spark.sql(sql, params), (frame) => firstRows(frame, limit))
  return Effect.catchIf(
    rowsOf(text),
    ({ reason }) => reason === "NotFound" && spark.driver.info.localCatalog && spark.driver.info.engine === "spark",
    (error) =>
      Effect.gen(function* () {
        const { kind, reads } = SqlText.analyze(text)
        const moved = new Set<string>()
        for (const { parts } of kind === "query" ? reads : [])
          if (inIceberg(parts) && !(yield* Effect.isSuccess(spark.table(showParts(parts)).schema)))
            moved.add(showParts(parts))
        if (moved.size > 0)
          return yield* rowsOf(
            SqlText.redirect(text, (parts) => (moved.has(showParts(parts)) ? inIceberg(parts) : undefined)).text,
          )
        const hint = hasSailTables() ? "\nSail has tables of its own here. To ask for those, add --engine sail." : ""
        return yield* amend(error, { message: error.message + hint })
      }),
  )
}

const askOn = (settings: SparkSettings, text: string, limit: number, options: FileOptions, params: SqlParams = {}) => {
  const isOurs = settings.connect_string === undefined && settings.engine !== "sail"
  const withConnectors = (more: ReadonlyArray<Connector>) =>
    onSpark(
      Effect.flatMap(SparkSession, (spark) => ask(spark, text, limit, params)),
      more.length > 0 ? { ...settings, connectors: [...new Set([...(settings.connectors ?? []), ...more])] } : settings,
      options,
    )
  const evident = isOurs ? connectorsFor(text) : []
  // Only the catalog knows the format behind a view, or of a table that lies elsewhere.
  return Effect.catchAll(withConnectors(evident), (error) => {
    const missing = isOurs && !SqlText.changesData(SqlText.analyze(text)) ? missingIn(error.message) : undefined
    return missing && !evident.includes(missing) ? withConnectors([...evident, missing]) : error
  })
}

/** As `sparkwright sql`. The statement is sent as it is, so a command such as DROP TABLE is carried out. */
export const sql = (text: string, options: SqlOptions = {}): Effect.Effect<Rows, InvalidConfigError | SparkError> =>
  Effect.gen(function* () {
    const { config, engine, overrides = [] } = options
    const limit = yield* limitOf(options)
    if (tokenize(text).length === 0) return yield* invalid("The query is empty.")
    if (config !== undefined) {
      const all = engine ? [...overrides, `spark.engine=${engine}`] : overrides
      return yield* withFile(config, { ...options, overrides: all }, ({ spark, config: { params = {} } }) => {
        const named = SqlText.markers(text).map(({ name }) => name)
        return askOn(
          spark,
          text,
          limit,
          options,
          Object.fromEntries(Object.entries(params).filter(([name]) => named.includes(name))),
        )
      })
    }
    if (overrides.length > 0) return yield* invalid("--set or --param changes a config, so it needs --config.")
    const settings = { app_name: "Sparkwright", ...(engine && { engine }) }
    return yield* askOn(settings, text, limit, { ...options, takesAnyEngine: true })
  })
