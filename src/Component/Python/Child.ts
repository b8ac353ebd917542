/** One Python process: its requests and answers, and its prints and logs. */

import { createInterface } from "node:readline"
import type { Duplex, Readable } from "node:stream"
import { Effect, Either, FiberRef, LogLevel, Runtime, type Scope } from "effect"
import * as ChildProcess from "../../Engine/ChildProcess.js"
import { engineError } from "../../Engine/Executables.js"
import type { Environment } from "../../Engine/Python/Environment.js"
import { program } from "../../Engine/Python/Programs.js"
import { within } from "../../RealTime.js"
import { redact } from "../../Secrets/Redaction.js"
import { rpc } from "../../Spark/Connect/Connection.js"
import type { ExecutePlanRequest } from "../../Spark/Connect/spark_connect_pb.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import type { Raised } from "./Errors.js"
import * as Gateway from "./Gateway.js"

export type Answer<A> = Effect.Effect<Either.Either<A, Raised>, SparkError>

export interface Child {
  readonly environment: Environment
  readonly gateway: Gateway.Gateway
  /** Sends a request, and gives the wait for its answer. What the child prints from now on is logged as the caller's. */
  readonly send: <A>(op: string, given?: object) => Effect.Effect<Answer<A>>
  readonly ask: <A>(op: string, given?: object) => Answer<A>
  readonly isAlive: () => boolean
  readonly kill: Effect.Effect<void>
}

/** Python's numbers for them. */
const LEVELS = [
  [50, LogLevel.Fatal],
  [40, LogLevel.Error],
  [30, LogLevel.Warning],
  [20, LogLevel.Info],
  [0, LogLevel.Debug],
] as const

/** For exit handlers, and for files that were left open. */
const EXIT_LIMIT = "10 seconds"

const eachLine = (input: Readable, listener: (line: string) => void) =>
  createInterface({ input, crlfDelay: Number.POSITIVE_INFINITY })
    .on("line", listener)
    .on("error", () => {})

/** A line without its end is given at `flush`, so that it is not laid at the next component's door. */
const printed = (input: Readable, listener: (text: string) => void) => {
  let rest = ""
  input.setEncoding("utf8").on("data", (text: string) => {
    const lines = (rest + text).split("\n")
    rest = lines.pop() ?? ""
    for (const line of lines) listener(line)
  })
  return () => {
    if (rest !== "") listener(rest)
    rest = ""
  }
}

export const start = (environment: Environment): Effect.Effect<Child, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    let runtime = yield* Effect.runtime()
    const log = (level: LogLevel.LogLevel, text: string) =>
      void (text.trim() !== "" && Runtime.runFork(runtime)(Effect.logWithLevel(level, redact(text))))
    let hasRun = false
    const gateway = yield* Gateway.open(({ method, requests, end }) => {
      const command = method === rpc.executePlan && (requests[0] as ExecutePlanRequest).plan?.command
      if (hasRun && command && (command.writeOperation || command.writeOperationV2 || command.sqlCommand))
        log(LogLevel.Error, "A write or SQL from one of its threads came after it had ended, and was not run.")
      end(refused(Gateway.NO_COMPONENT))
    })
    const { interpreter, packages, env } = environment
    const SPARKWRIGHT_CHILD = JSON.stringify({ address: gateway.address, packages })
    const waiting = new Map<number, (answer: Answer<never>) => void>()
    let [lastId, lastWords] = [0, ""]
    let end: SparkError | undefined

    const process = yield* Effect.acquireRelease(
      Effect.sync(() =>
        ChildProcess.start({
          argv: [interpreter.executable, ...program("child")],
          env: { ...env, SPARKWRIGHT_CHILD, SPARK_CONNECT_MODE_ENABLED: "1" },
          hasChannel: true,
        }),
      ),
      ({ child, ended, stop }) =>
        Effect.gen(function* () {
          if (hasRun && !end) {
            ;(child.stdio[4] as Duplex).end()
            const late = "Python has not ended, as one of its threads goes on. It is stopped."
            yield* Effect.catchAll(
              within(
                Effect.promise(() => ended),
                EXIT_LIMIT,
              ),
              () => Effect.logWarning(late),
            )
          }
          yield* Effect.promise(stop)
        }),
    )
    const { stdout, stderr, stdio } = process.child
    const channel = (stdio[4] as Duplex).on("error", () => {})
    const flushes = [
      printed(stdout as Readable, (line) => log(LogLevel.Info, line)),
      printed(stderr as Readable, (line) => {
        lastWords = line.trim() || lastWords
        log(LogLevel.Warning, line)
      }),
    ]
    const settle = (id: number, answer: Answer<never>) => {
      for (const flush of flushes) flush()
      waiting.get(id)?.(answer)
      waiting.delete(id)
    }
    eachLine(channel, (line) => {
      const message = Either.getOrUndefined(Either.try(() => JSON.parse(line)))
      if (!message) return
      if ("log" in message)
        return log(LEVELS.find(([least]) => message.level >= least)?.[1] ?? LogLevel.Debug, message.log)
      const answer = message.failure ? Either.left(message.failure) : Either.right(message.value as never)
      // What it printed before has arrived by then.
      setImmediate(() => settle(message.id, Effect.succeed(answer)))
    })
    const ending = process.ended.then(async (how) => {
      await new Promise(setImmediate)
      const hint =
        how === "signal SIGKILL" ? "\nThat is often a lack of memory." : lastWords && `\nIt last said: ${lastWords}`
      end = engineError(`Python ended with ${how ?? "exit code 0"} before its work was done.${hint}`)
      for (const id of [...waiting.keys()]) settle(id, end)
    })

    const send: Child["send"] = (op, given = {}) =>
      Effect.gen(function* () {
        if (end) return Effect.fail(end)
        runtime = yield* Effect.runtime()
        hasRun ||= op === "open"
        const least = yield* FiberRef.get(FiberRef.currentMinimumLogLevel)
        const level = LEVELS.findLast(([, each]) => LogLevel.greaterThanEqual(each, least))?.[0] ?? 100
        const id = ++lastId
        const answer = new Promise<Answer<never>>((resolve) => waiting.set(id, resolve))
        channel.write(`${JSON.stringify({ id, op, level: level || 10, arguments: given })}\n`)
        return Effect.flatten(Effect.promise(() => answer))
      })
    return {
      environment,
      gateway,
      send,
      ask: <A>(op: string, given?: object) => Effect.flatten(send<A>(op, given)),
      isAlive: () => end === undefined,
      kill: Effect.promise(() => process.stop().then(() => ending)),
    }
  })
