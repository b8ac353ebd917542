/** The driver's primitives over Spark Connect. Its `write` is Spark's own, with no staging. */
import type { MessageInitShape } from "@bufbuild/protobuf"
import { Chunk, Effect, type Scope, Stream } from "effect"
import { within } from "../../RealTime.js"
import { fn, lit } from "../Column.js"
import { withJdbcDriver } from "../Connectors.js"
import type { Driver, EngineInfo, ExplainMode, WriteRequest } from "../Driver.js"
import { partsOf, quoteName } from "../Names.js"
import { ObservedCounts, Observer } from "../Observer.js"
import * as Options from "../Options.js"
import { isService } from "../Paths.js"
import * as Relation from "../Relation.js"
import { isDeclined, refused } from "../SparkError.js"
import { expressionsIn, requireSet } from "../Sql/Variables.js"
import * as SqlText from "../SqlText.js"
import { type Connection, rpc } from "./Connection.js"
import { execute } from "./Execute.js"
import { toSparkError } from "./Failure.js"
import * as Parameters from "./Parameters.js"
import * as Streams from "./Streams.js"
import * as Proto from "./spark_connect_pb.js"
import { structFromProto } from "./Types.js"

const EXPLAIN: Readonly<Record<ExplainMode, Proto.ExplainMode>> = {
  simple: Proto.ExplainMode.SIMPLE,
  extended: Proto.ExplainMode.EXTENDED,
  codegen: Proto.ExplainMode.CODEGEN,
  cost: Proto.ExplainMode.COST,
  formatted: Proto.ExplainMode.FORMATTED,
}

const SAVE_MODES: Readonly<Record<WriteRequest["mode"], Proto.SaveMode>> = {
  overwrite: Proto.SaveMode.OVERWRITE,
  overwrite_partitions: Proto.SaveMode.OVERWRITE,
  append: Proto.SaveMode.APPEND,
  merge: Proto.SaveMode.ERROR_IF_EXISTS,
  history: Proto.SaveMode.ERROR_IF_EXISTS,
  error: Proto.SaveMode.ERROR_IF_EXISTS,
  ignore: Proto.SaveMode.IGNORE,
}

const IN_PLACE: Partial<Record<WriteRequest["mode"], Proto.Mode>> = {
  overwrite: Proto.Mode.OVERWRITE,
  overwrite_partitions: Proto.Mode.OVERWRITE_PARTITIONS,
}

type Command = MessageInitShape<typeof Proto.CommandSchema>

const withInput = (command: Proto.Command, input: Proto.Relation): Proto.Command => ({
  ...command,
  ...(command.writeOperation && { writeOperation: { ...command.writeOperation, input } }),
  ...(command.writeOperationV2 && { writeOperationV2: { ...command.writeOperationV2, input } }),
})

let observations = 0

