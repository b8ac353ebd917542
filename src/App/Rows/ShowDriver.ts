/** A driver that reads real data and changes none. Where a target is not there yet, the rows for it stand in. */
import { Effect, Scope, Stream } from "effect"
import { ComponentContext } from "../../Component/ComponentContext.js"
import { rehearse } from "../../Publish/Revise/Rehearsal.js"
import { StandIns } from "../../Runner/Plan/StandIns.js"
import { quote } from "../../Schema/DataType.js"
import type { Relation as Plan } from "../../Spark/Connect/spark_connect_pb.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import { type Driver, prepareOf, type SqlParams, type WriteRequest, type WriteTarget } from "../../Spark/Driver.js"
import { describe } from "../../Spark/ExactlyOnce.js"
import { partsOf, showParts } from "../../Spark/Names.js"
import * as Relation from "../../Spark/Relation.js"
import { revises } from "../../Spark/Revision.js"
import type { Session } from "../../Spark/Session.js"
import { amend, refused } from "../../Spark/SparkError.js"
import { tokenize } from "../../Spark/Sql/Tokens.js"
import * as SqlText from "../../Spark/SqlText.js"
import { rowsAfter } from "./Commands.js"
import { isStored } from "./Stored.js"

export interface ShowDriver {
  readonly driver: Driver
  /** The views that have been made, in lower case. */
  readonly views: ReadonlySet<string>
  /** Says, once, that a target is read as it is stored. */
  readonly noteStored: (target: WriteTarget) => Effect.Effect<void>
}

