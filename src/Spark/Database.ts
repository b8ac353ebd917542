/** Questions and statements for a database, through Spark's JDBC reader. */
import type { Effect } from "effect"
import { DataFrameReader } from "./DataFrameReader.js"
import type { Driver, Row } from "./Driver.js"
import * as Options from "./Options.js"
import type { SparkError } from "./SparkError.js"

export const isPostgres = (options: Readonly<Record<string, string>>): boolean =>
  Options.get(options, "url")?.startsWith("jdbc:postgresql:") === true

export const identifier = (name: string): string => `"${name.replaceAll('"', '""')}"`

/** Text as a constant of PostgreSQL's. */
export const constant = (value: string): string => `E'${value.replace(/[\\']/g, "\\$&")}'`

/** Those that say what to read and how. With `fetchsize` Spark opens a transaction, and only logs it if its commit fails. */
const OF_THE_READ = [
  ...["dbtable", "query", "prepareQuery", "sessionInitStatement", "customSchema", "fetchsize", "hint"],
  ...["partitionColumn", "lowerBound", "upperBound", "numPartitions"],
]

export const ask = (
  driver: Driver,
  options: Readonly<Record<string, string>>,
  query: string,
  more: Options.Options = {},
): Effect.Effect<Array<Row>, SparkError> =>
  new DataFrameReader(driver)
    .format("jdbc")
    .options(Options.without(options, ...OF_THE_READ))
    .options({ ...more, query })
    .load()
    .collect()
