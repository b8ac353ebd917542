/** Reaches the engine that a `spark` block asks for, and sets up a session on it. */
import * as fs from "node:fs"
import * as os from "node:os"
import * as path from "node:path"
import { Effect, Either, type Scope } from "effect"
import type { SparkConfig } from "../Config/SparkConfig.js"
import { publishing } from "../Publish/Publish.js"
import * as ConnectDriver from "../Spark/Connect/ConnectDriver.js"
import * as Connection from "../Spark/Connect/Connection.js"
import * as ConnectString from "../Spark/Connect/ConnectString.js"
import { canReattach } from "../Spark/Connect/Execute.js"
import type { Driver, EngineInfo } from "../Spark/Driver.js"
import { escapeGlob } from "../Spark/Paths.js"
import * as Session from "../Spark/Session.js"
import { isDeclined, refused, type SparkError } from "../Spark/SparkError.js"
import type { EngineOptions } from "../Spark/SparkSession.js"
import { withStorage } from "../Storage/SessionStorage.js"
import { engineFolder } from "./KeeperClient.js"
import { scratchOf } from "./KeeperProtocol.js"
import { lease } from "./Lease.js"
import type { Properties } from "./PropertiesFile.js"
import * as Remote from "./Remote.js"
import * as SailCatalog from "./Sail/Catalog.js"
import { withLinks } from "./Sail/LinkedDriver.js"
import * as Sail from "./Sail/SailDriver.js"
import { prepareSail } from "./Sail/SailLaunch.js"
import { isLocal, pick, settingsOf, splitSizes } from "./Settings.js"
import { prepareSpark } from "./SparkLaunch.js"
import { withWholePaths } from "./SparkPaths.js"

const secondsFrom = (variable: string): Effect.Effect<number | undefined, SparkError> => {
  const text = process.env[variable]
  if (!text) return Effect.succeed(undefined)
  return Number(text) >= 0
    ? Effect.succeed(Number(text))
    : refused(`${variable} must be a number of seconds, but is "${text}".`)
}

/** Tests and installing stay on this machine, whatever cluster the site has. */
const sandboxed = (): Properties => ({
  "spark.master": "local[*]",
  "spark.sql.catalogImplementation": "in-memory",
  "spark.sql.warehouse.dir": `file:${scratchOf(engineFolder("spark-sandbox"))}`,
})

/** A tunnel or a container also answers on loopback, so only a test tells whether the server has our files. */
const seesOurFiles = (driver: Driver): Effect.Effect<boolean> =>
  Effect.acquireUseRelease(
    Effect.try(() => fs.mkdtempSync(path.join(os.tmpdir(), "sparkwright-"))),
    (folder) =>
      Effect.zipRight(
        Effect.try(() => fs.writeFileSync(path.join(folder, "probe"), "x")),
        Effect.filterOrFail(
          driver.inputFiles(
            Session.make(driver)
              .read.format("text")
              .load(escapeGlob(path.join(folder, "probe"))).relation,
          ),
          (files) => files.length > 0,
        ),
      ),
    (folder) => Effect.sync(() => fs.rmSync(folder, { recursive: true, force: true })),
  ).pipe(Effect.isSuccess)

/** All at once if Spark takes them; otherwise one by one, to name those of the user's that it does not. */
const applySettings = (driver: Driver, settings: Properties, own: Properties): Effect.Effect<void, SparkError> =>
  Effect.catchAll(driver.setConfig(settings), () =>
    Effect.forEach(
      Object.entries(settings),
      ([key, value]) =>
        Effect.catchIf(driver.setConfig({ [key]: value }), isDeclined, (error) => {
          if (!(key in own) || key === "spark.app.name") return Effect.void
          return /^(CANNOT_MODIFY|_LEGACY_ERROR_TEMP_(1325|3050))/.test(error.errorClass ?? "") ||
            /^Cannot modify/.test(error.message)
            ? Effect.logWarning(`${key} has no effect: this Spark cannot change it once it runs.`)
            : refused(`Spark refuses the setting ${key}: ${error.message}`, error)
        }),
      { discard: true },
    ),
  )

interface Reached {
  readonly connection: Connection.Connection
  readonly engine: EngineInfo["engine"] | undefined
  readonly master?: string
  /** Undefined where only a test can tell. */
  readonly sharesFiles: boolean | undefined
}

const reachServer = (
  text: string,
  reconnectSeconds: number | undefined,
): Effect.Effect<Reached, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const endpoint = yield* Either.mapLeft(
      ConnectString.parse(text, process.env.SPARK_CONNECT_AUTHENTICATE_TOKEN),
      (why) => refused(`connect_string is not valid: ${why}.`),
    )
    // A session that the user names is theirs to close.
    const connection = yield* Connection.make(endpoint, {
      reconnectSeconds,
      keepSession: endpoint.sessionId !== undefined,
    })
    if (!canReattach(connection.version)) {
      yield* Effect.logWarning(
        `Spark ${connection.version} cannot reattach to a query or confirm its end, so a dropped connection fails it, and a job may outlive Ctrl-C. Use Spark 3.5 or later.`,
      )
    }
    return { connection, engine: undefined, sharesFiles: ConnectString.isLoopback(endpoint.host) ? undefined : false }
  })

