/** Resolves every query, view and contract of a pipeline on the engine, and writes nothing. */

import { Cause, Effect, Either, Exit, Predicate } from "effect"
import * as Checks from "../../Component/Checks.js"
import { verifyColumns } from "../../Component/Contracts.js"
import { InvalidConfigError } from "../../Config/Problem.js"
import type { ErrorSummary } from "../../Events/Results.js"
import type { StructType } from "../../Schema/DataType.js"
import * as SchemaDefinition from "../../Schema/SchemaDefinition.js"
import { redactResult } from "../../Secrets/OwnFields.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import type { WriteMode, WriteStrategy, WriteTarget } from "../../Spark/Driver.js"
import { describe } from "../../Spark/ExactlyOnce.js"
import { Ledger, noLedger } from "../../Spark/Ledger.js"
import * as Relation from "../../Spark/Relation.js"
import * as Session from "../../Spark/Session.js"
import type { SparkError } from "../../Spark/SparkError.js"
import { SparkSession } from "../../Spark/SparkSession.js"
import { inputContracts } from "../DataQuality.js"
import { summarize } from "../ErrorSummary.js"
import { closure } from "../Graph/Algorithms.js"
import { type Graph, type Node, parentsOf, pathsRead } from "../Graph/Graph.js"
import { type Labels, labelsOf } from "../Graph/Labels.js"
import type { Any, Pipeline } from "../Graph/Pipeline.js"
import { select, viewsNeeded } from "../Graph/Selection.js"
import { isExclusive, quarantineOf, storedOf, viewsOf } from "../Graph/Step.js"
import * as LaterViews from "../LaterViews.js"
import { validGraph } from "../Preflight.js"
import * as PlanDriver from "./PlanDriver.js"

type Columns = ReadonlyArray<Omit<SchemaDefinition.SchemaField, "metadata">>

export interface PlannedComponent extends Labels {
  readonly component_name: string
  readonly status: "ok" | "failed" | "unchecked" | "skipped"
  /** All that it waits for, declared or inferred. */
  readonly after: ReadonlyArray<string>
  readonly views: Array<{ readonly name: string; readonly columns: Columns }>
  readonly writes: Array<
    WriteTarget & {
      readonly mode?: WriteMode
      readonly format?: string | undefined
      readonly columns?: Columns
      /** How a run would publish it. */
      readonly strategy?: WriteStrategy
      /** What would be converted, added or dropped, and what would be warned of. */
      readonly notes?: ReadonlyArray<string>
    }
  >
  /** What could not be checked. */
  readonly unchecked: Array<string>
  readonly error?: ErrorSummary
}

export interface PlanResult {
  readonly status: "success" | "failure"
  readonly pipeline_name: string
  /** In the order in which they would run. */
  readonly components: ReadonlyArray<PlannedComponent>
}

export interface PlanOptions {
  /** Selectors, as for a run. The plan then has those components, and the ones whose views they need. */
  readonly only?: ReadonlyArray<string> | undefined
}

/** @internal The names of the components that a run with these options would start. */
export const chosenIn = (
  graph: Graph,
  { only = [] }: PlanOptions,
): Either.Either<ReadonlySet<string>, InvalidConfigError> =>
  Either.mapBoth(only.length > 0 ? select(graph, only) : Either.right(new Set(graph.keys())), {
    onLeft: (problems) => new InvalidConfigError({ problems }),
    onRight: (selected) => {
      const needed = selected.size < graph.length ? viewsNeeded(graph, selected, () => true) : selected
      return new Set(graph.flatMap(({ step, index }) => (selected.has(index) || needed.has(index) ? step.name : [])))
    },
  })

const columnsOf = (struct: StructType): Columns =>
  SchemaDefinition.fromStructType(struct).fields.map(({ metadata: _, ...field }) => field)

const verifyOutput = ({ step, reads }: Node, frame: DataFrame, view: string | undefined, subject: string) =>
  Effect.gen(function* () {
    const { output_schema: declared, checks } = step.policy
    if (declared) yield* verifyColumns({ frame, declared, subject, side: "output" })
    if (checks.length > 0)
      yield* (yield* Checks.prepare(frame, view ?? step.traits.rowsName ?? viewsOf(reads)[0], checks)).counts.schema
  })

