/** The formats and stores that Spark reaches through extra packages, and which packages suit which Spark. */

import { CONNECTORS } from "../Config/SparkConfig.js"

import * as Options from "./Options.js"

export type Connector = (typeof CONNECTORS)[number]

export const OWN_ICEBERG_CATALOG = "iceberg"

const SIGNS: Readonly<Record<Connector, RegExp>> = {
  delta: /\b(format|using) delta\b|\bdelta\.`/i,
  iceberg: /\b(format|using) iceberg\b|^iceberg\.\S+\./i,
  kafka: /^format kafka$/i,
  avro: /\b(format|using) avro\b|\bavro\.`|\b(from|to)_avro\b/i,
  s3: /\bs3a?:\/\//i,
  postgresql: /\bjdbc:postgresql:/i,
}

/** The connectors that SQL, paths, table names or words such as `format delta` call for. */
export const connectorsIn = (texts: ReadonlyArray<string>): Array<Connector> =>
  CONNECTORS.filter((name) => texts.some((text) => SIGNS[name].test(text)))

/** Java's own search for a driver does not see the packages that Spark adds. */
export const withJdbcDriver = (options: Readonly<Record<string, string>>): Readonly<Record<string, string>> =>
  Options.get(options, "url")?.startsWith("jdbc:postgresql:")
    ? Options.merge({ driver: "org.postgresql.Driver" }, options)
    : options

export interface Build {
  readonly version: string
  readonly scala: string
  readonly hadoop: string
}

const BY_LINE: Readonly<Record<string, { readonly delta: string; readonly iceberg: string; readonly hadoop: string }>> =
  {
    "3.4": { delta: "delta-core_SCALA:2.4.0", iceberg: "1.9.2", hadoop: "3.3.4" },
    "3.5": { delta: "delta-spark_SCALA:3.3.2", iceberg: "1.10.0", hadoop: "3.3.4" },
    "4.0": { delta: "delta-spark_SCALA:4.0.1", iceberg: "1.10.0", hadoop: "3.4.1" },
    "4.1": { delta: "delta-spark_4.1_SCALA:4.4.1", iceberg: "1.12.0", hadoop: "3.4.2" },
  }

/** Spark has changed what Delta calls within a line, so its first releases need an older Delta. */
const OLDER_DELTA: Readonly<Record<string, string>> = {
  "3.5.0": "delta-spark_SCALA:3.2.0",
  "3.5.1": "delta-spark_SCALA:3.2.0",
  "3.5.2": "delta-spark_SCALA:3.2.0",
  "4.0.0": "delta-spark_SCALA:4.0.0",
}

const lineOf = (version: string): string => version.split(".").slice(0, 2).join(".")

/** The most likely build of a server of which only the version is known. */
export const usualBuild = (version: string): Build => ({
  version,
  scala: version.startsWith("3.") ? "2.12" : "2.13",
  hadoop: BY_LINE[lineOf(version)]?.hadoop ?? "<its Hadoop version>",
})

/** Its Maven coordinates, or `undefined` if we know of no release for that Spark. */
export const packageOf = (connector: Connector, { version, scala, hadoop }: Build): string | undefined => {
  const known = BY_LINE[lineOf(version)]
  const delta = OLDER_DELTA[/^\d+\.\d+\.\d+/.exec(version)?.[0] ?? ""] ?? known?.delta
  return {
    delta: delta && `io.delta:${delta.replace("SCALA", scala)}`,
    iceberg: known && `org.apache.iceberg:iceberg-spark-runtime-${lineOf(version)}_${scala}:${known.iceberg}`,
    kafka: `org.apache.spark:spark-sql-kafka-0-10_${scala}:${version}`,
    avro: `org.apache.spark:spark-avro_${scala}:${version}`,
    s3: `org.apache.hadoop:hadoop-aws:${hadoop}`,
    postgresql: "org.postgresql:postgresql:42.7.15",
  }[connector]
}

const MISSING: Readonly<Record<Connector, RegExp>> = {
  delta: /data source: delta|delta\.DefaultSource|plugin class.*\.DeltaCatalog|Unsupported data source type.*delta/i,
  iceberg: /data source: iceberg|iceberg\.DefaultSource|plugin class.*org\.apache\.iceberg/i,
  kafka: /data source: kafka/i,
  avro: /data source: avro/i,
  s3: /S3AFileSystem not found|No FileSystem for scheme "?s3/i,
  postgresql: /org\.postgresql\.Driver$|No suitable driver/im,
}

/** The connector that an error's message shows the engine to lack. */
export const missingIn = (message: string): Connector | undefined =>
  CONNECTORS.find((name) => MISSING[name].test(message))

/** What to do about an error that comes from a missing package. Spark gives these no class of their own. */
export const adviceOnMissing = (message: string, version: string, ownEngine: boolean): string | undefined => {
  const connector = missingIn(message)
  if (!connector) return undefined
  const name = packageOf(connector, usualBuild(version)) ?? `${connector}'s package for Spark ${version}`
  const wanted =
    connector === "postgresql"
      ? `the database's JDBC driver (for PostgreSQL ${name}; name any other's class in options.driver)`
      : `the package ${name}`
  return ownEngine
    ? `The engine lacks ${wanted}. Add ${connector} to spark.connectors, or the package to spark.jars.packages.`
    : `The server lacks ${wanted}. Start it with that in --packages.`
}
