/** At a terminal: a live line for each running component, and a table when the run ends. */
import { Effect, Layer, Schedule } from "effect"
import * as Events from "../Events/Events.js"
import type { ComponentResult } from "../Events/Results.js"
import { count, duration, isNoteworthy } from "./Log.js"
import { columns, paint, showLive } from "./Terminal.js"

interface Running {
  readonly since: number
  work: string
  retries: number
}

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏"
const BAR = 16
const COLORS = { success: "green", failed: "red", cancelled: "yellow", skipped: "dim", reused: "cyan" } as const

const bar = (done: number, all: number): string =>
  "█".repeat(Math.min(BAR, Math.round((BAR * done) / Math.max(all, 1)))).padEnd(BAR, "░")

/** Cut to the terminal's width, since a line that wraps cannot be erased. A character past Latin may be two columns wide. */
const fitted = (line: string): string => {
  let room = (process.stderr.columns || 80) - 1
  return [...line.replace(/\s/g, " ")]
    .filter((character) => {
      room -= /[\u1100-\u11ff\u2600-\u27bf\u2e80-\u{10ffff}]/u.test(character) ? 2 : 1
      return room >= 0
    })
    .join("")
}

const checksOf = ({ checks = [] }: ComponentResult): string =>
  [...new Set(checks.map(({ status }) => status))]
    .map((status) => `${checks.filter((check) => check.status === status).length} ${status}`)
    .join(", ")

const table = (results: ReadonlyArray<ComponentResult>): string => {
  const rows = results.map((result) => {
    const ran = result.status !== "skipped" && result.status !== "reused"
    return [
      result.component_name,
      result.status,
      ran ? duration(result.duration_ms) : "",
      String(result.retries || ""),
      result.rows_written?.toLocaleString("en-US") ?? "",
      checksOf(result),
    ]
  })
  const [head = "", ...lines] = columns([["COMPONENT", "STATUS", "TIME", "RETRIES", "ROWS WRITTEN", "CHECKS"], ...rows])
  return [
    "",
    paint(process.stderr, "bold", head),
    ...lines.map((line, index) => paint(process.stderr, COLORS[results[index]?.status ?? "skipped"], line)),
    "",
  ].join("\n")
}

export const layer: Layer.Layer<never> = Layer.unwrapScoped(
  Effect.gen(function* () {
    const running = new Map<string, Running>()
    const draw = () => {
      const now = Date.now()
      const spinner = SPINNER.charAt(Math.floor(now / 100) % SPINNER.length)
      const rows = Array.from(running, ([name, { since, work, retries }]) => [
        `${spinner} ${name}`,
        duration(now - since),
        work,
        retries > 0 ? `retry ${retries}` : "",
      ])
      const room = Math.max(1, (process.stderr.rows || 24) - 3)
      showLive(
        [...columns(rows.slice(0, room)), ...(rows.length > room ? [`and ${rows.length - room} more`] : [])].map(
          fitted,
        ),
      )
    }
    yield* Effect.addFinalizer(() => Effect.sync(() => showLive([])))
    yield* Effect.forkScoped(Effect.interruptible(Effect.schedule(Effect.sync(draw), Schedule.spaced("100 millis"))))
    return Events.listen((event) =>
      Effect.sync(() => {
        if (event._tag === "PipelineFinished") {
          showLive([])
          process.stderr.write(table(event.result.component_results.filter(isNoteworthy)))
        }
        if (!("component_name" in event)) return
        const line = running.get(event.component_name)
        if (event._tag === "ComponentStarted")
          running.set(event.component_name, { since: event.timestamp, work: "", retries: 0 })
        if (event._tag === "ComponentFinished") running.delete(event.component_name)
        if (!line) return
        if (event._tag === "ComponentProgress")
          line.work = `${bar(event.completed_tasks, event.tasks)} ${event.completed_tasks}/${event.tasks} tasks`
        if (event._tag === "StreamProgress") line.work = `batch ${event.batch_id}, ${count(event.input_rows, "row")}`
        if (event._tag === "RetryScheduled") Object.assign(line, { retries: event.attempt, work: "" })
      }),
    )
  }),
)
