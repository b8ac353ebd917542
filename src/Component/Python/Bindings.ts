/**
 * In classic PySpark a DataFrame keeps the view and the files that it found when it was made. Over Connect it is a plan
 * whose names are looked up at each use. So before a component changes what a name means, we keep the old meaning for
 * the DataFrames that it has already.
 */
import { randomBytes } from "node:crypto"
import { create } from "@bufbuild/protobuf"
import { Effect } from "effect"
import { isFileFormat } from "../../Publish/Target.js"
import { type Relation as Plan, RelationCommonSchema } from "../../Spark/Connect/spark_connect_pb.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver } from "../../Spark/Driver.js"
import { partsOf, quoteParts, viewName } from "../../Spark/Names.js"
import { Observer } from "../../Spark/Observer.js"
import * as Options from "../../Spark/Options.js"
import { canonical } from "../../Spark/Paths.js"
import * as Relation from "../../Spark/Relation.js"
import { isDeclined, type SparkError } from "../../Spark/SparkError.js"
import * as SqlText from "../../Spark/SqlText.js"

export interface Bindings {
  /** The plan as it was meant. The child sends each read once when it is made, so this is also how we learn of it. */
  readonly apply: (plan: Plan) => Plan
  /** For the result of a query, to which the child gives an id of its own. */
  readonly tagged: (plan: Plan) => Plan
  readonly beforeReplacing: (view: string) => Effect.Effect<void, SparkError>
  readonly beforeWriting: (location: string) => Effect.Effect<void, SparkError>
}

interface Leaf {
  readonly plan: Plan
  /** The names in it that may be views. */
  readonly names: ReadonlyArray<string>
  /** For a name that has changed its meaning, or `FILES`, the view that has the old one. */
  readonly kept: Map<string, string>
}

const FILES = "\0files"

export const hiddenName = (id: string = randomBytes(8).toString("hex")): string => `__sparkwright_frame_${id}`

const keyOf = ({ common }: Plan): string => common?.sourceInfo || String(common?.planId)

const namesIn = ({ relType }: Plan): Array<string> => {
  const table = relType.case === "read" ? relType.value.namedTable?.unparsedIdentifier : undefined
  const all =
    relType.case === "sql"
      ? SqlText.analyze(relType.value.query).reads.map(({ parts }) => parts)
      : table
        ? [partsOf(table)]
        : []
  return all.flatMap((parts) => (parts.length === 1 ? parts.map((name) => name.toLowerCase()) : []))
}

const readsAt = ({ relType }: Plan, location: string): boolean => {
  const source = relType.case === "read" && !relType.value.isStreaming ? relType.value.dataSource : undefined
  if (!source || !isFileFormat(source.format?.toLowerCase() || "parquet")) return false
  const written = `${canonical(location)}/`
  return [...source.paths, Options.get(source.options, "path") ?? []].flat().some((given) => {
    const read = `${canonical(given.replace(/[^/]*[*?[{].*/s, "") || ".")}/`
    return read.startsWith(written) || written.startsWith(read)
  })
}

export const make = (driver: Driver): Bindings => {
  const leaves = new Map<string, Leaf>()
  const table = (name: string) => new DataFrameReader(driver).table(name).relation

  const note = (plan: Plan): Leaf | undefined => {
    if (plan.relType.case !== "read" && plan.relType.case !== "sql") return undefined
    const leaf = leaves.get(keyOf(plan)) ?? { plan, names: namesIn(plan), kept: new Map() }
    leaves.set(keyOf(plan), leaf)
    return leaf
  }

  const bound = (plan: Plan): Plan => {
    const { kept, names = [] } = note(plan) ?? {}
    const { relType } = plan
    if (!kept?.size) return plan
    if (relType.case === "sql") {
      const keptFor = (parts: ReadonlyArray<string>) =>
        parts.length === 1 ? kept.get(parts[0]?.toLowerCase() ?? "") : undefined
      const { text: query } = SqlText.redirect(relType.value.query, keptFor)
      return { ...plan, relType: { case: "sql", value: { ...relType.value, query } } }
    }
    const [alias] = names
    const input = table(kept.get(alias ?? FILES) ?? "")
    return alias === undefined ? input : Relation.make({ case: "subqueryAlias", value: { input, alias } })
  }

  /** It is not the component that reads these rows now. What is gone already has no meaning to keep. */
  const keep = (plan: Plan, name: string, users: ReadonlyArray<Leaf>) =>
    Effect.gen(function* () {
      const hidden = hiddenName()
      const observer = { ...(yield* Observer), reads: undefined }
      yield* Effect.provideService(driver.createView(plan, hidden, true), Observer, observer)
      for (const { kept } of users) kept.set(name, hidden)
    }).pipe(Effect.catchIf(isDeclined, () => Effect.void))

  return {
    apply: (plan) => Relation.mapLeaves(plan, bound),
    tagged: (plan) => {
      const tagged = { ...plan, common: create(RelationCommonSchema, { sourceInfo: hiddenName() }) }
      note(tagged)
      return tagged
    },
    beforeReplacing: (view) =>
      Effect.suspend(() => {
        const name = viewName(view)
        const users = [...leaves.values()].filter(({ names, kept }) => names.includes(name) && !kept.has(name))
        return users.length === 0 ? Effect.void : keep(table(quoteParts([name])), name, users)
      }),
    beforeWriting: (location) =>
      Effect.suspend(() =>
        Effect.forEach(
          [...leaves.values()].filter(({ plan, kept }) => !kept.has(FILES) && readsAt(plan, location)),
          (leaf) => keep(leaf.plan, FILES, [leaf]),
          { discard: true },
        ),
      ),
  }
}
