/** Finds or fetches all that Apache Spark needs, and gives the command that starts it as a Connect server. */
import * as fs from "node:fs"
import * as os from "node:os"
import * as path from "node:path"
import { pathToFileURL } from "node:url"
import { Effect, Either } from "effect"
import { writeWhole } from "../Disk/Folders.js"
import { registerWithin } from "../Secrets/Redaction.js"
import type { Connector } from "../Spark/Connectors.js"
import type { SparkError } from "../Spark/SparkError.js"
import * as ClassArchive from "./ClassArchive.js"
import { engineError, tryFiles } from "./Executables.js"
import { findJava } from "./FindJava.js"
import { findSpark } from "./FindSpark.js"
import { PRIVATE_SERVER } from "./JavaPrograms.js"
import type { Launch, Slot } from "./KeeperProtocol.js"
import * as Maven from "./Maven.js"
import { metastoreOf, setAsideUnfinished } from "./Metastore.js"
import { itemsOf } from "./Packages.js"
import type { Properties } from "./PropertiesFile.js"
import { DISPATCHER, dispatching } from "./Python/Programs.js"
import { awsFiles } from "./S3.js"
import { isLocal, sizesIn, splitSizes } from "./Settings.js"
import * as Site from "./Site.js"
import * as SparkSubmit from "./SparkSubmit.js"
import { LOOPBACK, startupOf } from "./Startup.js"

const SERVER = "org.apache.spark.sql.connect.service.SparkConnectServer"

/** Spark is fair only between pools, and within its default pool runs one job after another. */
const FAIR_POOL =
  '<allocations><pool name="default"><schedulingMode>FAIR</schedulingMode><weight>1</weight><minShare>0</minShare></pool></allocations>\n'

interface Prepared {
  readonly runtime: SparkSubmit.Runtime
  readonly site: Site.Site
  readonly properties: Properties
  readonly jars: ReadonlyArray<string>
  readonly sizes: NonNullable<Launch["sizes"]>
  /** Besides the site's files. */
  readonly watched: ReadonlyArray<string>
}

/** `stated` holds the start-up properties that the config gives. `forced` win over them, but for a stated master. */
export const prepareSpark = (
  connectors: ReadonlyArray<Connector>,
  stated: Properties,
  forced: Properties = {},
): Effect.Effect<(slot: Slot) => Effect.Effect<Launch, SparkError>, SparkError> =>
  Effect.gen(function* () {
    const spark = yield* findSpark
    const site = yield* Site.read(spark.home)
    registerWithin(site.properties)
    const aws = connectors.includes("s3") ? awsFiles(site.env) : {}
    // Spark would let the variable win.
    const overruled = "spark.local.dir" in stated ? { SPARK_LOCAL_DIRS: undefined } : {}
    const runtime = yield* SparkSubmit.runtimeOf(spark, yield* findJava(spark, site.env), {
      ...site.env,
      ...aws,
      ...overruled,
    })
    const startup = (given: Properties) =>
      Either.mapLeft(startupOf(connectors, { ...given, ...forced, ...splitSizes(given)[0] }, site, spark), engineError)
    const all = yield* startup(stated)
    const sizes = { own: sizesIn(all), usual: sizesIn(yield* startup(splitSizes(stated)[1])) }
    // A folder for Ivy that the user has named may hold what no repository has.
    const { "spark.jars.packages": _, ...fetched } = all
    const [properties, jars] = all["spark.jars.ivy"] ? [all, []] : [fetched, yield* Maven.resolve(runtime, all)]
    return (slot) => launch({ runtime, site, properties, jars, sizes, watched: Object.values(aws) }, slot)
  })

/** Where their folder is not plain, Spark gets a link to it. Only with a scheme does it leave that unresolved. */
const addressesOf = (
  jars: ReadonlyArray<string>,
): { readonly list: ReadonlyArray<string>; readonly links?: string } => {
  const folder = path.dirname(jars[0] ?? "/")
  if (Maven.isPlain(folder)) return { list: jars }
  const links = fs.mkdtempSync(path.join(os.tmpdir(), "sparkwright-"))
  fs.symlinkSync(folder, path.join(links, "jars"))
  return { list: jars.map((jar) => pathToFileURL(path.join(links, "jars", path.basename(jar))).href), links }
}

const launch = ({ runtime, site, properties, jars, sizes, watched }: Prepared, { folder, port, token }: Slot) =>
  Effect.gen(function* () {
    const { spark, java } = runtime
    const master = properties["spark.master"] ?? ""
    const [pools, derbyLog] = [path.join(folder, "pools.xml"), path.join(folder, "derby.log")]
    const dispatcher = path.join(folder, "python")
    const { list, links } = yield* tryFiles("write Spark's settings", () => {
      writeWhole(pools, FAIR_POOL)
      writeWhole(dispatcher, DISPATCHER, 0o700)
      fs.rmSync(derbyLog, { force: true })
      return addressesOf(jars)
    })
    const metastore = metastoreOf(properties, site, derbyLog)
    if (metastore) yield* setAsideUnfinished(metastore)

    const env: NodeJS.ProcessEnv = {
      ...(isLocal(master) ? { SPARK_LOCAL_IP: LOOPBACK } : {}),
      ...runtime.env,
      ...(isLocal(master) ? dispatching(dispatcher, runtime.env) : {}),
      SPARK_CONNECT_AUTHENTICATE_TOKEN: token,
    }
    let recipe: ClassArchive.Recipe | undefined
    const options = (chosen: ReadonlyArray<string>, executable: string) => {
      const hasCollector = /\+Use\w+GC/.test(
        [chosen, env.JAVA_TOOL_OPTIONS, env.JDK_JAVA_OPTIONS, env._JAVA_OPTIONS].join(),
      )
      const all = [
        // Batch work wants throughput, not short pauses, and this collector costs least at the start.
        ...(hasCollector ? [] : ["-XX:+UseParallelGC"]),
        // A Spark that has lost a thread to a full heap stays up, and its jobs never end.
        "-XX:+ExitOnOutOfMemoryError",
        `-Dderby.stream.error.file=${derbyLog}`,
        ...chosen,
      ]
      const archive = ClassArchive.plan(executable, java.version, all, folder)
      recipe = archive.recipe
      return [...archive.options, ...all]
    }
    const command = yield* SparkSubmit.command(
      { ...runtime, env },
      {
        properties: {
          // Hadoop takes the text after the scheme literally.
          "spark.scheduler.allocation.file": `file:${pools}`,
          // A catalog that another program holds is an error after seconds, not minutes.
          ...(metastore ? { "spark.hadoop.hive.hmshandler.retry.attempts": "1" } : {}),
          ...properties,
          ...(list.length > 0 ? { "spark.jars": [...itemsOf(properties["spark.jars"]), ...list].join(",") } : {}),
          "spark.connect.grpc.binding.address": LOOPBACK,
          "spark.connect.grpc.binding.port": String(port),
        },
        main: spark.version.startsWith("3.") ? PRIVATE_SERVER : SERVER,
        prefix: path.join(folder, String(port)),
        options,
      },
    )
    const hasOtherFiles =
      site.hadoopKeys.size > 0 ||
      env.HADOOP_CONF_DIR ||
      Object.keys(properties).some((key) => /\.fs\.default/.test(key))
    return {
      ...command,
      engine: "spark",
      title: `Apache Spark ${spark.version}`,
      env,
      recipe,
      metastore,
      sizes,
      leftovers: links ? [links] : [],
      watched: [...site.files, ...watched],
      facts: { master, sharesFiles: isLocal(master) && !hasOtherFiles },
    } satisfies Launch
  })
