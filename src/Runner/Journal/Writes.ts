/** How one write bears on another, and the words for that. Pure. */
import { describe } from "../../Spark/ExactlyOnce.js"
import { contains, type Footprint, shared } from "../../Spark/Footprint.js"
import type { Impact } from "../../Spark/Sql/Commands.js"
import { ABSENT } from "../../Spark/Storage.js"
import type { Write } from "./History.js"
import type { Facts, Source } from "./Journal.js"

export const readsTarget = ({ places, sources }: Facts): boolean => shared(sources, places) !== undefined

export const destroys = ({ impact }: { readonly impact: Impact }): boolean => impact !== "keeps" && impact !== "adds"

/** Whether doing it again with other rows leaves no trace of the first time. */
export const isRedoable = (write: Write): boolean =>
  write.repeatable &&
  (write.impact === "keeps" || ((write.impact === "replaces" || write.replacesRange === true) && !readsTarget(write)))

/** Whether `over` leaves nothing of what `write` did. */
export const wipes = (over: Pick<Facts, "places" | "impact">, write: Facts): boolean =>
  over.impact === "replaces" &&
  write.impact !== "keeps" &&
  write.places.length > 0 &&
  write.places.every((place) => over.places.some((above) => contains(above, place)))

/** A place at which it matters which of the two came first. */
export const clash = (
  one: Pick<Facts, "places" | "impact">,
  other: Pick<Facts, "places" | "impact">,
): Footprint | undefined =>
  (destroys(one) || destroys(other)) && one.impact !== "keeps" && other.impact !== "keeps"
    ? shared(other.places, one.places)
    : undefined

/** Whether a source is as a write read it, but for what the run's own writes have made of it. */
export const stateOf = (
  applied: ReadonlyArray<Write>,
  { sequence }: Pick<Write, "sequence">,
  source: Source,
  now: string | undefined,
): "same" | "changed" | "unknown" => {
  let stamp = source.stamp
  for (const write of applied) {
    if (write.impact === "keeps" || !shared(write.places, [source])) continue
    const [before, after] = write.restamps?.[source.id] ?? []
    if (before === stamp) stamp = after ?? undefined
    else if (!before && write.sequence >= sequence) stamp = undefined
  }
  return stamp === undefined || now === undefined ? "unknown" : stamp === now ? "same" : "changed"
}

/** Whether a write's target is as the run has left it. */
export const targetStateOf = (
  applied: ReadonlyArray<Write>,
  write: Write,
  now: string | undefined,
): ReturnType<typeof stateOf> => {
  const [place] = write.places
  if (!place || write.phase !== "committed" || write.impact === "keeps") return "same"
  const stamp = write.restamps?.[place.id]?.[1] ?? undefined
  const later = applied.filter(({ sequence }) => sequence > write.sequence)
  return stateOf(later, write, { ...place, by: write.component, stamp }, now)
}

/**
 * Whether what follows a write counts on finding its target as it was left. That is so if it cleared all of the target, or
 * a part and was the last to write there. Others may add to what was appended or merged to, as long as it is there.
 */
export const ownsTarget = (applied: ReadonlyArray<Write>, write: Write, now: string | undefined): boolean =>
  write.impact === "replaces" ||
  now === ABSENT ||
  (destroys(write) &&
    write.repeatable &&
    write.mode !== "merge" &&
    write.mode !== "history" &&
    !applied.some(({ sequence, places }) => sequence > write.sequence && shared(places, write.places)))

export const what = ({ target, mode }: Pick<Write, "target" | "mode">): string =>
  target ? `${mode === "error" || mode === "ignore" ? "write" : mode} to ${describe(target)}` : "SQL command"

const made = (write: Write): string =>
  `"${write.component}" ${write.phase === "committed" ? "has made" : "may have made"} its ${what(write)}`

export interface Stop {
  readonly message: string
  readonly hint: string
  /** The components that the next resume is to run again, each with the cause. It can then go on. */
  readonly outdates?: ReadonlyMap<string, string>
}

export const cannotRedo = (write: Write, cause: string): Stop => {
  const harm = readsTarget(write)
    ? "it reads what it has written"
    : write.impact === "adds"
      ? "that would add rows twice"
      : "the rows of the first time would stay"
  return {
    message: `${made(write)}, and ${cause}. It cannot be done again: ${harm}.`,
    hint: "Undo the change and resume, or start a new run, with --only for the components that should write now.",
  }
}

export const foundLate = (outdates: ReadonlyMap<string, string>): Stop => ({
  message: Array.from(outdates, ([name, cause]) => `"${name}" counted as done, but it turns out that ${cause}.`).join(
    "\n",
  ),
  hint: `Resume once more, and that is done again. With --only, select ${[...outdates.keys()].join(", ")} too.`,
  outdates,
})

export const wouldDestroy = (write: Write | string, source: Footprint, isKnown: boolean, destroyer: string): Stop => ({
  message: `${typeof write === "string" ? `"${write}" has finished` : made(write)}, and ${source.shown} ${isKnown ? "has" : "may have"} changed since it was read for that. "${destroyer}" would now replace or remove rows there, so the run stops before it is destroyed.`,
  hint: `Look for rows in it that have not been taken over. Then start a new run, with --only ${destroyer} if there are none.`,
})

export const rewritten = (reader: string, write: Write): Stop => ({
  message: `"${reader}" must run again, but what it read has since been changed by ${reader === write.component ? `the ${what(write)} of its own earlier try` : `the ${what(write)} of "${write.component}"`}.`,
  hint: "Start a new run, with --only for the components that should see the new data.",
})
