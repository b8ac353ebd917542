/** The `hooks` block. */
import { Schema } from "effect"
import { Name, Positive, wholeFrom, withDefault } from "./Fields.js"

export const LoggingConfig = Schema.Struct({
  level: withDefault(Schema.Literal("DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL"), "INFO"),
  format: withDefault(Schema.Literal("json", "text"), "json"),
  /** `stdout`, `stderr` or a file. */
  output: withDefault(Name, "stdout"),
  structured: withDefault(Schema.Boolean, true),
})
export type LoggingConfig = typeof LoggingConfig.Type

export const MetricsConfig = Schema.Struct({
  enabled: withDefault(Schema.Boolean, true),
  backend: withDefault(Schema.Literal("prometheus", "opentelemetry", "custom"), "prometheus"),
  push_gateway_url: Schema.optional(Name),
  /** For node_exporter. Without a gateway it is `metrics/<pipeline>.prom` in the state folder. */
  textfile_path: Schema.optional(Name),
  export_interval_seconds: withDefault(Positive, 60),
})
export type MetricsConfig = typeof MetricsConfig.Type

export const AuditConfig = Schema.Struct({
  enabled: withDefault(Schema.Boolean, true),
  audit_trail_path: withDefault(Name, "/var/log/pipeline/audit"),
  include_data_samples: withDefault(Schema.Boolean, false),
  retention_days: withDefault(wholeFrom(1), 90),
})
export type AuditConfig = typeof AuditConfig.Type

export const HooksConfig = Schema.Struct({
  logging: Schema.optional(LoggingConfig),
  metrics: Schema.optional(MetricsConfig),
  audit: Schema.optional(AuditConfig),
  /** Users' own hooks: each a class path, or a block with one and its config. */
  custom: Schema.optional(
    Schema.Array(
      Schema.Union(
        Name,
        Schema.Struct({
          class_path: Name,
          config: Schema.optional(Schema.Record({ key: Schema.String, value: Schema.Unknown })),
        }),
      ),
    ),
  ),
})
export type HooksConfig = typeof HooksConfig.Type
