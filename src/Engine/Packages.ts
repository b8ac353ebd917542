/** The start-up settings that make connectors work. */
import * as path from "node:path"
import { Either } from "effect"
import { type Connector, OWN_ICEBERG_CATALOG, packageOf } from "../Spark/Connectors.js"
import type { SparkHome } from "./FindSpark.js"
import type { Properties } from "./Settings.js"

const EXTENSIONS: Partial<Record<Connector, string>> = {
  delta: "io.delta.sql.DeltaSparkSessionExtension",
  iceberg: "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
}

/** How a jar or a package of each is named, to leave alone one that the user has brought. */
const BROUGHT: Readonly<Record<Connector, RegExp>> = {
  delta: /delta-(spark|core)/,
  iceberg: /iceberg-spark-runtime/,
  kafka: /spark-sql-kafka/,
  avro: /spark-avro/,
  s3: /hadoop-aws/,
  postgresql: /postgresql[:-]\d/,
}

const joined = (key: string, given: Properties, more: ReadonlyArray<string>): Properties => {
  const all = [...new Set([...(given[key]?.split(",") ?? []), ...more].map((item) => item.trim()))]
  return all.length === 0 ? {} : { [key]: all.join(",") }
}

/** The variables of the AWS tools that Hadoop does not read by itself. */
const s3Defaults = ({
  AWS_ENDPOINT_URL_S3,
  AWS_ENDPOINT_URL,
  AWS_REGION,
  AWS_DEFAULT_REGION,
}: NodeJS.ProcessEnv): Properties => {
  const [endpoint, region] = [AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL, AWS_REGION || AWS_DEFAULT_REGION]
  return {
    "spark.hadoop.fs.s3.impl": "org.apache.hadoop.fs.s3a.S3AFileSystem",
    ...(endpoint ? { "spark.hadoop.fs.s3a.endpoint": endpoint, "spark.hadoop.fs.s3a.path.style.access": "true" } : {}),
    ...(region ? { "spark.hadoop.fs.s3a.endpoint.region": region } : {}),
  }
}

/** `given` with what the connectors need added. The user's own settings win. */
export const withConnectors = (
  given: Properties,
  connectors: ReadonlyArray<Connector>,
  spark: SparkHome,
): Either.Either<Properties, string> => {
  const present = [given["spark.jars.packages"], given["spark.jars"], ...spark.jars].join(",")
  const wanted = connectors.filter((name) => !BROUGHT[name].test(present))
  const unknown = wanted.find((name) => packageOf(name, spark) === undefined)
  if (unknown)
    return Either.left(
      `No release of ${unknown} is known for Spark ${spark.version}. Name one in spark.jars.packages, or use Spark 4.1.`,
    )
  const server = spark.jars.some((jar) => jar.startsWith("spark-connect_"))
    ? []
    : [`org.apache.spark:spark-connect_${spark.scala}:${spark.version}`]
  const catalog = `spark.sql.catalog.${OWN_ICEBERG_CATALOG}`
  const warehouse = given["spark.sql.warehouse.dir"] ?? path.resolve("spark-warehouse")
  return Either.right({
    ...(connectors.includes("delta")
      ? { "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog" }
      : {}),
    ...(connectors.includes("iceberg") &&
    !Object.values(given).some((value) => /iceberg\.spark\.Spark(Session)?Catalog/.test(value))
      ? {
          [catalog]: "org.apache.iceberg.spark.SparkCatalog",
          [`${catalog}.type`]: "hadoop",
          [`${catalog}.warehouse`]: `${warehouse}/iceberg`,
        }
      : {}),
    ...(connectors.includes("s3") ? s3Defaults(process.env) : {}),
    ...given,
    ...joined("spark.jars.packages", given, [...wanted.flatMap((name) => packageOf(name, spark) ?? []), ...server]),
    ...joined(
      "spark.sql.extensions",
      given,
      connectors.flatMap((name) => EXTENSIONS[name] ?? []),
    ),
  })
}
