/** `sparkwright engine` */
import { Effect } from "effect"
import * as App from "../App/App.js"
import * as Control from "../Engine/Control.js"
import type { Status } from "../Engine/KeeperProtocol.js"
import { count } from "../Hooks/Log.js"
import { define, group } from "./Define.js"
import * as Flags from "./Flags.js"
import { print, printJson } from "./Output.js"

const NONE = "No engine is running for this folder."

const describe = ({ engine, state, pid, leases, stops_at, log }: Status): string =>
  `${engine} is ${state} (pid ${pid}), used by ${count(leases, "run")}.${stops_at ? ` It stops at ${stops_at} unless a run comes.` : ""}\nIts log is in ${log}`

const status = define(
  { name: "status", summary: "Show this folder's local engine.", examples: ["sparkwright engine status"] },
  { json: Flags.json },
  ({ json }) =>
    Effect.flatMap(Control.status, (engines) =>
      json ? printJson({ running: engines.length > 0, engines }) : print(engines.map(describe).join("\n") || NONE),
    ),
)

const stop = define(
  {
    name: "stop",
    summary: "Stop this folder's local engine now. Runs that use it fail.",
    examples: ["sparkwright engine stop"],
  },
  { json: Flags.json },
  ({ json }) =>
    Effect.flatMap(Control.stop, (stopped) =>
      json ? printJson({ stopped }) : print(stopped.map(({ engine }) => `Stopped ${engine}.`).join("\n") || NONE),
    ),
)

const install = define(
  {
    name: "install",
    summary: "Install the engine ahead of its first run, as for an image.",
    examples: ["sparkwright engine install", "sparkwright engine install pipeline.conf"],
  },
  {
    file: Flags.optionalArgument("CONF", "Also fetch the packages that this pipeline needs."),
    engine: Flags.engine,
    overrides: Flags.set,
    json: Flags.json,
  },
  ({ file, engine, overrides, json }) =>
    Effect.gen(function* () {
      const version = yield* App.installFor(file, { overrides, engine })
      yield* json ? printJson({ status: "success", version }) : print(`The engine is ready (${version}).`)
    }),
)

export const engine = group(
  { name: "engine", summary: "Show, stop or install the local engine.", examples: ["sparkwright engine status"] },
  [status, stop, install],
)
