/** What an incremental load leaves stale that only the run as a whole can see. Pure. */
import type { LoadedRange } from "../Events/Results.js"
import { closure } from "./Graph/Algorithms.js"
import { type Node, parentsOf } from "./Graph/Graph.js"
import type { RunContext } from "./RunContext.js"

const isEarlier = (a: string, b: string): boolean =>
  Number.isNaN(Number(a)) || Number.isNaN(Number(b))
    ? a.slice(0, b.length) < b.slice(0, a.length)
    : Number(a) < Number(b)

/** A writer upstream has loaded the same column from earlier than `range`, which this one has just loaded. */
export const staleBehind = (run: RunContext, node: Node, range: LoadedRange | undefined): string | undefined => {
  const start = range?.from ?? range?.after
  if (!range || start === undefined || run.backfill) return undefined
  const upstream = closure(parentsOf(node, ["view", "data"]), (index) => parentsOf(run.graph[index], ["view", "data"]))
  for (const { step } of run.graph.filter(({ index }) => upstream.has(index))) {
    const { range: above, rows_written } = run.resultOf({ ...node, step }) ?? {}
    if (
      rows_written &&
      above?.from !== undefined &&
      above.column.toLowerCase() === range.column.toLowerCase() &&
      isEarlier(above.from, start)
    )
      return `"${step.name}" has loaded ${above.column} from ${above.from}, and this load starts only at ${start}, so it misses what changed in between. Give it as long a lookback.`
  }
  return undefined
}

/** `--full-refresh` could be taken to rebuild a target that this component only adds to. */
export const notRefreshed = ({ backfill }: RunContext, { step }: Node): string | undefined => {
  const { mode } = step.traits.onlyWrites ? (step.config as { readonly mode?: string }) : {}
  if (
    !backfill?.fullRefresh ||
    !(mode === "history" || (!step.traits.isIncremental && /^(merge|append|overwrite_partitions)$/.test(mode ?? "")))
  )
    return undefined
  const why =
    mode === "history"
      ? "that would lose its versions"
      : "it is not incremental, so its source may hold only a part of its rows"
  return `--full-refresh does not rebuild this target, since ${why}. To start anew, drop it.`
}
