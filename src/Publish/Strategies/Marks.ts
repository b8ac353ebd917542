/** A commit to Delta or Iceberg can carry the id of our write, which tells later whether it was made. */
import { Effect } from "effect"
import { col } from "../../Spark/Column.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver } from "../../Spark/Driver.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { sqlName } from "../Look/AtLakehousePath.js"
import { DELTA_APP_ID, type Target } from "../Target.js"
import type { Publication } from "./Strategy.js"

const ID_PROPERTY = "sparkwright-write"

/** What lets a resent write be known, as options. A transaction id of the user's own does that already. */
export const marksOf = ({
  driver,
  settings,
  plan,
  request: { entry },
}: Publication): Effect.Effect<Record<string, string>, SparkError> =>
  Effect.gen(function* () {
    if (plan.format === "iceberg") return { [`snapshot-property.${ID_PROPERTY}`]: entry.id }
    if ((plan.mode !== "append" && !entry.readsTarget) || driver.info.engine === "sail") return {}
    return (yield* settings.unchanged(driver.getConfig(DELTA_APP_ID))) ? {} : { txnAppId: entry.id, txnVersion: "1" }
  })

/** Delta finds a repeated append by itself. In Iceberg we look for its snapshot. */
export const isInIceberg = (driver: Driver, target: Target, id: string): Effect.Effect<boolean, SparkError> =>
  Effect.gen(function* () {
    const table = yield* sqlName(driver, target.address, "iceberg")
    yield* driver.sql(`REFRESH TABLE ${table}`)
    const snapshots = new DataFrameReader(driver).table(`${table}.snapshots`)
    return (yield* snapshots.filter(col("summary").getItem(ID_PROPERTY).eq(id)).count()) > 0
  })
