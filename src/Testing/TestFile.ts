/** The `*.test.conf` files of pipeline tests. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect, Either, Schema } from "effect"
import { PipelineFile } from "../Config/Coerce.js"
import { decode } from "../Config/Decode.js"
import { Name, withDefault } from "../Config/Fields.js"
import * as Hocon from "../Config/Hocon/Document.js"
import { at, child, type Value } from "../Config/Hocon/Value.js"
import type { Origin } from "../Config/Origin.js"
import { InvalidConfigError, invalid } from "../Config/Problem.js"
import { Columns } from "../Formats/ReaderSchema.js"
import type { StructType } from "../Schema/DataType.js"

const Inline = Schema.Array(Schema.Record({ key: Schema.String, value: Schema.Unknown }))
const Block = Schema.Struct({
  rows: Schema.optional(Inline),
  csv: Schema.optional(PipelineFile),
  schema: Schema.optional(Columns),
}).pipe(Schema.filter(({ rows, csv }) => (rows === undefined) !== (csv === undefined) || "it needs either rows or csv"))
const Views = Schema.Record({ key: Schema.String, value: Schema.Union(Inline, Block) })

const File = Schema.Struct({
  name: Schema.optional(Name),
  pipeline: PipelineFile,
  /** As `--set`. */
  set: withDefault(Schema.Array(Name), []),
  given: withDefault(Views, {}),
  expect: Views.pipe(
    Schema.filter((views) => Object.keys(views).length > 0, { description: "a block with at least one view" }),
  ),
})

export interface Rows {
  readonly name: string
  readonly origin: Origin
  readonly schema: StructType | undefined
  readonly source: { readonly csv: string } | { readonly inline: ReadonlyArray<Value> }
}

export interface TestFile {
  readonly name: string
  readonly pipeline: string
  readonly overrides: ReadonlyArray<string>
  readonly given: ReadonlyArray<Rows>
  readonly expect: ReadonlyArray<Rows>
}

export const read = (file: string): Effect.Effect<TestFile, InvalidConfigError> =>
  Effect.gen(function* () {
    const { root, referenced } = yield* Hocon.fromFile(file)
    const own = {
      ...root,
      fields: new Map([...root.fields].filter(([key]) => Object.hasOwn(File.fields, key) || !referenced.has(key))),
    }
    const test = yield* Either.mapLeft(
      decode(File, own, "the test"),
      (problems) => new InvalidConfigError({ problems }),
    )
    const rowsOf = (side: "given" | "expect") =>
      Object.entries(test[side]).map(([name, rows]): Rows => {
        const value = at(root, [side, name]) as Value
        const { csv, schema } = Array.isArray(rows) ? {} : (rows as typeof Block.Type)
        // The values themselves, since a number must keep its digits until its column's type is known.
        const list = value.kind === "list" ? value : child(value, "rows")
        return {
          name,
          origin: value.origin,
          schema,
          source: csv === undefined ? { inline: list?.kind === "list" ? list.items : [] } : { csv },
        }
      })
    return {
      name: test.name ?? file,
      pipeline: test.pipeline,
      overrides: test.set,
      given: rowsOf("given"),
      expect: rowsOf("expect"),
    }
  })

const PASSED_OVER = /^(\.|node_modules$|spark-warehouse$|metastore_db$)/

const under = (folder: string): Array<string> =>
  fs.readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    if (entry.isDirectory()) return PASSED_OVER.test(entry.name) ? [] : under(path.join(folder, entry.name))
    return entry.name.endsWith(".test.conf") ? [path.join(folder, entry.name)] : []
  })

export const find = (location: string): Effect.Effect<Array<string>, InvalidConfigError> =>
  Effect.try({
    try: () => (fs.statSync(location).isDirectory() ? under(location).sort() : [location]),
    catch: (cause) => invalid(`Cannot look for tests in ${location}: ${(cause as Error).message}`),
  }).pipe(
    Effect.filterOrFail(
      (files) => files.length > 0,
      () => invalid(`There is no *.test.conf file under ${location}.`),
    ),
  )
