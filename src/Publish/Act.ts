/** The last step of a write: carries out what was decided. */
import { Effect, type Scope } from "effect"
import type { DataFrame } from "../Spark/DataFrame.js"
import type { WriteRequest, WriteResult } from "../Spark/Driver.js"
import { isRepeatable, outcomeUnknown } from "../Spark/ExactlyOnce.js"
import { isMerging } from "../Spark/Revision.js"
import type { SparkError } from "../Spark/SparkError.js"
import * as CsvFiles from "./CsvFiles.js"
import type { Plan } from "./Decide/Decision.js"
import type { Publisher } from "./Publisher.js"
import * as Rows from "./Rows.js"
import { altersFirst } from "./SchemaChanges.js"
import * as CopyToPath from "./Strategies/CopyToPath.js"
import * as Direct from "./Strategies/Direct.js"
import * as Insert from "./Strategies/Insert.js"
import * as LakehouseCommit from "./Strategies/LakehouseCommit.js"
import { isInIceberg } from "./Strategies/Marks.js"
import * as Merge from "./Strategies/Merge.js"
import * as MoveFiles from "./Strategies/MoveFiles.js"
import * as MoveTableFiles from "./Strategies/MoveTableFiles.js"
import * as PostgresTransaction from "./Strategies/PostgresTransaction.js"
import type { Strategy } from "./Strategies/Strategy.js"
import * as SwapTable from "./Strategies/SwapTable.js"
import { DELTA_APP_ID, isFileFormat, isLakehouse, type Target, type Write } from "./Target.js"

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

export const announce = ({ shown }: Target, { warnings, fit }: Plan): Effect.Effect<void> =>
  Effect.gen(function* () {
    for (const warning of warnings) yield* Effect.logWarning(warning)
    for (const note of fit.notes) yield* Effect.logInfo(`The write to ${shown} ${note}.`)
  })

export const act = (
  publisher: Publisher,
  target: Target,
  write: Write,
  plan: Plan,
): Effect.Effect<WriteResult, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    yield* announce(target, plan)
    // A table is altered only for rows that are known to be sound.
    const isHeld = plan.strategy === "commit" && altersFirst(plan)
    const rows = yield* Rows.computedFirst(Rows.fitted(publisher.driver, write, plan), write, plan, isHeld)
    return yield* Rows.withWarnings(rows, plan, target.shown, isHeld, (counted) =>
      carryOut(publisher, target, write, plan, counted),
    )
  }).pipe(Effect.mapError(Rows.asRefusal))

/** Hands rows that fit the target to the plan's strategy. */
export const carryOut = (
  { driver, settings, ownCatalog }: Publisher,
  target: Target,
  write: Write,
  plan: Plan,
  rows: DataFrame,
): Effect.Effect<WriteResult, SparkError, Scope.Scope> => {
  const strategy = (target.kind === "table" && ownCatalog ? ownCatalog.publish : STRATEGIES[plan.strategy]) as Strategy
  return Effect.flatMap(requestFor(rows, target, write, plan), (request) =>
    strategy({ driver, settings, target, plan, request }),
  )
}

const requestFor = (rows: DataFrame, target: Target, write: Write, { mode, format, options, partitionBy }: Plan) =>
  Effect.gen(function* () {
    // A format that is not one of ours may be the name of a class, whose case counts.
    const spelt = isFileFormat(format) || isLakehouse(format) ? format : (write.format ?? format)
    const request: WriteRequest = { ...write, relation: rows.relation, mode, options, partitionBy, format: spelt }
    if (target.kind !== "path" || format !== "csv") return request
    const { fields } = rows.relation === write.relation ? write.rows : yield* rows.schema
    return CsvFiles.prepare(rows.driver, request, fields)
  })

/**
 * Whether a write that was sent before, and got no answer, is in the target. If not it may be sent again. Fails where
 * neither the target nor the mode can tell.
 */
export const hasArrived = (
  { driver, settings }: Publisher,
  target: Target,
  write: Write,
): Effect.Effect<boolean, SparkError> =>
  Effect.gen(function* () {
    const { entry, mode, safe } = write
    if (entry.earlier?.phase !== "sent") return false
    if (target.kind === "database" && target.postgres?.canStage && safe)
      return yield* PostgresTransaction.isCommitted(driver, target.postgres, write)
    const format = (target.exists && target.format) || write.wantedFormat
    if (format === "iceberg" && target.exists && (yield* isInIceberg(driver, target, entry.id))) return true
    // Older releases of Iceberg leave the mark off a merge.
    const takesMarks = Effect.isSuccess(settings.changed({ [DELTA_APP_ID]: entry.id }, Effect.void))
    const isMarked =
      format === "iceberg"
        ? !isMerging(mode)
        : format === "delta" && driver.info.engine === "spark" && (!isMerging(mode) || (yield* takesMarks))
    return isMarked || ((isRepeatable(mode) || (write.incremental && write.backfill)) && !entry.readsTarget)
      ? false
      : yield* outcomeUnknown(`The ${mode} write to ${target.shown}`)
  })
