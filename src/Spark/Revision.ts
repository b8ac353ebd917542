/** What a write says that revises its target: a merge, a history or an incremental load. */
import type { LoadedRange, RowChanges } from "../Events/Results.js"
import type { WriteMode, WriteSpec } from "./Driver.js"

/** The rules of the modes `merge` and `history`, beside their keys. docs/merges.md gives them in full. */
export interface MergeOptions {
  /** A column that orders the rows of a key. An older row never replaces a newer. */
  readonly sequenceBy?: string | undefined
  /** A SQL condition on the new row, under which its key is deleted. */
  readonly deleteWhen?: string | undefined
  /** Deletes the rows whose key is not among the new rows. */
  readonly deleteMissing?: boolean | undefined
  /** Only these change in a row that is there. */
  readonly updateColumns?: ReadonlyArray<string> | undefined
}

/** Loads the rows from the mark on, which is the column's greatest value in the target, less `lookback`. */
export interface Incremental {
  readonly column: string
  /** Such as `"2 days"`, or a number for a column of numbers. */
  readonly lookback?: string | number | undefined
}

/** What a run asks of its incremental writers, in place of going on from their marks. */
export interface Backfill {
  /** The start of a range to redo, which is included. */
  readonly from?: string | undefined
  /** Its end, which is not. */
  readonly to?: string | undefined
  /** Commits the range in pieces of this size, such as `"1 day"`. */
  readonly step?: string | undefined
  /** Replaces each target with all the rows. */
  readonly fullRefresh?: boolean | undefined
}

export interface Revised extends RowChanges {
  readonly range?: LoadedRange
}

export const isMerging = (mode: WriteMode | undefined): mode is "merge" | "history" =>
  mode === "merge" || mode === "history"

/** Whether it goes by what the target holds. */
export const revises = ({ mode, incremental }: Pick<WriteSpec, "mode" | "incremental">): boolean =>
  isMerging(mode) || incremental !== undefined

export const hasRange = (backfill: Backfill | undefined): boolean => (backfill?.from ?? backfill?.to) !== undefined

export const revisedIn = ({ range, rows_inserted, rows_updated, rows_deleted }: Revised): Revised | undefined => {
  const known = Object.entries({ range, rows_inserted, rows_updated, rows_deleted }).filter(([, v]) => v !== undefined)
  return known.length > 0 ? Object.fromEntries(known) : undefined
}

/** The counts of two writes added up, with the range of the later. */
export const together = <A extends Revised & { readonly rows_written?: number }>(earlier: A, later: A): A => {
  const sums = (["rows_written", "rows_inserted", "rows_updated", "rows_deleted"] as const).flatMap((key) =>
    (earlier[key] ?? later[key]) === undefined ? [] : [[key, (earlier[key] ?? 0) + (later[key] ?? 0)]],
  )
  return { ...earlier, ...later, ...Object.fromEntries(sums) }
}

export type Unit = "second" | "minute" | "hour" | "day" | "week" | "month" | "year"

/** A length of time, or a plain number. */
export interface Amount {
  readonly size: string
  readonly unit: Unit | undefined
}

const SHORT_UNITS: Readonly<Record<string, Unit>> = { s: "second", m: "minute", h: "hour", d: "day", w: "week" }

export const AMOUNT =
  'a length of time such as "2 days", in whole seconds, minutes, hours, days, weeks, months or years, or a number'

export const amountOf = (given: string | number): Amount | undefined => {
  const text = String(given).trim()
  if (/^\d+(\.\d+)?$/.test(text)) return { size: text, unit: undefined }
  const [, size, long, short = ""] =
    /^(\d{1,9})\s*(?:(second|minute|hour|day|week|month|year)s?|([smhdw]))$/.exec(text) ?? []
  return size === undefined ? undefined : { size, unit: (long as Unit | undefined) ?? SHORT_UNITS[short] }
}

/** A mistake in these keys, with the one that it is at. */
export const mistakeIn = ({
  mode,
  mergeKeys,
  merge = {},
  incremental,
}: Pick<WriteSpec, "mode" | "mergeKeys" | "merge" | "incremental">):
  | { path: Array<string>; message: string }
  | undefined => {
  const { sequenceBy, deleteWhen, deleteMissing, updateColumns } = merge
  const stated = {
    sequence_by: sequenceBy,
    delete_when: deleteWhen,
    delete_missing: deleteMissing || undefined,
    update_columns: updateColumns,
  }
  const [idle] = Object.entries(stated).find(([, value]) => value !== undefined) ?? []
  if (idle && !isMerging(mode)) return { path: [idle], message: `${idle} needs the mode merge or history` }
  const key = updateColumns?.find((column) => mergeKeys.some((each) => each.toLowerCase() === column.toLowerCase()))
  if (key) return { path: ["update_columns"], message: `${key} is one of merge_keys, which never change` }
  if (!incremental) return undefined
  if (mode !== "overwrite" && mode !== "append" && !isMerging(mode))
    return { path: ["mode"], message: "incremental takes the modes overwrite, append, merge and history" }
  if (incremental.lookback === undefined) return undefined
  const [path, amount] = [["incremental", "lookback"], amountOf(incremental.lookback)]
  if (!amount) return { path, message: `lookback must be ${AMOUNT}` }
  return mode === "append" && Number(amount.size) > 0
    ? { path, message: "an append would add the rows of a lookback twice. Leave out mode, or merge" }
    : undefined
}

export const mistakeInBackfill = (backfill: Backfill): string | undefined => {
  const { from, to, step, fullRefresh } = backfill
  if (fullRefresh && (hasRange(backfill) || step !== undefined))
    return "--full-refresh loads everything, so it takes no --from, --to or --step."
  if ([from, to].some((end) => end?.trim() === "")) return "--from and --to cannot be empty."
  if (step === undefined) return undefined
  if (from === undefined || to === undefined) return "--step needs both --from and --to."
  return Number(amountOf(step)?.size) > 0 ? undefined : `--step must be above 0, and ${AMOUNT}.`
}
