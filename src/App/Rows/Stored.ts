/** Whether a table or a path that a pipeline writes is there yet. */
import * as fs from "node:fs"
import { Effect } from "effect"
import { tableName } from "../../Component/Builtin/DataSource.js"
import { entriesOf } from "../../Disk/Folders.js"
import type { WriteTarget } from "../../Spark/Driver.js"
import { escapeGlob, localPath } from "../../Spark/Paths.js"
import type { Session } from "../../Spark/Session.js"
import type { SparkError } from "../../Spark/SparkError.js"

/** What cannot be shown absent counts as stored, so that reading it tells what is wrong. */
export const isStored = (
  spark: Session,
  target: WriteTarget,
  format: string | undefined,
): Effect.Effect<boolean, SparkError> =>
  Effect.gen(function* () {
    const isFound = (look: Effect.Effect<unknown, SparkError>) =>
      Effect.match(look, { onSuccess: () => true, onFailure: ({ reason }) => reason !== "NotFound" })
    if ("table" in target)
      return yield* isFound(spark.table(yield* tableName(spark, { format, options: {} }, target.table)).schema)
    if (/^(jdbc|kafka)$/.test(format ?? "") || target.path.startsWith("jdbc:")) return true
    const local = spark.driver.info.sharesFiles ? localPath(target.path) : undefined
    if (local === undefined)
      return yield* isFound(spark.driver.inputFiles(spark.read.format("text").load(escapeGlob(target.path)).relation))
    return fs.existsSync(local) && (fs.statSync(local).isFile() || entriesOf(local).length > 0)
  })
