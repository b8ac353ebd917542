/**
 * What the tries of a component have shown. A try reports each finding when it makes it, since its result must tell of
 * the rows that were written and the checks that were made even if it then fails or is interrupted.
 */
import type { CheckResult } from "../Events/Results.js"
import { viewName } from "../Spark/Names.js"
import type { Source } from "./Journal/Journal.js"

export type Finding =
  | { readonly _tag: "TryStarted" }
  | { readonly _tag: "ViewMade"; readonly name: string; readonly digest?: string }
  | { readonly _tag: "SessionChanged" }
  | { readonly _tag: "Checked"; readonly checks: ReadonlyArray<CheckResult> }
  /** Each try reports the writes that it passes over too, so its first write starts the count again. */
  | { readonly _tag: "Wrote"; readonly rows: number | undefined; readonly isFirstOfTry: boolean }
  | { readonly _tag: "Streamed" | "Quarantined"; readonly rows: number | undefined }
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
      return { ...known, checks: finding.checks }
    case "Wrote":
      return { ...known, rows_written: sum(finding.isFirstOfTry ? undefined : known.rows_written, finding.rows) }
    case "Streamed":
      return { ...known, rows_written: sum(known.rows_written, finding.rows) }
    case "Quarantined":
      return { ...known, rows_quarantined: finding.rows }
    case "RunReturned":
      return { ...known, runReturned: true, sources: finding.sources }
    case "Concluded":
      return { ...known, sources: finding.sources, outputs: finding.outputs, voids: finding.voids }
    case "CancelUnconfirmed":
      return { ...known, mayStillRun: true }
  }
}
