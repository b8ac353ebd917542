/**
 * Sail forgets its tables with each session, so we keep them: a folder for each under `spark-warehouse/sail`, with the
 * definition inside it. Publishing the folder then changes the rows and the definition in one step.
 */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { entriesOf, fileNameFor, writeWhole } from "../../Disk/Folders.js"
import { describeTable, query } from "../../Publish/Catalog.js"
import { onFiles, remove } from "../../Publish/Files.js"
import * as LocalPath from "../../Publish/LocalPath.js"
import type { OwnCatalog } from "../../Publish/Publisher.js"
import { writeAside } from "../../Publish/Staging.js"
import { ABSENT, columnsOf } from "../../Publish/Target.js"
import { columnList, quote, type StructType } from "../../Schema/DataType.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver } from "../../Spark/Driver.js"
import { partsOf, quoteParts, quoteText } from "../../Spark/Names.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { tokenize } from "../../Spark/Sql/Tokens.js"
import type { Statement } from "../../Spark/SqlText.js"

interface Definition {
  readonly format: 1
  readonly name: readonly [database: string, table: string]
  readonly provider: string
  readonly schema: StructType
  readonly partitionBy: ReadonlyArray<string>
  /** For a table that a SQL command created; ours are where their definition is. */
  readonly location?: string
  readonly external?: boolean
}

const FILE = "_sparkwright_table"

export interface Catalog extends OwnCatalog {
  /** Tells the session of every table. */
  readonly load: Effect.Effect<void, SparkError>
  /** Runs `send`, and keeps what that SQL command has created or dropped. */
  readonly follow: <A>(statement: Statement, send: Effect.Effect<A, SparkError>) => Effect.Effect<A, SparkError>
}

