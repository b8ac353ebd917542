/** Builds and walks the plans that a DataFrame stands for. */
import { create, isMessage, type MessageInitShape } from "@bufbuild/protobuf"
import { Effect } from "effect"
import type { StructType } from "../Schema/DataType.js"
import { type Expression, ExpressionSchema, type Relation, RelationSchema } from "./Connect/spark_connect_pb.js"
import type { SqlParams } from "./Driver.js"
import { type LiteralValue, toLiteral } from "./Literal.js"
import { refused, type SparkError } from "./SparkError.js"

export type RelationKind = NonNullable<MessageInitShape<typeof RelationSchema>["relType"]>

let lastId = 0n
const depths = new WeakMap<Relation, number>()

/** Each relation has an id, by which a column of a join says which side it is from. */
export const make = (relType: RelationKind): Relation => {
  const relation = create(RelationSchema, { common: { planId: ++lastId }, relType })
  depths.set(relation, 1 + Math.max(0, ...inputsOf(relation).map((input) => depths.get(input) ?? 1)))
  return relation
}

/** No server reads as many, and the functions that walk a plan would run out of stack. */
const MOST_STEPS = 800

export const SHORTEN =
  "Do several steps in one call, as with withColumns or a UNION ALL in SQL, or make a view now and then and go on from that."

export const requireShallow = (relation: Relation): Effect.Effect<void, SparkError> => {
  const depth = depths.get(relation) ?? 1
  return depth > MOST_STEPS
    ? refused(`The plan is nested ${depth} steps deep, more than can be sent.\n${SHORTEN}`)
    : Effect.void
}

/** PySpark may bind an array or a map, which is a call of a function and no literal. */
const isExpression = (value: unknown): value is Expression => isMessage(value, ExpressionSchema)

const asExpressions = (params: SqlParams) => {
  const of = (value: LiteralValue) =>
    isExpression(value) ? value : ({ exprType: { case: "literal", value: toLiteral(value) } } as const)
  return Array.isArray(params)
    ? { posArguments: params.map(of) }
    : { namedArguments: Object.fromEntries(Object.entries(params).map(([name, value]) => [name, of(value)])) }
}

export const sql = (query: string, params: SqlParams = {}): Relation => {
  if (Object.values(params).some(isExpression)) return make({ case: "sql", value: { query, ...asExpressions(params) } })
  const bound = Array.isArray(params)
    ? { posArgs: params.map(toLiteral) }
    : { args: Object.fromEntries(Object.entries(params).map(([name, value]) => [name, toLiteral(value)])) }
  return make({ case: "sql", value: { query, ...bound } })
}

/** No rows, in the given columns. */
export const empty = (struct: StructType): Relation =>
  make({ case: "localRelation", value: { schema: JSON.stringify(struct) } })

/** What a command that returns nothing leaves. */
export const nothing = (): Relation => empty({ type: "struct", fields: [] })

const isRelation = (value: unknown): value is Relation => isMessage(value, RelationSchema)

/** A field may hold several, as the subqueries of a step. */
const inputEntries = (relation: Relation): Array<[string, Relation | Array<Relation>]> =>
  Object.entries(relation.relType.value ?? {}).filter(
    (entry): entry is [string, Relation | Array<Relation>] =>
      isRelation(entry[1]) || (Array.isArray(entry[1]) && isRelation(entry[1][0])),
  )

export const inputsOf = (relation: Relation): Array<Relation> => inputEntries(relation).flatMap(([, input]) => input)

/** The relations at the bottom of a plan: reads, SQL and local data. */
export const leaves = (relation: Relation): Array<Relation> => {
  const inputs = inputsOf(relation)
  return inputs.length === 0 ? [relation] : inputs.flatMap(leaves)
}

/** The plan with its leaves replaced. A leaf keeps its id, so columns that name it still resolve. */
export const mapLeaves = (relation: Relation, replace: (leaf: Relation) => Relation): Relation => {
  const inputs = inputEntries(relation)
  if (inputs.length === 0) return { ...relation, relType: replace(relation).relType }
  const mapped = (input: Relation) => mapLeaves(input, replace)
  const value = {
    ...relation.relType.value,
    ...Object.fromEntries(
      inputs.map(([key, input]) => [key, Array.isArray(input) ? input.map(mapped) : mapped(input)]),
    ),
  }
  return { ...relation, relType: { case: relation.relType.case, value } as Relation["relType"] }
}
