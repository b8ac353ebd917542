/** How the text of a column becomes its values. */
import { type Column, fn } from "../../../Spark/Column.js"
import { refused, type SparkError } from "../../../Spark/SparkError.js"
import { holds, type Sighting } from "../../Text/Place.js"
import type { Profile } from "./Profile.js"

export interface Reading {
  readonly type: string
  /** From text without outer spaces to what a cast to `type` takes. */
  readonly normalize?: ((text: Column) => Column) | undefined
  /** How it is spelt, if not as in a clean file. */
  readonly spelling?: string | undefined
  /** A warning, to follow the column's name. */
  readonly doubt?: string | undefined
  /** What the user has set, if only Spark can tell whether every cell obeys it. It follows the column's name too. */
  readonly unproven?: string | undefined
}

export const TEXT: Reading = { type: "string" }

export const staysText = (seen: Sighting, rest: string): Reading => ({
  ...TEXT,
  doubt: `stays text: ${holds(seen)}${rest}.`,
})

export const disobeys = (name: string, setting: string, seen: Sighting, rest = ""): SparkError =>
  refused(`The column "${name}" ${setting}, but ${holds(seen)}${rest}.`)

/** Text with a warning, or an error if the column is declared to be something else. */
export const inDoubt = ({ name, declared }: Profile, seen: Sighting, rest: string): Reading => {
  if (declared === undefined) return staysText(seen, rest)
  throw disobeys(name, `is declared ${declared}`, seen, rest)
}

/** With `isChecked`, a value that does not fit is an error that shows it. */
export const convert = (text: Column, name: string, { type, normalize }: Reading, isChecked: boolean): Column => {
  const normal = normalize?.(text) ?? text
  if (!isChecked) return normal.cast(type)
  // A plain cast gives null for a bad value wherever ANSI mode is off.
  const complaint = fn("raise_error", fn("concat", `The column "${name}" is declared ${type}, but holds "`, text, '".'))
  return fn("coalesce", normal.tryCast(type), fn("when", text.isNotNull(), complaint))
}
