/** The log: events as sentences, and every line as text or JSON, with secrets masked. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Cause, Effect, FiberRef, HashMap, HashSet, Inspectable, Layer, Logger, LogLevel } from "effect"
import type { LoggingConfig } from "../Config/HooksConfig.js"
import * as Events from "../Events/Events.js"
import { rangeText } from "../Events/Ranges.js"
import type { ComponentResult, PipelineResult } from "../Events/Results.js"
import { redactLogFields } from "../Secrets/OwnFields.js"
import { redact, redactValue } from "../Secrets/Redaction.js"
import { writeStandardError } from "./Terminal.js"

export type Level = LoggingConfig["level"]

export const LEVELS: Readonly<Record<Level, LogLevel.LogLevel>> = {
  DEBUG: LogLevel.Debug,
  INFO: LogLevel.Info,
  WARNING: LogLevel.Warning,
  ERROR: LogLevel.Error,
  CRITICAL: LogLevel.Fatal,
}

const nameOf = (level: LogLevel.LogLevel): string =>
  Object.entries(LEVELS).find(([, known]) => known === level)?.[0] ?? level.label

export const duration = (millis: number): string => {
  if (millis < 1000) return `${Math.round(millis)} ms`
  const seconds = Math.round(millis / 1000)
  return seconds < 120 ? `${(millis / 1000).toFixed(1)} s` : `${Math.floor(seconds / 60)} min ${seconds % 60} s`
}

export const count = (number: number, noun: string): string =>
  `${number.toLocaleString("en-US")} ${noun}${number === 1 ? "" : "s"}`

/** What a component has done with rows, each as a phrase such as `8 rows written`. */
export const rowFacts = (result: ComponentResult): Array<string> => {
  const { range, rows_written, rows_inserted, rows_updated, rows_deleted, rows_quarantined } = result
  const counts = {
    written: rows_written,
    inserted: rows_inserted,
    updated: rows_updated,
    deleted: rows_deleted,
    quarantined: rows_quarantined || undefined,
  }
  return [
    ...(range ? [rangeText(range)] : []),
    ...Object.entries(counts).flatMap(([verb, rows]) => (rows === undefined ? [] : `${count(rows, "row")} ${verb}`)),
  ]
}

const outcome = (result: ComponentResult): string =>
  result.status === "success"
    ? [`done in ${duration(result.duration_ms)}`, ...rowFacts(result)].join(", ")
    : `${result.status}: ${result.reason}`

/** The step that makes a table model's view is not counted, unless it fails. */
const isViewOfTable = (name: string): boolean => name.endsWith("#view")

export const isNoteworthy = ({ component_name, status }: ComponentResult): boolean =>
  status === "failed" || !isViewOfTable(component_name)

export const summary = ({ pipeline_name, status, total_duration_ms, component_results }: PipelineResult): string => {
  const counts = new Map<string, number>()
  for (const result of component_results.filter(isNoteworthy))
    counts.set(result.status, (counts.get(result.status) ?? 0) + 1)
  const tally = Array.from(counts, ([name, number]) => `${number} ${name === "success" ? "succeeded" : name}`).join(
    ", ",
  )
  return `${pipeline_name}: ${status} in ${duration(total_duration_ms)}${tally && ` (${tally})`}`
}

const sentence = (
  event: Events.RunEvent,
  verbose: boolean,
): readonly [LogLevel.LogLevel, string, object?] | undefined => {
  switch (event._tag) {
    case "PipelineStarted":
      return [
        LogLevel.Info,
        `${event.resumed ? "Resuming" : "Running"} ${event.pipeline_name} (${count(event.components.filter((name) => !isViewOfTable(name)).length, "component")}, run ${event.run_id})`,
      ]
    case "ComponentStarted":
      return [verbose ? LogLevel.Info : LogLevel.Debug, "started"]
    case "ComponentFailed":
      return [LogLevel.Error, event.error.message, { error_type: event.error.type }]
    case "ComponentFinished": {
      const { component_name: _, ...fields } = event.result
      return event.result.status === "failed" ? undefined : [LogLevel.Info, outcome(event.result), fields]
    }
    case "RetryScheduled": {
      const { attempt, max_attempts, delay_ms, error } = event
      return [
        LogLevel.Warning,
        `attempt ${attempt} of ${max_attempts} failed; the next is in ${duration(delay_ms)}. ${error.message.split("\n")[0]}`,
        { attempt, delay_ms },
      ]
    }
    case "StreamProgress": {
      const { batch_id, input_rows, rows_per_second, batch_duration_ms, lag } = event
      const text = `batch ${batch_id}: ${count(input_rows, "row")} in ${duration(batch_duration_ms)}, ${rows_per_second} a second${lag === undefined ? "" : `, lag ${lag}`}`
      return [LogLevel.Info, text, { batch_id, input_rows, rows_per_second, batch_duration_ms, lag }]
    }
    case "BreakerStateChanged":
      return [LogLevel.Warning, `the circuit breaker went from ${event.from} to ${event.to}`]
    case "PipelineFinished": {
      const { status, total_duration_ms, error } = event.result
      return [
        status === "success" ? LogLevel.Info : LogLevel.Error,
        (error ? `${error.message}\n` : "") + summary(event.result),
        { status, total_duration_ms },
      ]
    }
    default:
      return undefined
  }
}

