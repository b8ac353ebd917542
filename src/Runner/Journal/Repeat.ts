/**
 * Judges a write just before it is made, in a try that follows others. `Resume` goes by what components declare, and
 * this by what they do. Pure.
 */
import { Either } from "effect"
import { shared } from "../../Spark/Footprint.js"
import type { Intent } from "../../Spark/Ledger.js"
import { ABSENT } from "../../Spark/Storage.js"
import { isQuarantine, type Write } from "./History.js"
import type { Facts, Source } from "./Journal.js"
import {
  cannotRedo,
  clash,
  destroys,
  foundLate,
  isRedoable,
  ownsTarget,
  readsTarget,
  rewritten,
  type Stop,
  stateOf,
  targetStateOf,
  what,
  wipes,
  wouldDestroy,
} from "./Writes.js"

export interface Case {
  readonly write: Intent & Facts & { readonly component: string; readonly key: string; readonly id: string }
  /** All that the run has applied, in that order. */
  readonly applied: ReadonlyArray<Write>
  /** Whether an earlier try made this very write, and it failed or got no answer. */
  readonly isKnown: boolean
  /** The keys of the writes that this try has made or passed over. */
  readonly claimed: ReadonlySet<string>
  /** Whether an earlier process applied it. */
  readonly isInherited: (write: Write) => boolean
  readonly isOutdated: (write: Write) => boolean
  readonly indexOf: (component: string) => number
  /** Whether this try is to count it as done. */
  readonly isReused: (component: string) => boolean
}

export const diverged = (earlier: Write, now: string): Stop => ({
  message: `An earlier try of this component made its ${what(earlier)}, and this one ${now}.`,
  hint: "Skipping it could lose rows and sending it could repeat them, so neither is done. Look at the target, and start a new run.",
})

/** Gives the writes that no longer count once this one is made, and so are made again. */
export const voidedBy = (situation: Case): Either.Either<Array<Write>, Stop> =>
  Either.gen(function* () {
    const { write, applied, claimed, isKnown, indexOf, isReused } = situation
    const index = indexOf(write.component)
    const others = applied.filter((other) => other.id !== write.id && !isQuarantine(other))
    const replaced = others.find(({ component, key }) => component === write.component && key === write.key)
    if (replaced && !mayReplace(write, replaced))
      return yield* Either.left(diverged(replaced, "would write a different query or other rows in its place"))

    const voided: Array<Write> = []
    const outdates = new Map<string, string>()
    for (const other of others) {
      const isOwn = other.component === write.component
      const follows = isOwn ? !claimed.has(other.key) && !isKnown : indexOf(other.component) > index
      if (!follows || other === replaced) continue
      if (isOwn && other.impact !== "keeps" && shared(write.sources, other.places))
        return yield* Either.left(rewritten(write.component, other))
      const place =
        clash(write, other) ??
        shared(
          other.sources.filter(({ by }) => indexOf(by) >= index),
          write.places,
        )
      // Commands are told apart by their text alone, so this may be the same one with other values.
      const mayBeSame =
        isOwn && !write.target && !other.target && other.impact === "adds" && shared(write.places, other.places)
      if (!place && !mayBeSame) continue
      const cause = `"${write.component}", which comes before it, has yet to write ${place?.shown}`
      if (!wipes(write, other) && !isRedoable(other))
        return yield* Either.left(
          isOwn ? diverged(other, `would first make a new ${what(write)}`) : cannotRedo(other, cause),
        )
      if (isReused(other.component)) outdates.set(other.component, cause)
      else voided.push(other)
    }
    if (outdates.size > 0) return yield* Either.left(foundLate(outdates))

    for (const other of others.filter(
      (other) => situation.isInherited(other) && other.impact !== "keeps" && other !== replaced,
    )) {
      const source = shared(
        write.sources.filter(({ by }) => indexOf(by) < indexOf(other.component)),
        other.places,
      )
      if (source) return yield* Either.left(rewritten(source.by, other))
    }
    return voided
  })

/** Newer rows may be merged over those of an earlier try. A part cannot take the place of a whole. */
const mayReplace = (write: Case["write"], earlier: Write): boolean =>
  earlier.repeatable &&
  write.repeatable &&
  !readsTarget(earlier) &&
  !readsTarget(write) &&
  (earlier.impact !== "replaces" || write.impact === "replaces")

/** The writes that stand, and whose sources this one is about to destroy. */
export const threatenedBy = (
  { write, applied, claimed, isOutdated, indexOf }: Case,
  voided: ReadonlyArray<Write>,
): Array<{ readonly earlier: Write; readonly source: Source }> =>
  applied
    .filter(
      (other) =>
        destroys(write) &&
        other.id !== write.id &&
        !isQuarantine(other) &&
        !isOutdated(other) &&
        !voided.includes(other),
    )
    .filter(({ component, key }) => component !== write.component || (claimed.has(key) && key !== write.key))
    .flatMap((earlier) =>
      earlier.sources
        .filter(
          (source) =>
            indexOf(source.by) <= indexOf(write.component) &&
            shared(write.places, [source]) &&
            !shared(earlier.places, [source]),
        )
        .map((source) => ({ earlier, source })),
    )

/** `now` is the source's stamp. That it is unknown stops only a resume: a retry follows too soon to suspect a change. */
export const beforeDestroying = (
  situation: Case,
  earlier: Write,
  source: Source,
  now: string | undefined,
): Stop | undefined => {
  const state = now === ABSENT ? "same" : stateOf(situation.applied, earlier, source, now)
  return state === "changed" || (state === "unknown" && situation.isInherited(earlier))
    ? wouldDestroy(earlier, source, state === "changed", situation.write.component)
    : undefined
}

/** What it reads must be as earlier tries have read it or left it. Gives the sources of which that cannot be told. */
export const agreeing = (
  { write, applied, isInherited, isOutdated, indexOf }: Case,
  voided: ReadonlyArray<Write>,
): Either.Either<Array<Source>, Stop> => {
  const unknown: Array<Source> = []
  const outdates = new Map<string, string>()
  // This write may have read a source before, between or after this process's writes to it.
  const between = applied
    .filter((other) => !isInherited(other) && shared(other.places, write.sources))
    .map(({ sequence }) => applied.filter((other) => isInherited(other) || other.sequence <= sequence))
  const histories = [applied.filter(isInherited), ...between.slice(0, -1), applied]
  for (const other of applied) {
    const isReplaced = other.component === write.component && other.key === write.key
    if (!isInherited(other) || isOutdated(other) || isQuarantine(other) || isReplaced || voided.includes(other))
      continue
    const [place] = other.places
    const read = write.sources.find(
      (each) => place && each.id === place.id && indexOf(each.by) >= indexOf(other.component),
    )
    if (
      read &&
      ownsTarget(applied, other, read.stamp) &&
      histories.every((writes) => targetStateOf(writes, other, read.stamp) === "changed")
    ) {
      const cause = `${read.shown} has changed since it was written`
      if (!isRedoable(other)) return Either.left(cannotRedo(other, cause))
      outdates.set(other.component, cause)
    }
    for (const source of other.sources) {
      const own = write.sources.find(({ id }) => id === source.id)
      if (own && own.stamp === undefined) unknown.push(source)
      if (!own || histories.some((writes) => stateOf(writes, other, source, own.stamp) !== "changed")) continue
      const cause = `${source.shown} has changed since it was read`
      if (!isRedoable(other)) return Either.left(cannotRedo(other, cause))
      outdates.set(other.component, cause)
    }
  }
  return outdates.size > 0 ? Either.left(foundLate(outdates)) : Either.right(unknown)
}
