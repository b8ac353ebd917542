// Loaded into the CLI with --import. At the nth step of publishing, or the nth CRASH_STEP, it kills the engine, the CLI, or both.
import { subscribe } from "node:diagnostics_channel"

let left = Number(process.env.CRASH_AT)
subscribe("sparkwright.publish", (step) => {
  if (step !== (process.env.CRASH_STEP ?? step) || --left !== 0) return
  process.stderr.write(`crash at ${step}\n`)
  if (process.env.CRASH_ENGINE) process.kill(Number(process.env.CRASH_ENGINE), "SIGKILL")
  else process.kill(process.pid, "SIGKILL")
})
