/** What a component says that it reads and writes, as the engine resolves it. */
import { randomUUID } from "node:crypto"
import { Effect, Either } from "effect"
import { OWN_ICEBERG_CATALOG } from "../../Spark/Connectors.js"
import type { WriteMode, WriteTarget } from "../../Spark/Driver.js"
import { digestOf } from "../../Spark/ExactlyOnce.js"
import * as Footprint from "../../Spark/Footprint.js"
import { partsOf } from "../../Spark/Names.js"
import type { SparkError } from "../../Spark/SparkError.js"
import type { Impact } from "../../Spark/Sql/Commands.js"
import { clockIn, drawsAtRandom, onlyDefines, type Statement } from "../../Spark/SqlText.js"
import {
  type Names,
  namesOf,
  type Place,
  type Places,
  type Storage,
  UNKNOWN,
  withoutStamp,
} from "../../Spark/Storage.js"
import type { Graph, Node } from "../Graph/Graph.js"
import { asView } from "../Graph/SerialOrder.js"
import { isOpaque, quarantineOf, type Step, statementsOf, storedOf, targetsOf } from "../Graph/Step.js"

export type Target = Place & { readonly impact: Impact }

/** A built-in does just what it declares. */
export const isBuiltIn = ({ component }: Step): boolean =>
  component?.traits !== undefined || component?.name === "ReadCsv"

/** With one write and nothing after it, no change of a source can set two parts of a run at odds. */
export const hasSeveralWrites = (graph: Graph): boolean => {
  const writers = graph.filter(
    ({ step }) => step.component && (targetsOf(step).length > 0 || !step.declares || commandOf(step)),
  )
  const [first, second] = writers
  return (
    second !== undefined ||
    (first !== undefined &&
      (!isBuiltIn(first.step) || quarantineOf(first.step) !== undefined || first.index < graph.length - 1))
  )
}

export const commandOf = (step: Step): Statement | undefined => {
  const [statement] = step.traits.sql ? statementsOf(step) : []
  return statement?.kind === "change" || statement?.kind === "other" ? statement : undefined
}

/** An Iceberg table that names no catalog may be in the one that a local engine gets from us. */
const spellings = ({ traits }: Step, target: WriteTarget): Array<WriteTarget> => {
  const parts = traits.format === "iceberg" && "table" in target ? partsOf(target.table).length : 3
  return "table" in target && parts < 3
    ? [target, { table: `${OWN_ICEBERG_CATALOG}.${parts === 1 ? "default." : ""}${target.table}` }]
    : [target]
}

/** The views that `isMade` claims are given by themselves. */
export const namesRead = (
  { storage }: Resolver,
  { step, reads, indirectReads }: Node,
  isMade: (view: string) => boolean,
): Effect.Effect<{ readonly views: ReadonlyArray<string>; readonly others: Names }> =>
  Effect.map(
    isOpaque(step) ? Effect.forEach(statementsOf(step), storage.spelledOut) : Effect.succeed(statementsOf(step)),
    (statements) => {
      const computed = statements
        .filter((statement) => !statementsOf(step).includes(statement))
        .flatMap((statement) => namesOf(statement).data)
      const declared = [...reads, ...indirectReads].map((read) => ("view" in read ? { table: read.view } : read))
      const isDefinition = statements.some(onlyDefines)
      const all = isDefinition ? [] : [...declared, ...computed]
      const made = (read: WriteTarget) => isMade(asView(read) ?? "")
      return {
        views: all.filter(made).map((read) => asView(read) ?? ""),
        others: {
          data: all.filter((read) => !made(read)).flatMap((read) => spellings(step, read)),
          calls: isDefinition ? [] : statements.flatMap(({ calls }) => calls),
          opaque: !isDefinition && statements.some(({ opaque }) => opaque),
        },
      }
    },
  )

export const impactOf = (mode: WriteMode | undefined): Impact =>
  mode === "append" || mode === "error" || mode === "ignore" ? "adds" : mode === "overwrite" ? "overwrites" : "changes"

