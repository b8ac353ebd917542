/** What traces and metrics share of OpenTelemetry's SDK, which reads the standard `OTEL_*` variables itself. */
import { detectResources, envDetector, type Resource, resourceFromAttributes } from "@opentelemetry/resources"
import { version } from "../version.js"

export const resource = (): Resource =>
  resourceFromAttributes({ "service.name": "sparkwright", "service.version": version }).merge(
    detectResources({ detectors: [envDetector] }),
  )

/** Throws for a protocol that we have no exporter for. */
export const wantsJson = (signal: "TRACES" | "METRICS"): boolean => {
  const protocol =
    process.env[`OTEL_EXPORTER_OTLP_${signal}_PROTOCOL`] || process.env.OTEL_EXPORTER_OTLP_PROTOCOL || "http/protobuf"
  if (!protocol.startsWith("http/"))
    throw new Error(
      `the OTLP protocol ${protocol} is not supported. Use http/protobuf or http/json, on port 4318 of a collector.`,
    )
  return protocol === "http/json"
}

interface Exporter<Data> {
  export(data: Data, done: (result: { code: number; error?: Error }) => void): void
}

/** The SDK keeps a failed export to itself; this does not. */
export const exportOnce = <Data>(exporter: Exporter<Data>, data: Data): Promise<void> =>
  new Promise((resolve, reject) =>
    exporter.export(data, ({ code, error }) =>
      code === 0 ? resolve() : reject(error ?? new Error("the export failed")),
    ),
  )

/** Within the time that a hook is given, the SDK's own retries included. */
export const EXPORT_TIMEOUT = { timeoutMillis: 4000 }
