/** Turns the `spark` block into Spark properties, and finds the keys that cannot take effect. */
import type { SparkConfig } from "../Config/SparkConfig.js"

export type Properties = Readonly<Record<string, string>>

export interface Settings {
  /** Fixed when an engine starts. */
  readonly startup: Properties
  /** Set for each session. */
  readonly session: Properties
  readonly warnings: ReadonlyArray<string>
}

/** The `spark.sql` keys that Spark refuses to change in a session. */
const STATIC_SQL =
  /^spark\.sql\.(warehouse\.dir|catalogImplementation|extensions|globalTempDatabase|cache\.serializer|queryExecutionListeners|debug$|event\.|ui\.|codegen\.(cache|comments)|hive\.(metastore\.|version|thriftServer)|streaming\.(ui\.|streamingQueryListeners)|sources\.(disabledJdbc|schemaStringLength)|catalog\.|\w+\.maxThreadThreshold|filesourceTableRelationCacheSize|metadataCacheTTLSeconds|defaultUrlStreamHandlerFactory|legacy\.sessionInit)/

export const isPerSession = (key: string): boolean =>
  !key.startsWith("spark.") || (key.startsWith("spark.sql.") && !STATIC_SQL.test(key)) || key === "spark.app.name"

export const isLocal = (master: string): boolean => /^local(\[|$)/.test(master)

const pick = (properties: Properties, keep: (key: string) => boolean): Properties =>
  Object.fromEntries(Object.entries(properties).filter(([key]) => keep(key)))

const noEffect = (keys: ReadonlyArray<string>, why: string): Array<string> =>
  keys.length === 0 ? [] : [`${keys.join(", ")} ${keys.length === 1 ? "has" : "have"} no effect ${why}.`]

const EXECUTOR_KEYS = ["executor_memory", "executor_cores", "num_executors", "dynamic_allocation"]
const OWN_PROPERTIES = [
  "spark.connect.grpc.binding.address",
  "spark.connect.grpc.binding.port",
  "spark.connect.authenticate.token",
  "spark.remote",
]

/** `given` holds the keys that the user wrote, as opposed to defaults. */
export const settingsOf = (config: SparkConfig, given: ReadonlySet<string>): Settings => {
  const written = (keys: ReadonlyArray<string>) => keys.filter((key) => given.has(key)).map((key) => `spark.${key}`)
  const name = { "spark.app.name": config.app_name }
  if (config.connect_string !== undefined) {
    const startupKeys = written([
      "master",
      "engine",
      "connectors",
      "deploy_mode",
      "driver_memory",
      "driver_cores",
      ...EXECUTOR_KEYS,
    ])
    // A server takes unknown keys without a word, so these would seem to be set.
    const fixed = (key: string) => /^spark\.(master$|(submit|driver|executor|dynamicAllocation|jars)\b)/.test(key)
    const ignored = [...startupKeys, ...Object.keys(config.spark_conf).filter(fixed)]
    return {
      startup: {},
      session: { ...name, ...pick(config.spark_conf, (key) => !fixed(key)) },
      warnings: noEffect(ignored, "with connect_string: that server is already running"),
    }
  }

  if (config.engine === "sail") {
    const ignored = [
      ...written(["deploy_mode", "driver_memory", "driver_cores", ...EXECUTOR_KEYS]),
      ...(isLocal(config.master) ? [] : ["spark.master"]),
      ...Object.keys(config.spark_conf).filter((key) => !isPerSession(key)),
    ]
    // Spark 4's own defaults, which Sail does not share.
    const likeSpark = {
      "spark.sql.ansi.enabled": "true",
      "spark.sql.session.timeZone": Intl.DateTimeFormat().resolvedOptions().timeZone,
    }
    return {
      startup: {},
      session: { ...name, ...likeSpark, ...pick(config.spark_conf, isPerSession) },
      warnings: noEffect(ignored, "on Sail"),
    }
  }

  const master = config.spark_conf["spark.master"] ?? config.master
  const fixedExecutors =
    (config.spark_conf["spark.dynamicAllocation.enabled"] ?? String(config.dynamic_allocation)) !== "true"
  const executors = config.spark_conf["spark.executor.instances"] ?? String(config.num_executors)
  const cores = config.spark_conf["spark.executor.cores"] ?? String(config.executor_cores)
  const all: Properties = {
    ...name,
    "spark.master": master,
    "spark.driver.memory": config.driver_memory,
    "spark.driver.cores": String(config.driver_cores),
    "spark.executor.memory": config.executor_memory,
    "spark.executor.cores": cores,
    ...(fixedExecutors ? { "spark.executor.instances": executors } : { "spark.dynamicAllocation.enabled": "true" }),
    // A standalone master ignores the number of executors, and goes by cores.
    ...(fixedExecutors && master.startsWith("spark://")
      ? { "spark.cores.max": String(Number(executors) * Number(cores)) }
      : {}),
    ...pick(config.spark_conf, (key) => !OWN_PROPERTIES.includes(key)),
    "spark.submit.deployMode": "client",
  }
  const cluster = (config.spark_conf["spark.submit.deployMode"] ?? config.deploy_mode) === "cluster"
  return {
    startup: pick(all, (key) => !isPerSession(key)),
    session: pick(all, isPerSession),
    warnings: [
      ...(isLocal(master)
        ? noEffect(written(["driver_cores", ...EXECUTOR_KEYS]), `with master ${master}, which runs in one process`)
        : [
            ...noEffect(written(["driver_cores"]), "on a driver that runs on this machine"),
            ...noEffect(fixedExecutors ? [] : written(["num_executors"]), "with dynamic_allocation"),
          ]),
      ...noEffect(
        cluster ? ["spark.deploy_mode: cluster"] : [],
        "because Spark refuses it for a Connect server; the driver runs on this machine",
      ),
      ...noEffect(
        OWN_PROPERTIES.filter((key) => key in config.spark_conf),
        "on an engine that Sparkwright starts",
      ),
    ],
  }
}