const reachLocal = (
  config: SparkConfig,
  startup: Properties,
  { sandbox, keepWarmSeconds, takesAnyEngine = false }: EngineOptions,
  reconnectSeconds: number | undefined,
): Effect.Effect<Reached, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const { engine } = config
    const name = { "spark.app.name": config.spark_conf["spark.app.name"] ?? config.app_name }
    const [sizes, others] = splitSizes(startup)
    const wish = {
      engine: sandbox ? `${engine}-sandbox` : engine,
      startup:
        engine === "sail"
          ? {}
          : { properties: Object.entries(others).sort(), connectors: config.connectors.toSorted() },
      sizes,
      catalog: pick(others, (key) => /warehouse|catalog|metastore|javax\.jdo|fs\.default/i.test(key)),
      connectors: config.connectors,
      takesAny: takesAnyEngine,
      keepWarmSeconds: keepWarmSeconds ?? (yield* secondsFrom("SPARKWRIGHT_KEEP_WARM")) ?? 0,
      prepare:
        engine === "sail"
          ? prepareSail
          : prepareSpark(config.connectors, { ...name, ...startup }, sandbox ? sandboxed() : {}),
    }
    return yield* lease(wish, ({ endpoint, facts, watch }) =>
      Effect.map(Connection.make(endpoint, { reconnectSeconds, engine: watch }), (connection) => ({
        connection,
        engine,
        master: facts.master,
        sharesFiles: facts.sharesFiles || undefined,
      })),
    )
  })

/** Sail gives the version of any PySpark beside it, but its plans are its own. */
const engineBehind = (driver: Driver): Effect.Effect<EngineInfo["engine"], SparkError> =>
  Effect.map(Session.make(driver).range(0).explain(), (plan) => (plan.includes("RangeExec") ? "sail" : "spark")).pipe(
    Effect.catchIf(isDeclined, () => Effect.succeed("spark" as const)),
  )

export const open = (
  stated: SparkConfig,
  written: ReadonlySet<string>,
  options: EngineOptions,
): Effect.Effect<Driver, SparkError, Scope.Scope> =>
  Effect.gen(function* () {
    const remote = options.sandbox ? {} : yield* Remote.ofSite(stated, written)
    const config = { ...stated, ...remote }
    const given = new Set([...written, ...(remote.master ? ["master"] : [])])
    // The packages that a pipeline's components call for are not the user's word, and are the server's business.
    if (remote.connect_string) given.delete("connectors")
    const { startup, session, warnings } = settingsOf(config, given)
    const reconnectSeconds = options.reconnectSeconds ?? (yield* secondsFrom("SPARKWRIGHT_RECONNECT_SECONDS"))
    const localCatalog = config.connect_string === undefined
    const reached = yield* config.connect_string === undefined
      ? reachLocal(config, startup, options, reconnectSeconds)
      : reachServer(config.connect_string, reconnectSeconds)
    for (const warning of warnings(reached.master ?? "")) yield* Effect.logWarning(warning)

    const probe = yield* ConnectDriver.make(reached.connection, {
      engine: "spark",
      sharesFiles: false,
      oneMachine: false,
      localCatalog,
    })
    // Spark reads the site's file itself.
    const ofSite = reached.engine === "sail" ? yield* Remote.sessionOfSite : {}
    yield* applySettings(
      probe,
      { ...session, ...ofSite, ...pick(session, (key) => key in config.spark_conf) },
      config.spark_conf,
    )
    const engine = reached.engine ?? (yield* engineBehind(probe))
    const told = options.sharedFiles ?? { true: true, false: false }[process.env.SPARKWRIGHT_SHARED_FILES ?? ""]
    const sharesFiles = told ?? reached.sharesFiles ?? (yield* seesOurFiles(probe))
    const oneMachine =
      sharesFiles && (engine === "sail" || isLocal(reached.master ?? (yield* probe.getConfig("spark.master")) ?? ""))
    const driver = yield* ConnectDriver.make(reached.connection, { engine, sharesFiles, oneMachine, localCatalog })
    const settings = config.spark_conf
    if (engine === "spark") return withStorage({ ...publishing(withWholePaths(driver)), settings })

    const sail = Sail.adapt(yield* withLinks(driver))
    if (!localCatalog) return withStorage({ ...publishing(sail), settings })
    const catalog = SailCatalog.make(
      sail,
      options.sandbox ? scratchOf(engineFolder("sail-sandbox")) : path.resolve("spark-warehouse/sail"),
    )
    yield* catalog.load
    return withStorage({ ...Sail.withCatalog(sail, catalog), settings }, catalog)
  })
