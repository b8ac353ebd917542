/** The command that starts Apache Spark as a Connect server. */
import * as fs from "node:fs"
import * as os from "node:os"
import * as path from "node:path"
import { pathToFileURL } from "node:url"
import { Effect } from "effect"
import { writeWhole } from "../Disk/Folders.js"
import type { SparkError } from "../Spark/SparkError.js"
import * as ClassArchive from "./ClassArchive.js"
import { engineError, lastLines, run, tryFiles } from "./Executables.js"
import type { Java } from "./FindJava.js"
import type { SparkHome } from "./FindSpark.js"
import type { Launch, Slot } from "./KeeperProtocol.js"
import { isLocal, type Properties } from "./Settings.js"

const SERVER = "org.apache.spark.sql.connect.service.SparkConnectServer"
const LOOPBACK = "127.0.0.1"

/** Spark is fair only between pools, and within its default pool runs one job after another. */
const FAIR_POOL = '<allocations><pool name="default"><schedulingMode>FAIR</schedulingMode></pool></allocations>\n'

const localDefaults = (master: string): Properties => {
  const cores = Number(/^local\[(\d+)/.exec(master)?.[1] ?? os.availableParallelism())
  return {
    "spark.driver.host": LOOPBACK,
    "spark.driver.bindAddress": LOOPBACK,
    // Spark's 200 are meant for a cluster: on one machine each task would open 200 files to shuffle a few rows.
    "spark.sql.shuffle.partitions": String(Math.min(200, 4 * cores)),
    // The same for the 50 tasks in which Delta reads a table's log, after every commit.
    "spark.databricks.delta.snapshotPartitions": String(Math.min(50, cores)),
  }
}

const escapeProperty = (text: string): string =>
  text.replace(/[^\w.,/-]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`)

const propertiesText = (properties: Properties): string =>
  Object.entries(properties)
    .map(([key, value]) => `${escapeProperty(key)}=${escapeProperty(value)}\n`)
    .join("")

const confFile = (spark: SparkHome, name: string): string | undefined => {
  const file = path.join(process.env.SPARK_CONF_DIR || path.join(spark.home, "conf"), name)
  return fs.existsSync(file) ? file : undefined
}

/** Our environment, after the site's `spark-env.sh`. */
const siteEnvironment = (spark: SparkHome): Effect.Effect<NodeJS.ProcessEnv, SparkError> =>
  Effect.gen(function* () {
    const env = { ...process.env, SPARK_HOME: spark.home }
    const script = confFile(spark, "spark-env.sh")
    if (!script) return env
    const print = 'set -a; . "$0" >&2; "$1" -p "JSON.stringify(process.env)"'
    const { failure, stdout, stderr } = yield* run({ argv: ["bash", "-c", print, script, process.execPath], env })
    return failure
      ? yield* engineError(`${script} ended with ${failure}:\n${lastLines(stderr, 8)}`)
      : JSON.parse(stdout)
  })

/** Cron sets no locale, and Java then cannot open a path that is not ASCII. */
const utf8Locale = ({ LC_ALL, LC_CTYPE, LANG }: NodeJS.ProcessEnv): NodeJS.ProcessEnv =>
  process.platform === "linux" && /^(C|POSIX|)$/.test(LC_ALL || LC_CTYPE || LANG || "") ? { LC_ALL: "C.UTF-8" } : {}

export const sparkLaunch = (
  spark: SparkHome,
  java: Java,
  startup: Properties,
  { folder, port, token }: Slot,
): Effect.Effect<Launch, SparkError> =>
  Effect.gen(function* () {
    const local = isLocal(startup["spark.master"] ?? "")
    const site = yield* siteEnvironment(spark)
    const env = {
      ...(local ? { SPARK_LOCAL_IP: LOOPBACK } : {}),
      ...site,
      ...utf8Locale(site),
      JAVA_HOME: java.home,
      SPARK_SCALA_VERSION: spark.scala,
      SPARK_REMOTE: undefined,
      SPARK_CONNECT_AUTHENTICATE_TOKEN: token,
    }

    const pools = path.join(folder, "pools.xml")
    const defaults: Properties = {
      "spark.sql.catalogImplementation": "hive",
      "spark.log.level": "WARN",
      "spark.ui.enabled": "false",
      "spark.ui.showConsoleProgress": "false",
      "spark.scheduler.mode": "FAIR",
      "spark.scheduler.allocation.file": pathToFileURL(pools).href,
      ...(local ? localDefaults(startup["spark.master"] ?? "") : {}),
    }
    const fixed: Properties = {
      "spark.connect.grpc.binding.address": LOOPBACK,
      "spark.connect.grpc.binding.port": String(port),
    }
    // A file, because others can read a command line. It takes the place of spark-defaults.conf, so it includes that.
    const properties = path.join(folder, `${port}.properties`)
    yield* tryFiles("write Spark's settings", () => {
      const siteDefaults = confFile(spark, "spark-defaults.conf")
      const parts = [
        propertiesText(defaults),
        siteDefaults ? fs.readFileSync(siteDefaults, "utf8") : "",
        propertiesText({ ...startup, ...fixed }),
      ]
      writeWhole(properties, parts.join("\n"))
      writeWhole(pools, FAIR_POOL)
    })

    // Spark's launcher prints the Java command that spark-submit would run.
    const executable = path.join(java.home, "bin/java")
    const launcher = [
      executable,
      "-Xmx128m",
      "-XX:TieredStopAtLevel=1",
      "-cp",
      path.join(spark.home, "jars/*"),
      "org.apache.spark.launcher.Main",
    ]
    const submit = [
      "org.apache.spark.deploy.SparkSubmit",
      "--properties-file",
      properties,
      "--class",
      SERVER,
      "spark-internal",
    ]
    const { failure, stdout, stderr } = yield* run({ argv: [...launcher, ...submit], env })
    if (failure) {
      fs.rmSync(properties, { force: true })
      return yield* engineError(
        `Spark's launcher ended with ${failure}:\n${lastLines(stderr.replace(/\n\tat .*/g, ""), 8)}`,
      )
    }
    const [, ...options] = stdout
      .slice(stdout.indexOf("\0\n") + 2)
      .split("\0")
      .slice(0, -1)
    const all = [
      // Batch work wants throughput, not short pauses, and this collector costs least at the start.
      ...(options.some((option) => /^-XX:\+Use\w+GC$/.test(option)) ||
      /\+Use\w+GC/.test(`${site.JAVA_TOOL_OPTIONS} ${site.JDK_JAVA_OPTIONS} ${site._JAVA_OPTIONS}`)
        ? []
        : ["-XX:+UseParallelGC"]),
      // A Spark that has lost a thread to a full heap stays up, and its jobs never end.
      "-XX:+ExitOnOutOfMemoryError",
      `-Dderby.stream.error.file=${path.join(folder, "derby.log")}`,
      ...options.filter((option) => java.hasVectorModule || option !== "--add-modules=jdk.incubator.vector"),
    ]
    // Java options can hold secrets too. The main class stays in sight, so that `ps` tells what the process is.
    const main = all.indexOf(submit[0] ?? "")
    const argumentFile = path.join(folder, `${port}.options`)
    const archive = ClassArchive.plan(executable, java.version, all.slice(0, main), folder)
    const lines = [...archive.options, ...all.slice(0, main)].map(
      (option) => `"${option.replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n")}"\n`,
    )
    yield* tryFiles("write Spark's settings", () => writeWhole(argumentFile, lines.join("")))
    return {
      engine: "spark",
      recipe: archive.recipe,
      title: `Apache Spark ${spark.version}`,
      argv: [executable, `@${argumentFile}`, ...all.slice(main)],
      env,
      temporary: [properties, argumentFile],
    }
  })
