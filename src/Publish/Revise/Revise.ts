/** Carries out a write that goes by what its target holds: a merge, a history or an incremental load. */
import { Effect, type Scope } from "effect"
import type { LoadedRange } from "../../Events/Results.js"
import { quote } from "../../Schema/DataType.js"
import type { Relation } from "../../Spark/Connect/spark_connect_pb.js"
import type { DataFrame } from "../../Spark/DataFrame.js"
import type { WriteResult } from "../../Spark/Driver.js"
import * as Options from "../../Spark/Options.js"
import { isMerging } from "../../Spark/Revision.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { act, announce, carryOut } from "../Act.js"
import type { Plan } from "../Decide/Decision.js"
import { isRebuild, replacesRange } from "../Decide/ForRevision.js"
import type { Publisher } from "../Publisher.js"
import * as Rows from "../Rows.js"
import { isLakehouse, type Target, type Write } from "../Target.js"
import { apply } from "./Apply.js"
import { type Range, within } from "./Bounds.js"
import { checked, rangeFor, rowsIn } from "./Mark.js"
import { type NewRows, newRows, sourceFor } from "./NewRows.js"
import { emptyOf, type Site, siteOf } from "./OldRows.js"
import { rewrite } from "./Rewrite.js"
import { sparing, unrevived } from "./Spared.js"

export const revise = (
  publisher: Publisher,
  target: Target,
  write: Write,
  plan: Plan,
): Effect.Effect<WriteResult, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const { site, range } = yield* narrowed(yield* siteOf(publisher.driver, target, write, plan))
    return { ...(yield* change(publisher, site, range, write.relation)), ...(range && { range: shown(range) }) }
  }).pipe(Effect.mapError(Rows.asRefusal))

const shown = ({ type: _, ...range }: Range): LoadedRange => range

/** The write with only the rows that are new and have passed their checks, and with their range in all that it records. */
export const narrowed = (
  site: Site,
): Effect.Effect<{ readonly site: Site; readonly range?: Range }, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const { write } = site
    const { entry, incremental } = write
    if (!incremental) return { site: { ...site, write: { ...write, relation: yield* checked(site, write.relation) } } }
    const range = yield* rangeFor(site)
    const { relation } = yield* rowsIn(site, range)
    const record: typeof entry.record = (progress) => entry.record({ ...progress, revised: { range: shown(range) } })
    return { site: { ...site, write: { ...write, relation, entry: { ...entry, record } } }, range }
  })

/** What a merge or a history leaves in a target that had no rows. */
export const intoNothing = ({ rows, revision }: NewRows): Effect.Effect<DataFrame, SparkError> =>
  Effect.gen(function* () {
    const nothing = emptyOf(rows.driver, revision.columns)
    const { inserted } = yield* apply(nothing, yield* sourceFor(nothing, rows, revision), { ...revision, keys: [] })
    return inserted
  })

const change = (publisher: Publisher, site: Site, range: Range | undefined, source: Relation) =>
  Effect.gen(function* () {
    const { target, write, plan, isEmpty } = site
    const startsAnew = isEmpty || isRebuild(write)
    // The next run finishes a remote overwrite that was cut off, and half an append would have moved the mark.
    const first: Plan =
      plan.mode === "overwrite"
        ? plan
        : { ...plan, mode: plan.strategy === "copy" && !target.exists ? "overwrite" : "append" }
    if (!isMerging(write.mode) && (startsAnew || !replacesRange(write)))
      return yield* act(publisher, target, write, first)

    yield* announce(target, plan)
    const given = yield* unrevived(site, yield* newRows(site, range), source)
    const counts = yield* Rows.withWarnings(given.rows, plan, target.shown, true, () =>
      Effect.gen(function* () {
        if (!startsAnew) {
          const keys = write.mode === "merge" && given.revision.sequenceBy ? yield* given.rows.count() : given.count
          const changed = yield* changeRows(publisher, site, yield* sparing(site, given, source))
          yield* warnOfSharedKeys(site, keys, changed)
          return changed
        }
        const rows = yield* intoNothing(given)
        const rows_inserted = yield* rows.count()
        yield* carryOut(publisher, target, write, first, rows)
        return isEmpty ? { rows_inserted, rows_updated: 0, rows_deleted: 0 } : { rows_inserted }
      }),
    )
    return { ...counts, rows_written: given.count }
  })

/** As in SQL's MERGE, a new row updates each row that has its key. With `update_columns` those may well differ. */
const warnOfSharedKeys = (
  { write, target }: Site,
  keys: number,
  { rows_inserted = 0, rows_updated = 0 }: WriteResult,
) =>
  write.mode === "merge" && !write.merge?.updateColumns && rows_inserted + rows_updated > keys
    ? Effect.logWarning(
        `${target.shown} has several rows with the same ${write.mergeKeys.join(", ")}, and the merge has given them all the same values. Give merge_keys the columns that tell them apart, or rebuild it with one row for each key.`,
      )
    : Effect.void

const changeRows = (
  publisher: Publisher,
  site: Site,
  given: NewRows,
): Effect.Effect<WriteResult, SparkError, Scope.Scope> => {
  const { target, write, plan } = site
  const { rows, revision, count } = given
  const isResent = write.entry.earlier?.phase === "sent"
  if (count === 0 && !revision.deletesMissing && plan.fit.changes.length === 0 && !isResent)
    return Effect.succeed(isMerging(write.mode) ? { rows_inserted: 0, rows_updated: 0, rows_deleted: 0 } : {})
  const send = (changes: Partial<Plan>, frame = rows, replaces?: ReadonlyArray<string>) =>
    carryOut(publisher, target, { ...write, replaces }, { ...plan, ...changes }, frame)
  if (target.kind === "database") return send({ revision })
  if (!isLakehouse(plan.format)) return rewrite(site, given, (frame, mode, replaces) => send({ mode }, frame, replaces))
  // Iceberg overwrites only whole files, and Sail's replaceWhere fails on a timestamp outside UTC.
  if (revision.keys.length > 0 || ((plan.format === "iceberg" || write.engine === "sail") && revision.range))
    return send({ strategy: "merge", revision })
  if (!revision.range) return send({})
  const replaceWhere = within(revision.range, quote(revision.range.column))
  return send({
    mode: "overwrite",
    options: Options.merge(plan.options, { replaceWhere, partitionOverwriteMode: "static" }),
  })
}
