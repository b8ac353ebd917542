/** The last step of a write: carries out what was decided. */
import { Effect, type Scope } from "effect"
import type { Driver, WriteResult } from "../Spark/Driver.js"
import { isRepeatable, outcomeUnknown } from "../Spark/ExactlyOnce.js"
import type { SparkError } from "../Spark/SparkError.js"
import * as CsvFiles from "./CsvFiles.js"
import type { Plan } from "./Decide/Decision.js"
import * as Rows from "./Rows.js"
import type { SessionSettings } from "./SessionSettings.js"
import * as CopyToPath from "./Strategies/CopyToPath.js"
import * as Direct from "./Strategies/Direct.js"
import * as Insert from "./Strategies/Insert.js"
import * as LakehouseCommit from "./Strategies/LakehouseCommit.js"
import * as Merge from "./Strategies/Merge.js"
import * as MoveFiles from "./Strategies/MoveFiles.js"
import * as MoveTableFiles from "./Strategies/MoveTableFiles.js"
import * as PostgresTransaction from "./Strategies/PostgresTransaction.js"
import type { Strategy } from "./Strategies/Strategy.js"
import * as SwapTable from "./Strategies/SwapTable.js"
import { isLakehouse, type Target, type Write } from "./Target.js"

/** Each is chosen only for its own kind of target. */
const STRATEGIES = {
  move_files: MoveFiles.publish,
  copy: CopyToPath.publish,
  move_table_files: MoveTableFiles.publish,
  swap_table: SwapTable.publish,
  insert: Insert.publish,
  commit: LakehouseCommit.publish,
  merge: Merge.publish,
  transaction: PostgresTransaction.publish,
  single_partition: Direct.fromOnePartition,
  direct: Direct.publish,
} satisfies Record<Plan["strategy"], unknown>

export const act = (
  { driver, settings }: { readonly driver: Driver; readonly settings: SessionSettings },
  target: Target,
  write: Write,
  plan: Plan,
  strategy = STRATEGIES[plan.strategy] as Strategy,
): Effect.Effect<WriteResult, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const { mode, options, partitionBy } = plan
    for (const warning of plan.warnings) yield* Effect.logWarning(warning)
    for (const note of plan.fit.notes) yield* Effect.logInfo(`The write to ${target.shown} ${note}.`)
    // A merge reads its rows several times, and a table is altered only for rows that are known to be sound.
    const isHeld = mode === "merge" || (plan.strategy === "commit" && LakehouseCommit.altersFirst(plan))
    const rows = yield* Rows.computedFirst(Rows.fitted(driver, write, plan), write, plan, isHeld)
    return yield* Rows.withWarnings(rows, plan, target.shown, isHeld, ({ relation }) =>
      Effect.gen(function* () {
        // A format that is not one of Spark's own may be the name of a class.
        const format = write.format ?? plan.format
        let request = {
          ...write,
          relation,
          mode,
          options,
          partitionBy,
          format: isLakehouse(plan.format) ? plan.format : format,
        }
        if (target.kind === "path" && plan.format === "csv") {
          const { fields } = relation === write.relation ? write.rows : yield* driver.schema(relation)
          request = { ...request, ...CsvFiles.prepare(driver, request, fields), format }
        }
        return yield* strategy({ driver, settings, target, plan, request })
      }),
    )
  }).pipe(Effect.mapError(Rows.asRefusal))

/**
 * Whether a write that was sent before, and got no answer, is in the target. If not it may be sent again. Fails where
 * neither the target nor the mode can tell.
 */
export const hasArrived = (driver: Driver, target: Target, write: Write): Effect.Effect<boolean, SparkError> => {
  const { entry, mode, safe } = write
  if (entry.earlier?.phase !== "sent") return Effect.succeed(false)
  if (target.kind === "database" && target.postgres?.canStage && safe)
    return PostgresTransaction.isCommitted(driver, target.postgres, write)
  const format = (target.exists && target.format) || write.wantedFormat
  if (format === "iceberg")
    return target.exists ? LakehouseCommit.isInIceberg(driver, target, entry.id) : Effect.succeed(false)
  const knowsRepeats = format === "delta" && driver.info.engine === "spark"
  return knowsRepeats || isRepeatable(mode)
    ? Effect.succeed(false)
    : outcomeUnknown(`The ${mode} write to ${target.shown}`)
}