/** `isRead` tells whether it is worth saying what became of a target, and `previewed` names a writer that is stood in for even if its target is there. The rows that are kept last for the scope. */
export const make = (
  spark: Session,
  isRead: (target: WriteTarget) => boolean,
  previewed: string | undefined,
): Effect.Effect<ShowDriver, never, Scope.Scope> =>
  Effect.map(Effect.scope, (scope) => {
    const real = spark.driver
    const standIns = new StandIns(real)
    const noted = new Set<string>()
    const note = (target: WriteTarget, message: string) =>
      Effect.suspend(() => {
        const key = standIns.keyOf(target)
        return !isRead(target) || noted.has(key) || !noted.add(key) ? Effect.void : Effect.logInfo(message)
      })
    const noteStored = (target: WriteTarget) =>
      note(target, `Reading ${describe(target)} as it is stored. A run would write to it first.`)

    // By its view, which keeps the meaning that the names in its rows had when they were written.
    const resolved = (relation: Plan): Plan =>
      Relation.mapLeaves(relation, (leaf) => {
        const standIn = standIns.forLeaf(leaf)
        return standIn ? spark.table(standIn.view).relation : leaf
      })
    const rowsSoFar = (target: WriteTarget): DataFrame | undefined => {
      const parts = "table" in target ? partsOf(target.table) : []
      // With its namespace, since a view of the same name does not hide a table from a write.
      const standIn =
        "path" in target
          ? standIns.forPath(target.path)
          : standIns.forTable(parts.length === 1 ? [standIns.database, ...parts] : parts)
      return standIn && spark.table(standIn.view)
    }
    const standIn = (target: WriteTarget, { relation }: DataFrame) =>
      Effect.gen(function* () {
        yield* standIns.add(target, resolved(relation), yield* real.schema(resolved(relation)))
        yield* note(target, `There is no ${describe(target)} yet, so the rows that would be written stand in for it.`)
      })
    const isThere = (target: WriteTarget, format?: string) => {
      const isBare = "table" in target && partsOf(target.table).length === 1 && format !== "iceberg"
      const named = isBare ? { table: showParts([standIns.database, ...partsOf(target.table)]) } : target
      return rowsSoFar(target) ? Effect.succeed(false) : isStored(spark, named, format)
    }

    const storedAt = ({ target, format = "parquet", options }: WriteRequest) =>
      "table" in target ? spark.table(target.table) : spark.read.format(format).options(options).load(target.path)

    const write = (request: WriteRequest) =>
      Effect.gen(function* () {
        const { target, mode, format, partitionBy } = request
        const [isFound, isPreviewed] = [
          yield* isThere(target, format),
          (yield* ComponentContext).component === previewed,
        ]
        if (isFound && !isPreviewed) return yield* noteStored(target)
        if (isPreviewed) yield* note(target, `This is ${describe(target)} as a run would leave it.`)
        const [before, relation] = [isFound ? storedAt(request) : rowsSoFar(target), resolved(request.relation)]
        if (before && mode === "ignore") return
        if (before && (mode === "error" || mode === "overwrite_partitions"))
          return yield* refused(
            `There is no ${describe(target)} yet, and show cannot tell what a second write in the mode ${mode} would leave there. Run the pipeline once.`,
          )
        const given = revises(request)
          ? yield* Effect.scoped(rehearse(real, { ...request, relation }, before))
          : new DataFrame(real, relation)
        // Files give their partition columns last.
        const last = /^(delta|iceberg)$/.test(format ?? "") ? [] : partitionBy.map((name) => name.toLowerCase())
        const position = (name: string) => last.indexOf(name.toLowerCase())
        const columns = (yield* given.columns).toSorted((a, b) => position(a) - position(b))
        const rows = last.length > 0 ? given.select(...columns.map(quote)) : given
        yield* standIn(
          target,
          before && mode === "append" && !revises(request)
            ? before.unionByName(rows, { allowMissingColumns: true })
            : rows,
        )
      })

    const holdBack = (statement: SqlText.Statement) =>
      Effect.gen(function* () {
        const start = statement.source.text.trim().replace(/\s+/g, " ").slice(0, 80)
        const targets = statement.targets ?? statement.writes.map(SqlText.targetOf)
        if (targets.length === 0) yield* Effect.logInfo(`This command is not sent: ${start}`)
        for (const target of targets) {
          if (yield* isThere(target)) yield* noteStored(target)
          else if (statement.verb !== "drop" || rowsSoFar(target)) {
            const rows = yield* rowsAfter(driver, statement, rowsSoFar(target))
            if (rows) yield* standIn(target, rows)
            else if (statement.impact !== "keeps")
              return yield* refused(
                `There is no ${describe(target)} yet, and show sends no command that changes data. Run the pipeline once.\n${start}`,
              )
          }
        }
      })

    const send = (text: string, params: SqlParams | undefined) => {
      const rewritten = standIns.redirect(text, params)
      return Effect.mapError(real.sql(rewritten.text, params), (error) =>
        amend(error, { sql: { text, offset: rewritten.originalOffset(error.sql?.offset ?? 0) } }),
      )
    }

    /** A command that was not sent may be the one to create the namespace. */
    const use = (text: string, params: SqlParams | undefined) =>
      Effect.gen(function* () {
        standIns.database =
          tokenize(text)
            .findLast(({ name }) => name)
            ?.name?.toLowerCase() ?? ""
        return yield* Effect.catchIf(
          real.sql(text, params),
          ({ reason }) => reason === "NotFound",
          () =>
            Effect.as(Effect.logWarning(`The namespace ${standIns.database} is not there yet.`), Relation.nothing()),
        )
      })

    const createView: Driver["createView"] = (relation, name, replace) =>
      Effect.map(real.createView(resolved(relation), name, replace), () => void standIns.views.add(name.toLowerCase()))

    const sql: Driver["sql"] = (text, params) =>
      Effect.gen(function* () {
        const statement = SqlText.analyze(text, params)
        const { verb, view, loads, writes } = statement
        const dropped = verb === "drop" && writes.length === 1 ? writes[0]?.parts : undefined
        if (dropped && standIns.isView(dropped))
          return yield* Effect.tap(real.sql(text, params), () => standIns.views.delete(dropped.join().toLowerCase()))
        // ANALYZE stores statistics.
        if (SqlText.changesData(statement) || verb === "analyze")
          return yield* Effect.as(holdBack(statement), Relation.nothing())
        if (verb === "use") return yield* use(text, params)
        const loaded = loads && rowsSoFar(loads)
        if (loaded && view)
          return yield* Effect.as(createView(loaded.relation, showParts([view]), true), Relation.nothing())
        const relation = yield* send(text, params)
        if (view) standIns.views.add(view.toLowerCase())
        return relation
      })

    // Each member is named, so that none that could write comes along from the real driver.
    const driver: Driver = {
      info: real.info,
      bind: real.bind,
      connection: real.connection,
      settings: real.settings,
      getConfig: real.getConfig,
      setConfig: real.setConfig,
      rehearsal: "show",
      findsMarks: true,
      sql,
      createView,
      write: (request) => Effect.as(write(request), {}),
      prepare: (relation, isTaken) => prepareOf(real)(resolved(standIns.asked(relation)), isTaken),
      rows: (relation) => Stream.suspend(() => real.rows(resolved(relation))),
      schema: (relation) => real.schema(resolved(relation)),
      explain: (relation, mode) => real.explain(resolved(relation), mode),
      inputFiles: (relation) => real.inputFiles(resolved(relation)),
      setCached: (relation, cached) => real.setCached(resolved(relation), cached),
      // A stand-in still reads the checked rows when their write has ended. Only a remote engine needs the staging path.
      snapshot: (relation, stagingPath) =>
        Scope.extend(real.snapshot(resolved(relation), real.info.sharesFiles ? undefined : stagingPath), scope),
      isSimulated: (location) => standIns.forPath(location) !== undefined,
      startStream: () => refused("show starts no stream."),
      recover: () => Effect.succeed(false),
      stopSession: () => Effect.void,
    }
    return { driver, views: standIns.views, noteStored }
  })