export interface Resolver {
  readonly storage: Storage
  /** Adds the partitions that lie outside their table's folder, where those can matter. */
  readonly whole: (places: Places) => Places
  /** A view that draws at random has a source that is never the same in another process. So has one that keeps a reading of the clock. */
  readonly chanceIn: (step: Step) => ReadonlyArray<Place>
}

const today = (timeZone: string | undefined): string | undefined =>
  Either.getOrUndefined(Either.try(() => new Date().toLocaleDateString("en", { timeZone })))

export const resolver = (storage: Storage, graph: Graph, timeZone?: string): Resolver => {
  const mindsPartitions = hasSeveralWrites(graph)
  const strays = (place: Place) => (mindsPartitions && place.strayPartitions) || Effect.succeed([])
  const stamp = randomUUID()
  // Where no view or variable holds its rows, each write reads the clock for itself, also in an undisturbed run.
  const holdsRows = graph.some(
    ({ step }) => step.policy.cache || (step.policy.checks.length > 0 && !step.traits.onlyWrites),
  )
  const unrepeatable = (shown: string, sql: string, now: string): Place => ({
    ...withoutStamp(Footprint.make(shown, [["chance", digestOf(sql)]])),
    stamp: () => Effect.succeed(now),
  })
  return {
    storage,
    chanceIn: ({ name, traits: { sql, onlyWrites, changesSession } }) => {
      if (!sql || onlyWrites) return []
      if (drawsAtRandom(sql.text)) return [unrepeatable(`what "${name}" draws at random`, sql.text, stamp)]
      const clock = (holdsRows || changesSession) && clockIn(sql.text)
      const now = (clock === "day" && today(timeZone)) || stamp
      return clock ? [unrepeatable(`the clock that "${name}" reads`, sql.text, now)] : []
    },
    whole: (places) =>
      Effect.flatMap(places, (found) =>
        Effect.map(Effect.forEach(found, strays), (more) => [...found, ...more.flat()]),
      ),
  }
}

/** `behind` gives what a view of the session reads, or `undefined` for any other name. A command may write through one. */
export const placesChanged = (
  { storage, whole }: Resolver,
  { targets, verb }: Statement,
  behind: (view: string) => Places | undefined,
): Places => {
  const through = (target: WriteTarget) =>
    /^(create|replace|drop)$/.test(verb) ? undefined : behind(asView(target) ?? "")
  const lists = Effect.forEach(targets ?? [], (target) => through(target) ?? storage.written(target))
  return targets ? whole(Effect.map(lists, (places) => places.flat())) : Effect.succeed([UNKNOWN])
}

export const targetsDeclared = (
  resolver: Resolver,
  { step }: Node,
  behind: (view: string) => Places | undefined,
): Effect.Effect<Array<Target>, SparkError> =>
  Effect.gen(function* () {
    const { location, onlyWrites } = step.traits
    const having = (impact: Impact, places: Places) =>
      Effect.map(places, (found) =>
        found.map((place) => ({
          ...place,
          impact: impact === "overwrites" && !place.strayPartitions ? "replaces" : impact,
        })),
      )
    const written = (targets: ReadonlyArray<WriteTarget>) =>
      resolver.whole(Effect.map(Effect.forEach(targets, resolver.storage.written), (places) => places.flat()))
    const [stated, quarantine] = [commandOf(step), step.component && quarantineOf(step)]
    const command = stated && (yield* resolver.storage.spelledOut(stated))
    const own = [
      ...storedOf(step.writes).flatMap((target) => spellings(step, target)),
      ...(location ? [{ path: location }] : []),
    ]
    const mode = onlyWrites ? (step.config as { readonly mode?: WriteMode }).mode : step.traits.stream && "append"
    return [
      ...(yield* command
        ? having(command.impact, placesChanged(resolver, command, behind))
        : having(step.traits.revises ? "changes" : impactOf(mode), written(own))),
      ...(yield* having("adds", written(quarantine ? [quarantine] : []))),
    ]
  })
