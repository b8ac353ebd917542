/** The properties that Spark starts with: what the config states, over the site's, over our defaults. */
import * as os from "node:os"
import * as path from "node:path"
import { Either, Schema } from "effect"
import { SparkConfig } from "../Config/SparkConfig.js"
import type { Connector } from "../Spark/Connectors.js"
import type { SparkHome } from "./FindSpark.js"
import { merged, withConnectors } from "./Packages.js"
import type { Properties } from "./PropertiesFile.js"
import { isLocal, OWN_PROPERTIES } from "./Settings.js"
import type { Site } from "./Site.js"

export const LOOPBACK = "127.0.0.1"

const USUAL = Schema.decodeSync(SparkConfig)({ app_name: "Sparkwright" })

const localDefaults = (master: string): Properties => {
  const cores = Number(/^local\[(\d+)/.exec(master)?.[1] ?? os.availableParallelism())
  return {
    "spark.driver.host": LOOPBACK,
    "spark.driver.bindAddress": LOOPBACK,
    // Spark's 200 are meant for a cluster: on one machine each task would open 200 files to shuffle a few rows.
    "spark.sql.shuffle.partitions": String(Math.min(200, 4 * cores)),
    // The same for the task in which Spark lists each folder of a partitioned source.
    "spark.sql.sources.parallelPartitionDiscovery.parallelism": String(4 * cores),
    // And for the 50 tasks in which Delta reads a table's log, after every commit.
    "spark.databricks.delta.snapshotPartitions": String(Math.min(50, cores)),
  }
}

const executorDefaults = (stated: Properties, given: Properties, master: string): Properties => {
  const cores = given["spark.executor.cores"] ?? String(USUAL.executor_cores)
  const executors = given["spark.executor.instances"] ?? String(USUAL.num_executors)
  const sizes = {
    "spark.executor.memory": given["spark.executor.memory"] ?? USUAL.executor_memory,
    "spark.executor.cores": cores,
  }
  if (given["spark.dynamicAllocation.enabled"] === "true") return sizes
  // A standalone master ignores the number of executors, and goes by cores.
  const mayLimit =
    "spark.cores.max" in stated ? false : "spark.executor.instances" in stated || !given["spark.cores.max"]
  return {
    ...sizes,
    "spark.executor.instances": executors,
    ...(master.startsWith("spark://") && mayLimit
      ? { "spark.cores.max": String(Number(executors) * Number(cores)) }
      : {}),
  }
}

/** Spark's own default is a URI that it then takes for a path, so that "my project" becomes "my%20project". */
const warehouseDefault = (given: Properties, { hadoopKeys }: Site): Properties => {
  const HIVE_KEY = "hive.metastore.warehouse.dir"
  const isSet = hadoopKeys.has(HIVE_KEY) || Object.keys(given).some((key) => key.endsWith(HIVE_KEY))
  return isSet ? {} : { "spark.sql.warehouse.dir": `file:${path.resolve("spark-warehouse")}` }
}

export const startupOf = (
  connectors: ReadonlyArray<Connector>,
  stated: Properties,
  site: Site,
  spark: SparkHome,
): Either.Either<Properties, string> => {
  const ofSite = Object.entries(site.properties).filter(([key]) => !OWN_PROPERTIES.includes(key))
  const given = merged(Object.fromEntries(ofSite), stated)
  const master = given["spark.master"] ?? USUAL.master
  return Either.map(withConnectors(given, connectors, spark, site), (properties) => ({
    "spark.master": master,
    "spark.driver.memory": USUAL.driver_memory,
    "spark.sql.catalogImplementation": "hive",
    "spark.log.level": "WARN",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.scheduler.mode": "FAIR",
    // A session lasts as long as its lease, also while the machine sleeps.
    "spark.connect.session.manager.defaultSessionTimeout": "3650d",
    ...warehouseDefault(given, site),
    ...(isLocal(master) ? localDefaults(master) : {}),
    ...properties,
    ...executorDefaults(stated, given, master),
    "spark.submit.deployMode": "client",
  }))
}
