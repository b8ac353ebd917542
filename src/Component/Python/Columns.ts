/**
 * Classic PySpark follows `orders.id` to whatever was made from that column. Connect looks for the DataFrame itself, and
 * finds none behind a union or a checkpoint, or if it is only a sibling. Such a column is pointed at the nearest one that it can find.
 */
import { isMessage } from "@bufbuild/protobuf"
import { AttributeSchema, type Relation as Plan, RelationSchema } from "../../Spark/Connect/spark_connect_pb.js"
import * as Relation from "../../Spark/Relation.js"

/** For the id of each checkpoint, those of the steps that led to it. */
export type Lineage = Map<string, ReadonlySet<bigint>>

export const idsIn = (lineage: Lineage, plan: Plan, ids = new Set<bigint>()): Set<bigint> => {
  const { common, relType } = plan
  if (common?.planId !== undefined) ids.add(common.planId)
  for (const id of (relType.case === "cachedRemoteRelation" && lineage.get(relType.value.relationId)) || []) ids.add(id)
  for (const input of Relation.inputsOf(plan)) idsIn(lineage, input, ids)
  return ids
}

const hides = ({ relType }: Plan): boolean => relType.case === "setOp" || relType.case === "cachedRemoteRelation"

/** The step of that id among the plans, or else the one that hides it. */
const find = (lineage: Lineage, plans: ReadonlyArray<Plan>, id: bigint): Plan | undefined => {
  const open = [...plans]
  const hiding: Array<Plan> = []
  for (const plan of open) {
    if (plan.common?.planId === id) return plan
    if (hides(plan)) hiding.push(plan)
    else open.push(...Relation.inputsOf(plan))
  }
  const [only, ...others] = hiding.filter((plan) => idsIn(lineage, plan).has(id))
  return others.length === 0 ? only : undefined
}

/** Changes a request in place. `outer` is the whole plan, whose columns a subquery may name. */
export const inRequest = (lineage: Lineage, value: unknown, step?: Plan, outer?: Plan): void => {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return
  if (isMessage(value, AttributeSchema) && step && outer && value.planId !== undefined) {
    const found = find(lineage, Relation.inputsOf(step), value.planId)
    // To drop a column that is not there does nothing, and by its name alone it would be.
    if (found) value.planId = found.common?.planId
    else if (step.relType.case !== "drop" && !hasSubqueries(outer)) value.planId = undefined
    return
  }
  const own = isMessage(value, RelationSchema) ? value : step
  for (const inner of Object.values(value)) inRequest(lineage, inner, own, outer ?? own)
}

const hasSubqueries = (plan: Plan): boolean =>
  plan.relType.case === "withRelations" ||
  plan.relType.case === "lateralJoin" ||
  Relation.inputsOf(plan).some(hasSubqueries)
