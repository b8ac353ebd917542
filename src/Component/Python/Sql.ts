/** PySpark's `spark.sql`, and its other calls that change a catalog or a table, as commands of ours. */
import { create } from "@bufbuild/protobuf"
import { Chunk, Effect, Stream } from "effect"
import * as Proto from "../../Spark/Connect/spark_connect_pb.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { SqlParams } from "../../Spark/Driver.js"
import { commandOnce, sqlOnce } from "../../Spark/ExactlyOnce.js"
import type { LiteralValue } from "../../Spark/Literal.js"
import { partsOf, quoteName } from "../../Spark/Names.js"
import { refused, type SparkError } from "../../Spark/SparkError.js"
import * as SqlText from "../../Spark/SqlText.js"
import { hiddenName } from "./Bindings.js"
import * as Seeds from "./Seeds.js"
import { allowDirect, change, digestOf, meant, prepared, relay, type Visit } from "./Visit.js"

/** Text stays a string, by which `IDENTIFIER(:name)` is followed. An expression loses the line that it came from. */
const paramOf = (value: Proto.Literal | Proto.Expression): LiteralValue => {
  const literal = "literalType" in value ? value : value.exprType.case === "literal" ? value.exprType.value : undefined
  if (literal?.literalType.case === "string") return literal.literalType.value
  return (literal ?? withoutPlace(value as Proto.Expression)) as unknown as LiteralValue
}

const withoutPlace = ({ exprType }: Proto.Expression): Proto.Expression =>
  create(Proto.ExpressionSchema, {
    exprType:
      exprType.case === "unresolvedFunction"
        ? { ...exprType, value: { ...exprType.value, arguments: exprType.value.arguments.map(withoutPlace) } }
        : exprType,
  })

const paramsOf = ({ args, namedArguments, posArgs, posArguments }: Proto.Sql): SqlParams | undefined => {
  const named = Object.entries({ ...args, ...namedArguments }).sort(([a], [b]) => (a < b ? -1 : 1))
  const listed = [...posArgs, ...posArguments]
  if (listed.length > 0) return listed.map(paramOf)
  return named.length > 0 ? Object.fromEntries(named.map(([name, value]) => [name, paramOf(value)])) : undefined
}

/** Its name is the same on each try, so that a command that reads it is too. */
const viewOf = (visit: Visit, plan: Proto.Relation | undefined): Effect.Effect<string, SparkError> =>
  Effect.gen(function* () {
    const relation = yield* meant(visit, plan)
    const name = hiddenName(yield* digestOf(visit, plan as Proto.Relation))
    yield* visit.bindings.beforeReplacing([name], false)
    yield* visit.driver.createView(relation, name, true)
    return name
  })

/** `spark.sql("… {orders}", orders=frame)` sends its DataFrames beside the text. */
const statementOf = (visit: Visit, { input, sql: query, args, posArgs }: Proto.SqlCommand) =>
  Effect.gen(function* () {
    const beside = input?.relType.case === "withRelations" ? input.relType.value : undefined
    const kind = (beside?.root ?? input)?.relType
    const statement = kind?.case === "sql" ? kind.value : create(Proto.SqlSchema, { query, args, posArgs })
    let text = statement.query
    for (const { relType } of beside?.references ?? []) {
      if (relType.case !== "subqueryAlias")
        return yield* refused("A subquery cannot be a parameter of spark.sql. Name it as {frame}.")
      text = text.replaceAll(relType.value.alias, yield* viewOf(visit, relType.value.input))
    }
    return { text, params: paramsOf(statement) }
  })

const REDEFINES =
  /^\s*((create|drop|alter)\s+(or\s+replace\s+)?(global\s+)?(temp\w*\s+)?view|alter\s+table\s+\S+\s+\w+\s+columns?)\s+(if\s+(not\s+)?exists\s+)?([\w.`]*)/i

/** The views that it replaces or drops, and the table whose columns it changes. */
const redefinedBy = ({ view, source, targets = [] }: SqlText.Statement): Array<ReadonlyArray<string>> => {
  const match = REDEFINES.exec(source.text)
  if (view !== undefined || !match) return view === undefined ? [] : [[view]]
  const named = targets.flatMap((target) => ("table" in target ? target.table : []))
  return (named.length > 0 ? named : match.slice(-1)).map(partsOf)
}

const beforeSessionChange = ({ bindings }: Visit, { redefines, source }: SqlText.Statement) => {
  const [, variable, key] = /^\s*set\s+(?:var(?:iable)?\s+(\w+)|`?(?:\w+:)?([\w.]+))/i.exec(source.text) ?? []
  return redefines ? bindings.beforeUse : variable || key ? bindings.beforeSetting(variable ?? `${key}}`) : Effect.void
}

