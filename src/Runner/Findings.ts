/**
 * What the tries of a component have shown. A try reports each finding when it makes it, since its result must tell of
 * the rows that were written and the checks that were made even if it then fails or is interrupted.
 */
import type { CheckResult } from "../Events/Results.js"
import { viewName } from "../Spark/Names.js"
import { type Revised, together } from "../Spark/Revision.js"
import type { Source } from "./Journal/Journal.js"

export type Finding =
  | { readonly _tag: "TryStarted" }
  | { readonly _tag: "ViewMade"; readonly name: string; readonly digest?: string }
  | { readonly _tag: "SessionChanged" }
  /** What a `piece` of a backfill shows, counted from 0, adds to what those before it did. */
  | { readonly _tag: "Checked"; readonly checks: ReadonlyArray<CheckResult>; readonly piece?: number }
  /** Each try reports the writes that it passes over too, so its first write starts the count again. */
  | {
      readonly _tag: "Wrote"
      readonly rows: number | undefined
      readonly revised?: Revised | undefined
      readonly isFirstOfTry: boolean
    }
  | { readonly _tag: "Streamed" | "Quarantined"; readonly rows: number | undefined; readonly piece?: number }
  /** The component's own Effect came to its end. */
  | { readonly _tag: "RunReturned"; readonly sources: ReadonlyArray<Source> }
  /** So did its checks. `voids` are the writes of its earlier version that no longer count. */
  | {
      readonly _tag: "Concluded"
      readonly sources: ReadonlyArray<Source>
      readonly outputs: ReadonlyArray<Source>
      readonly voids: ReadonlyArray<string>
    }
  /** A job was interrupted, and Spark did not confirm that it stopped. */
  | { readonly _tag: "CancelUnconfirmed" }

export interface Findings {
  readonly tries: number
  readonly views: ReadonlyArray<string>
  readonly sources: ReadonlyArray<Source>
  readonly outputs: ReadonlyArray<Source>
  readonly voids: ReadonlyArray<string>
  /** Of the definitions of the views that its last try has made. Rows that it has fetched elsewhere are part of those. */
  readonly viewDigests: Readonly<Record<string, string | undefined>>
  readonly changesSession?: true
  readonly runReturned: boolean
  readonly mayStillRun: boolean
  readonly rows_written?: number | undefined
  readonly revised?: Revised | undefined
  readonly rows_quarantined?: number | undefined
  readonly checks?: ReadonlyArray<CheckResult> | undefined
}

export const none: Findings = {
  tries: 0,
  views: [],
  sources: [],
  outputs: [],
  voids: [],
  viewDigests: {},
  runReturned: false,
  mayStillRun: false,
}

const sum = (total: number | undefined, rows: number | undefined) => (rows === undefined ? total : (total ?? 0) + rows)

/** A check that failed before was of an earlier try, which has since got past those rows. */
const added = (before: CheckResult | undefined, now: CheckResult): CheckResult =>
  !before || before.status === "failed"
    ? now
    : {
        ...(now.status === "passed" ? before : now),
        failures: before.failures + now.failures,
        rows: before.rows + now.rows,
      }

export const add = (known: Findings, finding: Finding): Findings => {
  switch (finding._tag) {
    case "TryStarted":
      return { ...known, tries: known.tries + 1, viewDigests: {} }
    case "ViewMade":
      return {
        ...known,
        views: [...known.views, finding.name],
        viewDigests: { ...known.viewDigests, [viewName(finding.name)]: finding.digest },
      }
    case "SessionChanged":
      return { ...known, changesSession: true }
    case "Checked":
      return {
        ...known,
        checks: finding.piece
          ? finding.checks.map((check, index) => added(known.checks?.[index], check))
          : finding.checks,
      }
    case "Wrote": {
      const { rows_written, revised = {} } = finding.isFirstOfTry ? none : known
      return {
        ...known,
        rows_written: sum(rows_written, finding.rows),
        revised: together(revised, finding.revised ?? {}),
      }
    }
    case "Streamed":
      return { ...known, rows_written: sum(known.rows_written, finding.rows) }
    case "Quarantined":
      return { ...known, rows_quarantined: sum(finding.piece ? known.rows_quarantined : undefined, finding.rows) }
    case "RunReturned":
      return { ...known, runReturned: true, sources: finding.sources }
    case "Concluded":
      return { ...known, sources: finding.sources, outputs: finding.outputs, voids: finding.voids }
    case "CancelUnconfirmed":
      return { ...known, mayStillRun: true }
  }
}
