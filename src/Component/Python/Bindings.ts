/**
 * In classic PySpark a DataFrame keeps the files and the views that it found when it was made. Over Connect it is a plan
 * whose names are looked up at each use. So we keep their meaning for it, in views of our own.
 */
import { randomBytes } from "node:crypto"
import { create, toBinary } from "@bufbuild/protobuf"
import { Effect } from "effect"
import { isFileFormat } from "../../Publish/Target.js"
import { type Relation as Plan, RelationCommonSchema, RelationSchema } from "../../Spark/Connect/spark_connect_pb.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import { type Driver, prepareOf } from "../../Spark/Driver.js"
import { FRAME_VIEW, partsOf, quoteParts, viewName } from "../../Spark/Names.js"
import { Observer } from "../../Spark/Observer.js"
import * as Relation from "../../Spark/Relation.js"
import { isDeclined, type SparkError } from "../../Spark/SparkError.js"
import * as SqlText from "../../Spark/SqlText.js"

type Kept = Effect.Effect<void, SparkError>

export interface Bindings {
  /** The plan as it was meant. The child sends each read once when it is made, so this is also how we learn of it. */
  readonly apply: (plan: Plan) => Effect.Effect<Plan, SparkError>
  /** For the result of a query, to which the child gives an id of its own. */
  readonly tagged: (plan: Plan) => Plan
  readonly beforeReplacing: (view: string) => Kept
  /** Before the current database changes. */
  readonly beforeUse: Kept
  /** Before a setting or a function does, which the text of a query may name. */
  readonly beforeSetting: (name: string) => Kept
}

interface Leaf {
  readonly plan: Plan
  /** The names in it that have no namespace. */
  readonly names: ReadonlyArray<string>
  /** For a name that has changed its meaning, the view that has the old one. */
  readonly renamed: Map<string, string>
  /** The view that stands for all of it. */
  whole?: string
}

export const hiddenName = (id: string = randomBytes(8).toString("hex")): string => `${FRAME_VIEW}${id}`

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

const listsFiles = ({ relType }: Plan): boolean => {
  const source = relType.case === "read" && !relType.value.isStreaming ? relType.value.dataSource : undefined
  const format = source?.format?.toLowerCase()
  return source !== undefined && (isFileFormat(format || "parquet") || format === "binaryfile")
}

/** A view hides that column. */
const mayUseMetadata = (plan: Plan): boolean => Buffer.from(toBinary(RelationSchema, plan)).includes("_metadata")

export const make = (driver: Driver): Bindings => {
  const leaves = new Map<string, Leaf>()
  const table = (name: string) => new DataFrameReader(driver).table(quoteParts([name])).relation

  const note = (plan: Plan): Leaf | undefined => {
    if (plan.relType.case !== "read" && plan.relType.case !== "sql") return undefined
    const leaf = leaves.get(keyOf(plan)) ?? { plan, names: namesIn(plan), renamed: new Map() }
    leaves.set(keyOf(plan), leaf)
    return leaf
  }

  const bound = (plan: Plan): Plan => {
    const { renamed, names: [alias] = [], whole } = note(plan) ?? {}
    const { relType } = plan
    if (whole !== undefined) return table(whole)
    if (!renamed?.size || alias === undefined) return plan
    if (relType.case !== "sql")
      return Relation.make({ case: "subqueryAlias", value: { input: table(renamed.get(alias) ?? alias), alias } })
    const { text: query } = SqlText.redirect(relType.value.query, ([name = "", ...rest]) =>
      rest.length === 0 ? renamed.get(name.toLowerCase()) : undefined,
    )
    return { ...plan, relType: { case: "sql", value: { ...relType.value, query } } }
  }

  /** The component has not taken these rows by that. */
  const keep = (plan: Plan) =>
    Effect.gen(function* () {
      const [hidden, observer] = [hiddenName(), yield* Observer]
      yield* Effect.provideService(driver.createView(plan, hidden, true), Observer, { ...observer, reads: undefined })
      return hidden
    })
  const keepWhole = (leaf: Leaf): Kept =>
    Effect.map(keep(bound(leaf.plan)), (hidden) => {
      leaf.whole = hidden
    })
  /** What is gone already has no meaning to keep. */
  const ifThere = (work: Kept): Kept => Effect.catchIf(work, isDeclined, () => Effect.void)
  const open = () => [...leaves.values()].filter(({ whole }) => whole === undefined)

  const beforeReplacing = (view: string): Kept =>
    Effect.gen(function* () {
      const name = viewName(view)
      const users = open().filter(({ names, renamed }) => names.includes(name) && !renamed.has(name))
      const hidden = users.length > 0 && (yield* keep(table(name)))
      for (const { renamed } of hidden ? users : []) renamed.set(name, hidden || "")
    }).pipe(ifThere)

  return {
    apply: (plan) =>
      Effect.gen(function* () {
        const files = Relation.leaves(plan).filter(listsFiles)
        for (const leaf of files.flatMap((each) => note(each) ?? [])) {
          if (leaf.whole !== undefined) continue
          // It waits for its turn, and for what it reads to be mended, before the files are listed.
          yield* prepareOf(driver)(leaf.plan, false)
          yield* keepWhole(leaf)
        }
        const listsAnew = files.length > 0 && mayUseMetadata(plan)
        return Relation.mapLeaves(plan, (leaf) => (listsAnew && listsFiles(leaf) ? leaf : bound(leaf)))
      }),
    tagged: (plan) => {
      const tagged = { ...plan, common: create(RelationCommonSchema, { sourceInfo: hiddenName() }) }
      note(tagged)
      return tagged
    },
    beforeReplacing,
    beforeUse: Effect.suspend(() =>
      Effect.forEach(new Set(open().flatMap(({ names }) => names)), (name) => beforeReplacing(quoteParts([name])), {
        discard: true,
      }),
    ),
    beforeSetting: (name) =>
      Effect.suspend(() => {
        const isUsed = ({ plan: { relType } }: Leaf) =>
          relType.case === "sql" && relType.value.query.toLowerCase().includes(name.toLowerCase())
        return Effect.forEach(open().filter(isUsed), (leaf) => ifThere(keepWhole(leaf)), { discard: true })
      }),
  }
}
