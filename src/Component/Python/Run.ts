/** One try of a Python component. As in the original, all tries share one instance, opened before the first and closed after the last. */
import { Effect, Either, ExecutionStrategy, Exit, Scope } from "effect"
import { within } from "../../RealTime.js"
import type { Driver, OnSchemaChange } from "../../Spark/Driver.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { SparkSession } from "../../Spark/SparkSession.js"
import { ComponentContext } from "../ComponentContext.js"
import { messageOf } from "../Errors.js"
import * as Bindings from "./Bindings.js"
import type { Child } from "./Child.js"
import type { Pool } from "./Pool.js"
import { serve } from "./Serve.js"
import type { Change, Visit } from "./Visit.js"

export interface Job {
  readonly classPath: string
  /** As JSON. */
  readonly config: string
  readonly onSchemaChange: OnSchemaChange | undefined
  /** Given the scope of the run. */
  readonly pool: (run: Scope.Scope) => Effect.Effect<Pool>
}

interface Instance extends Pick<Visit, "child" | "bindings" | "checkpoints" | "lineage" | "beforeWorkers"> {
  /** Returns the child to the pool. */
  readonly scope: Scope.CloseableScope
  readonly byValue: boolean
  /** What its `open` has written. The ledger counts each try's writes from the first, so a later one passes over these again. */
  opening: ReadonlyArray<Change> | undefined
  /** Set while it is open, with the services of its latest try. */
  close: Effect.Effect<void, unknown> | undefined
}

/** By the scope of the component's tries. */
const instances = new WeakMap<Scope.Scope, Instance>()

const WORKER_PYTHON = "spark.sql.execution.pyspark.python"

/** For a `close` that follows a failure, and one that follows Ctrl-C. */
const CLOSE_LIMITS = { failed: "60 seconds", interrupted: "3 seconds" } as const

/** Workers import the user's modules only where we start them. Anywhere else functions take their code along. */
const setUpWorkers = (driver: Driver, pool: Pool, child: Child) =>
  Effect.gen(function* () {
    const { engine, oneMachine, localCatalog } = driver.info
    if (!oneMachine || driver.settings?.[WORKER_PYTHON] !== undefined)
      return { byValue: true, beforeWorkers: Effect.void }
    const { launcher, makeCurrent } = yield* pool.workersOf(child)
    yield* makeCurrent
    if (engine === "spark") yield* driver.setConfig({ [WORKER_PYTHON]: launcher })
    return { byValue: engine === "sail" || !localCatalog, beforeWorkers: makeCurrent }
  })

const closeLate = ({ child, close }: Instance, exit: Exit.Exit<unknown, unknown>) =>
  close && child.isAlive()
    ? Effect.catchAll(within(close, CLOSE_LIMITS[Exit.isInterrupted(exit) ? "interrupted" : "failed"]), (error) =>
        Effect.logWarning(`Its close failed too: ${messageOf(error)}`),
      )
    : Effect.void

const instanceFor = (driver: Driver, pool: Pool, tries: Scope.Scope): Effect.Effect<Instance, SparkError> =>
  Effect.gen(function* () {
    const known = instances.get(tries)
    if (known?.close && known.child.isAlive()) return known
    if (known) yield* Scope.close(known.scope, Exit.void)
    const scope = yield* Scope.fork(tries, ExecutionStrategy.sequential)
    const child = yield* Scope.extend(
      pool.borrow(driver.info.engine === "spark" ? driver.info.version : undefined),
      scope,
    )
    const instance: Instance = {
      ...(yield* setUpWorkers(driver, pool, child)),
      scope,
      child,
      bindings: Bindings.make(
        driver,
        Effect.map(child.ask<string>("mark"), (answer) => BigInt(Either.getOrThrow(answer))),
      ),
      lineage: new Map(),
      checkpoints: {},
      opening: undefined,
      close: undefined,
    }
    yield* Scope.addFinalizerExit(scope, (exit) => closeLate(instance, exit))
    instances.set(tries, instance)
    return instance
  })

export const run = ({
  classPath,
  config,
  onSchemaChange,
  pool,
}: Job): Effect.Effect<void, unknown, SparkSession | Scope.Scope> =>
  Effect.gen(function* () {
    const [{ driver }, own] = [yield* SparkSession, yield* Effect.scope]
    const { connection } = driver
    if (!connection)
      return yield* refused("A Python component needs a real engine, and cannot run on the mock. Use TestSpark.layer.")
    if (driver.info.version.startsWith("3.4."))
      return yield* refused(`Python components need Spark 3.5 or later, and this is ${driver.info.version}.`)
    const { scopes = { component: own, run: own } } = yield* ComponentContext
    const instance = yield* instanceFor(driver, yield* pool(scopes.run), scopes.component)
    const streams = yield* Scope.fork(scopes.run, ExecutionStrategy.sequential)
    yield* Effect.addFinalizer((exit) => (Exit.isSuccess(exit) ? Effect.void : Scope.close(streams, exit)))
    const changes: Array<Change> = []
    const visit: Visit = {
      ...instance,
      driver,
      connection,
      onSchemaChange,
      streams,
      following: [],
      definitions: new Map(),
      made: (change) => changes.push(change),
    }

    if (instance.opening) yield* Effect.all(instance.opening, { discard: true })
    else {
      yield* serve(visit, "open", {
        class_path: classPath,
        config,
        session_id: driver.info.sessionId,
        by_value: instance.byValue,
      })
      instance.opening = [...changes]
      visit.definitions.clear()
    }
    instance.close = Effect.provide(serve(visit, "close"), yield* Effect.context<never>())
    yield* serve(visit, "run")
    instance.close = undefined
    yield* serve(visit, "close")
    yield* Effect.ignore(within(Effect.all(visit.following), "2 seconds"))
  })
