/** Describes a streaming write, step by step. Each step returns a new writer. */
import type { Effect, Scope } from "effect"
import type { Relation } from "./Connect/spark_connect_pb.js"
import type { Driver, OnSchemaChange } from "./Driver.js"
import * as Options from "./Options.js"
import type { SparkError } from "./SparkError.js"
import type { OutputMode, StreamingQuery, StreamSpec, Trigger } from "./Streaming.js"

export class DataStreamWriter {
  readonly #driver: Driver
  readonly #spec: StreamSpec

  private constructor(driver: Driver, spec: StreamSpec) {
    this.#driver = driver
    this.#spec = spec
  }

  /** @internal */
  static of(driver: Driver, relation: Relation): DataStreamWriter {
    return new DataStreamWriter(driver, {
      relation,
      format: undefined,
      options: {},
      partitionBy: [],
      outputMode: "append",
      trigger: undefined,
      target: undefined,
    })
  }

  #with(changes: Partial<StreamSpec>): DataStreamWriter {
    return new DataStreamWriter(this.#driver, { ...this.#spec, ...changes })
  }

  format(format: string | undefined): DataStreamWriter {
    return this.#with({ format })
  }

  outputMode(outputMode: OutputMode): DataStreamWriter {
    return this.#with({ outputMode })
  }

  trigger(trigger: Trigger | undefined): DataStreamWriter {
    return this.#with({ trigger })
  }

  /** A query restarts where it left off only with the option `checkpointLocation`. */
  option(key: string, value: Options.OptionValue): DataStreamWriter {
    return this.options({ [key]: value })
  }

  options(options: Options.Options): DataStreamWriter {
    return this.#with({ options: Options.merge(this.#spec.options, options) })
  }

  partitionBy(...partitionBy: ReadonlyArray<string>): DataStreamWriter {
    return this.#with({ partitionBy })
  }

  /** What to do with rows that do not fit the target, as for a batch write. The default is `fail`. */
  onSchemaChange(onSchemaChange: OnSchemaChange): DataStreamWriter {
    return this.#with({ onSchemaChange })
  }

  start(path?: string): Effect.Effect<StreamingQuery, SparkError, Scope.Scope> {
    return this.#driver.startStream({ ...this.#spec, target: path === undefined ? undefined : { path } })
  }

  toTable(table: string): Effect.Effect<StreamingQuery, SparkError, Scope.Scope> {
    return this.#driver.startStream({ ...this.#spec, target: { table } })
  }
}