const snakeCase = (tag: string): string => tag.replace(/(?<!^)[A-Z]/g, "_$&").toLowerCase()

const narrate = (verbose: boolean): Layer.Layer<never> =>
  Events.listen((event) => {
    const [level, message, fields] = sentence(event, verbose) ?? []
    if (!level) return Effect.void
    const component = "component_name" in event ? { component: event.component_name } : {}
    return Effect.annotateLogs(Effect.logWithLevel(level, message), {
      event: snakeCase(event._tag),
      ...component,
      ...fields,
    })
  })

/** Logs the events of each run through the current Effect logger. */
export const events: Layer.Layer<never> = narrate(true)

interface Line {
  readonly timestamp: string
  readonly level: string
  readonly message: string
  readonly fields: Readonly<Record<string, unknown>>
}

const brief = ({ level, message, fields }: Line): string =>
  `${level === "INFO" ? "" : `${level.toLowerCase()}: `}${fields.component ? `[${fields.component}] ` : ""}${message}`

const render = ({ format, structured }: LoggingConfig, { timestamp, level, message, fields }: Line): string => {
  const { run_id, component } = fields
  const shown = structured ? fields : { run_id, component }
  if (format === "json") return Inspectable.stringifyCircular({ ...shown, timestamp, level, message })
  const pairs = Object.entries(shown).flatMap(([key, value]) =>
    value === undefined
      ? []
      : `${key}=${typeof value === "string" && /^[\w.:-]+$/.test(value) ? value : Inspectable.stringifyCircular(value)}`,
  )
  return [timestamp, level.padEnd(7), message, ...pairs].join(" ")
}

const sinkOf = (output: string): ((text: string) => void) => {
  if (output.toLowerCase() === "stderr") return writeStandardError
  if (output.toLowerCase() === "stdout") return (text) => void process.stdout.write(text)
  let failed = false
  return (text) => {
    try {
      fs.mkdirSync(path.dirname(output), { recursive: true })
      fs.appendFileSync(output, text)
    } catch (error) {
      writeStandardError(
        `${failed ? "" : `warning: Cannot write the log to ${output}: ${(error as Error).message}\n`}${text}`,
      )
      failed = true
    }
  }
}

const plain = (value: unknown): unknown =>
  typeof value === "bigint" ? String(value) : value instanceof Error ? value.message : value

/** Without a `logging` block, short lines on standard error. */
export const logger = (config: LoggingConfig | undefined): Logger.Logger<unknown, void> => {
  const write = sinkOf(config?.output ?? "stderr")
  return Logger.make(({ logLevel, message, annotations, cause, date }) => {
    const parts = [message].flat().map((part) => Inspectable.toStringUnknown(redactValue(plain(part)), 0))
    const line: Line = {
      timestamp: date.toISOString(),
      level: nameOf(logLevel),
      message: redact([...parts, ...(Cause.isEmpty(cause) ? [] : [Cause.pretty(cause)])].join(" ")),
      fields: redactLogFields(
        Object.fromEntries(Array.from(HashMap.entries(annotations), ([key, value]) => [key, plain(value)])),
      ),
    }
    write(`${config ? render(config, line) : brief(line)}\n`)
  })
}

/** Makes ours the only logger. Another would get the lines unmasked. */
export const only = (config: LoggingConfig | undefined, level: Level | undefined): Layer.Layer<never> =>
  Layer.merge(
    Layer.locallyScoped(FiberRef.currentLoggers, HashSet.make(logger(config))),
    Logger.minimumLogLevel(LEVELS[level ?? config?.level ?? "INFO"]),
  )

/** What a `logging` block asks for. `level` wins over the block's. */
export const layer = (config: LoggingConfig | undefined, level?: Level): Layer.Layer<never> =>
  Layer.merge(only(config, level), narrate(config !== undefined))
