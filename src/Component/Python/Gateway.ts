/**
 * The Spark Connect server that one Python child talks to. The child never learns where Spark is, so all that it does
 * passes through the driver of the component that is running.
 */
import { randomBytes, randomUUID } from "node:crypto"
import { create, type DescMessage, type DescMethod, type MessageShape, toBinary } from "@bufbuild/protobuf"
import * as grpc from "@grpc/grpc-js"
import { Effect, identity, type Scope } from "effect"
import { engineError } from "../../Engine/Executables.js"
import { decoder, pathOf } from "../../Spark/Connect/Channel.js"
import { rpc } from "../../Spark/Connect/Connection.js"
import { ErrorInfoSchema, StatusSchema } from "../../Spark/Connect/spark_connect_pb.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"

export interface Call {
  readonly method: DescMethod
  /** One, except in an upload. */
  readonly requests: ReadonlyArray<unknown>
  /** Waits while the child is behind with reading. */
  readonly send: (response: MessageShape<DescMessage>) => Effect.Effect<void>
  readonly end: (error?: SparkError) => void
  readonly onCancel: (listener: () => void) => void
}

export interface Gateway {
  readonly address: string
  /** Hands all calls to `handler` for the scope. */
  readonly serve: (handler: (call: Call) => void) => Effect.Effect<void, never, Scope.Scope>
}

const KEY = "x-sparkwright-key"
const LONGEST_MESSAGE = 16_000

export const NO_COMPONENT = "Spark is there only while a component runs."

/** PySpark chooses its exception by the Java classes in the trailer. */
const statusOf = (error: SparkError): Partial<grpc.StatusObject> => {
  const message = Buffer.from(error.message.slice(0, LONGEST_MESSAGE)).toString()
  const isAnalysis = ["Analysis", "NotFound", "AlreadyExists"].includes(error.reason)
  const classes = [
    ...(error.reason === "Syntax" ? ["org.apache.spark.sql.catalyst.parser.ParseException"] : []),
    ...(isAnalysis ? ["org.apache.spark.sql.AnalysisException"] : []),
    ...(error.javaClasses ?? []),
  ]
  const { errorClass, sqlState } = error
  const info = create(ErrorInfoSchema, {
    reason: classes[0] ?? error.reason,
    metadata: { classes: JSON.stringify(classes), ...(errorClass && { errorClass }), ...(sqlState && { sqlState }) },
  })
  const details = [{ typeUrl: "type.googleapis.com/google.rpc.ErrorInfo", value: toBinary(ErrorInfoSchema, info) }]
  const code = grpc.status.INTERNAL
  const metadata = new grpc.Metadata()
  metadata.set(
    "grpc-status-details-bin",
    Buffer.from(toBinary(StatusSchema, create(StatusSchema, { code, message, details }))),
  )
  return { code, details: message, metadata }
}

/** On the wire every kind of call is two streams, so one handler serves them all. */
const accept = (method: DescMethod, stream: grpc.ServerDuplexStream<Buffer, Buffer>, handle: (call: Call) => void) => {
  const requests: Array<unknown> = []
  let isOver = false
  stream.on("data", (bytes: Buffer) => requests.push(bytes))
  const send: Call["send"] = (response) =>
    Effect.async((resume) => {
      if (stream.write(Buffer.from(toBinary(method.output, response)))) resume(Effect.void)
      else stream.once("drain", () => resume(Effect.void))
    })
  const end: Call["end"] = (error) => {
    if (isOver) return
    isOver = true
    if (error) stream.emit("error", statusOf(error))
    else stream.end()
  }
  const onCancel: Call["onCancel"] = (listener) => stream.once("cancelled", () => isOver || listener())
  stream.once("end", () => {
    try {
      const decoded = requests.map((bytes) => decoder(method.input)(bytes as Buffer))
      handle({ method, requests: decoded, send, end, onCancel })
    } catch (cause) {
      end(refused(`The request cannot be read: ${(cause as Error).message}`))
    }
  })
}

/** `onStray` hears of a call that comes while no component runs. */
export const open = (onStray: (call: Call) => void): Effect.Effect<Gateway, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const key = randomBytes(24).toString("hex")
    let handler = onStray
    const server = yield* Effect.acquireRelease(
      Effect.sync(() => new grpc.Server({ "grpc.max_receive_message_length": -1, "grpc.enable_channelz": 0 })),
      (server) => Effect.sync(() => server.forceShutdown()),
    )
    for (const method of Object.values(rpc) as Array<DescMethod>) {
      const handle = (stream: grpc.ServerDuplexStream<Buffer, Buffer>) =>
        stream.metadata.get(KEY)[0] === key
          ? accept(method, stream, (call) => handler(call))
          : void stream.emit("error", { code: grpc.status.UNAUTHENTICATED, details: "The key is wrong." })
      server.register(pathOf(method), handle, identity<Buffer>, identity<Buffer>, "bidi")
    }
    const port = yield* Effect.async<number, SparkError>((resume) =>
      server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (error, port) =>
        resume(error ? engineError(`Cannot open a port on loopback: ${error.message}`, error) : Effect.succeed(port)),
      ),
    )
    const use = (next: typeof handler) =>
      Effect.sync(() => {
        handler = next
      })
    return {
      address: `sc://127.0.0.1:${port}/;user_id=${randomUUID()};${KEY}=${key}`,
      serve: (next) => Effect.acquireRelease(use(next), () => use(onStray)),
    }
  })
