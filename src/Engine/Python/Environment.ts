/** Adds what an interpreter lacks, from folders in our cache. The user's own environment is never changed. */
import { createHash } from "node:crypto"
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { entriesOf } from "../../Disk/Folders.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { tryFiles } from "../Executables.js"
import { likelySparkVersion } from "../FindSpark.js"
import { installAll } from "../Install.js"
import { type Interpreter, pythonPath, type Wish } from "./Interpreter.js"

export interface Environment {
  readonly interpreter: Interpreter
  /** The version of PySpark, of which the first two numbers count. */
  readonly client: string
  /** Our folders of packages. */
  readonly packages: ReadonlyArray<string>
  /** All variables for a process that runs the user's code. */
  readonly env: NodeJS.ProcessEnv
}

const ORIGINAL = "pyspark-pipeline-framework==1.0.0"
const OLDEST_CLIENT = "3.5"

const lineOf = (version: string): string => /^\d+\.\d+/.exec(version)?.[0] ?? ""
const isNewer = (a: string, b: string): boolean => lineOf(a).localeCompare(lineOf(b), "en", { numeric: true }) > 0

/** A client that is newer than its server sends what that cannot read. Sail tells no version. */
export const fits = (client: string, server: string): boolean =>
  !isNewer(OLDEST_CLIENT, client) && (lineOf(server) === "" || !isNewer(client, server))

const clientFor = (server: string): Array<string> =>
  isNewer("4.0", server)
    ? [`pyspark[connect]==${OLDEST_CLIENT}.*`, "setuptools"]
    : [`pyspark-client==${lineOf(server)}.*`]

const isFile = (requirement: string): boolean => requirement.endsWith(".txt")

const folderFor = (
  { executable, platform }: Interpreter,
  title: string,
  requirements: ReadonlyArray<string>,
  constraints: ReadonlyArray<ReadonlyArray<string>>,
) =>
  Effect.gen(function* () {
    const texts = yield* Effect.forEach(requirements.filter(isFile), (file) =>
      tryFiles("read python.requirements", () => fs.readFileSync(file, "utf8")),
    )
    const named = requirements.filter((each) => !isFile(each))
    const hash = createHash("sha256").update(JSON.stringify([platform, named, texts, constraints]))
    return yield* installAll({
      title,
      folder: `python-${hash.digest("hex").slice(0, 16)}`,
      interpreter: executable,
      requirements: requirements.flatMap((each) => (isFile(each) ? ["-r", each] : each)),
      constraints,
      otherwise: "set python.executable to a Python that has it all",
    })
  })

const versionsIn = (folders: ReadonlyArray<string>, names: RegExp): Array<readonly [string, string]> =>
  folders.flatMap(entriesOf).flatMap((entry) => {
    const [, name = "", version = ""] = /^(.+?)-(.+)\.dist-info$/.exec(entry) ?? []
    return names.test(name) ? [[name, version] as const] : []
  })

/** `server` is Spark's version, once that is known. */
export const prepare = (
  interpreter: Interpreter,
  { folders }: Wish,
  server: string | undefined,
): Effect.Effect<Environment, SparkError> =>
  Effect.gen(function* () {
    const { pyspark, clientLacks, hasOriginal, pins, unmet } = interpreter
    const version = server ?? likelySparkVersion(pyspark)
    const own = pyspark !== null && fits(pyspark, version) ? pyspark : undefined
    const line = lineOf(own ?? (isNewer("4.0", version) ? OLDEST_CLIENT : version))
    const lacking = [...(own ? clientLacks : clientFor(version)), ...(hasOriginal ? [] : [ORIGINAL])]
    // PySpark up to 4.1 was written before pandas 3, and 3.5 before NumPy 2, which a new PyArrow needs without saying so.
    const hasOldNumPy = line === OLDEST_CLIENT || pins.some((pin) => pin.startsWith("numpy==1."))
    const limits = [...(isNewer(line, "4.1") ? [] : ["pandas<3"]), ...(hasOldNumPy ? ["numpy<2", "pyarrow<21"] : [])]
    const unpinned = limits.filter((limit) => !pins.some((pin) => pin.split("=")[0] === limit.split("<")[0]))
    const base =
      lacking.length === 0
        ? []
        : [
            yield* folderFor(interpreter, `PySpark ${line} for Python components`, lacking, [
              [...pins, ...unpinned],
              limits,
            ]),
          ]
    const shared = versionsIn(base, /^(numpy|pandas|pyarrow|protobuf|grpcio)$/).map((each) => each.join("=="))
    const sameSpark = [`pyspark==${line}.*`]
    const more =
      unmet.length === 0
        ? []
        : [
            yield* folderFor(interpreter, "python.requirements", unmet, [
              [...new Set([...sameSpark, ...pins, ...shared])],
              sameSpark,
            ]),
          ]
    const packages = [...more, ...base]
    // With these PySpark would reach another server, or turn to TLS.
    const { SPARK_REMOTE: _, SPARK_CONNECT_AUTHENTICATE_TOKEN: __, ...inherited } = process.env
    const env = {
      // A resume then goes through a set in the order of the first try, and makes the same writes.
      PYTHONHASHSEED: "0",
      ...inherited,
      PYTHONPATH: pythonPath([...folders, ...packages]),
      PYTHONUNBUFFERED: "1",
      PYTHONIOENCODING: "utf-8",
      PATH: [process.env.PATH, ...more.map((folder) => path.join(folder, "bin"))].join(path.delimiter),
    }
    return { interpreter, client: line, packages, env }
  })
