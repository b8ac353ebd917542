/** One try of one component: its input contracts, its own Effect, and then the checks on what it made. */
import { randomUUID } from "node:crypto"
import { Effect, Option, Scope } from "effect"
import { ComponentContext } from "../Component/ComponentContext.js"
import { verifyColumns, verifyNoNulls } from "../Component/Contracts.js"
import * as Events from "../Events/Events.js"
import type { CheckResult } from "../Events/Results.js"
import { DataFrame } from "../Spark/DataFrame.js"
import { describe, digestOf } from "../Spark/ExactlyOnce.js"
import { Ledger, noLedger, type WriteLedger } from "../Spark/Ledger.js"
import { Observer } from "../Spark/Observer.js"
import type { Session } from "../Spark/Session.js"
import { refused, SparkError } from "../Spark/SparkError.js"
import { SparkSession } from "../Spark/SparkSession.js"
import { inputContracts, inspect } from "./DataQuality.js"
import * as Describe from "./Datasets.js"
import { viewName } from "./Graph/Accesses.js"
import { type Node, parentsOf } from "./Graph/Graph.js"
import { storedOf, viewsOf } from "./Graph/Step.js"
import { pastOf } from "./Journal/History.js"
import type { Run } from "./RunContext.js"

/** What the tries of a component have done so far. */
export interface Tally {
  views: Array<string>
  /** Whether its own Effect has once come to its end. */
  ran: boolean
  mayStillRun: boolean
  rows_written?: number | undefined
  rows_quarantined?: number | undefined
  checks?: ReadonlyArray<CheckResult> | undefined
}

/** Finds each write's record by its target and by how many writes to that target came before it in the try. */
const opener = (run: Run, { step, index }: Node, prefix: string): WriteLedger["open"] => {
  const counts = new Map<string, number>()
  return (intent) => {
    const subject = intent.target ? digestOf(intent.target) : intent.digest
    counts.set(subject, (counts.get(subject) ?? 0) + 1)
    const key = `${prefix}:${subject}:${counts.get(subject)}`
    const earlier = pastOf(run.history, step.name).writes.get(key)
    const id = earlier?.digest === intent.digest ? earlier.id : randomUUID()
    return {
      id,
      earlier,
      record: (progress) =>
        Effect.mapError(
          run.record({
            type: "write",
            component: step.name,
            key,
            id,
            fingerprint: run.fingerprints[index] ?? "",
            ...intent,
            ...progress,
          }),
          (cause) => new SparkError({ reason: "Execution", message: cause.message, cause }),
        ),
    }
  }
}

const add = (total: number | undefined, rows: number | undefined) => (rows === undefined ? total : (total ?? 0) + rows)

/** Rows of a try that failed are dropped at once: the next try would otherwise find them under the same plan. */
const compute = (frame: DataFrame) => {
  const free = Effect.ignore(frame.unpersist())
  return Effect.zipRight(
    Effect.acquireRelease(frame.cache(), () => free),
    Effect.onError(frame.count(), () => free),
  )
}

