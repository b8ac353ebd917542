/** One try of one component: its input contracts, its own Effect, and then the checks on what it made. */
import { Effect, Option, Ref, Scope } from "effect"
import { ComponentContext } from "../Component/ComponentContext.js"
import { verifyColumns, verifyNoNulls } from "../Component/Contracts.js"
import * as Events from "../Events/Events.js"
import { DataFrame } from "../Spark/DataFrame.js"
import { describe } from "../Spark/ExactlyOnce.js"
import { Ledger, type WriteLedger } from "../Spark/Ledger.js"
import { Observer } from "../Spark/Observer.js"
import type { Session } from "../Spark/Session.js"
import { refused, type SparkError } from "../Spark/SparkError.js"
import { SparkSession } from "../Spark/SparkSession.js"
import { inputContracts, inspect } from "./DataQuality.js"
import * as Datasets from "./Datasets.js"
import * as Findings from "./Findings.js"
import { viewName } from "./Graph/Accesses.js"
import { type Node, parentsOf } from "./Graph/Graph.js"
import { type Step, viewsOf } from "./Graph/Step.js"
import { journalLedger } from "./JournalLedger.js"
import type { RunContext } from "./RunContext.js"

export interface Task {
  readonly run: RunContext
  readonly node: Node
  /** Those of all its tries. */
  readonly findings: Ref.Ref<Findings.Findings>
  /** Lasts until the component's views have no reader left. */
  readonly viewScope: Effect.Effect<Scope.Scope>
}

export const attempt = (task: Task): Effect.Effect<void, unknown, unknown> =>
  Effect.gen(function* () {
    const quality = qualityOf(task)
    yield* verifyInputs(task)
    const { wrote, written } = yield* runComponent(task, quality)
    const views = yield* checkViews(task, quality, wrote)
    yield* Datasets.announce(task.run, task.node, written, views)
  }).pipe(observed(task))

export const report = ({ findings }: Task, finding: Findings.Finding): Effect.Effect<void> =>
  Ref.update(findings, (known) => Findings.add(known, finding))

const session: Effect.Effect<Session, SparkError> = Effect.flatMap(Effect.serviceOption(SparkSession), (spark) =>
  Option.isSome(spark) ? Effect.succeed(spark.value) : refused("Checks, schemas and cache need a SparkSession."),
)

const isChecked = ({ policy }: Step): boolean => policy.checks.length > 0 || policy.output_schema !== undefined

/** Where the checks of one try send their results and their bad rows. */
const qualityOf = (task: Task): Pick<Parameters<typeof inspect>[0], "report" | "quarantineLedger"> => ({
  report: (checks) => report(task, { _tag: "Checked", checks }),
  quarantineLedger: {
    ...journalLedger(task.run, task.node, "quarantine"),
    wrote: (_, rows) => report(task, { _tag: "Quarantined", rows }),
  },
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
const runComponent = (task: Task, quality: Quality) =>
  Effect.gen(function* () {
    const { run, node } = task
    const { step } = node
    const written: Array<Events.Dataset> = []
    // Of this try alone: the Promise of one that timed out may still go on writing.
    let wrote = false
    // Run twice, a component that replaces the view it reads would transform its own result.
    if ((yield* task.findings).runReturned && replacesItsInput(node)) return { wrote, written }
    const own = step.component?.run(step.config)
    if (!Effect.isEffect(own))
      return yield* Effect.fail(new TypeError("run must return an Effect. For a Promise, use Effect.tryPromise."))
    yield* Effect.provideService(Effect.scoped(own), Ledger, {
      ...journalLedger(run, node, "write"),
      gate: checkRows(task, quality, yield* Events.wanted, (dataset) => written.push(dataset)),
      wrote: (_, rows) =>
        Effect.suspend(() => {
          const isFirstOfTry = !wrote
          wrote = true
          return report(task, { _tag: "Wrote", rows, isFirstOfTry })
        }),
    })
    yield* report(task, { _tag: "RunReturned" })
    return { wrote, written }
  })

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
  ({ relation, target }) =>
    Effect.gen(function* () {
      const applies = isChecked(step) && viewsOf(step.writes).length === 0
      if (!applies && wanted.size === 0) return relation
      const frame = new DataFrame((yield* session).driver, relation)
      const [view, subject] = [viewsOf(reads)[0], `the rows for ${describe(target)}`]
      const good = applies ? yield* inspect({ ...quality, step, frame, view, subject, pin: false }) : frame
      describing(yield* Datasets.describe(Datasets.datasetOf(target), good, wanted))
      return good.relation
    }).pipe(
      // Not the writer's error, so the component's code cannot catch it and carry on as if the rows were sound.
      Effect.catchAll((error) => (error._tag === "SparkError" ? Effect.fail(error) : Effect.die(error))),
    )

/** Checks the last view that the component made, and holds the rows of those that must be held. Gives all of them. */
const checkViews = (task: Task, quality: Quality, wrote: boolean) =>
  Effect.gen(function* () {
    const { step, pinned } = task.node
    const { views: made } = yield* task.findings
    const declared = viewsOf(step.writes)
    const views = declared.length > 0 ? declared : made
    const checked = isChecked(step) && (declared.length > 0 || !wrote) ? views.at(-1) : undefined
    if (isChecked(step) && checked === undefined && !wrote)
      return yield* refused("Its checks and output schema have nothing to apply to: it made no view and wrote no rows.")
    const unchecked = { ...step, policy: { ...step.policy, checks: [], output_schema: undefined } }
    for (const view of views)
      if (view === checked || step.policy.cache || pinned)
        yield* holdView(task, quality, view, view === checked ? step : unchecked)
    return views
  })

const holdView = ({ node, viewScope }: Task, quality: Quality, view: string, step: Step) =>
  Effect.gen(function* () {
    const { cache, checks } = step.policy
    const [frame, scope] = [(yield* session).table(view), yield* viewScope]
    // Sail takes a request to cache, and does nothing.
    const pin = node.pinned || (cache && frame.driver.info.engine === "sail")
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
