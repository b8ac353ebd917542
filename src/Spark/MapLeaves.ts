/** A driver that changes the leaves of each plan on its way to the engine, unseen by all that is above it. */
import { Effect, Stream } from "effect"
import type { Relation as Plan } from "./Connect/spark_connect_pb.js"
import { type Driver, prepareOf } from "./Driver.js"
import * as Relation from "./Relation.js"
import type { SparkError } from "./SparkError.js"

type Kind = Plan["relType"]

/** `change` gives back the very same leaf where it has nothing to do. */
export const mapLeaves = (driver: Driver, change: (leaf: Kind) => Effect.Effect<Kind, SparkError>): Driver => {
  const mapped = (relation: Plan): Effect.Effect<Plan, SparkError> =>
    Effect.gen(function* () {
      const changed = new Map<Plan, Kind>()
      for (const leaf of Relation.leaves(relation)) {
        const kind = yield* change(leaf.relType)
        if (kind !== leaf.relType) changed.set(leaf, kind)
      }
      return changed.size === 0
        ? relation
        : Relation.mapLeaves(relation, (leaf) => ({ ...leaf, relType: changed.get(leaf) ?? leaf.relType }))
    })
  const first =
    <Rest extends ReadonlyArray<unknown>, A, R>(
      call: (relation: Plan, ...rest: Rest) => Effect.Effect<A, SparkError, R>,
    ) =>
    (relation: Plan, ...rest: Rest) =>
      Effect.flatMap(mapped(relation), (plan) => call(plan, ...rest))
  return {
    ...driver,
    rows: (relation) => Stream.unwrap(Effect.map(mapped(relation), driver.rows)),
    prepare: first(prepareOf(driver)),
    schema: first(driver.schema),
    explain: first(driver.explain),
    inputFiles: first(driver.inputFiles),
    createView: first(driver.createView),
    setCached: first(driver.setCached),
    snapshot: first(driver.snapshot),
    write: (request) => Effect.flatMap(mapped(request.relation), (relation) => driver.write({ ...request, relation })),
    startStream: (spec) =>
      Effect.flatMap(mapped(spec.relation), (relation) => driver.startStream({ ...spec, relation })),
  }
}
