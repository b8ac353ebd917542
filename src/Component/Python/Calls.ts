/** Answers each kind of call that a child makes, within the run's own session. */
import { create, type DescMessage, type MessageShape } from "@bufbuild/protobuf"
import { Effect, Stream } from "effect"
import { rpc } from "../../Spark/Connect/Connection.js"
import * as Proto from "../../Spark/Connect/spark_connect_pb.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import * as Columns from "./Columns.js"
import * as Commands from "./Commands.js"
import type { Call } from "./Gateway.js"
import * as Seeds from "./Seeds.js"
import { allowDirect, meant, prepared, type Visit } from "./Visit.js"

/** A child has a session id of its own, so that it can serve one session after another. */
const asOurs = <A extends object>({ connection }: Visit, request: A): A => {
  const { sessionId, userContext, clientObservedServerSideSessionId } = connection.identity()
  return {
    ...request,
    sessionId,
    userContext: create(Proto.UserContextSchema, userContext),
    clientObservedServerSideSessionId,
  }
}

const ONE_PLAN = ["schema", "explain", "treeString", "isLocal", "isStreaming", "inputFiles", "semanticHash"] as const
const ONE_RELATION = ["persist", "unpersist", "getStorageLevel"] as const

const analyze = (visit: Visit, given: Proto.AnalyzePlanRequest) =>
  Effect.gen(function* () {
    const { connection, driver } = visit
    const request = { ...given }
    const planOf = (plan: Proto.Plan | undefined) =>
      plan?.root?.relType.case === "catalog"
        ? refused("A call of spark.catalog cannot be analysed.")
        : Effect.map(prepared(visit, plan?.root, false), (root) => create(Proto.PlanSchema, { root }))
    for (const key of ONE_PLAN)
      if (given[key]) Object.assign(request, { [key]: { ...given[key], plan: yield* planOf(given[key].plan) } })
    for (const key of ONE_RELATION)
      if (given[key]) request[key] = { ...given[key], relation: yield* prepared(visit, given[key].relation, false) }
    const { sameSemantics: pair } = given
    if (pair)
      request.sameSemantics = {
        ...pair,
        targetPlan: yield* planOf(pair.targetPlan),
        otherPlan: yield* planOf(pair.otherPlan),
      }
    const response = yield* connection.ask(() => connection.channel.unary(rpc.analyzePlan, asOurs(visit, request)))
    // It is cached by now, at the level that was asked for. This has the session free it at its end.
    if (given.persist) yield* driver.setCached(yield* meant(visit, given.persist.relation), true)
    return response
  })

/** We could not read a plan that is compressed. */
const COMPRESSION = {
  "spark.connect.session.planCompression.threshold": "-1",
  "spark.connect.session.planCompression.defaultAlgorithm": "NONE",
}

const configure = (visit: Visit, request: Proto.ConfigRequest) =>
  Effect.gen(function* () {
    const { connection } = visit
    const { set, unset, get } = request.operation ?? {}
    if (get?.keys.length && get.keys.every((key) => key in COMPRESSION)) {
      const pairs = get.keys.map((key) => ({ key, value: COMPRESSION[key as keyof typeof COMPRESSION] }))
      return create(Proto.ConfigResponseSchema, { pairs })
    }
    const changed = [...(set?.pairs.map(({ key }) => key) ?? []), ...(unset?.keys ?? [])]
    for (const key of changed) yield* visit.bindings.beforeSetting(`${key}}`)
    const response = yield* connection.ask(() => connection.channel.unary(rpc.config, asOurs(visit, request)))
    yield* Effect.forEach(changed, Commands.changedSession)
    return response
  })

const upload = (visit: Visit, requests: ReadonlyArray<Proto.AddArtifactsRequest>) =>
  Effect.gen(function* () {
    const { connection } = visit
    const names = requests.flatMap(({ batch, beginChunk }) =>
      [...(batch?.artifacts ?? []), beginChunk ?? []].flat().map(({ name }) => name),
    )
    if (names.some((name) => name.startsWith("forward_to_fs")))
      yield* allowDirect(visit, "copyFromLocalToFs", "a retry repeats it")
    if (names.some((name) => !name.startsWith("cache/"))) yield* Commands.changedSession()
    return yield* connection.ask(() =>
      connection.channel.upload(
        rpc.addArtifacts,
        requests.map((request) => asOurs(visit, request)),
      ),
    )
  })

/** `interrupt` stops those of this child's own calls that the request means, and gives their ids. */
export const respond = (
  visit: Visit,
  { method, requests }: Call,
  interrupt: (request: Proto.InterruptRequest) => Effect.Effect<Array<string>>,
): Stream.Stream<MessageShape<DescMessage>, SparkError> => {
  const { connection } = visit
  const request = requests[0] as never
  const responses = (): Stream.Stream<MessageShape<DescMessage>, SparkError> => {
    Seeds.inRequest(visit.driver.info, request)
    Columns.inRequest(visit.lineage, request)
    switch (method) {
      case rpc.executePlan:
        return Commands.execute(visit, (request as Proto.ExecutePlanRequest).plan ?? create(Proto.PlanSchema))
      case rpc.analyzePlan:
        return analyze(visit, request)
      case rpc.config:
        return configure(visit, request)
      case rpc.addArtifacts:
        return upload(visit, requests as ReadonlyArray<Proto.AddArtifactsRequest>)
      case rpc.artifactStatus:
        return connection.ask(() => connection.channel.unary(rpc.artifactStatus, asOurs(visit, request)))
      case rpc.interrupt:
        return Effect.map(interrupt(request), (interruptedIds) =>
          create(Proto.InterruptResponseSchema, { interruptedIds }),
        )
      default:
        return refused(`${method.name} is the run's to call, since the session is the run's.`)
    }
  }
  const { sessionId = "" } = (requests[0] ?? {}) as { readonly sessionId?: string }
  return Stream.map(Stream.suspend(responses), (response) => ({ ...response, sessionId, serverSideSessionId: "" }))
}
