/** Has a child do one thing, and answers its calls to Spark meanwhile. */
import { randomUUID } from "node:crypto"
import { Cause, Deferred, Effect, Either, Exit, Fiber, FiberSet, Stream } from "effect"
import { within } from "../../RealTime.js"
import { rpc } from "../../Spark/Connect/Connection.js"
import { type ExecutePlanRequest, type InterruptRequest, InterruptType } from "../../Spark/Connect/spark_connect_pb.js"
import { isDeclined, SparkError } from "../../Spark/SparkError.js"
import * as Calls from "./Calls.js"
import type { Answer } from "./Child.js"
import { PythonError, type Raised, stoppedAt } from "./Errors.js"
import type { Call } from "./Gateway.js"
import type { Visit } from "./Visit.js"

/** How long the user's `finally` and `close` have, once the component is being stopped. */
const GRACE = "3 seconds"

const CANCELLED = new SparkError({
  reason: "Cancelled",
  errorClass: "OPERATION_CANCELED",
  message: "The call was interrupted.",
})

/**
 * Code for the original is prepared for Spark's errors and not for ours. After `try: append, except: overwrite`, a
 * refusal that it could catch would cost the old rows.
 */
const isSparksOwn = (error: SparkError): boolean =>
  error.reason === "Cancelled" || (isDeclined(error) && error.reason !== "Invalid" && error.reason !== "OutcomeUnknown")

interface Running {
  readonly fiber: Fiber.RuntimeFiber<void>
  readonly id: string
  readonly request: ExecutePlanRequest | undefined
}

const isMeant = (
  { id, request }: Running,
  { interruptType, operationId, operationTag = "" }: InterruptRequest,
): boolean =>
  request !== undefined &&
  (interruptType === InterruptType.ALL || id === operationId || request.tags.includes(operationTag))

const mayWrite = ({ request }: Running): boolean => {
  const command = request?.plan?.command
  return Boolean(
    command?.writeOperation || command?.writeOperationV2 || command?.sqlCommand || command?.mergeIntoTableCommand,
  )
}

/** The error of ours that a Python exception stands for. One that wraps it counts as itself. */
const errorOf = (raised: Raised, given: ReadonlyArray<SparkError>): PythonError =>
  new PythonError(
    raised,
    raised.names.includes("PySparkException")
      ? given.findLast(({ message }) => raised.message.includes(message.slice(0, 2000).trim()))
      : undefined,
  )

export const serve = (visit: Visit, op: string, given?: object): Effect.Effect<void, unknown> =>
  Effect.gen(function* () {
    const { child } = visit
    const fork = yield* FiberSet.makeRuntime<never>()
    const running = new Set<Running>()
    const errors: Array<SparkError> = []
    const fatal = yield* Deferred.make<never, SparkError>()
    /** From then on a call gets its answer only after the child has been told to stop. */
    const told = yield* Deferred.make<void>()
    let isStopping = false
    const stopAll = (some: ReadonlyArray<Running>) => Fiber.interruptAll(some.map(({ fiber }) => fiber))
    const interrupt = (request: InterruptRequest) => {
      const meant = [...running].filter((each) => isMeant(each, request))
      return Effect.as(
        stopAll(meant),
        meant.map(({ id }) => id),
      )
    }

    const handle = (call: Call) => {
      if (isStopping) return call.end(CANCELLED)
      const failed = (cause: Cause.Cause<SparkError>) => {
        const error = Cause.isFailType(cause) ? cause.error : undefined
        if (error && isSparksOwn(error)) return Effect.sync(() => errors.push(error) && call.end(error))
        isStopping = true
        return Effect.zipRight(Deferred.failCause(fatal, cause), Deferred.await(told))
      }
      const work = Stream.runForEach(Calls.respond(visit, call, interrupt), call.send).pipe(
        Effect.matchCauseEffect({ onSuccess: () => Effect.sync(() => call.end()), onFailure: failed }),
        Effect.ensuring(Effect.sync(() => call.end(CANCELLED))),
        Effect.asVoid,
        Effect.interruptible,
      )
      const request = call.method === rpc.executePlan ? (call.requests[0] as ExecutePlanRequest) : undefined
      const entry = { fiber: fork(work), id: request?.operationId ?? randomUUID(), request }
      running.add(entry)
      entry.fiber.addObserver(() => running.delete(entry))
      call.onCancel(() => fork(stopAll([entry])))
    }
    yield* child.gateway.serve(handle)

    /** The child hears first, so that its code never takes a cancelled call for a failure to be handled. */
    const stop = (answer: Answer<unknown>, exit: Exit.Exit<unknown, unknown>) =>
      Effect.gen(function* () {
        isStopping = true
        yield* Effect.ignore(within(child.ask("cancel"), "1 second"))
        yield* Deferred.succeed(told, undefined)
        const [ended] = yield* Effect.all([Effect.option(within(answer, GRACE)), stopAll([...running])], {
          concurrency: 2,
        })
        if (ended._tag === "Some") {
          if (Exit.isFailure(exit))
            stoppedAt(Cause.originalError(Cause.squash(exit.cause)), Either.getOrUndefined(Either.flip(ended.value)))
          if (op !== "close") yield* Effect.ignore(within(child.ask("close"), GRACE))
        }
        // Its other threads must not go on into the next try.
        yield* child.kill
      })
    const outcome = yield* Effect.acquireUseRelease(
      child.send(op, given),
      (answer) =>
        Effect.raceFirst(
          Effect.zipLeft(
            answer,
            Effect.suspend(() => Fiber.awaitAll([...running].filter(mayWrite).map(({ fiber }) => fiber))),
          ),
          Deferred.await(fatal),
        ),
      (answer, exit) => (Exit.isSuccess(exit) ? Effect.void : stop(answer, exit)),
    )
    if (isStopping) yield* Deferred.await(fatal)
    if (Either.isLeft(outcome)) yield* Effect.fail(errorOf(outcome.left, errors))
  }).pipe(Effect.scoped)
