/** Gives a driver its `Storage`: follows what each view of the session reads, and tells the `Observer` of each read. */
import { Effect, Stream } from "effect"
import type { OwnCatalog } from "../Publish/Publisher.js"
import type { Relation as Plan } from "../Spark/Connect/spark_connect_pb.js"
import { type Driver, prepareOf } from "../Spark/Driver.js"
import * as Footprint from "../Spark/Footprint.js"
import { partsOf, viewName } from "../Spark/Names.js"
import { Observer } from "../Spark/Observer.js"
import * as Relation from "../Spark/Relation.js"
import * as SqlText from "../Spark/SqlText.js"
import { type Names, namesOf, type Place, type Places, type Reading, type Storage, UNKNOWN } from "../Spark/Storage.js"
import { spelledOut } from "./ComputedNames.js"
import * as Definitions from "./Definitions.js"
import { isStreaming, NOTHING, namesIn } from "./PlanNames.js"

interface View {
  /** What it reads, by the meaning that those names had when it was made. */
  readonly lookups: ReadonlySet<Places>
  /** The views that Spark looks up anew at each use of it, since it was made by SQL text. */
  readonly late: ReadonlyArray<string>
  readonly isStream: boolean
}

export const withStorage = (driver: Driver, ownCatalog?: OwnCatalog): Driver => {
  const views = new Map<string, View>()
  const tables = new Map<string, Place>()
  /** For the parts of plans whose names are known otherwise than from their text. */
  const known = new WeakMap<Plan, Names>()
  const define = (): Definitions.Definitions =>
    Definitions.make({
      driver,
      ownCatalog,
      inSession: (names) => Definitions.all(sort(names).views.map(storage.behind)),
      found: (name, place) => tables.set(name, place),
    })
  let definitions = define()

  /** With those that they name in turn. */
  const withLate = (names: Iterable<string>): Array<string> => {
    const all = new Set(names)
    for (const name of all) for (const late of views.get(name)?.late ?? []) all.add(late)
    return [...all]
  }
  const asView = (target: Names["data"][number]) =>
    "table" in target && partsOf(target.table).length === 1 && views.has(viewName(target.table))
      ? viewName(target.table)
      : undefined
  const sort = ({ data, calls, opaque }: Names) => ({
    views: withLate(data.flatMap((target) => asView(target) ?? [])),
    lookups: [
      ...data.flatMap((target) => (asView(target) === undefined ? definitions.read(target) : [])),
      ...calls.map(definitions.call),
      ...(opaque ? [Effect.succeed([UNKNOWN])] : []),
    ],
  })
  const lookupsOf = (names: ReadonlyArray<string>) =>
    withLate(names).flatMap((name) => [...(views.get(name)?.lookups ?? [])])
  const namesOfPlan = (relation: Plan) => namesIn(relation, (leaf) => known.get(leaf))

  const storage: Storage = {
    spelledOut: (statement) => spelledOut(driver, statement),
    reading: (names) => {
      const { views, lookups } = sort(names)
      return { views, places: Definitions.all(lookups), isEmpty: views.length + lookups.length === 0 }
    },
    readingOf: (relation) => storage.reading(namesOfPlan(relation)),
    lazyViews: () =>
      [...views].flatMap(([name, { isStream }]) => (isStream || lookupsOf([name]).length === 0 ? [] : name)),
    behind: (view) => Effect.suspend(() => Definitions.all(lookupsOf([view]))),
    written: (target) => definitions.written(target),
    refresh: (written) =>
      Effect.forEach(
        [...tables].filter(([, table]) =>
          written.some((place) => place.id !== table.id && Footprint.overlaps(place, table)),
        ),
        // It may not be there yet.
        ([name]) => Effect.ignore(driver.sql(`REFRESH TABLE ${name}`)),
        { discard: true },
      ),
    forget: Effect.suspend(() => {
      definitions = define()
      return storage.refresh([UNKNOWN])
    }),
  }

  const tell = (reading: () => Reading, isTaken: boolean) =>
    Effect.flatMap(Observer, (observer) => observer.reads?.(reading(), isTaken) ?? Effect.void)
  const told = <A, E, R>(relation: Plan, isTaken: boolean, work: Effect.Effect<A, E, R>) =>
    Relation.requireShallow(relation).pipe(
      Effect.zipRight(tell(() => storage.readingOf(relation), isTaken)),
      Effect.zipRight(work),
    )
  const remember = (name: string, names: Names, how: { readonly isLate: boolean; readonly isStream: boolean }) => {
    const { views: named, lookups } = sort(names)
    views.set(viewName(name), {
      lookups: new Set([...lookups, ...(how.isLate ? [] : lookupsOf(named))]),
      late: how.isLate ? named : [],
      isStream: how.isStream || named.some((view) => views.get(view)?.isStream),
    })
  }

  /** The views' own names are looked up first, while they still mean what they did. */
  const redefining = <A, E>(command: Effect.Effect<A, E>) =>
    Effect.zipRight(
      Effect.suspend(() => Effect.ignore(Definitions.all(new Set(lookupsOf([...views.keys()]))))),
      Effect.ensuring(
        command,
        Effect.sync(() => {
          definitions = define()
        }),
      ),
    )

  const sql: Driver["sql"] = (text, params) =>
    Effect.gen(function* () {
      const statement = yield* storage.spelledOut(SqlText.analyze(text, params))
      const names = namesOf(statement)
      // The ledger hears of a command.
      if (!SqlText.changesData(statement)) yield* tell(() => storage.reading(names), statement.kind !== "query")
      const relation = yield* statement.redefines ? redefining(driver.sql(text, params)) : driver.sql(text, params)
      if (statement.kind === "query") known.set(relation, names)
      const [dropped] = statement.verb === "drop" ? statement.writes : []
      if (dropped?.parts.length === 1) views.delete(dropped.parts[0]?.toLowerCase() ?? "")
      if (statement.view !== undefined)
        remember(statement.view, names, { isLate: driver.info.engine === "spark", isStream: false })
      return relation
    })

  return {
    ...driver,
    storage,
    sql,
    rows: (relation) => Stream.unwrap(told(relation, true, Effect.succeed(driver.rows(relation)))),
    prepare: (relation, isTaken) =>
      Effect.tap(told(relation, isTaken, prepareOf(driver)(relation, isTaken)), () => {
        const dropped = relation.relType.case === "catalog" && relation.relType.value.dropTempView
        if (dropped) views.delete(viewName(dropped.viewName))
      }),
    schema: (relation) => told(relation, false, driver.schema(relation)),
    inputFiles: (relation) => told(relation, false, driver.inputFiles(relation)),
    setCached: (relation, cached) => told(relation, false, driver.setCached(relation, cached)),
    startStream: (spec) => told(spec.relation, false, driver.startStream(spec)),
    snapshot: (relation, stagingPath) =>
      Effect.tap(told(relation, true, driver.snapshot(relation, stagingPath)), (kept) => {
        for (const leaf of Relation.leaves(kept)) known.set(leaf, NOTHING)
      }),
    createView: (relation, name, replace) =>
      Effect.tap(told(relation, true, driver.createView(relation, name, replace)), () =>
        remember(name, namesOfPlan(relation), { isLate: false, isStream: isStreaming(relation) }),
      ),
  }
}
