/** `sparkwright engine` */
import { Command } from "@effect/cli"
import { Effect } from "effect"
import { count } from "../Hooks/Log.js"
import * as Control from "../Spark/Engine/Control.js"
import type { Status } from "../Spark/Engine/Protocol.js"
import * as Flags from "./Flags.js"
import { print, printJson } from "./Output.js"

const NONE = "No engine is running for this folder."

const describe = ({ engine, state, pid, leases, stops_at, log }: Status): string =>
  `${engine} is ${state} (pid ${pid}), used by ${count(leases, "run")}.${stops_at ? ` It stops at ${stops_at} unless a run comes.` : ""}\nIts log is in ${log}`

const status = Command.make("status", { json: Flags.json }, ({ json }) =>
  Effect.flatMap(Control.status, (engines) =>
    json ? printJson({ running: engines.length > 0, engines }) : print(engines.map(describe).join("\n") || NONE),
  ),
).pipe(Command.withDescription(Flags.about("Show this folder's local engine.", "sparkwright engine status")))

const stop = Command.make("stop", { json: Flags.json }, ({ json }) =>
  Effect.flatMap(Control.stop, (stopped) =>
    json ? printJson({ stopped }) : print(stopped.map(({ engine }) => `Stopped ${engine}.`).join("\n") || NONE),
  ),
).pipe(
  Command.withDescription(
    Flags.about("Stop this folder's local engine now. Runs that use it fail.", "sparkwright engine stop"),
  ),
)

export const engine = Command.make("engine").pipe(
  Command.withDescription("Manage the local engine."),
  Command.withSubcommands([status, stop]),
)