/** Code that goes through all tables must not meet ours. A plan has no rows to show. */
const withoutOurViews = ({ driver }: Visit, listing: Proto.Relation, column: string) =>
  Effect.gen(function* () {
    const frame = new DataFrame(driver, listing)
    const name = (yield* frame.columns).find((each) => each.toLowerCase() === column.toLowerCase())
    return name === undefined ? listing : frame.filter(`NOT startswith(${name}, '__sparkwright_')`).relation
  })

/** Gives the plan of its result. */
export const sql = (visit: Visit, command: Proto.SqlCommand): Effect.Effect<Proto.Relation, SparkError> =>
  Effect.gen(function* () {
    const { driver, bindings } = visit
    const { text, params } = yield* statementOf(visit, command)
    const statement = SqlText.analyze(text, params)
    for (const parts of redefinedBy(statement))
      yield* bindings.beforeReplacing(parts, statement.view !== undefined || statement.verb === "drop")
    const [, variable] = /^\s*(?:set|declare(?:\s+or\s+replace)?)\s+(?:var(?:iable)?\s+)(\w+)/i.exec(text) ?? []
    if (variable) visit.definitions.set(variable.toLowerCase(), [text, params])
    if (statement.kind === "session") yield* beforeSessionChange(visit, statement)
    const once = sqlOnce(driver, statement.kind === "query" ? Seeds.inQuery(driver.info, text) : text, params)
    const result = yield* SqlText.changesData(statement) ? change(visit, once) : once
    bindings.note(result)
    const [, listed] = /^\s*show\s+(table|view)/i.exec(text) ?? []
    const isListing = listed !== undefined && !/^\s*show\s+table\s+(?!extended)/i.test(text)
    return isListing ? yield* withoutOurViews(visit, result, `${listed}Name`) : result
  })

/** Sends what has no SQL text through the ledger, which takes it for the statement `like`. */
const once = (visit: Visit, like: string, digest: string, plan: Parameters<typeof relay>[1]) =>
  change(
    visit,
    commandOnce(
      SqlText.analyze(like),
      digest,
      Effect.map(Stream.runCollect(relay(visit, plan, true)), Chunk.toReadonlyArray),
    ),
  )

const ONLY_ONCE = "no check applies to it"

export const mergeInto = (
  visit: Visit,
  command: Proto.Command,
  merge: Proto.MergeInto,
): Effect.Effect<void, SparkError> =>
  Effect.gen(function* () {
    yield* allowDirect(visit, `The mergeInto ${merge.targetTableName}`, ONLY_ONCE)
    const like = `MERGE INTO ${quoteName(merge.targetTableName)} USING ${yield* viewOf(visit, merge.sourceTablePlan)} ON true`
    const mergeIntoTableCommand = { ...merge, sourceTablePlan: yield* prepared(visit, merge.sourceTablePlan, false) }
    yield* once(visit, like, yield* digestOf(visit, command), { command: { ...command, mergeIntoTableCommand } })
  })

/** It may change anything. */
export const unknown = (
  visit: Visit,
  command: Proto.Command,
  what: string,
): Effect.Effect<ReadonlyArray<Proto.ExecutePlanResponse>, SparkError> =>
  Effect.gen(function* () {
    yield* allowDirect(visit, what, "a failure could leave it applied in part")
    return (yield* once(visit, "CALL unknown()", yield* digestOf(visit, command), { command })) ?? []
  })

/** Does what a call of `spark.catalog` changes, and gives the plan whose rows answer it. */
export const catalog = (
  visit: Visit,
  root: Proto.Relation,
  call: Proto.CatalogCall,
): Effect.Effect<Proto.Relation, SparkError> =>
  Effect.gen(function* () {
    const { driver, bindings } = visit
    const { setCurrentDatabase: database, setCurrentCatalog: current, dropTempView, recoverPartitions } = call
    const created = call.createTable ?? call.createExternalTable
    if (call.listTables) return yield* withoutOurViews(visit, root, "name")
    if (database || current) yield* bindings.beforeUse
    if (database) yield* sqlOnce(driver, `USE ${quoteName(database.dbName)}`)
    if (current) yield* sqlOnce(driver, `SET CATALOG ${quoteName(current.catalogName)}`)
    if (dropTempView) yield* bindings.beforeReplacing(partsOf(dropTempView.viewName), true)
    if (recoverPartitions)
      return yield* change(
        visit,
        sqlOnce(driver, `ALTER TABLE ${quoteName(recoverPartitions.tableName)} RECOVER PARTITIONS`),
      )
    if (!created) return database || current ? yield* driver.sql("SELECT 1 AS value") : root
    if (driver.rehearsal !== undefined)
      return yield* refused(`This creates a table, which ${driver.rehearsal} cannot divert.`)
    yield* once(visit, `CREATE TABLE ${quoteName(created.tableName)} LIKE unknown`, yield* digestOf(visit, root), {
      root,
    })
    return new DataFrameReader(driver).table(created.tableName).limit(0).relation
  })
