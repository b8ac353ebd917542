/** What a run leaves and reports by docs/incremental.md, worked out on arrays of rows. */
import { keepHistory, keyOf, merge, Refusal } from "./model-merges.js"
import { isKeyed, moved } from "./values.js"

const extreme = (rows, beats) =>
  rows
    .map(({ moment }) => moment)
    .reduce((best, each) => (best === undefined || beats(each, best) ? each : best), undefined)
const greatest = (rows) => extreme(rows, (a, b) => a > b)
const least = (rows) => extreme(rows, (a, b) => a < b)

const within =
  ({ from, after, to }) =>
  ({ moment }) =>
    (from === undefined || moment >= from) &&
    (after === undefined || moment > after) &&
    (to === undefined || moment < to)

const everywhere = () => true
const nowhere = () => false

export const isBackfill = ({ from, to }) => from !== undefined || to !== undefined

/**
 * What one commit is about: the `range` that it reports, its `fresh` rows, and the `scope` of the target's rows that
 * they stand for.
 */
const loadOf = (s, target, source, flags) => {
  if (s.incremental === "no") return { fresh: source, scope: s.mode === "append" ? nowhere : everywhere }
  if (source.some(({ moment }) => moment === null)) throw new Refusal("a null in the column")
  if (isBackfill(flags)) return { range: flags, fresh: source.filter(within(flags)), scope: within(flags) }
  if (flags.fullRefresh) return { range: {}, fresh: source, scope: everywhere }
  const last = greatest(target)
  const mark = last === undefined || s.lookback === "none" ? last : moved(last, s.lookback, -1)
  const range = s.mode === "append" ? { after: mark } : { from: mark }
  const fresh = source.filter(within(range))
  if (s.mode === "append" || fresh.length === 0) return { range, fresh, scope: nowhere }
  return { range, fresh, scope: within({ from: least(fresh) }) }
}

/** `touched` are the rows, old and new, whose partitions may be written. */
const commit = (s, { rows: target, writes }, source, flags) => {
  const { range, fresh, scope } = loadOf(s, target, source, flags)
  const replaced = () => ({
    rows: [...target.filter((row) => !scope(row)), ...fresh],
    counts: { rows_written: fresh.length },
  })
  const isMissing = (row) => scope(row) && !source.some((each) => keyOf(s, each) === keyOf(s, row))
  const how = {
    isMissing: s.deleteMissing === "yes" || (s.mode === "merge" && isBackfill(flags)) ? isMissing : nowhere,
    isLater: flags.to === undefined ? nowhere : within({ from: s.mode === "merge" ? flags.end : flags.to }),
    later: flags.to === undefined ? [] : source.filter(within({ from: flags.to })),
    now: `write ${String(writes).padStart(3, "0")}`,
  }
  const rebuilds = flags.fullRefresh && s.mode === "merge"
  const {
    rows,
    counts,
    matched = [],
  } = isKeyed(s) ? (s.mode === "merge" ? merge : keepHistory)(s, rebuilds ? [] : target, fresh, how) : replaced()
  const changed = [...target.filter((row) => !rows.includes(row)), ...rows.filter((row) => !target.includes(row))]
  const touched = [...changed, ...matched, ...fresh, ...target.filter(scope)]
  return { state: { rows, writes: writes + 1 }, range, counts: rebuilds ? {} : counts, touched }
}

const piecesOf = ({ step, ...flags }) => {
  if (!step) return [flags]
  const next = moved(flags.from, step, 1)
  return next < flags.to ? [{ from: flags.from, to: next }, ...piecesOf({ from: next, to: flags.to, step })] : [flags]
}

export const EMPTY = { rows: [], writes: 0 }

/**
 * Gives the `state` at the end, the `passed` ones that a kill may leave, and the run's `range`, `counts` and `touched`
 * rows. With a `refusal`, the state is that before the piece that is refused.
 */
export const simulate = (s, start, { source, flags }) => {
  const run = { state: start, passed: [start], counts: {}, touched: [] }
  for (const piece of piecesOf(flags)) {
    try {
      const { state, range, counts, touched } = commit(s, run.state, source, { ...piece, end: flags.to })
      for (const [name, count] of Object.entries(counts)) run.counts[name] = (run.counts[name] ?? 0) + count
      Object.assign(run, { state, range: flags.step ? flags : range })
      run.passed.push(state)
      run.touched.push(...touched)
    } catch (error) {
      if (error instanceof Refusal) return { ...run, refusal: error.message }
      throw error
    }
  }
  return run
}
