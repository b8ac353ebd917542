/**
 * In classic PySpark a DataFrame keeps the files and the views that it found when it was made. Over Connect it is a plan
 * whose names are looked up at each use. So we keep their meaning for it, in views of our own. The child numbers the
 * steps of its plans as it makes them, which tells those that are older than a change.
 */
import { randomBytes } from "node:crypto"
import { isMessage, toBinary } from "@bufbuild/protobuf"
import { Effect } from "effect"
import { isFileFormat } from "../../Publish/Target.js"
import { ExpressionStringSchema, type Relation as Plan, RelationSchema } from "../../Spark/Connect/spark_connect_pb.js"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import { type Driver, prepareOf } from "../../Spark/Driver.js"
import { FRAME_VIEW, partsOf, quoteParts } from "../../Spark/Names.js"
import { Observer } from "../../Spark/Observer.js"
import * as Relation from "../../Spark/Relation.js"
import { isDeclined, type SparkError } from "../../Spark/SparkError.js"
import * as SqlText from "../../Spark/SqlText.js"

type Kept = Effect.Effect<void, SparkError>

export interface Bindings {
  /** The plan as it was meant. The child sends each read once when it is made, so this is also how we learn of it. */
  readonly apply: (plan: Plan) => Effect.Effect<Plan, SparkError>
  /** Hears of the result of a query. */
  readonly note: (plan: Plan) => void
  /** Before a view or a table of that name is defined anew or dropped. `isTemporary` if that is a view of the session. */
  readonly beforeReplacing: (parts: ReadonlyArray<string>, isTemporary: boolean) => Kept
  /** Before the current database changes. */
  readonly beforeUse: Kept
  /** Before a setting or a function does, which the text of a query may name. */
  readonly beforeSetting: (name: string) => Kept
}

export const hiddenName = (id: string = randomBytes(8).toString("hex")): string => `${FRAME_VIEW}${id}`

const nameOf = (parts: ReadonlyArray<string>): string => quoteParts(parts).toLowerCase()

const listsFiles = ({ relType }: Plan): boolean => {
  const source = relType.case === "read" && !relType.value.isStreaming ? relType.value.dataSource : undefined
  const format = source?.format?.toLowerCase()
  return source !== undefined && (isFileFormat(format || "parquet") || format === "binaryfile")
}

/** A view hides that column. */
const mayUseMetadata = (plan: Plan): boolean => Buffer.from(toBinary(RelationSchema, plan)).includes("_metadata")

/** A copy in which each SQL text of a column or a condition is changed, given the step that it is in. */
const mapTexts = <A>(value: A, change: (text: string, step: Plan) => string, step?: Plan): A => {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return value
  if (isMessage(value, ExpressionStringSchema) && step) return { ...value, expression: change(value.expression, step) }
  const inner = (item: unknown) => mapTexts(item, change, isMessage(value, RelationSchema) ? value : step)
  return (
    Array.isArray(value)
      ? value.map(inner)
      : Object.fromEntries(Object.entries(value).map(([key, item]) => [key, inner(item)]))
  ) as A
}

