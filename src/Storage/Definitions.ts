/** Asks the engine what a name is, and follows views and SQL functions to the tables and paths behind them. */
import { Effect, Either } from "effect"
import * as Catalog from "../Publish/Catalog.js"
import type { OwnCatalog } from "../Publish/Publisher.js"
import type { Driver, WriteTarget } from "../Spark/Driver.js"
import { describe, digestOf } from "../Spark/ExactlyOnce.js"
import * as Footprint from "../Spark/Footprint.js"
import { partsOf, quoteParts } from "../Spark/Names.js"
import { amend, type SparkError } from "../Spark/SparkError.js"
import type { Call } from "../Spark/Sql/Reads.js"
import * as SqlText from "../Spark/SqlText.js"
import { type Names, namesOf, type Place, type Places, tableKey, UNKNOWN, withoutStamp } from "../Spark/Storage.js"
import { atPath } from "./AtPath.js"
import { atTable, CHOSEN, shownOf } from "./AtTable.js"
import { memo } from "./Memo.js"

/** Each answer is asked for once. They hold until a command changes what names stand for. */
export interface Definitions {
  readonly read: (target: WriteTarget) => Places
  readonly call: (call: Call) => Places
  readonly written: (target: WriteTarget) => Places
}

export interface Context {
  readonly driver: Driver
  readonly ownCatalog: OwnCatalog | undefined
  /** For a temporary function, which may read the session's views. */
  readonly inSession: (names: Names) => Places
  /** Hears of each table that is found. */
  readonly found: (name: string, place: Place) => void
}

/** Spark's own limit on views within views. */
const DEEPEST = 100

export const all = (lookups: Iterable<Places>): Places =>
  Effect.map(Effect.all([...lookups]), (lists) => [...new Map(lists.flat().map((place) => [place.id, place])).values()])

const unknown = (shown: string): ReadonlyArray<Place> => [withoutStamp(Footprint.anything(shown))]

export const make = ({ driver, ownCatalog, inSession, found }: Context): Definitions => {
  const [places, namespaces, homes] = [
    memo<ReadonlyArray<Place>>(),
    memo<ReadonlyArray<string>>(),
    memo<string | undefined>(),
  ]

  const mended = new Set<string>()
  const mend = <A>(target: WriteTarget, work: Effect.Effect<A, SparkError>) =>
    Effect.mapError(work, (error) =>
      amend(error, {
        message: `An earlier write to ${describe(target)} was cut off, and cannot be mended: ${error.message}`,
      }),
    )

  /** `within` is the catalog and namespace in which a view or a function was defined. */
  const inFull = (parts: ReadonlyArray<string>, within: ReadonlyArray<string> | undefined) =>
    Effect.gen(function* () {
      const above = parts.slice(0, -1)
      if (within && above.length === 0) return [...within, ...parts]
      const full = yield* namespaces(above, () =>
        Effect.map(Catalog.qualify(driver, quoteParts(parts)), (name) => name.slice(0, -1)),
      )
      return [...(within && full.length > above.length ? [...within.slice(0, 1), ...above] : full), ...parts.slice(-1)]
    })

  const homeOf = (parts: ReadonlyArray<string>): Effect.Effect<string | undefined, SparkError> => {
    if (ownCatalog) return ownCatalog.folderOf(quoteParts(parts))
    if (parts[0] !== Catalog.SESSION_CATALOG) return Effect.succeed(undefined)
    const [, namespace, name] = parts.map((part) => part.toLowerCase())
    const folder = homes(namespace, () =>
      Effect.orElse(Catalog.namespaceLocation(driver, parts), () =>
        Effect.map(driver.getConfig("spark.sql.warehouse.dir"), (root) => root && `${root}/${namespace}.db`),
      ),
    )
    return Effect.map(folder, (location) => location && `${location}/${name}`)
  }

  const behind = (names: Names, within: ReadonlyArray<string> | undefined, depth: number): Places =>
    names.opaque || depth > DEEPEST
      ? Effect.succeed([UNKNOWN])
      : all([
          ...names.data.map((target) => lookUp(target, "read", within, depth + 1)),
          ...names.calls.map((call) => callOf(call, within, depth + 1)),
        ])

  const named = (
    given: ReadonlyArray<string>,
    use: "read" | "write",
    within: ReadonlyArray<string> | undefined,
    depth: number,
  ): Places =>
    Effect.gen(function* () {
      const asked = yield* Effect.either(inFull(given, within))
      if (Either.isLeft(asked)) return unknown(shownOf(given))
      const [parts, name] = [asked.right, quoteParts(asked.right)]
      yield* mend({ table: name }, driver.recover({ table: name }))
      // Only as it was given can a name be a temporary view's.
      const spelt = use === "read" && !within ? quoteParts(given) : name
      const described = yield* Effect.either(Effect.all([Catalog.describeTable(driver, spelt), homeOf(parts)]))
      if (Either.isLeft(described)) return unknown(shownOf(parts))
      const [table, home] = described.right
      if (table?.view && use === "read") {
        const { text, namespace = parts.slice(0, -1) } = table.view
        const own = withoutStamp(Footprint.make(shownOf(parts), [tableKey(parts)]))
        const sources = yield* behind(namesOf(SqlText.analyze(text)), namespace, depth)
        return [{ ...own, stamp: () => Effect.succeed(digestOf(text)) }, ...sources]
      }
      if (table && !table.view && table.provider === "") return unknown(shownOf(parts))
      const place = yield* atTable(driver, { parts, table: table?.view ? undefined : table, home })
      found(name, place)
      return [place]
    })

  const lookUp = (target: WriteTarget, use: "read" | "write", within?: ReadonlyArray<string>, depth = 0): Places =>
    "table" in target
      ? places([target.table.toLowerCase(), use, within], () => named(partsOf(target.table), use, within, depth))
      : places([target.path, use], () =>
          Effect.map(mend(target, atPath(driver, target.path, mended)), (place) => [
            use === "read" ? place : { ...place, near: [...(place.near ?? []), [CHOSEN, place.id]] },
          ]),
        )

  const callOf = ({ parts, givesRows }: Call, within: ReadonlyArray<string> | undefined, depth: number): Places =>
    places([parts, givesRows, within], () =>
      Effect.gen(function* () {
        const ask = (name: ReadonlyArray<string>) => Catalog.describeFunction(driver, quoteParts(name))
        const own = within && parts.length === 1 ? yield* Effect.either(ask([...within, ...parts])) : undefined
        const asked = own && Either.isRight(own) && own.right ? own : yield* Effect.either(ask(parts))
        const shown = `what the function ${parts.join(".")} reads`
        if (Either.isLeft(asked)) return unknown(shown)
        if (asked.right === undefined) return []
        const { body, namespace, isTemporary } = asked.right
        // A function in Java or Python that gives rows, as Delta's table_changes does, has them from somewhere.
        if (body === undefined) return givesRows ? unknown(shown) : []
        const names = namesOf(SqlText.analyze(`SELECT (${body}\n)`))
        return yield* isTemporary && depth <= DEEPEST
          ? all([inSession({ ...names, calls: [] }), behind(names, namespace, depth)])
          : behind(names, namespace, depth)
      }),
    )

  return {
    read: (target) => lookUp(target, "read"),
    call: (call) => callOf(call, undefined, 0),
    written: (target) => lookUp(target, "write"),
  }
}
