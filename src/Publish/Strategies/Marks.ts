/** A commit to Delta or Iceberg can carry the id of our write, which tells later whether it was made. */
import { Effect } from "effect"
import { col } from "../../Spark/Column.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver, WriteResult } from "../../Spark/Driver.js"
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

const snapshotOf = (driver: Driver, target: Target, id: string) =>
  Effect.gen(function* () {
    const table = yield* sqlName(driver, target.address, "iceberg")
    yield* driver.sql(`REFRESH TABLE ${table}`)
    return new DataFrameReader(driver).table(`${table}.snapshots`).filter(col("summary").getItem(ID_PROPERTY).eq(id))
  })

/** Delta finds a repeated append by itself. In Iceberg we look for its snapshot. */
export const isInIceberg = (driver: Driver, target: Target, id: string): Effect.Effect<boolean, SparkError> =>
  Effect.flatMap(snapshotOf(driver, target, id), (snapshot) => Effect.map(snapshot.count(), (count) => count > 0))

/** How many rows a write has added to Iceberg, by its snapshot. Empty if that cannot be read. */
export const addedToIceberg = (driver: Driver, target: Target, id: string): Effect.Effect<WriteResult> =>
  snapshotOf(driver, target, id).pipe(
    Effect.flatMap((snapshot) => snapshot.selectExpr("try_element_at(summary, 'added-records') AS added").collect()),
    Effect.map(([row]) => (row ? { rows_written: Number(row.added ?? 0) } : {})),
    Effect.orElseSucceed(() => ({})),
  )