export const make = (
  connection: Connection,
  info: Omit<EngineInfo, "version" | "sessionId">,
): Effect.Effect<Driver, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { channel } = connection
    type Question = Omit<MessageInitShape<typeof Proto.AnalyzePlanRequestSchema>, "$typeName" | "$unknown">
    const analyze = (question: Question, sql?: string) =>
      connection.ask((identity) => channel.unary(rpc.analyzePlan, { ...question, ...identity }), sql)
    const configure = (operation: MessageInitShape<typeof Proto.ConfigOperationSchema>) =>
      connection.ask((identity) => channel.unary(rpc.config, { ...identity, operation }))
    const run = (command: Command, changesData: boolean, sql?: string) =>
      Effect.map(Stream.runCollect(execute(connection, { plan: { command }, changesData, sql })), Chunk.toReadonlyArray)

    // Spark parses a view's name, and Sail takes it as it stands.
    const viewName = (name: string) => (info.engine === "sail" ? partsOf(name).join(".") : quoteName(name))

    // A server's cache is shared by its sessions and outlives them, and would hide changed files from later ones.
    const cached = new Set<Proto.Relation>()
    yield* Effect.addFinalizer(() =>
      Effect.ignore(
        within(
          Effect.forEach(cached, (relation) => Effect.ignore(analyze({ unpersist: { relation } }))),
          "5 seconds",
        ),
      ),
    )

    const getConfig: Driver["getConfig"] = (key, isRequired) =>
      configure({ get: { keys: [key] } }).pipe(
        // Only `get` knows the defaults, and only `getOption` takes an unknown key.
        Effect.catchIf(
          (error) => error.reason === "Execution",
          () => configure({ getOption: { keys: [key] } }),
        ),
        Effect.map((response) => response.pairs[0]?.value),
        Effect.catchIf(
          (error) => !isRequired && isDeclined(error),
          () => Effect.succeed(undefined),
        ),
      )
    const requireVariables = (relation: Proto.Relation) =>
      Effect.suspend(() => Effect.forEach(expressionsIn(relation), (text) => requireSet({ info, getConfig }, text)))

    const probe = analyze({ schema: { plan: { root: Relation.sql("SELECT :probe", { probe: 1 }) } } })
    let dropsParameters = info.engine === "sail" || /^(3\.|4\.0)/.test(connection.version) ? false : undefined
    const bind: Driver["bind"] = (text, params) =>
      Effect.gen(function* () {
        const bound = yield* Effect.try({
          try: () => Relation.sql(text, params),
          catch: (cause) => refused((cause as Error).message, cause),
        })
        yield* requireSet({ info, getConfig }, text)
        if (Object.keys(params ?? {}).length === 0) return bound
        dropsParameters ??= yield* Effect.catchIf(
          Effect.as(probe, false),
          (error) => error.errorClass === "UNBOUND_SQL_PARAMETER",
          () => Effect.succeed(true),
        )
        if (!dropsParameters) return bound
        return yield* Effect.try({
          try: () => Relation.sql(Parameters.inline(bound.relType.value as Proto.Sql)),
          catch: (cause) => refused((cause as Error).message, cause),
        })
      })

    return {
      bind,
      connection,
      prepare: (relation) => Effect.as(requireVariables(relation), relation),
      info: { ...info, version: connection.version, sessionId: connection.identity().sessionId },

      sql: (text, params) =>
        Effect.gen(function* () {
          const input = yield* bind(text, params)
          const { query, args, posArgs } = input.relType.value as Proto.Sql
          const statement = SqlText.analyze(text)
          // Spark 3 reads the first three fields, and Spark 4 the last.
          const responses = yield* run(
            { sqlCommand: { sql: query, args, posArgs, input } },
            SqlText.changesData(statement),
            text,
          )
          const relation = responses.find((response) => response.sqlCommandResult)?.sqlCommandResult?.relation
          // Running a command's text again would repeat it.
          if (!relation) return statement.kind === "query" ? input : Relation.nothing()
          return { ...relation, common: input.common }
        }),

      rows: (relation) =>
        Stream.flatMap(
          Effect.zipRight(
            requireVariables(relation),
            Effect.promise(() => import("./Arrow.js")),
          ),
          ({ decodeBatch }) =>
            execute(connection, { plan: { root: relation }, changesData: false }).pipe(
              Stream.mapEffect(({ arrowBatch }) =>
                Effect.try({
                  try: () => Chunk.unsafeFromArray(arrowBatch ? decodeBatch(arrowBatch.data) : []),
                  catch: (cause) => refused((cause as Error).message, cause),
                }),
              ),
              Stream.flattenChunks,
            ),
        ),

      schema: (root) =>
        Effect.map(
          analyze({ schema: { plan: { root } } }, root.relType.case === "sql" ? root.relType.value.query : undefined),
          (response) => structFromProto(response.schema?.schema),
        ),

      explain: (root, mode) =>
        Effect.map(
          analyze({ explain: { plan: { root }, explainMode: EXPLAIN[mode] } }),
          (response) => response.explain?.explainString ?? "",
        ),

      createView: (input, name, replace) =>
        Effect.asVoid(
          Effect.zipRight(
            requireVariables(input),
            run({ createDataframeView: { input, name: viewName(name), replace } }, false),
          ),
        ),

      setCached: (relation, keep) =>
        Effect.suspend(() => {
          if (keep) cached.add(relation)
          else cached.delete(relation)
          return Effect.asVoid(analyze(keep ? { persist: { relation } } : { unpersist: { relation } }))
        }),

      write: ({ relation, target, mode, format, options, partitionBy, byPosition, inPlace, native }) =>
        Effect.gen(function* () {
          yield* requireVariables(relation)
          const name = `sparkwright_rows_${++observations}`
          const metrics = [fn("count", 1).alias("rows").expression]
          const input =
            info.engine === "sail"
              ? relation
              : Relation.make({ case: "collectMetrics", value: { input: relation, name, metrics } })
          const writeOperation = {
            input,
            source: format,
            mode: SAVE_MODES[mode],
            partitioningColumns: [...partitionBy],
            options: Options.merge(
              withJdbcDriver(options),
              mode === "overwrite_partitions" ? { partitionOverwriteMode: "dynamic" } : {},
            ),
            ...("path" in target
              ? isService(target.path, format)
                ? {}
                : target
              : {
                  table: {
                    tableName: quoteName(target.table),
                    saveMethod: byPosition ? Proto.TableSaveMethod.INSERT_INTO : Proto.TableSaveMethod.SAVE_AS_TABLE,
                  },
                }),
          }
          const writeOperationV2 = inPlace &&
            "table" in target && {
              input,
              options,
              tableName: quoteName(target.table),
              mode: IN_PLACE[mode] ?? Proto.Mode.APPEND,
              overwriteCondition: lit(true).expression,
            }
          const own = writeOperationV2 ? { writeOperationV2 } : { writeOperation }
          const responses = yield* run(native ? withInput(native, input) : own, true)
          const observed = new Map(
            responses
              .flatMap((response) => response.observedMetrics)
              .map(({ name, values }) => [
                name,
                values.flatMap(({ literalType: count }) => (count.case === "long" ? Number(count.value) : [])),
              ]),
          )
          const hear = yield* ObservedCounts
          for (const [metric, counts] of observed) hear(metric, counts)
          const [rows_written] = observed.get(name) ?? []
          return rows_written === undefined ? {} : { rows_written }
        }),

      startStream: (spec) => Effect.zipRight(requireVariables(spec.relation), Streams.start(connection, spec)),

      recover: () => Effect.succeed(false),

      snapshot: (relation) =>
        Effect.acquireRelease(
          requireVariables(relation).pipe(
            Effect.zipRight(run({ checkpointCommand: { relation, local: true, eager: true } }, false)),
            Effect.interruptible,
            Effect.map(
              (responses) =>
                responses.find((response) => response.checkpointCommandResult)?.checkpointCommandResult?.relation,
            ),
          ),
          (relation) =>
            Effect.ignore(within(run({ removeCachedRemoteRelationCommand: { relation } }, false), "5 seconds")),
        ).pipe(
          Effect.map((kept) =>
            Relation.make({ case: "cachedRemoteRelation", value: { relationId: kept?.relationId ?? "" } }),
          ),
        ),

      inputFiles: (root) =>
        Effect.map(analyze({ inputFiles: { plan: { root } } }), (response) => response.inputFiles?.files ?? []),

      stopSession: (sessionId) =>
        Effect.suspend(() => {
          const { userContext, clientType } = connection.identity()
          const other = { sessionId, userContext, clientType }
          const interrupt = channel.unary(rpc.interrupt, { ...other, interruptType: Proto.InterruptType.ALL })
          const stopStreams = Streams.stopAll({
            ...connection,
            identity: () => other,
            // What becomes of that session says nothing of ours.
            verify: () => Effect.void,
            explain: (failure) => toSparkError(failure, {}),
            interrupting: () => {},
          })
          const steps = [interrupt, stopStreams, channel.unary(rpc.releaseSession, other)] as ReadonlyArray<
            Effect.Effect<unknown, unknown>
          >
          const all = Effect.forEach(steps, (step) => Effect.ignore(within(step, "30 seconds")), { discard: true })
          // A session that is gone refuses even the question for its streams, which is no job that may still run.
          return Effect.flatMap(Observer, (observer) =>
            Effect.provideService(all, Observer, { ...observer, mayStillRun: Effect.void }),
          )
        }),

      isLost: connection.isLost,

      getConfig,

      setConfig: (settings) =>
        Effect.flatMap(
          configure({ set: { pairs: Object.entries(settings).map(([key, value]) => ({ key, value })) } }),
          ({ warnings }) => Effect.forEach(warnings, (warning) => Effect.logWarning(warning), { discard: true }),
        ),
    }
  })
