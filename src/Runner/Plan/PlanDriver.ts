/** A driver that cannot write. It notes what would be written, and lets later reads see those columns. */
import { Effect, Stream } from "effect"
import type { StructType } from "../../Schema/DataType.js"
import type { Relation as Plan } from "../../Spark/Connect/spark_connect_pb.js"
import {
  type Driver,
  type PreviewWrite,
  prepareOf,
  type SqlParams,
  type WriteMode,
  type WritePreview,
  type WriteRequest,
  type WriteTarget,
} from "../../Spark/Driver.js"
import { describe } from "../../Spark/ExactlyOnce.js"
import { partsOf, showParts } from "../../Spark/Names.js"
import * as Options from "../../Spark/Options.js"
import { serviceLocation } from "../../Spark/Paths.js"
import * as Relation from "../../Spark/Relation.js"
import { amend, refused, type SparkError } from "../../Spark/SparkError.js"
import * as SqlText from "../../Spark/SqlText.js"
import { ENDED_QUERY } from "../../Spark/Streaming.js"
import { StandIns } from "./StandIns.js"

export interface PlannedWrite {
  readonly target: WriteTarget
  readonly mode: WriteMode
  readonly format: string | undefined
  readonly schema: StructType
  /** Absent where it depends on something that a plan does not do. */
  readonly decision?: Pick<WritePreview, "strategy" | "notes"> | undefined
}

export interface Notes {
  readonly write: (write: PlannedWrite) => void
  readonly view: (name: string) => void
  readonly unchecked: (what: string) => void
}

/** What `plan` uses of a real driver. Nothing in it can change data, as long as the SQL in a plan is a query. */
type Reader = Pick<
  Driver,
  | "info"
  | "bind"
  | "rows"
  | "schema"
  | "explain"
  | "createView"
  | "inputFiles"
  | "getConfig"
  | "setConfig"
  | "previewWrite"
  | "connection"
  | "prepare"
>

export interface PlanDriver {
  readonly driver: Driver
  /** Lets later reads see a target with these columns. */
  readonly expect: (target: WriteTarget, schema: StructType) => Effect.Effect<void, SparkError>
  /** Something that the plan does not run writes to the target. */
  readonly changedUnseen: (target: WriteTarget) => void
}

