/** One try of one component: its input contracts, its own Effect, and then the checks on what it made. */
import { Effect, Option, Ref, Scope } from "effect"
import { ComponentContext } from "../Component/ComponentContext.js"
import { verifyColumns, verifyNoNulls } from "../Component/Contracts.js"
import * as Events from "../Events/Events.js"
import { DataFrame } from "../Spark/DataFrame.js"
import { describe, digestOf } from "../Spark/ExactlyOnce.js"
import { Ledger, type WriteLedger } from "../Spark/Ledger.js"
import { viewName } from "../Spark/Names.js"
import { type Listener, Observer } from "../Spark/Observer.js"
import type { Session } from "../Spark/Session.js"
import { refused, type SparkError } from "../Spark/SparkError.js"
import { SparkSession } from "../Spark/SparkSession.js"
import { isBuiltIn } from "./Data/Declared.js"
import { distinct, sourceOf } from "./Data/Survey.js"
import { type Inspection, inputContracts, inspect } from "./DataQuality.js"
import * as Datasets from "./Datasets.js"
import type { Task } from "./ExecutionContext.js"
import * as Findings from "./Findings.js"
import { type Node, parentsOf } from "./Graph/Graph.js"
import { type Step, viewsOf } from "./Graph/Step.js"
import { onlyTunes } from "./Journal/Settings.js"
import { conclude, journalLedger } from "./JournalLedger.js"
import { notRefreshed, staleBehind } from "./LoadWarnings.js"
import { setAside } from "./Quarantine.js"
import * as Trail from "./Trail.js"

export const attempt = (task: Task): Effect.Effect<void, unknown, unknown> =>
  Effect.gen(function* () {
    const trail = yield* Trail.start(task)
    if (task.node.step.policy.input_schema) yield* task.turn
    yield* verifyInputs(task)
    const { wrote, written } = yield* runComponent(task, trail)
    const views = yield* checkViews(task, trail, wrote)
    const voids = yield* conclude(task, trail, views.length > 0)
    const sources = distinct([...(yield* task.findings).sources, ...trail.declared, ...trail.taken])
    yield* report(task, { _tag: "Concluded", sources, outputs: yield* outputsOf(task, trail), voids })
    yield* Datasets.announce(task.run, task.node, written, views)
  }).pipe(observed(task))

const outputsOf = ({ node, execution: { survey, provenance } }: Task, trail: Trail.Trail) =>
  Effect.forEach(
    isBuiltIn(node.step) || trail.claimed.size > 0 || node.step.policy.quarantine
      ? []
      : (survey.expected[node.index]?.targets ?? []),
    (place) => Effect.map(provenance.stamp(place), (stamp) => sourceOf(place, node.step.name, stamp)),
  )

export const report = ({ findings }: Task, finding: Findings.Finding): Effect.Effect<void> =>
  Ref.update(findings, (known) => Findings.add(known, finding))

const session: Effect.Effect<Session, SparkError> = Effect.flatMap(Effect.serviceOption(SparkSession), (spark) =>
  Option.isSome(spark) ? Effect.succeed(spark.value) : refused("Checks, schemas and cache need a SparkSession."),
)

const isChecked = ({ policy }: Step): boolean => policy.checks.length > 0 || policy.output_schema !== undefined

/** Where the checks send their results and their bad rows. `slot` tells apart the results that one component checks. */
const qualityOf = (
  task: Task,
  trail: Trail.Trail,
  slot: string,
  piece = 0,
): Pick<Inspection, "report" | "setAside" | "stagingPath"> => ({
  stagingPath: task.run.settings.staging_path,
  report: (checks) => report(task, { _tag: "Checked", checks, piece }),
  setAside: (bad, results) =>
    Effect.flatMap(setAside(task, trail, slot, bad, results, piece), (rows) =>
      report(task, { _tag: "Quarantined", rows, piece }),
    ),
})
type Quality = ReturnType<typeof qualityOf>

const verifyInputs = ({ run, node }: Task) =>
  Effect.gen(function* () {
    if (!node.step.policy.input_schema) return
    const parentViews = parentsOf(node, ["depends_on"]).flatMap((parent) => run.viewsOf(parent).at(-1) ?? [])
    for (const contract of yield* inputContracts(yield* session, node, parentViews))
      yield* verifyNoNulls(contract, yield* verifyColumns(contract))
  })

/** Calls the component's own `run`. Gives whether it wrote, and what, as far as hooks have asked. */
const runComponent = (task: Task, trail: Trail.Trail) =>
  Effect.gen(function* () {
    const { node } = task
    const { step } = node
    const written: Array<Events.Dataset> = []
    // Of this try alone: the Promise of one that timed out may still go on writing.
    let wrote = false
    // Run twice, a component that replaces the view it reads would transform its own result, and CREATE VIEW would fail.
    if ((yield* task.findings).runReturned && (replacesItsInput(node) || step.traits.bindsLate))
      return { wrote, written }
    const own = step.component?.run(step.config)
    if (!Effect.isEffect(own))
      return yield* Effect.fail(new TypeError("run must return an Effect. For a Promise, use Effect.tryPromise."))
    const [observer, wanted] = [yield* Observer, yield* Events.wanted]
    yield* Effect.provideService(
      Effect.provideService(Effect.scoped(own), Observer, following(task, trail, observer)),
      Ledger,
      {
        ...journalLedger(task, trail),
        gate: (write, part) => {
          const quality = qualityOf(task, trail, `write ${trail.writes.indexOf(write)}`, part?.piece)
          const check = checkRows(task, quality, wanted, (dataset) => written.push(dataset))
          return Effect.provideService(
            check({ ...write, relation: part?.rows ?? write.relation }, part),
            Observer,
            observer,
          )
        },
        wrote: (_, rows, revised) =>
          Effect.suspend(() => {
            const isFirstOfTry = !wrote
            wrote = true
            const warnings = [staleBehind(task.run, node, revised?.range), notRefreshed(task.run, node)]
            return Effect.zipRight(
              Effect.forEach(warnings, (warning) => (warning ? Effect.logWarning(warning) : Effect.void)),
              report(task, { _tag: "Wrote", rows, revised, isFirstOfTry }),
            )
          }),
      },
    )
    yield* report(task, { _tag: "RunReturned", sources: [...trail.taken] })
    return { wrote, written }
  })

