/** Borrows the working directory's engine for a scope, and starts it if there is none. */
import { spawn } from "node:child_process"
import { createHash, randomBytes, randomUUID } from "node:crypto"
import { createRequire } from "node:module"
import * as net from "node:net"
import * as path from "node:path"
import { Effect, Either, ExecutionStrategy, Exit, Redacted, Scope } from "effect"
import { lock } from "../Disk/FileLock.js"
import { stateDir, stateFolder } from "../Disk/Folders.js"
import { within } from "../RealTime.js"
import { registered } from "../Secrets/Redaction.js"
import type { WatchedEngine } from "../Spark/Connect/Connection.js"
import type { Endpoint } from "../Spark/Connect/ConnectString.js"
import type { SparkError } from "../Spark/SparkError.js"
import { version } from "../version.js"
import { engineError, tryFiles, withReminder } from "./Executables.js"
import { call, engineFolder } from "./KeeperClient.js"
import { type Facts, type Launch, LOCAL_USER, logFile, type Orders, type Reach, type Slot } from "./KeeperProtocol.js"
import type { Properties } from "./PropertiesFile.js"
import { adviceOn, lastLine, linesThatMatter } from "./StartFailure.js"

export interface Wish {
  readonly engine: string
  /** Everything that is fixed at the engine's start. Runs that differ in it cannot share one. */
  readonly startup: unknown
  /** Apart from that, the master and the sizes that the config states. */
  readonly sizes: Properties
  /** Of the start-up settings, those that decide which tables there are. */
  readonly catalog: Properties
  readonly connectors: ReadonlyArray<string>
  /** Whether any engine with that catalog and those connectors will do. */
  readonly takesAny: boolean
  /** Installs what is missing. It may take minutes, so it runs before other starters are locked out. */
  readonly prepare: Effect.Effect<(slot: Slot) => Effect.Effect<Launch, SparkError>, SparkError>
  readonly keepWarmSeconds: number
}

export interface Lease {
  readonly endpoint: Endpoint
  readonly facts: Facts
  readonly watch: WatchedEngine
  /** Whether another run had started it. */
  readonly wasWarm: boolean
}

const REMINDER_SECONDS = 30

/** The variables through which an engine gets its place, its time zone and its credentials. */
const ENGINE_VARIABLES =
  /^(SPARK_|PYSPARK_|SAIL_|HADOOP_|YARN_|HIVE_|AWS_(?!SDK_JS_)|AZURE_|GOOGLE_|KRB5|KUBE|_?JAVA_|JDK_|LC_|(TZ|LANG|MASTER|VIRTUAL_ENV|CONDA_PREFIX|SPARKWRIGHT_CACHE_DIR)$)/

const fingerprintOf = (startup: unknown): string => {
  const env = Object.entries(process.env)
    .filter(([name]) => ENGINE_VARIABLES.test(name))
    .sort()
  return createHash("sha256")
    .update(JSON.stringify([version, startup, env]))
    .digest("hex")
}

const reachOf = ({ catalog, connectors }: Wish): Reach => ({
  catalog: fingerprintOf(Object.entries(catalog).sort()),
  connectors,
})

const freePort = Effect.async<number, SparkError>((resume) => {
  const server = net
    .createServer()
    .once("error", (cause) => resume(engineError(`Cannot open a port on loopback: ${cause.message}`, cause)))
  server.listen(0, "127.0.0.1", () => {
    const { port } = server.address() as net.AddressInfo
    server.close(() => resume(Effect.succeed(port)))
  })
})

const startKeeper = (orders: Orders): Effect.Effect<void, SparkError> =>
  Effect.async((resume) => {
    const program = createRequire(import.meta.url).resolve("#keeper")
    const keeper = spawn(process.execPath, [program], { detached: true, env: { ...process.env, NODE_OPTIONS: "" } })
    let complaint = ""
    const failed = (cause: unknown) => resume(engineError(`Cannot start the engine's keeper: ${complaint || cause}`))
    keeper.once("error", failed).once("close", failed)
    keeper.stderr.on("data", (text) => {
      complaint += text
    })
    keeper.stdout.once("data", () => {
      keeper.unref()
      keeper.stdout.destroy()
      keeper.stderr.destroy()
      resume(Effect.void)
    })
    keeper.stdin.on("error", failed).end(JSON.stringify(orders))
  })

