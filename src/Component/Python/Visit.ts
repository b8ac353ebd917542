/** What the calls of a child share while one try of a component runs in it. */
import { toBinary } from "@bufbuild/protobuf"
import { Effect, type Scope, type Stream } from "effect"
import type { Connection } from "../../Spark/Connect/Connection.js"
import { execute, type Request } from "../../Spark/Connect/Execute.js"
import {
  type Command,
  CommandSchema,
  type ExecutePlanResponse,
  type Relation as Plan,
  RelationSchema,
} from "../../Spark/Connect/spark_connect_pb.js"
import { type Driver, type OnSchemaChange, prepareOf } from "../../Spark/Driver.js"
import * as Relation from "../../Spark/Relation.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import * as SqlText from "../../Spark/SqlText.js"
import type { Bindings } from "./Bindings.js"
import type { Child } from "./Child.js"
import type { Lineage } from "./Columns.js"

export type Change = Effect.Effect<unknown, SparkError>

export interface Visit {
  readonly driver: Driver
  readonly connection: Connection
  readonly child: Child
  readonly bindings: Bindings
  readonly onSchemaChange: OnSchemaChange | undefined
  /** For the id of each checkpoint of a DataFrame, the hash of its plan. */
  readonly checkpoints: Record<string, string>
  readonly lineage: Lineage
  /** The variables and functions that this try has set, on which the rows of a plan depend unseen. */
  readonly definitions: Map<string, unknown>
  /** Hears of each write and command that has gone through the ledger. */
  readonly made: (change: Change) => void
  /** Its streams end with this: when the try fails, and otherwise with the run. */
  readonly streams: Scope.Scope
  /** Each ends when its stream has told all its progress. */
  readonly following: Array<Effect.Effect<unknown>>
  /** To be run before Spark starts a Python process of its own. */
  readonly beforeWorkers: Effect.Effect<void, SparkError>
}

export type Responses = Stream.Stream<ExecutePlanResponse, SparkError>

export const relay = ({ connection }: Visit, plan: Request["plan"], changesData = false): Responses =>
  execute(connection, { plan, changesData })

export const change = <A>({ made }: Visit, work: Effect.Effect<A, SparkError>): Effect.Effect<A, SparkError> =>
  Effect.tap(work, () => made(work))

/** Spark would run a command that stands in a plan, at each use and unseen by the ledger. */
export const meant = ({ bindings }: Visit, plan: Plan | undefined): Effect.Effect<Plan, SparkError> => {
  if (!plan) return refused("The request has no plan.")
  const isCommand = ({ relType }: Plan) =>
    relType.case === "sql" && SqlText.changesData(SqlText.analyze(relType.value.query))
  return Relation.leaves(plan).some(isCommand)
    ? refused("A SQL command cannot be part of a DataFrame. Run it with spark.sql.")
    : bindings.apply(plan)
}

export const prepared = (visit: Visit, plan: Plan | undefined, isTaken: boolean): Effect.Effect<Plan, SparkError> =>
  Effect.flatMap(meant(visit, plan), (bound) => prepareOf(visit.driver)(bound, isTaken))

/** Only the child knows all fields of a plan, and so which of them differ from try to try. */
export const digestOf = ({ child, checkpoints }: Visit, message: Plan | Command): Effect.Effect<string, SparkError> =>
  Effect.suspend(() => {
    const schema = "relType" in message ? RelationSchema : CommandSchema
    const plan = Buffer.from(toBinary(schema, message)).toString("base64")
    return Effect.flatMap(child.ask<string>("digest", { plan, kind: schema.name, kept: checkpoints }), (answer) =>
      answer._tag === "Right"
        ? Effect.succeed(answer.right)
        : refused(`The plan cannot be read: ${answer.left.message}`),
    )
  })

/** For what Spark must carry out by itself. `what` is its subject, as in "mergeInto". */
export const allowDirect = ({ driver }: Visit, what: string, risk: string): Effect.Effect<void, SparkError> =>
  driver.rehearsal === undefined
    ? Effect.logWarning(`${what} goes straight to Spark, so ${risk}.`)
    : refused(`${what} goes straight to Spark, so ${driver.rehearsal} cannot divert it.`)