/** A built-in does just what it declares. Of the user's own code, we watch what it does. */
const following = (task: Task, trail: Trail.Trail, observer: Listener): Listener =>
  isBuiltIn(task.node.step)
    ? observer
    : {
        ...observer,
        reads: Trail.follow(task, trail),
        madeView: (name, definition) => report(task, { _tag: "ViewMade", name, digest: digestOf(definition) }),
        changedSession: (key) => (onlyTunes(key ?? "") ? Effect.void : report(task, { _tag: "SessionChanged" })),
      }

const replacesItsInput = ({ reads, step }: Node): boolean =>
  viewsOf(reads).some((read) => viewsOf(step.writes).some((view) => viewName(view) === viewName(read)))

/** A component that declares no view has its checks applied to the rows that it is about to write. */
const checkRows =
  (
    { node: { step, reads } }: Task,
    quality: Quality,
    wanted: ReadonlySet<Events.Detail>,
    describing: (dataset: Events.Dataset) => void,
  ): WriteLedger["gate"] =>
  ({ relation, target }, part) =>
    Effect.gen(function* () {
      const applies = isChecked(step) && viewsOf(step.writes).length === 0
      if (!applies && wanted.size === 0) return relation
      const frame = new DataFrame((yield* session).driver, relation)
      const [view, subject] = [step.traits.rowsName ?? viewsOf(reads)[0], `the rows for ${describe(target)}`]
      const good = applies ? yield* inspect({ ...quality, step, frame, view, subject, part, pin: false }) : frame
      describing(yield* Datasets.describe(Datasets.datasetOf(target), good, wanted))
      return good.relation
    }).pipe(
      // Not the writer's error, so the component's code cannot catch it and carry on as if the rows were sound.
      Effect.catchAll((error) => (error._tag === "SparkError" ? Effect.fail(error) : Effect.die(error))),
    )

/** Checks the last view that the component made, and keeps the rows of those that are to be cached. Gives all of them. */
const checkViews = (task: Task, trail: Trail.Trail, wrote: boolean) =>
  Effect.gen(function* () {
    const { step } = task.node
    const { views: made } = yield* task.findings
    const declared = viewsOf(step.writes)
    const views = declared.length > 0 ? declared : made
    const checked = isChecked(step) && (declared.length > 0 || !wrote) ? views.at(-1) : undefined
    if (isChecked(step) && checked === undefined && !wrote)
      return yield* refused("Its checks and output schema have nothing to apply to: it made no view and wrote no rows.")
    const unchecked = { ...step, policy: { ...step.policy, checks: [], output_schema: undefined } }
    for (const view of views)
      if (view === checked || step.policy.cache)
        yield* holdView(task, qualityOf(task, trail, "view"), view, view === checked ? step : unchecked)
    return views
  })

const holdView = ({ viewScope }: Task, quality: Quality, view: string, step: Step) =>
  Effect.gen(function* () {
    const { cache, checks } = step.policy
    const [frame, scope] = [(yield* session).table(view), yield* viewScope]
    // Sail takes a request to cache, and does nothing.
    const pin = cache && frame.driver.info.engine === "sail"
    if (cache && !pin && checks.length === 0) yield* Scope.extend(cacheRows(frame), scope)
    const good = yield* Scope.extend(inspect({ ...quality, step, frame, view, subject: `view "${view}"`, pin }), scope)
    if (good !== frame) yield* good.createOrReplaceTempView(view)
  })

/** Rows of a try that failed are dropped at once: the next try would otherwise find them under the same plan. */
const cacheRows = (frame: DataFrame) => {
  const free = Effect.ignore(frame.unpersist())
  return Effect.zipRight(
    Effect.acquireRelease(frame.cache(), () => free),
    Effect.onError(frame.count(), () => free),
  )
}

/** Turns what Spark and a stream tell of their progress into findings and events. */
const observed =
  (task: Task) =>
  <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> => {
    const { run, node } = task
    const identity = { component_name: node.step.name, component_type: node.step.type }
    return effect.pipe(
      Effect.provideService(ComponentContext, {
        pipeline: run.pipelineName,
        component: node.step.name,
        scopes: { component: task.scope, run: task.execution.scope },
        streamProgress: (progress) =>
          Effect.zipRight(
            report(task, { _tag: "Streamed", rows: progress.output_rows }),
            run.emit({ _tag: "StreamProgress", ...identity, ...progress }),
          ),
      }),
      Effect.provideService(Observer, {
        progress: (progress) => run.emit({ _tag: "ComponentProgress", ...identity, ...progress }),
        mayStillRun: report(task, { _tag: "CancelUnconfirmed" }),
        madeView: (name) => report(task, { _tag: "ViewMade", name }),
      }),
    )
  }
