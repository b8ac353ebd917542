/** A driver whose writes go nowhere real, for pipeline tests and for comparing engines. */
import { Effect, Stream } from "effect"
import { rehearse } from "../Publish/Revise/Rehearsal.js"
import { StandIns } from "../Runner/Plan/StandIns.js"
import type { Relation as Plan } from "../Spark/Connect/spark_connect_pb.js"
import { DataFrame } from "../Spark/DataFrame.js"
import { DataFrameReader } from "../Spark/DataFrameReader.js"
import { type Driver, prepareOf, type WriteRequest } from "../Spark/Driver.js"
import { describe } from "../Spark/ExactlyOnce.js"
import { partsOf, showParts } from "../Spark/Names.js"
import * as Relation from "../Spark/Relation.js"
import { revises } from "../Spark/Revision.js"
import { amend, refused, type SparkError } from "../Spark/SparkError.js"
import * as SqlText from "../Spark/SqlText.js"

export interface Rules {
  /** What is being done, for messages: "a test". */
  readonly purpose: string
  /** Whether reading a real table or path is refused too. */
  readonly sealed: boolean
  /** Gives the rows that later reads of the target see. */
  readonly keep: (frame: DataFrame, request: WriteRequest) => Effect.Effect<DataFrame, SparkError>
}

export const divert = (
  real: Driver,
  { purpose, sealed, keep }: Rules,
): { readonly driver: Driver; readonly standIns: StandIns } => {
  const standIns = new StandIns(real)
  const forbid = (source: string) =>
    refused(
      `It would read ${source}, and ${purpose} reads no real data. Give rows for that, or for the view that is made from it.`,
    )

  const resolved = (relation: Plan): Effect.Effect<Plan, SparkError> =>
    Effect.suspend(() => {
      for (const leaf of sealed ? Relation.leaves(relation) : []) {
        if (leaf.relType.case === undefined) return forbid("data that cannot be told from its plan")
        const read = leaf.relType.case === "read" && !standIns.forLeaf(leaf) ? leaf.relType.value : undefined
        const parts = read?.namedTable && partsOf(read.namedTable.unparsedIdentifier)
        if (read && !(parts && standIns.isView(parts)))
          return forbid(parts ? showParts(parts) : (read.dataSource?.paths[0] ?? read.dataSource?.format ?? ""))
      }
      return Effect.succeed(Relation.mapLeaves(relation, (leaf) => standIns.forLeaf(leaf)?.relation ?? leaf))
    })

  const sql: Driver["sql"] = (text, params) =>
    Effect.gen(function* () {
      const statement = SqlText.analyze(text, params)
      if (SqlText.changesData(statement))
        return yield* refused(`This is a SQL command, whose writes ${purpose} cannot divert.`)
      const unknown = statement.reads.find(({ parts }) => !standIns.isView(parts) && !standIns.forTable(parts))
      if (sealed && (unknown || statement.opaque))
        return yield* forbid(unknown ? showParts(unknown.parts) : "data that cannot be told from its SQL")
      const { loads, view = "" } = statement
      const loaded = loads && "path" in loads ? standIns.forPath(loads.path) : undefined
      if (loaded)
        return yield* Effect.as(driver.createView(loaded.relation, showParts([view]), true), Relation.nothing())
      if (loads && sealed) return yield* forbid(describe(loads))
      const rewritten = standIns.redirect(text, params)
      if (statement.view) standIns.views.add(statement.view.toLowerCase())
      return yield* Effect.mapError(real.sql(rewritten.text, params), (error) =>
        amend(error, { sql: { text, offset: rewritten.originalOffset(error.sql?.offset ?? 0) } }),
      )
    })

  /** What the target holds, if it is there, or has been given. */
  const rowsAt = ({ target, format = "parquet", options }: WriteRequest) => {
    const reader = new DataFrameReader(driver)
    const { relation } =
      "table" in target ? reader.table(target.table) : reader.format(format).options(options).load(target.path)
    const frame = Effect.map(resolved(relation), (plan) => new DataFrame(real, plan))
    return Effect.orElseSucceed(
      Effect.tap(frame, ({ schema }) => schema),
      () => undefined,
    )
  }

  const rowsAfter = (request: WriteRequest) =>
    Effect.gen(function* () {
      const relation = yield* resolved(request.relation)
      if (revises(request)) {
        return yield* keep(yield* rehearse(real, { ...request, relation }, yield* rowsAt(request)), request)
      }
      const written = yield* keep(new DataFrame(real, relation), request)
      const both = request.mode === "append" ? (yield* rowsAt(request))?.unionByName(written) : undefined
      return both && (yield* Effect.isSuccess(both.schema)) ? both : written
    })

  const write: Driver["write"] = (request) =>
    Effect.gen(function* () {
      const after = yield* rowsAfter(request)
      yield* standIns.add(request.target, after.relation, yield* after.schema)
      return {}
    }).pipe(Effect.scoped)

  const driver: Driver = {
    ...real,
    storage: undefined,
    findsMarks: true,
    rehearsal: purpose,
    prepare: (relation, isTaken) =>
      Effect.flatMap(resolved(standIns.asked(relation)), (plan) => prepareOf(real)(plan, isTaken)),
    sql,
    write,
    rows: (relation) => Stream.unwrap(Effect.map(resolved(relation), real.rows)),
    schema: (relation) => Effect.flatMap(resolved(relation), real.schema),
    explain: (relation, mode) => Effect.flatMap(resolved(relation), (plan) => real.explain(plan, mode)),
    inputFiles: (relation) => Effect.flatMap(resolved(relation), real.inputFiles),
    setCached: (relation, cached) => Effect.flatMap(resolved(relation), (plan) => real.setCached(plan, cached)),
    // What stands in for a write is read after that write has let go of its rows.
    snapshot: resolved,
    createView: (relation, name, replace) =>
      Effect.tap(
        Effect.flatMap(resolved(relation), (plan) => real.createView(plan, name, replace)),
        () => standIns.views.add(name.toLowerCase()),
      ),
    isSimulated: (location) => standIns.forPath(location) !== undefined,
    startStream: () => refused(`A stream cannot be written in ${purpose}.`),
    recover: () => Effect.succeed(false),
  }
  return { driver, standIns }
}
