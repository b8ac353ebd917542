/** What a write that revises its target would leave, as a query. For tests and comparisons, which write nothing. */
import { Effect, type Scope } from "effect"
import type { DataFrame } from "../../Spark/DataFrame.js"
import type { Driver, WriteRequest } from "../../Spark/Driver.js"
import { describe } from "../../Spark/ExactlyOnce.js"
import { isMerging } from "../../Spark/Revision.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { type Plan, rulesFor } from "../Decide/Decision.js"
import { asGiven, fit } from "../Decide/Fit.js"
import { asPlainWrite, replacesRange } from "../Decide/ForRevision.js"
import * as Rows from "../Rows.js"
import { ABSENT, columnsOf, type Target, type Write } from "../Target.js"
import { apply } from "./Apply.js"
import { newRows, sourceFor } from "./NewRows.js"
import { oldRows, type Site } from "./OldRows.js"
import { intoNothing, narrowed } from "./Revise.js"
import { sparing } from "./Spared.js"

/** `before` is what the target holds, if it is there. */
export const rehearse = (
  driver: Driver,
  request: WriteRequest,
  before: DataFrame | undefined,
): Effect.Effect<DataFrame, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const columns = before && columnsOf(yield* before.schema)
    const target: Target = {
      ...ABSENT,
      kind: "service",
      address: request.target,
      shown: describe(request.target),
      columns,
    }
    const rows = yield* driver.schema(request.relation)
    const write: Write = { ...request, rows, engine: driver.info.engine, wantedFormat: "", settings: {} }
    const plan = yield* Rows.orRefusal((): Plan => {
      const plain = asPlainWrite(target, write, "")
      const rules = rulesFor(target, plain, { adds: "anywhere", fillsIn: true }, { adds: "anywhere" })
      const fitted = columns ? fit(plain.rows, columns, rules) : asGiven(plain.rows)
      return {
        _tag: "Plan",
        strategy: "direct",
        mode: plain.mode,
        format: "",
        options: {},
        partitionBy: [],
        fit: fitted,
        limits: [],
        warnings: [],
      }
    })
    const whole: Site = {
      driver,
      target,
      write,
      plan,
      listing: undefined,
      isEmpty: !before,
      standIn: before,
      hold: Effect.succeed,
    }
    const { site, range } = yield* narrowed(whole)
    if (!isMerging(write.mode) && !(before && replacesRange(write))) {
      const added = Rows.fitted(driver, site.write, plan)
      return before ? (yield* oldRows(site)).unionByName(added, { allowMissingColumns: true }) : added
    }
    const given = yield* newRows(site, range)
    if (!before) return yield* intoNothing(given)
    const [old, all] = [yield* oldRows(site), yield* sparing(site, given, request.relation)]
    const applied = yield* apply(old, yield* sourceFor(old, all.rows, all.revision), all.revision)
    return applied.result(applied.old)
  }).pipe(Effect.mapError(Rows.asRefusal))
