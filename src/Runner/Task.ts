/** Runs one component to its result. From the outside in: events, span, breaker, retry and timeout. */
import { Cause, Clock, Duration, Effect, Exit, Predicate, Ref, Scope } from "effect"
import { ComponentExecutionError, ComponentTimeoutError } from "../Component/Errors.js"
import type { ComponentResult } from "../Events/Results.js"
import * as CircuitBreaker from "../Resilience/CircuitBreaker.js"
import * as Retry from "../Resilience/Retry.js"
import { attempt, report } from "./Attempt.js"
import { Breakers } from "./Breakers.js"
import { summarize } from "./ErrorSummary.js"
import type { Task } from "./ExecutionContext.js"
import * as Findings from "./Findings.js"
import type { Node } from "./Graph/Graph.js"
import { appliedBy, type Write } from "./Journal/History.js"
import type { RunContext } from "./RunContext.js"

export interface Options extends Omit<Task, "run" | "node" | "findings" | "scope"> {
  /** Why the run is interrupting its components. */
  readonly whyCancelled: () => string
  /** Called exactly once, also after an interruption. */
  readonly finish: (result: ComponentResult, findings: Findings.Findings) => Effect.Effect<void>
}

const HEALTHY_STRETCH = "5 minutes"

const UNCONFIRMED = "Spark did not confirm that it stopped the job, so it may still be running."

export const runTask = (
  run: RunContext,
  node: Node,
  { whyCancelled, finish, ...given }: Options,
): Effect.Effect<ComponentResult, never, unknown> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.gen(function* () {
      const { name } = node.step
      const scope = yield* Scope.make()
      const task: Task = { ...given, run, node, findings: yield* Ref.make(Findings.none), scope }
      const breaker = yield* breakerOf(run, node)
      const tries = withRetry(task, breaker, timedAttempt(task))

      const startedAt = yield* Clock.currentTimeMillis
      yield* run.emit({ _tag: "ComponentStarted", ...identityOf(node) })
      const exit = yield* (breaker ? breaker.protect(tries) : tries).pipe(
        Effect.onExit((exit) => Scope.close(scope, exit)),
        Effect.withSpan(`component ${name}`, {
          attributes: { "sparkwright.component": name },
          captureStackTrace: false,
        }),
        restore,
        Effect.exit,
      )
      const result = yield* resultOf(task, exit, (yield* Clock.currentTimeMillis) - startedAt, whyCancelled())
      yield* finish(result, yield* task.findings)
      return result
    }),
  ).pipe(Effect.annotateLogs("component", node.step.name))

const identityOf = ({ step }: Node) => ({ component_name: step.name, component_type: step.type })

export const breakerOf = (run: RunContext, node: Node): Effect.Effect<CircuitBreaker.CircuitBreaker | undefined> =>
  Effect.flatMap(Breakers, (storeOf) => {
    const { step } = node
    const config = step.policy.circuit_breaker
    if (!config || !step.component) return Effect.succeed(undefined)
    return CircuitBreaker.make(config, {
      name: step.name,
      store: storeOf(run.pipelineName, step, config.half_open_max_calls),
      onChange: (from, to) => run.emit({ _tag: "BreakerStateChanged", ...identityOf(node), from, to }),
    })
  })

const withRetry = (
  { run, node }: Task,
  breaker: CircuitBreaker.CircuitBreaker | undefined,
  once: Effect.Effect<void, unknown, unknown>,
) => {
  const { retry } = node.step.policy
  const resetAfter = node.step.traits.stream ? HEALTHY_STRETCH : undefined
  // A stream never returns to report its success, so staying up has to count as that.
  const watched =
    breaker && resetAfter
      ? Effect.raceFirst(once, Effect.zipRight(Effect.delay(breaker.reset, resetAfter), Effect.never))
      : once
  if (!retry) return watched
  const onRetry = ({ attempt, delay, error }: Retry.NextTry) =>
    run.emit({
      _tag: "RetryScheduled",
      ...identityOf(node),
      attempt,
      max_attempts: retry.max_attempts,
      delay_ms: Duration.toMillis(delay),
      error: summarize(error, node.step),
    })
  return Effect.retry(watched, Retry.schedule(retry, { onRetry, resetAfter }))
}

