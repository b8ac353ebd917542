/** Installs Sail, and gives the command that starts it. */

import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { writeWhole } from "../../Disk/Folders.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { engineError, python, run, tryFiles } from "../Executables.js"
import { install, type Package } from "../Install.js"
import type { Launch, Slot } from "../KeeperProtocol.js"
import { noteForSail, program } from "../Python/Programs.js"

const PINNED_SAIL: Package = {
  title: "Sail 0.7.2",
  name: "pysail",
  version: "0.7.2",
  megabytes: 170,
  otherwise: "use the engine spark",
}

/** A version manager's `python` is a script that takes longer to start than Sail does, so the real one is remembered. */
const interpreterFor = (folder: string): Effect.Effect<string, SparkError> =>
  Effect.gen(function* () {
    const note = path.join(folder, "interpreter")
    const known = fs.existsSync(note) ? fs.readFileSync(note, "utf8") : undefined
    if (known && fs.existsSync(known)) return known
    const found = python()
    const real =
      found &&
      (yield* run({
        argv: [found, "-c", "import sys; sys.version_info >= (3, 10) and print(sys.executable)"],
      })).stdout.trim()
    if (!real) return yield* engineError("Sail needs Python 3.10 or later on the PATH.")
    yield* Effect.ignore(tryFiles("remember Python", () => writeWhole(note, real, 0o644)))
    return real
  })

export const prepareSail: Effect.Effect<(slot: Slot) => Effect.Effect<Launch>, SparkError> = Effect.gen(function* () {
  const folder = yield* install(PINNED_SAIL)
  const interpreter = yield* interpreterFor(folder)
  // Without site packages, a PySpark of the user's cannot change what Sail does.
  const server = [
    interpreter,
    "-S",
    ...program("sail"),
    noteForSail(),
    "spark",
    "server",
    "--ip",
    "127.0.0.1",
    "--port",
  ]
  const env = { SAIL_OPTIMIZER__ENABLE_JOIN_REORDER: "true", ...process.env, PYTHONPATH: folder, PYTHONSAFEPATH: "1" }
  return ({ port }) =>
    Effect.succeed({
      engine: "sail",
      title: PINNED_SAIL.title,
      argv: [...server, String(port)],
      env,
      temporary: [],
      facts: { master: "local[*]", sharesFiles: true },
    })
})
