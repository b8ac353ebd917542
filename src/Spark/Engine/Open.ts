/** Reaches the engine that a `spark` block asks for, and sets up a session on it. */
import * as fs from "node:fs"
import * as os from "node:os"
import * as path from "node:path"
import { Effect, Either, type Scope } from "effect"
import type { SparkConfig } from "../../Config/SparkConfig.js"
import * as ConnectDriver from "../Connect/ConnectDriver.js"
import * as Connection from "../Connect/Connection.js"
import * as ConnectString from "../Connect/ConnectString.js"
import type { Driver } from "../Driver.js"
import { escapeGlob } from "../Paths.js"
import * as Session from "../Session.js"
import { refused, type SparkError } from "../SparkError.js"
import { findJava } from "./FindJava.js"
import { findSpark } from "./FindSpark.js"
import { lease } from "./Lease.js"
import { withConnectors } from "./Packages.js"
import { type Slot, scratchOf } from "./Protocol.js"
import { isLocal, type Properties, settingsOf } from "./Settings.js"
import { sparkLaunch } from "./SparkLaunch.js"
import { engineError } from "./Tools.js"

export interface EngineOptions {
  /** How long a local engine stays up after its last run. Default: `SPARKWRIGHT_KEEP_WARM`, else 0. */
  readonly keepWarmSeconds?: number | undefined
  /** How long a lost connection is waited for. Default: `SPARKWRIGHT_RECONNECT_SECONDS`, else 60. */
  readonly reconnectSeconds?: number | undefined
  /** Whether Spark sees this machine's files. Default: `SPARKWRIGHT_SHARED_FILES`, else found out by a test read. */
  readonly sharedFiles?: boolean | undefined
  /** @internal An engine apart from the working directory's, whose tables end with it. */
  readonly sandbox?: boolean | undefined
}

const secondsFrom = (variable: string): Effect.Effect<number | undefined, SparkError> => {
  const text = process.env[variable]
  if (!text) return Effect.succeed(undefined)
  return Number(text) >= 0
    ? Effect.succeed(Number(text))
    : refused(`${variable} must be a number of seconds, but is "${text}".`)
}

const sandboxed = ({ folder }: Slot): Properties => ({
  "spark.sql.catalogImplementation": "in-memory",
  "spark.sql.warehouse.dir": scratchOf(folder),
})

/** A tunnel or a container also answers on loopback, so only a test tells whether the server has our files. */
const seesOurFiles = (driver: Driver): Effect.Effect<boolean> =>
  Effect.acquireUseRelease(
    Effect.try(() => fs.mkdtempSync(path.join(os.tmpdir(), "sparkwright-"))),
    (folder) =>
      Effect.zipRight(
        Effect.try(() => fs.writeFileSync(path.join(folder, "probe"), "")),
        Session.make(driver)
          .read.format("text")
          .load(escapeGlob(path.join(folder, "probe"))).schema,
      ),
    (folder) => Effect.sync(() => fs.rmSync(folder, { recursive: true, force: true })),
  ).pipe(Effect.isSuccess)

/** All at once if Spark takes them; otherwise one by one, to name those that it does not. */
const applySettings = (driver: Driver, settings: Properties): Effect.Effect<void, SparkError> =>
  Effect.catchAll(driver.setConfig(settings), () =>
    Effect.forEach(
      Object.entries(settings),
      ([key, value]) =>
        Effect.catchAll(driver.setConfig({ [key]: value }), (error) => {
          if (
            /^(CANNOT_MODIFY|_LEGACY_ERROR_TEMP_(1325|3050))/.test(error.errorClass ?? "") ||
            /^Cannot modify/.test(error.message)
          ) {
            return key === "spark.app.name"
              ? Effect.void
              : Effect.logWarning(`${key} has no effect: this Spark cannot change it once it runs.`)
          }
          return error.reason === "Execution" || error.reason === "Analysis"
            ? refused(`Spark refuses the setting ${key}: ${error.message}`, error)
            : error
        }),
      { discard: true },
    ),
  )

export const open = (
  config: SparkConfig,
  given: ReadonlySet<string>,
  options: EngineOptions,
): Effect.Effect<Driver, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const { startup, session, warnings } = settingsOf(config, given)
    for (const warning of warnings) yield* Effect.logWarning(warning)
    const reconnectSeconds = options.reconnectSeconds ?? (yield* secondsFrom("SPARKWRIGHT_RECONNECT_SECONDS"))

    let connection: Connection.Connection
    /** Undefined where only a test can tell. */
    let sharesFiles: boolean | undefined
    if (config.connect_string !== undefined) {
      const endpoint = yield* Either.mapLeft(ConnectString.parse(config.connect_string), (why) =>
        refused(`connect_string is not valid: ${why}.`),
      )
      // A session that the user names is theirs to close.
      connection = yield* Connection.make(endpoint, { reconnectSeconds, keepSession: endpoint.sessionId !== undefined })
      sharesFiles = ConnectString.isLoopback(endpoint.host) ? undefined : false
    } else {
      const named = { ...startup, "spark.app.name": session["spark.app.name"] ?? config.app_name }
      const { endpoint, gone } = yield* lease({
        engine: options.sandbox ? "spark-sandbox" : "spark",
        startup: [Object.entries(startup).sort(), config.connectors.toSorted()],
        keepWarmSeconds: options.keepWarmSeconds ?? (yield* secondsFrom("SPARKWRIGHT_KEEP_WARM")) ?? 0,
        prepare: Effect.gen(function* () {
          const spark = yield* findSpark
          const java = yield* findJava(spark)
          return (slot: Slot) =>
            Effect.flatMap(
              Either.mapLeft(
                withConnectors({ ...named, ...(options.sandbox ? sandboxed(slot) : {}) }, config.connectors, spark),
                engineError,
              ),
              (properties) => sparkLaunch(spark, java, properties, slot),
            )
        }),
      })
      connection = yield* Connection.make(endpoint, { reconnectSeconds, gone })
      const mayUseHadoop =
        process.env.HADOOP_CONF_DIR ||
        process.env.SPARK_HOME ||
        process.env.SPARK_CONF_DIR ||
        startup["spark.hadoop.fs.defaultFS"]
      sharesFiles = isLocal(startup["spark.master"] ?? "") && !mayUseHadoop ? true : undefined
    }
    if (connection.version.startsWith("3.4.")) {
      yield* Effect.logWarning(
        `Spark ${connection.version} cannot reattach to a query or confirm its end, so a dropped connection fails it, and a job may outlive Ctrl-C. Use Spark 3.5 or later.`,
      )
    }

    const plain = yield* ConnectDriver.make(connection, {
      engine: "spark",
      sharesFiles: false,
      oneMachine: false,
      localCatalog: config.connect_string === undefined,
    })
    yield* applySettings(plain, session)
    const stated = options.sharedFiles ?? { true: true, false: false }[process.env.SPARKWRIGHT_SHARED_FILES ?? ""]
    const shares = stated ?? sharesFiles ?? (yield* seesOurFiles(plain))
    const master = startup["spark.master"] ?? (shares ? yield* plain.getConfig("spark.master") : undefined)
    return { ...plain, info: { ...plain.info, sharesFiles: shares, oneMachine: shares && isLocal(master ?? "") } }
  })
