/** Runs a command as a process: arguments, signals and the exit code. */

import { stripVTControlCharacters } from "node:util"
import { CliConfig, Command, HelpDoc, ValidationError } from "@effect/cli"
import { NodeFileSystem, NodePath, NodeTerminal } from "@effect/platform-node"
import { Cause, type Console, Effect, Fiber, Layer } from "effect"
import * as Log from "../Hooks/Log.js"
import { writeStandardError } from "../Hooks/Terminal.js"
import { redact } from "../Secrets/Redaction.js"
import { version } from "../version.js"
import type { Defined } from "./Define.js"
import { LogLevelFlag } from "./Flags.js"
import { exitWith, flush, printJson, reportError, reserveStandardOutput } from "./Output.js"

const SIGNALS = { SIGINT: 130, SIGTERM: 143, SIGHUP: 129 } as const
const ALIASES: Readonly<Record<string, string>> = { WARN: "WARNING", FATAL: "CRITICAL", TRACE: "DEBUG" }

const takeLogLevel = (args: Array<string>): Effect.Effect<Log.Level | undefined, Error> => {
  const index = args.findIndex((arg) => arg === "--log-level" || arg.startsWith("--log-level="))
  if (index < 0) return Effect.succeed(undefined)
  const given = args
    .splice(index, args[index] === "--log-level" ? 2 : 1)
    .join("=")
    .slice("--log-level=".length)
    .toUpperCase()
  const level = ALIASES[given] ?? given
  return Object.hasOwn(Log.LEVELS, level)
    ? Effect.succeed(level as Log.Level)
    : Effect.fail(new Error(`--log-level takes one of ${Object.keys(Log.LEVELS).join(", ").toLowerCase()}.`))
}

/** @effect/cli colours its messages whatever the output is. */
const cliConsole = Effect.consoleWith((console) => {
  const plain = (parts: ReadonlyArray<unknown>) =>
    parts.map((part) => (typeof part === "string" ? stripVTControlCharacters(part) : part))
  return Effect.succeed<Console.Console>({
    ...console,
    log: (...parts) => console.log(...plain(parts)),
    error: (...parts) => console.error(...plain(parts)),
  })
})

export const main = ({ name, command }: Defined): void => {
  const cli = Command.run(command, { name: "Sparkwright", version, executable: name })
  const args = process.argv.slice(2)
  const json = args.includes("--json")
  if (json) reserveStandardOutput()
  // A reader such as `head` may close the pipe early; that must not stop a run in the middle of a write.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {})

  const program = Effect.gen(function* () {
    const level = yield* takeLogLevel(args)
    yield* cli([process.execPath, name, ...args]).pipe(
      Effect.catchAllCause((cause) => {
        if (Cause.isInterrupted(cause)) return Effect.failCause(cause)
        const error = Cause.originalError(Cause.squash(cause))
        if (!ValidationError.isValidationError(error)) return reportError(error, json)
        writeStandardError(`See ${name} --help.\n`)
        const message = stripVTControlCharacters(HelpDoc.toAnsiText(error.error)).trim()
        return Effect.zipRight(
          json ? printJson({ status: "failure", error: { type: "UsageError", message } }) : Effect.void,
          exitWith(1),
        )
      }),
      Effect.withConsole(yield* cliConsole),
      Effect.provideService(LogLevelFlag, level),
      Effect.provide(Log.only(undefined, level)),
    )
  }).pipe(
    Effect.catchAll((error) => reportError(error, json)),
    Effect.provide(
      Layer.mergeAll(
        NodeFileSystem.layer,
        NodePath.layer,
        NodeTerminal.layer,
        CliConfig.layer({ isCaseSensitive: true }),
      ),
    ),
  )

  const fiber = Effect.runFork(program)
  let stoppedWith: number | undefined
  const stop = (code: number, message: string) => {
    if (stoppedWith !== undefined) process.exit(code)
    stoppedWith = code
    writeStandardError(`${message}\n`)
    Effect.runFork(Fiber.interrupt(fiber))
  }
  for (const [signal, code] of Object.entries(SIGNALS))
    process.on(signal, () => stop(code, `Stopping on ${signal}. A second one exits at once.`))
  process.on("uncaughtException", (error) =>
    stop(1, redact(`error: Code outside any Effect threw, so the run is stopped: ${error?.stack ?? error}`)),
  )
  // A component may wait on a Promise that nothing else keeps the process alive for.
  setInterval(() => {}, 1 << 30)
  fiber.addObserver(() => void flush().then(() => process.exit(stoppedWith ?? process.exitCode)))
}
