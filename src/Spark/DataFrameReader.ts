/** Describes a read, step by step. Each step returns a new reader, and nothing is read until an action. */
import * as path from "node:path"
import { columnList } from "../Schema/DataType.js"
import { withJdbcDriver } from "./Connectors.js"
import { DataFrame } from "./DataFrame.js"
import type { Driver } from "./Driver.js"
import { quoteName } from "./Names.js"
import * as Options from "./Options.js"
import { escapeGlob, hasScheme } from "./Paths.js"
import * as Relation from "./Relation.js"
import { type SchemaInput, toStruct } from "./SchemaInput.js"

interface Draft {
  readonly format?: string
  readonly schema?: string
  readonly isStreaming?: boolean
  readonly options: Readonly<Record<string, string>>
}

export class DataFrameReader {
  readonly #driver: Driver
  readonly #draft: Draft

  /** @internal */
  constructor(driver: Driver, draft: Draft = { options: {} }) {
    this.#driver = driver
    this.#draft = draft
  }

  format(format: string): DataFrameReader {
    return new DataFrameReader(this.#driver, { ...this.#draft, format })
  }

  schema(schema: SchemaInput): DataFrameReader {
    return new DataFrameReader(this.#driver, {
      ...this.#draft,
      schema: typeof schema === "string" ? schema : columnList(toStruct(schema)),
    })
  }

  option(key: string, value: Options.OptionValue): DataFrameReader {
    return this.options({ [key]: value })
  }

  options(options: Options.Options): DataFrameReader {
    return new DataFrameReader(this.#driver, { ...this.#draft, options: Options.merge(this.#draft.options, options) })
  }

  load(...locations: ReadonlyArray<string>): DataFrame {
    // A server on this machine may have another working directory.
    const here = this.#driver.info.sharesFiles
      ? /^(delta|iceberg)$/i.test(this.#draft.format ?? "")
        ? process.cwd()
        : escapeGlob(process.cwd())
      : undefined
    const paths = locations.map((location) => (here && !hasScheme(location) ? path.resolve(here, location) : location))
    return new DataFrame(
      this.#driver,
      Relation.make({
        case: "read",
        value: {
          dataSource: { ...this.#draft, options: withJdbcDriver(this.#draft.options), paths },
          isStreaming: this.#draft.isStreaming ?? false,
        },
      }),
    )
  }

  table(name: string): DataFrame {
    const namedTable = { unparsedIdentifier: quoteName(name), options: this.#draft.options }
    return new DataFrame(
      this.#driver,
      Relation.make({ case: "read", value: { namedTable, isStreaming: this.#draft.isStreaming ?? false } }),
    )
  }

  csv(location: string, options: Options.Options = {}): DataFrame {
    return this.format("csv").options(options).load(location)
  }

  json(location: string, options: Options.Options = {}): DataFrame {
    return this.format("json").options(options).load(location)
  }

  parquet(location: string, options: Options.Options = {}): DataFrame {
    return this.format("parquet").options(options).load(location)
  }
}
