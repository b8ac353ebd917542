/** A model that is a table: a `SqlTransform` and a `Write` that run as one step, and a `Read` that gives it its view. */
import { Effect, Schema } from "effect"
import { formatOf } from "../../Component/Builtin/DataSource.js"
import { Read } from "../../Component/Builtin/Read.js"
import * as Sql from "../../Component/Builtin/SqlTransform.js"
import { Write, writeWith } from "../../Component/Builtin/Write.js"
import * as Component from "../../Component/Component.js"
import type { Source } from "../../Config/Origin.js"
import { showParts } from "../../Spark/Names.js"
import { Observer } from "../../Spark/Observer.js"
import { amend, SparkError } from "../../Spark/SparkError.js"
import { SparkSession } from "../../Spark/SparkSession.js"
import { otherOrder } from "./ColumnOrder.js"
import { placedIn } from "./FailingSql.js"

const { SqlTransform } = Sql

/** The two configs side by side, since the runner looks for a writer's keys at the top. */
export type Config = typeof Write.config.Type &
  Sql.Config & {
    readonly model: string
    /** The SQL of each model of the pipeline. */
    readonly sources: ReadonlyArray<Source>
    /** A model that may take its columns by position. */
    readonly readerByPosition: string | undefined
  }

/** The view of a model's query. The model's own name is for the rows that its table has after the write. */
export const queryViewOf = (model: string): string => showParts([`__sparkwright_model_${model}`])

const without = (view: string, resources: ReadonlyArray<Component.Resource> = []): Array<Component.Resource> =>
  resources.filter((resource) => !("view" in resource && resource.view === view))

const basics = {
  name: "Model",
  // Its two halves are decoded by their own Schemas.
  config: Schema.Any as Schema.Schema<Config>,
  reads: (config: Config) => [
    ...(SqlTransform.reads?.(config) ?? []),
    ...without(config.input_view, Write.reads?.(config)),
  ],
  plannable: true,
}

/** The view is lazy, so a filter that the writer adds reaches the query's sources. No hook or journal hears of it. */
const build = (config: Config) =>
  Effect.flatMap(Observer, (observer) =>
    Effect.provideService(SqlTransform.run(config), Observer, { ...observer, madeView: () => Effect.void }),
  ).pipe(
    Effect.zipRight(writeWith(config, (writer) => writer.asModel(config.on_schema_change))),
    Effect.mapError((error) => placedIn(config.sources, error)),
  )

const Build = Component.make({
  ...basics,
  writes: (config) => Write.writes?.(config) ?? [],
  traits: (config) => ({
    ...Write.traits?.(config),
    sql: SqlTransform.traits?.(config).sql ?? { text: "" },
    upstreamSql: config.sources,
    rowsName: showParts([config.model]),
  }),
  run: build,
})

/** A row of nulls is written as bare delimiters, which a reader of other people's CSV takes for an empty line. */
const keepingRows = (format: string | undefined, path: string | undefined, options: Config["options"]) =>
  formatOf({ format, path, options }) === "csv" && !Object.keys(options).some((key) => /^null[-_]?value$/i.test(key))
    ? { nullValue: "" }
    : {}

/** A writer's options say how to write a table, but they also say where a database is, and how its files are laid out. */
const readerOf = ({ model, format, path, table, options }: Config): typeof Read.config.Type => ({
  format,
  path,
  table,
  options: table === undefined || format === "jdbc" ? { ...keepingRows(format, path, options), ...options } : {},
  output_view: showParts([model]),
})

/** The catalog that we keep for Sail has its names in lower case, and Sail minds that. */
const read = (config: Config) =>
  Effect.flatMap(SparkSession, ({ driver: { info } }) =>
    Read.run(
      readerOf(
        info.engine === "sail" && info.localCatalog ? { ...config, table: config.table?.toLowerCase() } : config,
      ),
    ),
  )

const Expose = Component.make({
  name: Read.name,
  config: basics.config,
  reads: (config) => Read.reads?.(readerOf(config)) ?? [],
  writes: (config) => Read.writes?.(readerOf(config)) ?? [],
  traits: (config) => ({ ...Read.traits?.(readerOf(config)), isQuiet: true }),
  plannable: true,
  run: (config) =>
    Effect.mapError(read(config), (error) =>
      isNotFound(error)
        ? amend(error, {
            message: `The model "${config.model}" has not been built yet. Select it too, or put a + before what reads it.\n${error.message}`,
          })
        : error,
    ).pipe(Effect.zipRight(warnOfOrder(config))),
})

/** The query has a view only where this run has built the table. */
const warnOfOrder = ({ model, input_view, readerByPosition }: Config) =>
  Effect.gen(function* () {
    if (readerByPosition === undefined) return
    const spark = yield* SparkSession
    const columnsOf = (view: string) =>
      Effect.map(spark.table(view).schema, ({ fields }) => fields.map(({ name }) => name))
    const warning = otherOrder(readerByPosition, yield* columnsOf(input_view), yield* columnsOf(showParts([model])))
    if (warning) yield* Effect.logWarning(warning)
  }).pipe(Effect.catchIf(isNotFound, () => Effect.void))

const isNotFound = (error: unknown): error is SparkError => error instanceof SparkError && error.reason === "NotFound"

const partsOf = (config: Config): Array<Component.Part> => {
  const pieces = Sql.piecesOf(config)
  const query = pieces.at(-1) ?? config
  return [
    ...pieces.slice(0, -1).map((piece, index) => Sql.partOf(piece, `${index + 1}`)),
    {
      component: Build,
      config: { ...config, ...query },
      written: (whole) => ({ ...whole, params: Sql.paramsUsed(query, whole.params) }),
    },
    // Apart from the write, so that a resume or a selection can have the view without building the table.
    { label: "view", component: Expose, config, written: () => ({}) },
  ]
}

export const TableModel = Component.make({
  ...basics,
  writes: (config) => [
    ...without(config.input_view, SqlTransform.writes?.(config)),
    ...(Write.writes?.(config) ?? []),
    ...(Expose.writes?.(config) ?? []),
  ],
  traits: (config) => ({ ...Build.traits?.(config), parts: partsOf(config) }),
  run: (config) => Effect.zipRight(build(config), Expose.run(config)),
})
