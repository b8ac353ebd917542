/** Carries out one plan or command of a child. Only what is on these lists is known to write nothing. */
import { create, type MessageInitShape } from "@bufbuild/protobuf"
import { Effect, Stream } from "effect"
import * as Proto from "../../Spark/Connect/spark_connect_pb.js"
import { partsOf } from "../../Spark/Names.js"
import { Observer } from "../../Spark/Observer.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import { idsIn } from "./Columns.js"
import * as Sql from "./Sql.js"
import * as Streams from "./Streams.js"
import { digestOf, meant, prepared, type Responses, relay, type Visit } from "./Visit.js"
import * as Writes from "./Writes.js"

const answer = (response: MessageInitShape<typeof Proto.ExecutePlanResponseSchema> = {}): Responses =>
  Stream.succeed(create(Proto.ExecutePlanResponseSchema, response))

export const changedSession = (key?: string): Effect.Effect<void> =>
  Effect.flatMap(Observer, (observer) => observer.changedSession?.(key) ?? Effect.void)

const createView = (visit: Visit, command: Proto.Command, view: Proto.CreateView) =>
  Effect.gen(function* () {
    const { input, name, replace, isGlobal } = view
    if (isGlobal) {
      const createDataframeView = { ...view, input: yield* prepared(visit, input, true) }
      yield* visit.bindings.beforeReplacing(partsOf(name), false)
      return yield* Effect.as(changedSession(), relay(visit, { command: { ...command, createDataframeView } }))
    }
    const relation = yield* meant(visit, input)
    yield* visit.bindings.beforeReplacing(partsOf(name), true)
    yield* visit.driver.createView(relation, name, replace)
    yield* (yield* Observer).madeView(name, yield* digestOf(visit, input as Proto.Relation))
    return answer()
  })

const checkpoint = (visit: Visit, command: Proto.Command, given: Proto.Checkpoint) =>
  Effect.gen(function* () {
    const checkpointCommand = { ...given, relation: yield* prepared(visit, given.relation, true) }
    const digest = yield* digestOf(visit, given.relation as Proto.Relation)
    return Stream.tap(
      relay(visit, { command: { ...command, checkpointCommand } }),
      ({ checkpointCommandResult: result }) =>
        Effect.sync(() => {
          const id = result?.relation?.relationId
          if (id === undefined) return
          visit.checkpoints[id] = digest
          visit.lineage.set(id, idsIn(visit.lineage, given.relation as Proto.Relation))
        }),
    )
  })

const ofCommand = (visit: Visit, command: Proto.Command): Effect.Effect<Responses, SparkError> =>
  Effect.gen(function* () {
    const {
      sqlCommand,
      createDataframeView,
      checkpointCommand,
      writeStreamOperationStart: stream,
      mergeIntoTableCommand: merge,
      mlCommand,
    } = command
    if (command.writeOperation || command.writeOperationV2)
      return answer({ observedMetrics: [...(yield* Writes.write(visit, command))] })
    if (sqlCommand) return answer({ sqlCommandResult: { relation: yield* Sql.sql(visit, sqlCommand) } })
    if (createDataframeView) return yield* createView(visit, command, createDataframeView)
    if (checkpointCommand) return yield* checkpoint(visit, command, checkpointCommand)
    if (merge) return yield* Effect.as(Sql.mergeInto(visit, command, merge), answer())
    if (stream) {
      const { id, runId = "" } = yield* Streams.start(visit, stream)
      return answer({ writeStreamOperationStartResult: { queryId: { id, runId }, name: stream.queryName } })
    }
    // PySpark takes exactly one response to this.
    if (command.removeCachedRemoteRelationCommand)
      return yield* Effect.as(Stream.runDrain(relay(visit, { command })), answer())
    if (command.registerFunction) {
      const call = `${command.registerFunction.functionName}(`
      yield* visit.bindings.beforeSetting(call)
      visit.definitions.set(call, yield* digestOf(visit, command))
    }
    // A plan has started no query.
    if (command.streamingQueryCommand && visit.driver.rehearsal !== undefined)
      return answer({ streamingQueryCommandResult: { awaitTermination: { terminated: true } } })
    if (command.registerFunction || command.registerTableFunction || command.registerDataSource)
      return yield* Effect.as(changedSession(), relay(visit, { command }))
    const onlyAsks =
      command.streamingQueryCommand ||
      command.streamingQueryManagerCommand ||
      command.streamingQueryListenerBusCommand ||
      command.getResourcesCommand ||
      command.createResourceProfileCommand ||
      (mlCommand && !mlCommand.write)
    if (onlyAsks) return relay(visit, { command })
    return Stream.fromIterable(
      yield* Sql.unknown(visit, command, mlCommand ? "Saving a model" : "A command that we do not know"),
    )
  })

export const execute = (visit: Visit, { root, command }: Proto.Plan): Responses =>
  Stream.unwrap(
    Effect.gen(function* () {
      if (command) return yield* ofCommand(visit, command)
      if (!root) return yield* refused("The request has neither a plan nor a command that can be read.")
      const asked = root.relType.case === "catalog" ? yield* Sql.catalog(visit, root, root.relType.value) : root
      return relay(visit, { root: yield* prepared(visit, asked, true) })
    }),
  )
