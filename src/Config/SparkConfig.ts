/** The `spark` block. */
import { Schema } from "effect"
import { Settings } from "./Coerce.js"
import { Name, wholeFrom, withDefault } from "./Fields.js"

export const CONNECTORS = ["delta", "iceberg", "kafka", "avro", "s3", "postgresql"] as const

const Memory = Schema.String.pipe(
  Schema.filter((text) => /^\d+([kmgtp]b?|b)?$/i.test(text), { description: 'a size such as "512m" or "2g"' }),
)

export const SparkConfig = Schema.Struct({
  app_name: Name,
  master: withDefault(Name, "local[*]"),
  deploy_mode: withDefault(Schema.Literal("client", "cluster"), "client"),
  driver_memory: withDefault(Memory, "2g"),
  driver_cores: withDefault(wholeFrom(1), 1),
  executor_memory: withDefault(Memory, "4g"),
  executor_cores: withDefault(wholeFrom(1), 2),
  num_executors: withDefault(wholeFrom(0), 2),
  dynamic_allocation: withDefault(Schema.Boolean, false),
  spark_conf: withDefault(Settings, {}),
  connect_string: Schema.optional(Name),
  engine: withDefault(Schema.Literal("spark", "sail"), "spark"),
  /** For an engine that we start. Those that built-in components name are added by themselves. */
  connectors: withDefault(Schema.Array(Schema.Literal(...CONNECTORS)), []),
}).pipe(
  Schema.filter(
    (spark) =>
      spark.num_executors >= 1 ||
      spark.dynamic_allocation || {
        path: ["num_executors"],
        message: "it must be at least 1 without dynamic_allocation",
      },
  ),
)
export type SparkConfig = typeof SparkConfig.Type

/** The block as it is written, with any key but `app_name` left out. */
export type SparkSettings = typeof SparkConfig.Encoded