/** Tells whether it started one; another run may have been quicker. */
const start = (wish: Wish, folder: string, fingerprint: string): Effect.Effect<boolean, SparkError> =>
  Effect.gen(function* () {
    if (process.platform === "win32")
      return yield* engineError("A local engine needs Linux or macOS. On Windows use WSL, or set spark.connect_string.")
    yield* tryFiles(`use the state folder ${stateDir()} (SPARKWRIGHT_STATE_DIR moves it)`, () =>
      stateFolder(path.relative(stateDir(), folder)),
    )
    const launch = yield* wish.prepare
    yield* Effect.mapError(
      withReminder(
        lock(path.join(folder, "start")),
        REMINDER_SECONDS,
        () => "Waiting for another run that is starting the engine.",
      ),
      ({ message }) => engineError(`Cannot lock ${folder}: ${message}`),
    )
    if (yield* call(folder)) return false
    const slot = { folder, port: yield* freePort, token: randomBytes(24).toString("hex") }
    // From here on the keeper is the one to delete the settings file.
    yield* Effect.uninterruptible(
      Effect.gen(function* () {
        const command = yield* launch(slot)
        yield* Effect.logInfo(`Starting ${command.title}. Its log is in ${path.relative(".", logFile(folder))}`)
        yield* startKeeper({ ...slot, ...command, fingerprint, reach: reachOf(wish), secrets: registered() })
      }),
    )
    return true
  }).pipe(Effect.scoped)

/** Gives `undefined` when the keeper went away without an answer, and it is worth asking again. */
const request = (
  wish: Wish,
  folder: string,
  fingerprint: string,
): Effect.Effect<Lease | undefined, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const running = yield* call(folder)
    const started = !running && (yield* start(wish, folder, fingerprint))
    const failed = () => engineError(`The engine did not start:\n${linesThatMatter(logFile(folder))}`)
    const line = running ?? (yield* call(folder))
    if (!line) return started ? yield* failed() : undefined
    const { token } = line
    const session = randomUUID()
    const hangUp = Effect.repeat(line.hear, { until: (reply) => reply === undefined })
    const { sizes, keepWarmSeconds } = wish
    const reach = wish.takesAny ? reachOf(wish) : undefined
    line.say({ op: "lease", token, fingerprint, sizes, reach, session, keepWarmSeconds, secrets: registered() })
    let leased = true
    yield* Effect.addFinalizer(() => {
      if (!leased) return Effect.void
      line.say({ op: "release", token })
      return Effect.ignore(within(hangUp, "15 seconds"))
    })
    const log = logFile(folder)
    const reply = yield* withReminder(
      line.hear,
      REMINDER_SECONDS,
      (seconds) => `Still waiting for the engine after ${seconds} s. The last line of ${log} is: ${lastLine(log)}`,
    )
    if (reply?.is === "ready") {
      return {
        endpoint: {
          host: "127.0.0.1",
          port: reply.port,
          tls: false,
          token: Redacted.make(token),
          userId: LOCAL_USER,
          sessionId: session,
        },
        facts: reply.facts,
        wasWarm: !started,
        watch: {
          gone: () => (line.isOpen() ? undefined : `The local engine has ended.\n${linesThatMatter(log)}`),
          interrupted: () => line.say({ op: "interrupted", token }),
          retire: () => line.say({ op: "retire", token }),
          adviceOn: (message) => adviceOn(message, log),
          log,
        },
      }
    }
    if (started && reply?.is !== "busy") return yield* failed()
    leased = false
    if (reply?.is === "busy" && reply.leases > 0) {
      yield* Effect.logInfo(
        `Waiting for ${reply.leases} other run(s) to end: this folder's engine has other start-up settings or is to be replaced, and its catalog admits one engine at a time.`,
      )
    }
    const reminder = (seconds: number) =>
      `Still waiting after ${seconds} s for the other engine to end. "sparkwright engine stop" ends it, and fails its runs.`
    return yield* Effect.as(withReminder(hangUp, 4 * REMINDER_SECONDS, reminder), undefined)
  })

/** `connect` is the first use of the engine. A warm one that fails it, as when it is frozen, is replaced. */
export const lease = <A>(
  wish: Wish,
  connect: (lease: Lease) => Effect.Effect<A, SparkError, Scope.Scope>,
): Effect.Effect<A, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const [folder, fingerprint] = [engineFolder(wish.engine), fingerprintOf(wish.startup)]
    for (let hasReplaced = false; ; ) {
      const scope = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
      const granted = yield* Scope.extend(request(wish, folder, fingerprint), scope)
      if (granted) {
        const connected = yield* Effect.either(Scope.extend(connect(granted), scope))
        if (Either.isRight(connected)) return connected.right
        granted.watch.retire()
        if (!granted.wasWarm || hasReplaced) return yield* connected.left
        hasReplaced = true
        yield* Effect.logInfo(`The warm engine is replaced. ${connected.left.message.split("\n")[0]}`)
      }
      yield* Scope.close(scope, Exit.void)
    }
  })