const timedAttempt = (task: Task) =>
  Effect.gen(function* () {
    const { timeout_seconds: seconds } = task.node.step.policy
    yield* report(task, { _tag: "TryStarted" })
    if ((yield* task.findings).tries > 1) task.execution.retried.add(task.node.step.name)
    // Its time is not to run while it waits.
    if (seconds !== undefined) yield* task.turn
    const body = defectsAsFailures(attempt(task))
    const limited =
      seconds === undefined
        ? body
        : Effect.timeoutFail(body, {
            duration: Duration.seconds(seconds),
            onTimeout: () => new ComponentTimeoutError({ seconds }),
          })
    yield* limited.pipe(
      Effect.catchAll((error) => (publishedWrite(task) ? Effect.void : Effect.fail(error))),
      Effect.withSpan("attempt", { attributes: { attempt: (yield* task.findings).tries }, captureStackTrace: false }),
    )
  })

/** A thrown exception is a failure like any other. So is a component that interrupts itself. */
const defectsAsFailures = <R>(effect: Effect.Effect<void, unknown, R>): Effect.Effect<void, unknown, R> =>
  Effect.catchAllCause(effect, (cause) => {
    if (Cause.isInterruptedOnly(cause)) return Effect.fail(new Error("It interrupted itself."))
    const error = Cause.originalError(Cause.squash(cause))
    return Effect.fail(Cause.isUnknownException(error) ? error.error : error)
  })

/** The last step of a write cannot be interrupted, so a writer may have done its job in spite of a timeout or Ctrl-C. */
const publishedWrite = ({ run, execution, node: { step } }: Task): Write | undefined =>
  step.traits.onlyWrites
    ? appliedBy(run.history, step.name).find(({ id, phase }) => phase === "committed" && !execution.outdated.has(id))
    : undefined

const resultOf = (task: Task, exit: Exit.Exit<void, unknown>, duration_ms: number, whyCancelled: string) =>
  Effect.gen(function* () {
    const findings = yield* task.findings
    const published = Exit.isFailure(exit) ? publishedWrite(task) : undefined
    const {
      rows_written = published?.rows,
      revised = published?.revised,
      rows_quarantined,
      checks,
      mayStillRun,
      tries,
    } = findings
    const success: ComponentResult = {
      component_name: task.node.step.name,
      status: "success",
      duration_ms,
      retries: Math.max(0, tries - 1),
      ...Object.fromEntries(
        Object.entries({ rows_written, ...revised, rows_quarantined, checks }).filter(
          ([, value]) => value !== undefined,
        ),
      ),
    }
    if (mayStillRun) yield* Effect.logWarning(UNCONFIRMED)
    if (Exit.isSuccess(exit) || published) return success
    if (Cause.isInterrupted(exit.cause))
      return { ...success, status: "cancelled", reason: whyCancelled + (mayStillRun ? ` ${UNCONFIRMED}` : "") } as const
    return yield* failure(task, success, Cause.originalError(Cause.squash(exit.cause)), findings)
  })

const failure = ({ run, node }: Task, result: ComponentResult, cause: unknown, findings: Findings.Findings) =>
  Effect.gen(function* () {
    const summary = summarize(cause, node.step)
    const error = { ...summary, message: summary.message + (findings.mayStillRun ? `\n${UNCONFIRMED}` : "") }
    const value =
      Predicate.isTagged(cause, "CircuitBreakerOpenError") && findings.tries === 0
        ? cause
        : new ComponentExecutionError({ component_name: node.step.name, cause })
    yield* Effect.logDebug(cause instanceof Error ? cause.stack : cause)
    yield* run.emit({ _tag: "ComponentFailed", ...identityOf(node), error })
    return Object.defineProperty<ComponentResult>({ ...result, status: "failed", error }, "cause", {
      value,
      enumerable: false,
    })
  })
