/** Runs a plan to its end: reattaches when the stream breaks, releases what is consumed, and cancels on interruption. */
import { randomUUID } from "node:crypto"
import type { MessageInitShape } from "@bufbuild/protobuf"
import { Effect, HashMap, Option, Schedule, Stream } from "effect"
import { within } from "../../RealTime.js"
import { Observer } from "../Observer.js"
import { amend, SparkError } from "../SparkError.js"
import type { ResponseStream } from "./Channel.js"
import { type Connection, rpc } from "./Connection.js"
import { type Failure, isForgotten } from "./Failure.js"
import { type ExecutePlanResponse, InterruptType, type PlanSchema } from "./spark_connect_pb.js"

export interface Request {
  readonly plan: MessageInitShape<typeof PlanSchema>
  /** A plan that changes data is sent once, whatever happens. */
  readonly changesData: boolean
  /** The statement in the plan, to place an error in. */
  readonly sql?: string | undefined
}

const CANCEL_LIMIT = "5 seconds"
/** A plan that is lost this often is itself the cause. */
const MOST_RESENDS = 5

/** Spark 3.4 cannot reattach, and ends a stream without `ResultComplete`. */
export const canReattach = (version: string): boolean => !version.startsWith("3.4.")

/** Spark shows these on each job of the operation. It refuses a comma in one. */
const jobTags = (annotations: HashMap.HashMap<string, unknown>): Array<string> =>
  ["pipeline", "run_id", "component"].flatMap((key) =>
    Option.toArray(
      Option.map(HashMap.get(annotations, key), (value) => `${key}=${String(value).replaceAll(",", ";")}`),
    ),
  )

