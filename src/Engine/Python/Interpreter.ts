/** Finds the Python that components run on, and what it has. */
import * as path from "node:path"
import { Effect } from "effect"
import type { SparkError } from "../../Spark/SparkError.js"
import { engineError, isExecutable, lastLines, onPath, run } from "../Executables.js"
import { program } from "./Programs.js"

export interface Wish {
  readonly executable: string | undefined
  /** As pip takes them. One that ends in `.txt` is the full path of a file of them. */
  readonly requirements: ReadonlyArray<string>
  /** Where the user's modules are, before `PYTHONPATH`. */
  readonly folders: ReadonlyArray<string>
}

export interface Interpreter {
  readonly executable: string
  /** Such as `3.12`. */
  readonly version: string
  /** All that decides which wheels suit it. */
  readonly platform: string
  /** Where its packages are. */
  readonly paths: ReadonlyArray<string>
  readonly pyspark: string | null
  /** What that PySpark needs for Connect, and does not have. */
  readonly clientLacks: ReadonlyArray<string>
  readonly hasOriginal: boolean
  /** Its versions of the packages that the user's code shares with PySpark, where those are new enough. */
  readonly pins: ReadonlyArray<string>
  readonly unmet: ReadonlyArray<string>
  /** Those of the modules asked for that it can import. */
  readonly modules: ReadonlyArray<string>
}

/** Those that the original runs on. */
const VERSIONS = ["3.13", "3.12", "3.11", "3.10"]
const NEEDED = `Python ${VERSIONS.at(-1)} to ${VERSIONS[0]}`

const SHARED = Object.entries({ numpy: "1.22", pandas: "2.2", pyarrow: "15" })

export const pythonPath = (folders: ReadonlyArray<string>): string =>
  [...folders, ...(process.env.PYTHONPATH?.split(path.delimiter) ?? [])]
    .filter((entry) => entry !== "")
    .map((entry) => path.resolve(entry))
    .join(path.delimiter)

const probe = (executable: string, { requirements, folders }: Wish, modules: ReadonlyArray<string>) =>
  Effect.flatMap(
    run({
      argv: [executable, ...program("probe"), JSON.stringify({ pins: SHARED, requirements, modules })],
      env: { ...process.env, PYTHONPATH: pythonPath(folders) },
    }),
    ({ failure, stdout, stderr }) => {
      const answer = stdout.trim().split("\n").at(-1) ?? ""
      if (failure || !answer.startsWith("{"))
        return Effect.fail(`${executable} did not run as Python 3:\n${lastLines(stderr || failure || stdout, 4)}`)
      const found: Interpreter = JSON.parse(answer)
      // A Python that has the original is one that the user has run it on.
      return VERSIONS.includes(found.version) || found.hasOriginal
        ? Effect.succeed(found)
        : Effect.fail(`${executable} is Python ${found.version}.`)
    },
  )

/** Cron often has the variable of an environment without its folder on the PATH. */
const candidates = (): Array<string> => {
  const active = [process.env.VIRTUAL_ENV, process.env.CONDA_PREFIX].flatMap((prefix) =>
    prefix ? path.join(prefix, "bin", "python") : [],
  )
  const named = ["python3", "python", ...VERSIONS.map((version) => `python${version}`)]
  return [...new Set([...active.filter(isExecutable), ...named.flatMap((name) => onPath(name) ?? [])])]
}

export const find = (wish: Wish, modules: ReadonlyArray<string>): Effect.Effect<Interpreter, SparkError> =>
  Effect.gen(function* () {
    if (process.platform === "win32") return yield* engineError("Python components need Linux or macOS. Use WSL.")
    const { executable } = wish
    if (executable !== undefined) {
      const file = executable.includes("/") ? executable : onPath(executable)
      if (!file || !isExecutable(file))
        return yield* engineError(`python.executable is ${executable}, and there is no such program.`)
      return yield* Effect.mapError(probe(file, wish, modules), (why) =>
        engineError(`python.executable must be ${NEEDED}, but ${why}`),
      )
    }
    const complaints: Array<string> = []
    for (const candidate of candidates()) {
      const found = yield* Effect.either(probe(candidate, wish, modules))
      if (found._tag === "Left") complaints.push(found.left)
      else {
        if (complaints[0])
          yield* Effect.logWarning(`Using ${candidate} without the packages of your usual Python: ${complaints[0]}`)
        return found.right
      }
    }
    return yield* engineError(
      `Python components need ${NEEDED}, and ${complaints[0] ?? "there is none on the PATH."}\nInstall one, or name it in python.executable.`,
    )
  })