/** `viewScope` lasts until the component's views have no reader left. */
export const attempt = (
  run: Run,
  node: Node,
  tally: Tally,
  viewScope: Effect.Effect<Scope.Scope>,
): Effect.Effect<void, unknown, unknown> =>
  Effect.gen(function* () {
    const { step } = node
    const { checks, output_schema, input_schema, cache } = step.policy
    const session: Effect.Effect<Session, SparkError> = Effect.flatMap(Effect.serviceOption(SparkSession), (spark) =>
      Option.isSome(spark) ? Effect.succeed(spark.value) : refused("Checks, schemas and cache need a SparkSession."),
    )
    const declaredViews = viewsOf(step.writes)
    const isChecked = checks.length > 0 || output_schema !== undefined
    const stagingPath = run.settings.staging_path
    const inspection = {
      step,
      report: (results: ReadonlyArray<CheckResult>) => {
        tally.checks = results
      },
      quarantineLedger: {
        ...noLedger,
        stagingPath,
        open: opener(run, node, "quarantine"),
        wrote: (_, rows) => Effect.sync(() => void Object.assign(tally, { rows_quarantined: rows })),
      } satisfies WriteLedger,
    }

    const wanted = yield* Events.wanted
    const outputs: Array<Events.Dataset> = []
    let wrote = false
    const book: WriteLedger = {
      stagingPath,
      open: opener(run, node, "write"),
      gate: (write) =>
        Effect.gen(function* () {
          const applies = isChecked && declaredViews.length === 0
          if (!applies && wanted.size === 0) return write.relation
          const frame = new DataFrame((yield* session).driver, write.relation)
          const good = applies
            ? yield* inspect({
                ...inspection,
                frame,
                view: viewsOf(node.reads)[0],
                subject: `the rows for ${describe(write.target)}`,
                pin: false,
              })
            : frame
          outputs.push(yield* Describe.describe(Describe.datasetOf(write.target), good, wanted))
          return good.relation
        }).pipe(
          // Not the writer's error, so the component's code cannot catch it and carry on as if the rows were sound.
          Effect.catchAll((error) => (error._tag === "SparkError" ? Effect.fail(error) : Effect.die(error))),
        ),
      wrote: (_, rows) =>
        Effect.sync(() => {
          tally.rows_written = add(wrote ? tally.rows_written : undefined, rows)
          wrote = true
        }),
    }

    if (input_schema) {
      const parentViews = parentsOf(node, ["depends_on"]).flatMap((parent) => run.viewsOf(parent).at(-1) ?? [])
      for (const contract of yield* inputContracts(yield* session, node, parentViews))
        yield* verifyNoNulls(contract, yield* verifyColumns(contract))
    }

    // Run twice, a component that replaces the view it reads would transform its own result.
    const replacesInput = viewsOf(node.reads).some((read) =>
      declaredViews.some((view) => viewName(view) === viewName(read)),
    )
    if (!(tally.ran && replacesInput)) {
      const own = step.component?.run(step.config)
      if (!Effect.isEffect(own))
        return yield* Effect.fail(new TypeError("run must return an Effect. For a Promise, use Effect.tryPromise."))
      yield* Effect.scoped(own).pipe(Effect.provideService(Ledger, book))
      tally.ran = true
    }

    const views = declaredViews.length > 0 ? declaredViews : [...tally.views]
    const checkedView = isChecked && (declaredViews.length > 0 || !wrote) ? views.at(-1) : undefined
    if (isChecked && checkedView === undefined && !wrote)
      return yield* refused("Its checks and output schema have nothing to apply to: it made no view and wrote no rows.")
    for (const view of cache || node.pinned ? views : views.filter((name) => name === checkedView)) {
      const frame = (yield* session).table(view)
      const scope = yield* viewScope
      const applies =
        view === checkedView ? step : { ...step, policy: { ...step.policy, checks: [], output_schema: undefined } }
      // Sail takes a request to cache, and does nothing.
      const pin = node.pinned || (cache && frame.driver.info.engine === "sail")
      const holds = pin || applies.policy.checks.length > 0
      if (cache && !holds) yield* Scope.extend(compute(frame), scope)
      const good = yield* Scope.extend(
        inspect({ ...inspection, step: applies, frame, view, subject: `view "${view}"`, pin }),
        scope,
      )
      if (good !== frame) yield* good.createOrReplaceTempView(view)
    }
    if (wanted.size === 0) return
    const spark = Option.getOrUndefined(yield* Effect.serviceOption(SparkSession))
    if (spark)
      for (const name of new Set(views))
        outputs.push(yield* Describe.describe({ kind: "view", name }, spark.table(name), wanted))
    // The view of a plain reader has the columns of what it read.
    const schema =
      step.reads.length === 1 && !step.traits.sql && step.component?.name.startsWith("Read")
        ? outputs[0]?.schema
        : undefined
    const inputs = storedOf(node.reads).map((read) => ({ ...Describe.datasetOf(read), ...(schema ? { schema } : {}) }))
    yield* run.emit({ _tag: "ComponentData", component_name: step.name, component_type: step.type, inputs, outputs })
  }).pipe(
    Effect.provideService(ComponentContext, {
      pipeline: run.pipelineName,
      component: node.step.name,
      streamProgress: (progress) =>
        Effect.suspend(() => {
          tally.rows_written = add(tally.rows_written, progress.output_rows)
          return run.emit({
            _tag: "StreamProgress",
            component_name: node.step.name,
            component_type: node.step.type,
            ...progress,
          })
        }),
    }),
    Effect.provideService(Observer, {
      progress: (progress) =>
        run.emit({
          _tag: "ComponentProgress",
          component_name: node.step.name,
          component_type: node.step.type,
          ...progress,
        }),
      mayStillRun: Effect.sync(() => void Object.assign(tally, { mayStillRun: true })),
      madeView: (name) => Effect.sync(() => void tally.views.push(name)),
    }),
  )
