/** Has an engine on this machine run UDFs and `foreachBatch` on the run's own Python, with its modules and variables. */
import { randomBytes } from "node:crypto"
import * as fs from "node:fs"
import * as net from "node:net"
import * as path from "node:path"
import { Effect, type Scope } from "effect"
import { entriesOf, stateFolder, writeWhole } from "../../Disk/Folders.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { engineError, tryFiles } from "../Executables.js"
import type { Environment } from "./Environment.js"
import { currentLauncher, noteForSail, program } from "./Programs.js"

export interface Workers {
  /** The program that Spark is to take for Python. */
  readonly launcher: string
  /** Makes them the ones for what a local engine starts without a look at the session's settings. */
  readonly makeCurrent: Effect.Effect<void, SparkError>
}

const quoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`

/** Each worker fetches the run's variables, which may be secret and so are in no file, and ends when its line is cut. */
const serve = (key: string, { env }: Environment): Effect.Effect<number, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const lines = new Set<net.Socket>()
    const server = net.createServer((line) => {
      lines.add(line.unref())
      line.on("error", () => {}).on("close", () => lines.delete(line))
      line.once("data", (said) =>
        String(said).trim() === key ? line.write(`${JSON.stringify({ env, cwd: process.cwd() })}\n`) : line.destroy(),
      )
    })
    yield* Effect.addFinalizer(() =>
      Effect.sync(() => {
        server.close()
        for (const line of lines) line.destroy()
      }),
    )
    return yield* Effect.async<number, SparkError>((resume) => {
      server.once("error", (cause) => resume(engineError(`Cannot open a port on loopback: ${cause.message}`, cause)))
      server.unref().listen(0, "127.0.0.1", () => resume(Effect.succeed((server.address() as net.AddressInfo).port)))
    })
  })

/** A run in another container may share the folder, and its process cannot be seen from here. */
const STALE_MILLIS = 30 * 86_400_000

/** A run that is killed leaves its launcher. */
const sweep = (folder: string): void => {
  for (const file of entriesOf(folder).map((name) => path.join(folder, name))) {
    const age = Date.now() - (fs.lstatSync(file, { throwIfNoEntry: false })?.mtimeMs ?? Date.now())
    const pid = Number(/^run-(\d+)-/.exec(path.basename(file))?.[1])
    if (pid && age > STALE_MILLIS && !isRunning(pid)) fs.rmSync(file, { force: true })
  }
}

const isRunning = (pid: number): boolean => {
  try {
    return process.kill(pid, 0)
  } catch {
    return false
  }
}

export const open = (environment: Environment): Effect.Effect<Workers, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const { interpreter, packages } = environment
    const key = randomBytes(24).toString("hex")
    const port = yield* serve(key, environment)
    const command = [interpreter.executable, "-I", ...program("worker")].map(quoted).join(" ")
    const launcher = yield* Effect.acquireRelease(
      tryFiles("write the launcher of Python's workers", () => {
        const folder = stateFolder("python")
        const file = path.join(folder, `run-${process.pid}-${randomBytes(4).toString("hex")}`)
        sweep(folder)
        writeWhole(file, `#!/bin/sh\nSPARKWRIGHT_RUN=${port}:${key} exec ${command} "$@"\n`, 0o700)
        return file
      }),
      (file) => Effect.ignore(Effect.try(() => fs.rmSync(file))),
    )
    const makeCurrent = tryFiles("name the Python of the engine's workers", () => {
      fs.symlinkSync(launcher, `${launcher}.link`)
      fs.renameSync(`${launcher}.link`, currentLauncher())
      writeWhole(
        noteForSail(),
        JSON.stringify({
          pid: process.pid,
          launcher,
          version: interpreter.version,
          packages: [...packages, ...interpreter.paths],
        }),
      )
    })
    return { launcher, makeCurrent }
  })