export const make = (driver: Driver, root: string): Catalog => {
  const nameOf = (table: string): Effect.Effect<Definition["name"], SparkError> => {
    const [name = "", database] = partsOf(table.toLowerCase()).reverse()
    return database
      ? Effect.succeed([database, name])
      : Effect.map(query(driver, "SELECT current_database() AS name"), ([row]) => [String(row?.name), name])
  }
  const folderAt = (name: Definition["name"]) => path.join(root, ...name.map(fileNameFor))
  const read = (folder: string) =>
    onFiles(folder, (): Definition | undefined => {
      const definition = fs.existsSync(path.join(folder, FILE))
        ? JSON.parse(fs.readFileSync(path.join(folder, FILE), "utf8"))
        : undefined
      if (definition && definition.format !== 1)
        throw new Error(`its definition has format ${definition.format}, which needs a newer Sparkwright`)
      return definition
    })
  const save = (folder: string, definition: Definition) =>
    onFiles(folder, () => {
      fs.mkdirSync(folder, { recursive: true })
      writeWhole(path.join(folder, FILE), JSON.stringify(definition), 0o644)
    })
  const register = (folder: string) =>
    Effect.gen(function* () {
      const definition = yield* read(folder)
      if (!definition) return
      const { name, schema, provider, partitionBy, location = folder } = definition
      const partitions = partitionBy.length > 0 ? ` PARTITIONED BY (${partitionBy.map(quote).join(", ")})` : ""
      // A Delta table has its own columns, and Sail refuses any that differ from them, if only in nullability.
      const [columns, layout] = provider === "delta" ? ["", ""] : [` (${columnList(schema)})`, partitions]
      yield* driver.sql(`CREATE DATABASE IF NOT EXISTS ${quote(name[0])}`)
      yield* driver.sql(`DROP TABLE IF EXISTS ${quoteParts(name)}`)
      yield* driver.sql(
        `CREATE TABLE ${quoteParts(name)}${columns} USING ${quote(provider)}${layout} LOCATION ${quoteText(`${location}/`)}`,
      )
    })

  const drop = (folder: string, definition: Definition | undefined) =>
    onFiles(folder, () =>
      [folder, ...(definition?.location && !definition.external ? [definition.location] : [])].forEach(remove),
    )

  const followTable = ({ source: { text }, writes: [target] }: Statement) =>
    Effect.gen(function* () {
      if (!target || !/\b(create|replace|drop)\s+(external\s+)?table\b/i.test(text)) return
      const name = yield* nameOf(quoteParts(target.parts))
      const [folder, table] = [folderAt(name), yield* describeTable(driver, quoteParts(name))]
      const before = yield* read(folder)
      const location = table?.location && path.resolve(table.location)
      if (location === folder || (location && location === before?.location)) return
      yield* drop(folder, before)
      if (!table || !location) return
      const schema = yield* new DataFrameReader(driver).table(quoteParts(name)).schema
      yield* save(folder, {
        format: 1,
        name,
        provider: table.provider,
        schema,
        partitionBy: table.partitionBy,
        location: /^\w+:/.test(table.location ?? "") ? (table.location ?? "") : location,
        external: table.type === "EXTERNAL",
      })
    })

  const followDatabase = ({ verb, source }: Statement) =>
    Effect.gen(function* () {
      const tokens = verb === "drop" ? tokenize(source.text).filter(({ word }) => word !== ";") : []
      const name = tokens.at(-2)?.name
      if (!/^(database|schema|namespace)$/.test(tokens[1]?.word ?? "") || tokens.at(-1)?.word !== "cascade" || !name)
        return
      const database = path.join(root, fileNameFor(name.toLowerCase()))
      for (const folder of entriesOf(database).flatMap((entry) =>
        entry.startsWith(".") ? [] : path.join(database, entry),
      ))
        yield* drop(folder, yield* read(folder))
    })

  return {
    load: Effect.gen(function* () {
      for (const database of entriesOf(root).map((name) => path.join(root, name))) {
        // A table that a killed run had moved aside shows only by its staging folder.
        const names = new Set(entriesOf(database).map((entry) => /^\.(.+)\.sparkwright/.exec(entry)?.[1] ?? entry))
        for (const name of names)
          yield* Effect.zipRight(LocalPath.repair(path.join(database, name)), register(path.join(database, name)))
      }
    }),

    folderOf: (table) => Effect.map(nameOf(table), folderAt),

    look: (table) =>
      Effect.gen(function* () {
        const parts = yield* nameOf(table)
        const folder = folderAt(parts)
        const found = yield* read(folder)
        return {
          ...ABSENT,
          kind: "table",
          catalog: "own",
          address: { table },
          shown: `table ${table}`,
          parts,
          folder,
          type: found && (found.location ? "EXTERNAL" : "MANAGED"),
          location: found?.location,
          properties: {},
          ...(found && {
            exists: true,
            format: found.provider,
            columns: columnsOf(found.schema),
            partitionBy: found.partitionBy,
          }),
        }
      }),

    publish: ({ request, target }) =>
      Effect.gen(function* () {
        const { mode, entry, partitionBy, replaces } = request
        const name = target.parts as Definition["name"]
        const folder = folderAt(name)
        const frame = new DataFrame(driver, request.relation)
        const schema = yield* frame.schema
        const fields = schema.fields
          .map((field) => ({ ...field, nullable: true }))
          .sort((a, b) => partitionBy.indexOf(a.name) - partitionBy.indexOf(b.name))
        const fill = (staged: string) =>
          Effect.tap(
            writeAside(driver, {
              relation: frame.relation,
              target: { path: staged },
              format: "parquet",
              options: request.options,
              partitionBy,
            }),
            () => save(staged, { format: 1, name, provider: "parquet", schema: { ...schema, fields }, partitionBy }),
          )
        return yield* LocalPath.publish({ location: folder, mode, entry, replaces, fill, afterwards: register(folder) })
      }),

    follow: (statement, send) =>
      Effect.gen(function* () {
        const folders = yield* Effect.forEach(statement.verb === "insert" ? statement.writes : [], ({ parts }) =>
          Effect.map(nameOf(quoteParts(parts)), folderAt),
        )
        const reads = statement.impact === "overwrites" && folders.length > 0 ? statement.reads : []
        for (const { parts } of reads)
          if (folders.includes(folderAt(yield* nameOf(quoteParts(parts)))))
            return yield* refused(
              `Sail would empty ${parts.join(".")} before it reads it. Make a view of the new rows, and write that with WriteTable.`,
            )
        const definitions = yield* Effect.forEach(folders, read)
        // INSERT OVERWRITE empties the folder, with the definition in it.
        const restore = Effect.forEach(definitions, (definition) =>
          definition ? save(folderAt(definition.name), definition) : Effect.void,
        )
        const result = yield* Effect.ensuring(send, Effect.ignore(restore))
        yield* followTable(statement)
        yield* followDatabase(statement)
        return result
      }),
  }
}