export const make = (real: Reader, notes: () => Notes): PlanDriver => {
  const standIns = new StandIns(real)
  const { views } = standIns
  const expect = (target: WriteTarget, schema: StructType) => standIns.add(target, Relation.empty(schema), schema)
  /** For each target that the plan has changed: how a write to it would be decided, or `undefined` if that is unknown. */
  const previews = new Map<string, PreviewWrite | undefined>()
  /** Whether a command that may change any target has not been sent. */
  let passedOverUnknown = false
  const changedUnseen = (target: WriteTarget) => void previews.set(standIns.keyOf(target), undefined)

  const standIn = (leaf: Plan): Plan => {
    if (leaf.relType.case !== "read") return leaf
    const { dataSource } = leaf.relType.value
    const planned = standIns.forLeaf(leaf)
    if (!planned) return leaf
    if (dataSource?.schema) return Relation.make({ case: "localRelation", value: { schema: dataSource.schema } })
    if (!dataSource || !/^(csv|json)$/i.test(dataSource.format ?? "")) return Relation.empty(planned.schema)
    const lacks = (option: string) => dataSource.format === "csv" && Options.get(dataSource.options, option) !== "true"
    if (!lacks("inferSchema"))
      notes().unchecked(
        `The types of ${dataSource.paths[0]} will be inferred from its data; those that were written stand in.`,
      )
    const fields = planned.schema.fields.map((field, index) => ({
      ...field,
      name: lacks("header") ? `_c${index}` : field.name,
      type: lacks("inferSchema") ? "string" : field.type,
    }))
    return Relation.empty({ type: "struct", fields })
  }
  const resolved = (relation: Plan) => Relation.mapLeaves(relation, standIn)

  const query = (whole: string, from: number, params: SqlParams | undefined) =>
    Effect.gen(function* () {
      const own = whole.slice(from)
      if (SqlText.analyze(own).kind !== "query") return yield* refused("plan sends only queries.")
      const { text, originalOffset } = standIns.redirect(own, params)
      const relation = yield* real.bind(text, params)
      const schema = yield* Effect.mapError(real.schema(relation), (error) =>
        amend(error, { sql: { text: whole, offset: from + originalOffset(error.sql?.offset ?? 0) } }),
      )
      return { relation, schema }
    })

  const createView: Driver["createView"] = (relation, name, replace) =>
    Effect.map(real.createView(resolved(relation), name, replace), () => {
      views.add(name.toLowerCase())
      notes().view(name)
    })

  /** `USE` and `SET` have calls of their own, so they take effect without being sent as SQL. */
  const imitate = (text: string): Effect.Effect<unknown, SparkError> | undefined => {
    const [, key, value] = /^\s*set\s+([\w.]+)\s*=\s*(.*?)[\s;]*$/is.exec(text) ?? []
    if (key && value !== undefined) return real.setConfig({ [key]: value })
    const [, name] = /^\s*use\s+(?:(?:database|schema|namespace)\s+)?(\w+|`[^`]+`)[\s;]*$/i.exec(text) ?? []
    if (!name) return undefined
    standIns.database = partsOf(name)[0]?.toLowerCase() ?? ""
    const use = Relation.make({ case: "catalog", value: { setCurrentDatabase: { dbName: partsOf(name)[0] ?? "" } } })
    // An earlier component may be the one to create it.
    return Effect.catchAll(Stream.runDrain(real.rows(use)), () =>
      Effect.sync(() => notes().unchecked(`The namespace ${name} does not exist yet.`)),
    )
  }

  const sql: Driver["sql"] = (text, params) =>
    Effect.gen(function* () {
      const { kind, queryAt, view, writes } = SqlText.analyze(text, params)
      if (kind === "query") return (yield* query(text, 0, params)).relation
      const imitated = imitate(text)
      if (imitated) return yield* Effect.as(imitated, Relation.nothing())
      const inner = queryAt === undefined ? undefined : yield* query(text, queryAt, params)
      if (inner && view) yield* createView(inner.relation, view, true)
      else
        notes().unchecked(
          `This command is not sent${inner ? ", but the query in it resolves" : ""}: ${text.trim().replace(/\s+/g, " ").slice(0, 80)}`,
        )
      passedOverUnknown ||= kind === "other" && !/^\s*create\s+(database|schema|namespace)\b/i.test(text)
      for (const { parts } of writes) changedUnseen({ table: showParts(parts) })
      if (inner && writes[0] && /^\s*(create|replace)\b/i.test(text))
        yield* expect({ table: showParts(writes[0].parts) }, inner.schema)
      return Relation.nothing()
    })

  const decisionOn = (request: WriteRequest): Effect.Effect<WritePreview | undefined, SparkError> => {
    const key = standIns.keyOf(request.target)
    const undecided = (why: string) =>
      Effect.sync(() => {
        notes().unchecked(`How it writes ${describe(request.target)} ${why}`)
        return undefined
      })
    if (!real.previewWrite || request.native) return Effect.succeed(undefined)
    const preview = previews.has(key) ? previews.get(key) : real.previewWrite
    if (!preview) return undecided("depends on an earlier change that a plan does not make.")
    return Effect.catchAll(preview(request), (error) => {
      const [why] = error.message.split("\n")
      if (error.reason === "Execution") return undecided(`is unknown, since it cannot be looked at: ${why}`)
      const isRefusal = error.reason === "Invalid" || error.reason === "AlreadyExists"
      return isRefusal && passedOverUnknown
        ? undecided(`may depend on a command that was not sent. As it is now: ${why}`)
        : error
    })
  }

  const write = (request: WriteRequest) =>
    Effect.gen(function* () {
      const { target, mode, format, partitionBy } = request
      const [key, relation] = [standIns.keyOf(target), resolved(request.relation)]
      const decision = yield* decisionOn({ ...request, relation })
      const rows = yield* real.schema(relation)
      const names = rows.fields.map((field) => field.name.toLowerCase())
      const missing = partitionBy.find((column) => !names.includes(column.toLowerCase()))
      if (missing) return yield* refused(`partition_by names "${missing}", but the columns are ${names.join(", ")}.`)
      const position = (name: string) => partitionBy.findIndex((column) => column.toLowerCase() === name.toLowerCase())
      const schema = { ...rows, fields: rows.fields.toSorted((a, b) => position(a.name) - position(b.name)) }
      if (decision) previews.set(key, decision.next)
      if (decision?.strategy !== "skip") yield* expect(target, decision?.schema ?? schema)
      notes().write({ target, mode: decision?.mode ?? mode, format, schema, decision })
      return {}
    })

  const driver: Driver = {
    info: real.info,
    bind: real.bind,
    connection: real.connection,
    prepare: (relation, isTaken) => prepareOf(real)(resolved(standIns.asked(relation)), isTaken),
    rehearsal: "a plan",
    sql,
    write,
    createView,
    rows: (relation) => real.rows(resolved(relation)),
    schema: (relation) => real.schema(resolved(relation)),
    explain: (relation, mode) => real.explain(resolved(relation), mode),
    inputFiles: (relation) => real.inputFiles(resolved(relation)),
    getConfig: real.getConfig,
    setConfig: real.setConfig,
    isSimulated: (location) => standIns.forPath(location) !== undefined,
    startStream: ({ relation, target, format, options, outputMode }) =>
      Effect.gen(function* () {
        const schema = yield* real.schema(resolved(relation))
        if (target) yield* expect(target, schema)
        notes().write({
          target: target ?? { path: serviceLocation(format, options) },
          mode: outputMode === "complete" ? "overwrite" : "append",
          format,
          schema,
        })
        return ENDED_QUERY
      }),
    setCached: () => Effect.void,
    snapshot: (relation) => Effect.succeed(relation),
    recover: () => Effect.succeed(false),
    stopSession: () => Effect.void,
  }
  return { driver, expect, changedUnseen }
}