/** @internal */
export const planGraph = (
  pipeline: Any,
  printed: Graph,
  options: PlanOptions = {},
): Effect.Effect<PlanResult, InvalidConfigError, SparkSession> =>
  Effect.gen(function* () {
    const real = yield* SparkSession
    const graph = yield* LaterViews.settle(pipeline, printed, {}, LaterViews.tablesOf(real))
    const chosen = yield* chosenIn(graph, options)
    if (real.driver.storage) yield* LaterViews.warnOfHiddenTables(graph, LaterViews.tablesOf(real))
    const components: Array<PlannedComponent> = []
    const madeViews: Array<Array<string>> = []
    let notes: PlanDriver.Notes
    const { driver, expect, changedUnseen } = PlanDriver.make(real.driver, () => notes)
    const spark = Session.make(driver)
    /** Components whose effects are unknown, so that what is not found after them may yet be there. */
    const opaque = new Set<number>()
    const inputs = pathsRead(graph)

    const resolve = (node: Node, planned: PlannedComponent, views: Array<string>) =>
      Effect.gen(function* () {
        const { step } = node
        const { component, policy } = step
        const parentViews = parentsOf(node, ["depends_on"]).flatMap((parent) => madeViews[parent]?.at(-1) ?? [])
        for (const contract of yield* inputContracts(spark, node, parentViews)) yield* verifyColumns(contract)
        const declaredViews = viewsOf(step.writes)
        if (component?.plannable) {
          const gate: typeof noLedger.gate = ({ relation, target }) =>
            Effect.as(
              declaredViews.length > 0
                ? Effect.void
                : Effect.orDie(
                    verifyOutput(node, new DataFrame(driver, relation), undefined, `the rows for ${describe(target)}`),
                  ),
              relation,
            )
          yield* Effect.provideService(Effect.scoped(Effect.suspend(() => component.run(step.config))), Ledger, {
            ...noLedger,
            gate,
            inputs,
          })
        } else {
          const schema =
            policy.output_schema &&
            (yield* Effect.option(
              Effect.try(() =>
                SchemaDefinition.toStructType(policy.output_schema as SchemaDefinition.SchemaDefinition),
              ),
            ))
          const struct = schema?._tag === "Some" ? schema.value : undefined
          const view = declaredViews.at(-1)
          planned.unchecked.push(
            `Its code is not run, since it does not say plannable: true.${struct ? " Its declared output schema stands in." : ""}`,
          )
          if (struct && view !== undefined) yield* driver.createView(Relation.empty(struct), view, true)
          for (const target of storedOf(step.writes)) {
            planned.writes.push(target)
            changedUnseen(target)
            if (struct && view === undefined) yield* expect(target, struct)
          }
        }
        const own = views.filter((view) => !view.startsWith("__sparkwright"))
        for (const view of own) planned.views.push({ name: view, columns: columnsOf(yield* spark.table(view).schema) })
        const last = own.at(-1)
        if (last !== undefined && (declaredViews.length > 0 || planned.writes.length === 0))
          yield* verifyOutput(node, spark.table(last), last, `view "${last}"`)
        const quarantine = quarantineOf(step)
        if (quarantine && policy.quarantine)
          planned.writes.push({ ...quarantine, mode: policy.quarantine.mode, format: policy.quarantine.format })
      })

    for (const node of graph) {
      const { step } = node
      const views: Array<string> = []
      madeViews.push(views)
      if (!chosen.has(step.name)) continue
      const after = parentsOf(node)
        .map((parent) => graph[parent]?.step.name ?? "")
        .filter((name) => chosen.has(name))
      const planned: PlannedComponent = {
        component_name: step.name,
        ...labelsOf(step),
        status: "ok",
        after,
        views: [],
        writes: [],
        unchecked: [],
      }
      notes = {
        view: (view) => views.push(view),
        unchecked: (what) => planned.unchecked.includes(what) || planned.unchecked.push(what),
        write: ({ target, mode, format, schema, decision }) =>
          planned.writes.push({
            ...target,
            mode,
            format,
            columns: columnsOf(schema),
            ...(decision && { strategy: decision.strategy, notes: decision.notes }),
          }),
      }
      const blocker = parentsOf(node, ["view"]).find((parent) => !madeViews[parent]?.length)
      const exit =
        step.component && blocker === undefined
          ? yield* Effect.exit(
              Effect.provideService(resolve(node, planned, views), SparkSession, spark) as Effect.Effect<void, unknown>,
            )
          : Exit.void
      const error = Exit.isFailure(exit) ? Cause.originalError(Cause.squash(exit.cause)) : undefined
      const mayBeThere = Predicate.isTagged(error, "SparkError") && (error as SparkError).reason === "NotFound"
      const culprit = mayBeThere
        ? [...closure(parentsOf(node), (parent) => parentsOf(graph[parent]))].find((parent) => opaque.has(parent))
        : undefined
      const unknown = graph[blocker ?? culprit ?? -1]
      if (unknown) {
        planned.unchecked.push(`It needs what "${unknown.step.name}" makes, whose columns are not known.`)
        for (const target of storedOf(step.writes)) {
          planned.writes.push(target)
          changedUnseen(target)
        }
      }
      const failed = Exit.isFailure(exit) && !unknown
      const hides = storedOf(step.writes).length > 0 || !step.component?.writes || isExclusive(step)
      if (step.component && hides && (failed || planned.unchecked.length > 0)) opaque.add(node.index)
      const status = !step.component ? "skipped" : failed ? "failed" : planned.unchecked.length > 0 ? "unchecked" : "ok"
      components.push({ ...planned, status, ...(failed ? { error: summarize(error, step) } : {}) })
    }
    return redactResult({
      status: components.some(({ status }) => status === "failed") ? "failure" : "success",
      pipeline_name: pipeline.name,
      components,
    })
  })

/** Only components that say `plannable: true` are run, on a session that cannot write. */
export const plan = <R>(
  pipeline: Pipeline<string, R>,
  options: PlanOptions = {},
): Effect.Effect<PlanResult, InvalidConfigError, R | SparkSession> =>
  Effect.flatMap(validGraph(pipeline), (graph) => planGraph(pipeline, graph, options))
