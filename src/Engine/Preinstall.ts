/** Installs all that an engine needs ahead of its first run, as for an image. */

import { Effect } from "effect"
import type { SparkSettings } from "../Config/SparkConfig.js"
import { stateFolder, writeWhole } from "../Disk/Folders.js"
import { onFiles, remove } from "../Publish/Files.js"
import type { SparkError } from "../Spark/SparkError.js"
import { call, engineFolder } from "./KeeperClient.js"
import { SparkSession } from "./Layer.js"

/** What most pipelines do, so that its classes go into the archive. */
const exercise = Effect.gen(function* () {
  const spark = yield* SparkSession
  const folder = yield* onFiles("the state folder", () => stateFolder("scratch", `warm-up-${process.pid}`))
  yield* Effect.addFinalizer(() => Effect.sync(() => remove(folder)))
  yield* onFiles(folder, () => writeWhole(`${folder}/in.csv`, "id,name,day\n1,a,2025-01-02\n"))
  const csv = spark.read.schema("id string, name string, day string").csv(`${folder}/in.csv`, { header: true })
  yield* spark.driver.inputFiles(spark.read.format("text").load(`${folder}/in.csv`).relation)
  yield* csv
    .selectExpr("CAST(nullif(trim(id), '') AS INT) AS id", "name", "CAST(day AS DATE) AS day")
    .createOrReplaceTempView("rows")
  const query = yield* spark.sql(
    "SELECT upper(a.name) AS name, sum(b.id * 1.5) AS total, rank() OVER (ORDER BY max(a.day)) AS place FROM rows a JOIN rows b USING (id) WHERE a.day IS NOT NULL GROUP BY 1 ORDER BY 2",
  )
  yield* query.write.saveAsTable("warm_up")
  yield* spark.table("warm_up").write.csv(`${folder}/out`, { header: true })
  yield* spark.table("warm_up").collect()
})

const buildArchive = Effect.gen(function* () {
  const line = yield* call(engineFolder("spark-sandbox"))
  line?.say({ op: "archive", token: line.token })
  yield* Effect.logInfo("Building the class-data archive, which shortens each start.")
  const reply = line && (yield* line.hear)
  if (reply?.is !== "archived" || !reply.built)
    yield* Effect.logWarning("This Java cannot build the archive. Spark works without it, but starts more slowly.")
})

/** Gives the engine's version. It starts the engine once, which also fetches the packages of its connectors. */
export const install = (settings: Partial<SparkSettings> = {}): Effect.Effect<string, SparkError> =>
  Effect.gen(function* () {
    const { version, driver } = yield* SparkSession
    if (driver.info.engine === "spark") yield* Effect.zipRight(exercise, buildArchive)
    return version
  }).pipe(
    Effect.scoped,
    Effect.provide(SparkSession.layer({ app_name: "Install", ...settings }, { keepWarmSeconds: 0, sandbox: true })),
  )
