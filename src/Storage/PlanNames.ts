/** What a DataFrame's plan names. */
import type { Relation as Plan, Sql } from "../Spark/Connect/spark_connect_pb.js"
import type { WriteTarget } from "../Spark/Driver.js"
import * as Options from "../Spark/Options.js"
import { serviceLocation } from "../Spark/Paths.js"
import * as Relation from "../Spark/Relation.js"
import { expressionsIn } from "../Spark/Sql/Variables.js"
import * as SqlText from "../Spark/SqlText.js"
import { type Names, namesOf } from "../Spark/Storage.js"

const only = (data: ReadonlyArray<WriteTarget>): Names => ({ data, calls: [], opaque: false })

const textParams = ({ args }: Sql): Record<string, string> =>
  Object.fromEntries(
    Object.entries(args).flatMap(([name, { literalType }]) =>
      literalType.case === "string" ? [[name, literalType.value]] : [],
    ),
  )

const namesOfLeaf = ({ relType }: Plan): Names => {
  if (relType.case === "sql") return namesOf(SqlText.analyze(relType.value.query, textParams(relType.value)))
  // Such as a Python data source.
  if (relType.case === undefined) return { ...NOTHING, opaque: true }
  if (relType.case !== "read") return only([])
  const { namedTable, dataSource } = relType.value
  if (!dataSource) return only([{ table: namedTable?.unparsedIdentifier ?? "" }])
  const { paths, options, format } = dataSource
  const given = paths.length > 0 ? paths : [Options.get(options, "path") ?? serviceLocation(format, options)]
  return only(given.map((location) => ({ path: location.replace(/\\(.)/g, "$1") })))
}

export const NOTHING: Names = only([])

export const namesIn = (relation: Plan, known: (leaf: Plan) => Names | undefined): Names => {
  const subqueries = expressionsIn(relation).filter((text) => /\b(from|table)\b/i.test(text))
  const all = [
    ...Relation.leaves(relation).map((leaf) => known(leaf) ?? namesOfLeaf(leaf)),
    ...subqueries.map((text) => namesOf(SqlText.analyze(`SELECT ${text}`))),
  ]
  return {
    data: all.flatMap(({ data }) => data),
    calls: all.flatMap(({ calls }) => calls),
    opaque: all.some(({ opaque }) => opaque),
  }
}

export const isStreaming = (relation: Plan): boolean =>
  Relation.leaves(relation).some(({ relType }) => relType.case === "read" && relType.value.isStreaming)
