/** Finds Apache Spark, or installs it. */
import * as fs from "node:fs"
import * as path from "node:path"
import { Effect } from "effect"
import { entriesOf } from "../Disk/Folders.js"
import { usualBuild } from "../Spark/Connectors.js"
import type { SparkError } from "../Spark/SparkError.js"
import { engineError, onPath, python, run } from "./Executables.js"
import { install, type Package } from "./Install.js"

export interface SparkHome {
  readonly home: string
  readonly version: string
  readonly scala: string
  readonly hadoop: string
  readonly jars: ReadonlyArray<string>
}

/** The newest line that Delta and Iceberg both support. */
const PINNED_SPARK: Package = {
  title: "Apache Spark 4.1.4",
  name: "pyspark",
  version: "4.1.4",
  megabytes: 490,
  otherwise: "set SPARK_HOME to an installed Spark",
}

const inspect = (home: string): SparkHome | undefined => {
  const jars = entriesOf(path.join(home, "jars"))
  const [, scala, version] = jars.map((jar) => /^spark-core_([\d.]+)-(.+)\.jar$/.exec(jar)).find((match) => match) ?? []
  if (!scala || !version || version.localeCompare("3.4", "en", { numeric: true }) < 0) return undefined
  return {
    home,
    version,
    scala,
    jars,
    hadoop: /hadoop-client-api-(.+?)\.jar/.exec(jars.join(" "))?.[1] ?? usualBuild(version).hadoop,
  }
}

const besideSubmit = (): SparkHome | undefined => {
  const submit = onPath("spark-submit")
  const root = submit && path.dirname(path.dirname(fs.realpathSync(submit)))
  // Homebrew keeps Spark in libexec.
  return root ? (inspect(root) ?? inspect(path.join(root, "libexec"))) : undefined
}

/** Spark's folder, if that can be told without running a program. */
export const namedSparkHome = (): string | undefined => process.env.SPARK_HOME || besideSubmit()?.home

/** The version that `findSpark` is likely to give, told without running a program. `importable` is that of Python's PySpark. */
export const likelySparkVersion = (importable: string | null): string => {
  const home = namedSparkHome()
  return (home && inspect(path.resolve(home))?.version) || importable || PINNED_SPARK.version
}

const FIND_PYSPARK =
  "import importlib.util as u; s = u.find_spec('pyspark'); print(s.submodule_search_locations[0] if s else '')"

const importable = Effect.gen(function* () {
  const interpreter = python()
  const folder = interpreter && (yield* run({ argv: [interpreter, "-c", FIND_PYSPARK], cwd: "/" })).stdout.trim()
  return folder ? inspect(folder) : undefined
})

export const findSpark: Effect.Effect<SparkHome, SparkError> = Effect.gen(function* () {
  const named = process.env.SPARK_HOME
  if (named) {
    const spark = inspect(path.resolve(named))
    return (
      spark ??
      (yield* engineError(
        `SPARK_HOME is ${named}, which holds no Spark 3.4 or later.\nCorrect it, or unset it to have Spark installed.`,
      ))
    )
  }
  const found = besideSubmit() ?? (yield* importable)
  if (found) return found
  const folder = yield* install(PINNED_SPARK)
  return (
    inspect(path.join(folder, "pyspark")) ??
    (yield* engineError(`The Spark in ${folder} is damaged. Delete that folder to have it installed again.`))
  )
})
