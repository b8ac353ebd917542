/** Writers that change some of their target's rows: how they are drawn and spelt, and what they leave. */

/** Only histories write it, and no step reads it. Its rows are all its versions, oldest first. */
export const VERSIONS = { name: "versions", format: "json", versioned: true }

const MERGING = {
  sequence_by: "n",
  delete_when: "n % 4 = 0",
  delete_missing: true,
}

/** A drawn `write` as a merge, a history or an incremental load. */
export const asRevising = (random, step) => {
  const mode = random.key({ merge: 4, overwrite: 2, append: 1.5, history: 1.5 })
  if (mode === "history") return { ...step, mode, target: { store: VERSIONS.name, via: "path" }, general: true }
  const merging = Object.keys(MERGING).filter(() => mode === "merge" && random.chance(0.35))
  const incremental = (mode !== "merge" || random.chance(0.3)) && {
    lookback: mode === "append" ? 0 : random.between(0, 2),
  }
  return { ...step, mode, merging, incremental, general: true }
}

/** The manual does not say whether a row that is quarantined can be the first new one. */
export const dependsOnFirstRow = ({ incremental, mode, merging }) =>
  incremental && (mode === "overwrite" || merging.includes("delete_missing"))

export const revisingConfig = ({ mode, merging = [], incremental }) => ({
  ...((mode === "merge" || mode === "history") && { merge_keys: ["id"] }),
  ...Object.fromEntries(merging.map((key) => [key, MERGING[key]])),
  ...(incremental && { incremental: { column: "n", ...(incremental.lookback > 0 && incremental) } }),
})

const valuesOf = (rows) => rows.map(([, n]) => n)

export const newRows = ({ incremental, mode }, old, given) => {
  if (!incremental) return given
  const mark = Math.max(...valuesOf(old)) - incremental.lookback
  return given.filter(([, n]) => (mode === "append" ? n > mark : n >= mark))
}

/** The target's rows after a write of the new rows, or `undefined` if a key comes twice where it may not. */
export const rowsAfter = ({ mode, merging = [], incremental }, old, given) => {
  const isEarlier = ([, n]) => incremental && n < Math.min(...valuesOf(given))
  if (mode === "append") return [...old, ...given]
  if (mode === "overwrite") return [...old.filter(isEarlier), ...given]
  const has = (key) => merging.includes(key)
  const newest = new Map(has("sequence_by") ? given.toSorted((a, b) => a[1] - b[1]) : given)
  if (!has("sequence_by") && newest.size < given.length) return undefined
  const current = new Map(old)
  if (mode === "history") return [...old, ...given.filter(([id, n]) => current.get(id) !== n)]
  const applied = (id) => (has("delete_when") && newest.get(id) % 4 === 0 ? [] : [[id, newest.get(id)]])
  const kept = old.flatMap(([id, n]) => {
    if (!newest.has(id)) return has("delete_missing") && !isEarlier([id, n]) ? [] : [[id, n]]
    return has("sequence_by") && n > newest.get(id) ? [[id, n]] : applied(id)
  })
  return [...kept, ...[...newest.keys()].filter((id) => !current.has(id)).flatMap(applied)]
}
