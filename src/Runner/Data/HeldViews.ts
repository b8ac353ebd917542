/** A view has the rows that its sources had when it was made. So before a write, those that it would change are computed. */
import { Effect, Scope } from "effect"
import { DataFrameReader } from "../../Spark/DataFrameReader.js"
import type { Driver } from "../../Spark/Driver.js"
import { type Footprint, mayOverlap } from "../../Spark/Footprint.js"
import { quoteParts, viewName } from "../../Spark/Names.js"
import { Observer } from "../../Spark/Observer.js"
import { amend, type SparkError } from "../../Spark/SparkError.js"
import { type Graph, type Node, parentsOf } from "../Graph/Graph.js"
import { asView } from "../Graph/SerialOrder.js"
import { isOpaque, viewsOf } from "../Graph/Step.js"
import { commandOf, type Resolver } from "./Declared.js"

export interface HeldViews {
  readonly made: (node: Node, views: ReadonlyArray<string>) => void
  /** `isWhole` if the write may leave nothing of the old rows. `through` are the views that it is made through. */
  readonly before: (
    writer: Node,
    places: ReadonlyArray<Footprint>,
    isWhole: boolean,
    through: ReadonlyArray<string>,
  ) => Effect.Effect<void, SparkError>
  /** Warns of those among the views that were not held, since nothing was known to need them. */
  readonly used: (reader: Node, views: ReadonlyArray<string>) => Effect.Effect<void>
}

export interface Options {
  readonly driver: Driver
  readonly stagingPath: string | undefined
  readonly runs: (node: Node) => boolean
  /** Lasts until the component's views have no reader left. */
  readonly scopeOf: (maker: Node) => Effect.Effect<Scope.Scope>
}

export const make = (
  { storage, whole }: Resolver,
  graph: Graph,
  { driver, stagingPath, runs, scopeOf }: Options,
): HeldViews => {
  const makers = new Map<string, Node>()
  const changed = new Map<string, string>()
  const oneAtATime = Effect.unsafeMakeSemaphore(1).withPermits(1)
  const running = graph.filter(runs)
  const lastUndeclared = running.findLast(({ step }) => !step.declares)?.index ?? -1

  const isNeeded = (view: string, maker: Node, writer: Node, isWhole: boolean): boolean => {
    for (const node of running) {
      if (node.index < writer.index) continue
      const { step, reads, indirectReads } = node
      const mayRead = step.component?.reads
        ? isOpaque(step) || [...reads, ...indirectReads].some((read) => asView(read) === view)
        : (isWhole && !step.declares) || parentsOf(node, ["depends_on"]).includes(maker.index)
      // A script may read a view after one of its statements has written the source.
      if (mayRead && (node !== writer || commandOf(step)?.isScript)) return true
      if (viewsOf(step.writes).some((made) => viewName(made) === view)) return false
    }
    return false
  }

  const hold = (view: string, maker: Node, source: Footprint) =>
    Effect.gen(function* () {
      yield* Effect.logInfo(`Keeping the rows of the view ${view}, since ${source.shown} may be about to change.`)
      const { relation } = new DataFrameReader(driver).table(quoteParts([view]))
      const kept = yield* Scope.extend(driver.snapshot(relation, stagingPath), yield* scopeOf(maker))
      yield* driver.createView(kept, quoteParts([view]), true)
    }).pipe(
      Effect.mapError((error) =>
        amend(error, { message: `The view ${view} is read later, and its rows cannot be kept: ${error.message}` }),
      ),
      // It is not the writer that reads them.
      (work) =>
        Effect.flatMap(Observer, (observer) =>
          Effect.provideService(work, Observer, { ...observer, reads: undefined }),
        ),
    )

  return {
    made: (node, views) => {
      for (const view of views.map(viewName)) {
        makers.set(view, node)
        changed.delete(view)
      }
    },
    before: (writer, places, isWhole, through) =>
      oneAtATime(
        Effect.gen(function* () {
          for (const view of storage.lazyViews()) {
            const maker = makers.get(view)
            if (!maker || maker.index >= writer.index || through.includes(view)) continue
            const isWanted = isNeeded(view, maker, writer, isWhole)
            if (!isWanted && lastUndeclared <= writer.index) continue
            const source = (yield* whole(storage.behind(view))).find((read) =>
              places.some((place) => mayOverlap(read, place)),
            )
            if (source && isWanted) yield* hold(view, maker, source)
            else if (source) changed.set(view, writer.step.name)
          }
        }),
      ),
    used: (reader, views) =>
      Effect.gen(function* () {
        for (const view of views) {
          const writer = changed.get(view)
          if (writer === undefined || writer === reader.step.name) continue
          changed.delete(view)
          yield* Effect.logWarning(
            `The view ${view} may show what "${writer}" has written since it was made. To keep its rows, declare it in this component's reads.`,
          )
        }
      }),
  }
}
