/** One Spark session on a server: its identity, its calls, and how long a lost connection is waited for. */
import { randomUUID } from "node:crypto"
import { Duration, Effect, FiberSet, Schedule, type Scope } from "effect"
import { onRealTime, within } from "../../RealTime.js"
import { adviceOnMissing } from "../Connectors.js"
import { amend, SparkError } from "../SparkError.js"
import * as Channel from "./Channel.js"
import type { Endpoint } from "./ConnectString.js"
import { type Failure, toSparkError } from "./Failure.js"
import { SparkConnectService } from "./spark_connect_pb.js"

export const rpc = SparkConnectService.method

export interface Options {
  /** For an engine that we watch: why it is gone, once it is. Nothing is then waited for. */
  readonly gone?: (() => string | undefined) | undefined
  /** How long a lost connection is waited for. */
  readonly reconnectSeconds?: number | undefined
  /** Leave the session on the server at the end. */
  readonly keepSession?: boolean | undefined
}

export interface Identity {
  readonly sessionId: string
  readonly userContext: { readonly userId: string }
  readonly clientType: string
  readonly clientObservedServerSideSessionId?: string
}

export interface Connection {
  readonly channel: Channel.Channel
  readonly version: string
  /** Whether we know that the engine has ended. */
  readonly isGone: () => boolean
  /** The fields that open every request. */
  readonly identity: () => Identity
  /** Fails if a response comes from another session than the earlier ones. */
  readonly verify: (response: { readonly serverSideSessionId: string }) => Effect.Effect<void, SparkError>
  /** Repeats a call that is safe to repeat for as long as it fails on the way. */
  readonly persist: <A>(call: Effect.Effect<A, Failure>) => Effect.Effect<A, Failure>
  /** A call that is safe to repeat, with its response verified and its failure explained. */
  readonly ask: <A extends { readonly serverSideSessionId: string }>(
    call: (identity: Identity) => Effect.Effect<A, Failure>,
    sql?: string,
  ) => Effect.Effect<A, SparkError>
  readonly explain: (failure: Failure, sql?: string) => Effect.Effect<never, SparkError>
  /** Starts a call whose failure fails nothing. The session waits briefly for it before it closes. */
  readonly inBackground: (call: Effect.Effect<unknown, Failure>) => Effect.Effect<void>
}

const FIRST_CONNECTION = { refusedSeconds: 3, silentSeconds: 10 }
const RECONNECT_SECONDS = 60

const backoff = (seconds: number, worthIt: (failure: Failure) => boolean) =>
  Schedule.identity<Failure>().pipe(
    Schedule.zipLeft(Schedule.union(Schedule.exponential("20 millis"), Schedule.spaced("2 seconds"))),
    Schedule.modifyDelay((failure, delay) => Duration.max(delay, Duration.millis(failure.retryAfterMillis))),
    Schedule.whileInput(worthIt),
    Schedule.upTo(Duration.seconds(seconds)),
  )

export const make = (endpoint: Endpoint, options: Options = {}): Effect.Effect<Connection, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const channel = yield* Channel.make(endpoint)
    const background = yield* FiberSet.make()
    const address = `${endpoint.host}:${endpoint.port}`
    let identity: Identity = {
      sessionId: endpoint.sessionId ?? randomUUID(),
      userContext: { userId: endpoint.userId ?? process.env.USER ?? "sparkwright" },
      clientType: endpoint.userAgent ?? "sparkwright",
    }

    let version = ""

    const verify: Connection["verify"] = ({ serverSideSessionId: id }) => {
      if (id === "" || id === identity.clientObservedServerSideSessionId) return Effect.void
      if (identity.clientObservedServerSideSessionId === undefined) {
        identity = { ...identity, clientObservedServerSideSessionId: id }
        return Effect.void
      }
      return new SparkError({
        reason: "SessionLost",
        message: `The server at ${address} has restarted or dropped this session, so its views are gone.`,
      })
    }

    const explain: Connection["explain"] = (failure, sql) =>
      Effect.gen(function* () {
        const { errorId } = failure.info
        const fetch = errorId
          ? channel.unary(rpc.fetchErrorDetails, { ...identity, errorId })
          : Effect.succeed(undefined)
        const details = yield* Effect.orElseSucceed(within(fetch, "5 seconds"), () => undefined)
        const error = toSparkError(failure, { details, sql })
        const gone = options.gone?.()
        if (error.reason === "Unavailable" && gone)
          return yield* amend(error, { reason: "SessionLost", message: gone, sql: undefined })
        const wording: Partial<Record<SparkError["reason"], string>> = {
          Unavailable: `Cannot reach Spark at ${address}${endpoint.tls ? " over TLS" : ""}: ${error.message}`,
          Unauthenticated: `Spark at ${address} refused the call: ${error.message}\nCheck the token and headers in connect_string.`,
        }
        const advice = adviceOnMissing(error.message, version, options.gone !== undefined)
        if (advice) return yield* amend(error, { reason: "Invalid", message: `${advice}\n${error.message}` })
        const message = wording[error.reason]
        return yield* message ? amend(error, { message, sql: undefined }) : error
      })

    const patience = backoff(
      options.reconnectSeconds ?? RECONNECT_SECONDS,
      (failure) => failure.transient && !options.gone?.(),
    )
    const persist: Connection["persist"] = (call) => onRealTime(Effect.retry(call, patience))
    const ask: Connection["ask"] = (call, sql) =>
      persist(Effect.suspend(() => call(identity))).pipe(
        Effect.catchAll((failure) => explain(failure, sql)),
        Effect.tap(verify),
      )

    const silence = Effect.flatMap(channel.ready(FIRST_CONNECTION.silentSeconds * 1000), (ready) =>
      ready
        ? Effect.never
        : new SparkError({
            reason: "Unavailable",
            message: `Spark at ${address} did not answer within ${FIRST_CONNECTION.silentSeconds} s.`,
          }),
    )
    const hello = yield* channel.unary(rpc.analyzePlan, { ...identity, sparkVersion: {} }).pipe(
      Effect.retry(backoff(FIRST_CONNECTION.refusedSeconds, (failure) => failure.transient)),
      // Sail answers this call only where PySpark is installed beside it.
      Effect.catchIf(
        (failure) => /PySpark version/.test(failure.message),
        () => Effect.succeed({ serverSideSessionId: "", sparkVersion: { version: "Sail" } }),
      ),
      Effect.catchAll(explain),
      Effect.raceFirst(Effect.interruptible(silence)),
    )
    yield* verify(hello)
    version = hello.sparkVersion?.version ?? ""

    const briefly = (effect: Effect.Effect<unknown, unknown>) => Effect.ignore(within(effect, "3 seconds"))
    yield* Effect.addFinalizer(() =>
      briefly(
        Effect.zipRight(
          FiberSet.awaitEmpty(background),
          options.keepSession ? Effect.void : channel.unary(rpc.releaseSession, identity),
        ),
      ),
    )
    const inBackground: Connection["inBackground"] = (call) => Effect.asVoid(FiberSet.run(background, briefly(call)))
    return {
      channel,
      version,
      isGone: () => options.gone?.() !== undefined,
      identity: () => identity,
      verify,
      persist,
      ask,
      explain,
      inBackground,
    }
  }).pipe(onRealTime)
