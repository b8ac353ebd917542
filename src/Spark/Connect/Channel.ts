/** gRPC calls to one endpoint, as Effects. */
import {
  create,
  type DescMessage,
  type DescMethod,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from "@bufbuild/protobuf"
import * as grpc from "@grpc/grpc-js"
import { Effect, Either, identity, Redacted, type Scope } from "effect"
import { type Endpoint, isLoopback } from "./ConnectString.js"
import { type Failure, failureOf } from "./Failure.js"
import * as Oversize from "./Oversize.js"

type Method<I, O> = DescMethod & { readonly input: I; readonly output: O }

export interface ResponseStream<A> {
  /** The next response, or `undefined` when the server has closed the stream. */
  readonly next: Effect.Effect<A | undefined, Failure>
  readonly cancel: () => void
}

export interface Channel {
  readonly unary: <I extends DescMessage, O extends DescMessage>(
    method: Method<I, O>,
    request: MessageInitShape<I>,
  ) => Effect.Effect<MessageShape<O>, Failure>
  readonly stream: <I extends DescMessage, O extends DescMessage>(
    method: Method<I, O>,
    request: MessageInitShape<I>,
  ) => ResponseStream<MessageShape<O>>
  /** For a call that takes several requests. */
  readonly upload: <I extends DescMessage, O extends DescMessage>(
    method: Method<I, O>,
    requests: ReadonlyArray<MessageShape<I>>,
  ) => Effect.Effect<MessageShape<O>, Failure>
  readonly isConnected: () => boolean
  /** Whether a connection stands within the given time. */
  readonly ready: (millis: number) => Effect.Effect<boolean>
}

const MAX_MESSAGE = 128 << 20

export const pathOf = (method: DescMethod): string => `/${method.parent.typeName}/${method.name}`

export const decoder =
  <O extends DescMessage>(output: O) =>
  (bytes: Buffer) =>
    fromBinary<O>(output, bytes, { recursionLimit: 8192 })

export const make = (endpoint: Endpoint): Effect.Effect<Channel, never, Scope.Scope> =>
  Effect.gen(function* () {
    const limit = endpoint.maxMessageSize ?? MAX_MESSAGE
    const client = yield* Effect.acquireRelease(
      Effect.sync(
        () =>
          new grpc.Client(
            `${endpoint.host}:${endpoint.port}`,
            endpoint.tls ? grpc.credentials.createSsl() : grpc.credentials.createInsecure(),
            {
              "grpc.max_receive_message_length": limit,
              "grpc.enable_http_proxy": isLoopback(endpoint.host) ? 0 : 1,
              // grpc-js would resend a call by itself; only we know which calls may be repeated.
              "grpc.enable_retries": 0,
              "grpc.initial_reconnect_backoff_ms": 100,
              "grpc.max_reconnect_backoff_ms": 2000,
              // Finds a connection that died silently. Servers drop clients that ping more often than every 5 minutes.
              "grpc.keepalive_time_ms": 330_000,
              "grpc.use_local_subchannel_pool": 1,
              "grpc.service_config_disable_resolution": 1,
              "grpc.enable_channelz": 0,
            },
          ),
      ),
      (client) => Effect.sync(() => client.close()),
    )
    const headers = () => {
      const metadata = new grpc.Metadata()
      for (const [key, value] of endpoint.headers ? Redacted.value(endpoint.headers) : []) {
        metadata.set(key, key.endsWith("-bin") ? Buffer.from(value) : value)
      }
      if (endpoint.token) metadata.set("authorization", `Bearer ${Redacted.value(endpoint.token)}`)
      return metadata
    }
    // Encoded here, since gRPC's own failure to do so could not be told from a call that was cut off.
    const encode = <I extends DescMessage>(input: I, request: MessageInitShape<I>) =>
      Either.try({
        try: () => Buffer.from(toBinary<I>(input, create<I>(input, request))),
        catch: (cause) => Oversize.notEncoded(request, cause),
      }).pipe(
        Either.filterOrLeft(
          (bytes) => bytes.length <= limit,
          (bytes) => Oversize.tooLargeToSend(bytes.length, limit),
        ),
      )
    return {
      unary: <I extends DescMessage, O extends DescMessage>(method: Method<I, O>, request: MessageInitShape<I>) =>
        Effect.flatMap(
          Effect.suspend(() => encode<I>(method.input, request)),
          (bytes) =>
            Effect.async<MessageShape<O>, Failure>((resume) => {
              const done = (error: unknown, response?: MessageShape<O>) =>
                resume(
                  error || !response
                    ? Effect.fail(Oversize.explained(failureOf(error), request, bytes.length))
                    : Effect.succeed(response),
                )
              const call = client.makeUnaryRequest(
                pathOf(method),
                identity,
                decoder<O>(method.output),
                bytes,
                headers(),
                done,
              )
              return Effect.sync(() => call.cancel())
            }),
        ),
      stream: <I extends DescMessage, O extends DescMessage>(method: Method<I, O>, request: MessageInitShape<I>) => {
        const encoded = encode<I>(method.input, request)
        if (Either.isLeft(encoded)) return { next: Effect.fail(encoded.left), cancel: () => {} }
        const bytes = encoded.right
        const call = client.makeServerStreamRequest(
          pathOf(method),
          identity,
          decoder<O>(method.output),
          bytes,
          headers(),
        )
        // The status may arrive while nobody is reading, and must not be lost or thrown then.
        let error: unknown
        call.on("error", (cause) => {
          error ??= cause
        })
        const responses = call[Symbol.asyncIterator]()
        const next = async () => {
          const result = error ? undefined : await responses.next()
          if (!result || (result.done && error)) throw error
          return result.value
        }
        const failed = (cause: unknown) => Oversize.explained(failureOf(cause), request, bytes.length)
        return { next: Effect.tryPromise({ try: next, catch: failed }), cancel: () => call.cancel() }
      },
      upload: <I extends DescMessage, O extends DescMessage>(
        method: Method<I, O>,
        requests: ReadonlyArray<MessageShape<I>>,
      ) =>
        Effect.async<MessageShape<O>, Failure>((resume) => {
          const call = client.makeClientStreamRequest(
            pathOf(method),
            (request: MessageShape<I>) => Buffer.from(toBinary<I>(method.input, request)),
            decoder<O>(method.output),
            headers(),
            (error, response) => resume(error || !response ? Effect.fail(failureOf(error)) : Effect.succeed(response)),
          )
          for (const request of requests) call.write(request)
          call.end()
          return Effect.sync(() => call.cancel())
        }),
      isConnected: () => client.getChannel().getConnectivityState(false) === grpc.connectivityState.READY,
      ready: (millis) =>
        Effect.async((resume) => client.waitForReady(Date.now() + millis, (error) => resume(Effect.succeed(!error)))),
    }
  })
