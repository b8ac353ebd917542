/** Describes a write, step by step. Each step returns a new writer. */
import type { Effect } from "effect"
import type { Relation } from "./Connect/spark_connect_pb.js"
import {
  type Driver,
  type OnSchemaChange,
  WRITE_MODES,
  type WriteMode,
  type WriteResult,
  type WriteSpec,
  type WriteTarget,
} from "./Driver.js"
import { writeOnce } from "./ExactlyOnce.js"
import * as Options from "./Options.js"
import { serviceLocation } from "./Paths.js"
import type { Incremental, MergeOptions } from "./Revision.js"
import { refused, type SparkError } from "./SparkError.js"

type Draft = Omit<WriteSpec, "target">

export class DataFrameWriter {
  readonly #driver: Driver
  readonly #draft: Draft

  private constructor(driver: Driver, draft: Draft) {
    this.#driver = driver
    this.#draft = draft
  }

  /** @internal */
  static of(driver: Driver, relation: Relation): DataFrameWriter {
    return new DataFrameWriter(driver, {
      relation,
      mode: "error",
      format: undefined,
      options: {},
      partitionBy: [],
      mergeKeys: [],
      safe: true,
      singleFile: false,
      forSpreadsheet: false,
    })
  }

  #with(changes: Partial<Draft>): DataFrameWriter {
    return new DataFrameWriter(this.#driver, { ...this.#draft, ...changes })
  }

  /** What to do if the target exists. The default is `error`. */
  mode(mode: WriteMode): DataFrameWriter {
    return this.#with({ mode })
  }

  format(format: string): DataFrameWriter {
    return this.#with({ format })
  }

  option(key: string, value: Options.OptionValue): DataFrameWriter {
    return this.options({ [key]: value })
  }

  options(options: Options.Options): DataFrameWriter {
    return this.#with({ options: Options.merge(this.#draft.options, options) })
  }

  partitionBy(...partitionBy: ReadonlyArray<string>): DataFrameWriter {
    return this.#with({ partitionBy })
  }

  /** The columns by which the modes `merge` and `history` match rows. */
  mergeKeys(...mergeKeys: ReadonlyArray<string>): DataFrameWriter {
    return this.#with({ mergeKeys })
  }

  /**
   * The other rules of those two modes.
   *
   * @example
   * changes.write.mode("merge").mergeKeys("id").merging({ sequenceBy: "at", deleteWhen: "op = 'delete'" }).saveAsTable("shop.customers")
   */
  merging(options: MergeOptions): DataFrameWriter {
    const stated = Object.entries({ ...this.#draft.merge, ...options }).filter(([, value]) => value !== undefined)
    return stated.length > 0 ? this.#with({ merge: Object.fromEntries(stated) }) : this
  }

  /**
   * Writes only the rows from the column's greatest value in the target on, less `lookback`. Unless another mode is set,
   * they replace the target's rows from the first of them on.
   *
   * @example
   * orders.write.incremental({ column: "day", lookback: "2 days" }).partitionBy("day").saveAsTable("shop.orders")
   */
  incremental(incremental: Incremental): DataFrameWriter {
    return this.#with({ incremental, ...(this.#draft.mode === "error" ? { mode: "overwrite" } : {}) })
  }

  /**
   * What to do with rows that do not fit the target. `fail`, the default, refuses them unless a conversion changes no
   * value. `evolve` adds columns and widens types where the target can. `cast` converts and drops as Spark would.
   *
   * @example
   * frame.write.mode("append").onSchemaChange("evolve").saveAsTable("shop.prices")
   */
  onSchemaChange(onSchemaChange: OnSchemaChange): DataFrameWriter {
    return this.#with({ onSchemaChange })
  }

  /** For CSV on this machine: one named file instead of a folder, or files that are safe to open in a spreadsheet. */
  asCsvFiles(how: { readonly singleFile?: boolean; readonly forSpreadsheet?: boolean }): DataFrameWriter {
    return this.#with(how)
  }

  /** `false` skips staging, so that a failed overwrite destroys the old data, as on plain Spark. */
  safe(safe: boolean): DataFrameWriter {
    return this.#with({ safe })
  }

  /** @internal A model that states no policy for changed columns has none, since it defines its table. */
  asModel(onSchemaChange: OnSchemaChange | undefined): DataFrameWriter {
    return this.#with({ isModel: true, onSchemaChange })
  }

  #to(target: WriteTarget): Effect.Effect<WriteResult, SparkError> {
    const { mode } = this.#draft
    if (!WRITE_MODES.includes(mode))
      return refused(`"${mode}" is not a write mode. Use one of ${WRITE_MODES.join(", ")}.`)
    return writeOnce(this.#driver, { ...this.#draft, target })
  }

  /** Without a path for a format that has none, such as `jdbc`. */
  save(path?: string): Effect.Effect<WriteResult, SparkError> {
    return this.#to({ path: path ?? serviceLocation(this.#draft.format, this.#draft.options) })
  }

  saveAsTable(table: string): Effect.Effect<WriteResult, SparkError> {
    return this.#to({ table })
  }

  csv(path: string, options: Options.Options = {}): Effect.Effect<WriteResult, SparkError> {
    return this.format("csv").options(options).save(path)
  }

  json(path: string, options: Options.Options = {}): Effect.Effect<WriteResult, SparkError> {
    return this.format("json").options(options).save(path)
  }

  parquet(path: string, options: Options.Options = {}): Effect.Effect<WriteResult, SparkError> {
    return this.format("parquet").options(options).save(path)
  }
}