/** `mark` gives a number that is above those of all steps so far, and below those to come. */
export const make = (driver: Driver, mark: Effect.Effect<bigint, SparkError>): Bindings => {
  /** For a name or the text of a query, the views that have its earlier meanings, oldest first. */
  const meanings = new Map<string, Array<{ readonly until: bigint; readonly view: string }>>()
  const names = new Set<string>()
  const queries = new Map<string, Plan>()
  /** For the number of each read of files, the view that has listed them. */
  const listings = new Map<bigint | undefined, string>()
  const table = (name: string) => new DataFrameReader(driver).table(name).relation

  const earlier = (key: string, { common }: Plan) =>
    meanings.get(key)?.find(({ until }) => (common?.planId ?? until) < until)?.view
  const redirected = (text: string, step: Plan) => SqlText.redirect(text, (parts) => earlier(nameOf(parts), step)).text
  const keyOf = ({ relType }: Plan) =>
    Buffer.from(toBinary(RelationSchema, { $typeName: "spark.connect.Relation", relType })).toString("base64")

  const note: Bindings["note"] = (plan) => {
    const { relType } = plan
    if (relType.case === "read" && relType.value.namedTable)
      names.add(nameOf(partsOf(relType.value.namedTable.unparsedIdentifier)))
    if (relType.case !== "sql") return
    for (const { parts } of SqlText.analyze(relType.value.query).reads) names.add(nameOf(parts))
    queries.set(keyOf(plan), plan)
  }

  const bound = (leaf: Plan): Plan => {
    const { relType } = leaf
    if (relType.case === "sql") {
      const query = redirected(relType.value.query, leaf)
      const whole = query === relType.value.query ? earlier(keyOf(leaf), leaf) : undefined
      return whole ? table(whole) : { ...leaf, relType: { case: "sql", value: { ...relType.value, query } } }
    }
    const parts =
      relType.case === "read" && !relType.value.isStreaming && relType.value.namedTable
        ? partsOf(relType.value.namedTable.unparsedIdentifier)
        : []
    const view = earlier(nameOf(parts), leaf)
    return view
      ? Relation.make({ case: "subqueryAlias", value: { input: table(view), alias: parts.at(-1) ?? "" } })
      : leaf
  }

  /** The component has not taken these rows by that. */
  const keep = (plan: Plan) =>
    Effect.gen(function* () {
      const [view, observer] = [hiddenName(), yield* Observer]
      yield* Effect.provideService(driver.createView(plan, view, true), Observer, { ...observer, reads: undefined })
      return view
    })

  /** What is not there has no meaning to keep. */
  const retire = (all: ReadonlyArray<readonly [key: string, now: Plan]>): Kept =>
    Effect.gen(function* () {
      const until = all.length > 0 ? yield* mark : 0n
      for (const [key, now] of all) {
        const view = yield* Effect.catchIf(keep(now), isDeclined, () => Effect.succeed(undefined))
        if (view) meanings.set(key, [...(meanings.get(key) ?? []), { until, view }])
      }
    })
  const retireNames = (some: Iterable<string>): Kept => {
    const all = [...new Set(some)]
    // Until the child names one again, no step has its new meaning.
    for (const name of all) names.delete(name)
    return retire(all.map((name) => [name, table(name)]))
  }
  const viewsBehind = (name: string) =>
    driver.storage?.reading({ data: [{ table: name }], calls: [], opaque: false }).views

  return {
    note,
    apply: (plan) =>
      Effect.gen(function* () {
        const leaves = Relation.leaves(plan)
        const files = leaves.filter(listsFiles)
        leaves.forEach(note)
        for (const leaf of files) {
          if (listings.has(leaf.common?.planId)) continue
          // It waits for its turn, and for what it reads to be mended, before the files are listed.
          yield* prepareOf(driver)(leaf, false)
          listings.set(leaf.common?.planId, yield* keep(leaf))
        }
        const listsAnew = files.length > 0 && mayUseMetadata(plan)
        const inText = (text: string, step: Plan) =>
          /\bfrom\b/i.test(text) ? redirected(`SELECT ${text}`, step).slice("SELECT ".length) : text
        return Relation.mapLeaves(meanings.size > 0 ? mapTexts(plan, inText) : plan, (leaf) =>
          listsFiles(leaf) && !listsAnew
            ? table(listings.get(leaf.common?.planId) ?? "")
            : meanings.size > 0
              ? bound(leaf)
              : leaf,
        )
      }),
    beforeReplacing: (parts, isTemporary) =>
      Effect.suspend(() => {
        const last = parts.at(-1)?.toLowerCase() ?? ""
        const isAffected = (name: string) => partsOf(name).at(-1) === last || viewsBehind(name)?.includes(last)
        // A subquery in a condition may name a view, and we do not see that until it is used.
        const unseen = isTemporary && viewsBehind(nameOf(parts))?.length !== 0 ? [nameOf(parts)] : []
        return retireNames([...[...names].filter(isAffected), ...unseen])
      }),
    beforeUse: Effect.suspend(() => retireNames([...names].filter((name) => partsOf(name).length === 1))),
    beforeSetting: (name) =>
      Effect.suspend(() => {
        const used = [...queries].filter(
          ([, { relType }]) => relType.case === "sql" && relType.value.query.toLowerCase().includes(name.toLowerCase()),
        )
        for (const [key] of used) queries.delete(key)
        return retire(used)
      }),
  }
}