export const execute = (
  connection: Connection,
  { plan, changesData, sql }: Request,
): Stream.Stream<ExecutePlanResponse, SparkError> =>
  Stream.unwrapScoped(
    Effect.gen(function* () {
      const { channel, identity } = connection
      const observer = yield* Observer
      const reattachable = canReattach(connection.version)
      const operationId = randomUUID()
      const tags = jobTags(yield* Effect.logAnnotations)
      let call: ResponseStream<ExecutePlanResponse> | undefined
      let sent = false
      let lastResponseId: string | undefined
      /** Whether the server has told us how the operation ended. */
      let settled = false
      let releasing = false
      /** Whether the server answered the plan itself with a request to come back. */
      let wasPutOff = false
      let resends = 0
      let tasksDone = ""
      const wait = yield* connection.waiting

      const open = () => {
        if (sent) return channel.stream(rpc.reattachExecute, { ...identity(), operationId, lastResponseId })
        sent = true
        return channel.stream(rpc.executePlan, {
          ...identity(),
          operationId,
          plan,
          tags,
          requestOptions: reattachable ? [{ reattachOptions: { reattachable } }] : [],
        })
      }

      const receive: Effect.Effect<ExecutePlanResponse | undefined, Failure> = Effect.suspend(() => {
        const isPlan = !sent
        call ??= open()
        return Effect.catchAll(call.next, (failure) => {
          call = undefined
          if (isPlan) wasPutOff = failure.retryAfterMillis !== undefined
          if (isPlan && failure.isUnfit) sent = false
          if (!isForgotten(failure) || lastResponseId !== undefined) return Effect.fail(failure)
          if (!wasPutOff && (changesData || ++resends > MOST_RESENDS)) return Effect.fail(failure)
          sent = false
          return Effect.fail({ ...failure, transient: true, retryAfterMillis: wasPutOff ? 0 : undefined })
        })
      })

      const fail = (failure: Failure) =>
        Effect.mapError(connection.explain(failure, sql), (error) => {
          const lost =
            failure.transient ||
            isForgotten(failure) ||
            error.reason === "SessionLost" ||
            /^INVALID_(HANDLE|CURSOR)/.test(error.errorClass ?? "")
          // An error that Spark did not write, such as a proxy's, says nothing of the operation.
          settled =
            !lost && (failure.errorClass !== undefined || failure.info.classes !== undefined || failure.rejected)
          if (settled || !sent || !changesData) return error
          const message = `The write was sent, but no answer came, so it may or may not have been applied. ${error.message}`
          return amend(error, { reason: "OutcomeUnknown", message, sql: undefined, cause: error })
        })

      const release = (responseId: string) => {
        if (releasing || !reattachable) return Effect.void
        releasing = true
        const request = channel.unary(rpc.releaseExecute, { ...identity(), operationId, releaseUntil: { responseId } })
        return connection.inBackground(
          Effect.ensuring(
            request,
            Effect.sync(() => {
              releasing = false
            }),
          ),
        )
      }

      const pull: Effect.Effect<ExecutePlanResponse | undefined, SparkError> = Effect.gen(function* () {
        for (let quickEnds = 0; !settled; ) {
          const askedAt = Date.now()
          const response = yield* Effect.catchAll(reattachable ? connection.follow(receive) : receive, fail)
          if (!response) {
            call = undefined
            settled = !reattachable
            // Sail ends a query that someone interrupted without a word, and so does every reattachment to it.
            quickEnds = Date.now() - askedAt < 100 ? quickEnds + 1 : 0
            if (quickEnds > 20)
              return yield* new SparkError({
                reason: changesData ? "OutcomeUnknown" : "Cancelled",
                message: "The server ended the query without completing it.",
              })
            continue
          }
          yield* connection.verify(response)
          lastResponseId = response.responseId
          settled = response.resultComplete !== undefined
          if (response.arrowBatch) yield* release(response.responseId)
          if (response.observedMetrics.length > 0) observer.observed?.(response.observedMetrics)
          const stages = response.executionProgress?.stages
          // Spark reports progress every two seconds, also of a job that gets no executor.
          const done = stages?.map((stage) => [stage.numTasks, stage.numCompletedTasks]).join()
          if (done !== tasksDone) wait.advance()
          tasksDone = done ?? tasksDone
          if (stages?.length) {
            const total = (key: "numTasks" | "numCompletedTasks") =>
              stages.reduce((sum, stage) => sum + Number(stage[key]), 0)
            yield* observer.progress({ tasks: total("numTasks"), completed_tasks: total("numCompletedTasks") })
          }
          return response
        }
        return undefined
      })

      const cancel = Effect.gen(function* () {
        connection.interrupting()
        const interrupt = channel.unary(rpc.interrupt, {
          ...identity(),
          operationId,
          interruptType: InterruptType.OPERATION_ID,
        })
        // The interrupt can overtake the plan. An empty answer to a known operation means that it has ended.
        const stopped = Effect.repeat(connection.persist(interrupt), {
          until: ({ interruptedIds }) => interruptedIds.length > 0 || lastResponseId !== undefined,
          schedule: Schedule.spaced("100 millis"),
          times: 5,
        })
        // Spark stops the work of a session that it closes.
        const isClosed = ({ errorClass }: Failure) => errorClass === "INVALID_HANDLE.SESSION_CLOSED"
        const confirmed = yield* Effect.isSuccess(
          within(
            Effect.catchIf(stopped, isClosed, () => Effect.void),
            CANCEL_LIMIT,
          ),
        )
        if (!confirmed && !connection.isGone()) yield* observer.mayStillRun
      })

      yield* Effect.addFinalizer(() =>
        Effect.gen(function* () {
          if (sent && !settled) yield* cancel
          call?.cancel()
          if (sent && reattachable)
            yield* connection.inBackground(
              channel.unary(rpc.releaseExecute, { ...identity(), operationId, releaseAll: {} }),
            )
        }),
      )

      // A write that fails for want of a connection has an unknown outcome, so make sure of one before it is sent.
      if (changesData && !(yield* channel.ready(50))) yield* connection.reach
      return Stream.takeWhile(Stream.repeatEffect(pull), (response) => response !== undefined)
    }),
  )
