/**
 * What a merge and a history make of their target by docs/merges.md, worked out on arrays of rows.
 *
 * Both are told which of the target's rows go as missing from the source (`isMissing`), which are past the end of a
 * backfill (`isLater`), and the time of the write (`now`). A row that is not changed stays the same object.
 */
import { DELETE_WHEN, dataTypes, keysOf, sequenceOf, updatedOf } from "./values.js"

export class Refusal extends Error {}

/** What the message of each refusal must name. */
export const REFUSALS = {
  "a null in the column": [/\bnull\b/i, /\bmoment\b/],
  "a key comes twice": [/key/i],
  "a null in the sequence": [/\bnull\b/i, /\bseq\b/],
  "two newest rows differ": [/sequence_by/],
}

const valuesOf = (row, columns) => JSON.stringify(columns.map((name) => row[name]))
export const keyOf = (s, row) => valuesOf(row, keysOf(s))

const isDelete = (s, row) => DELETE_WHEN[s.deleteWhen]?.holds(row) ?? false
/** `later` are the source's rows past the end of a backfill. */
const isIdle = (s, row, later) =>
  !isDelete(s, row) && later.some((each) => keyOf(s, each) === keyOf(s, row) && isDelete(s, each))
const ascending = (a, b) => (a > b) - (a < b)
const latest = (...values) =>
  values
    .filter((value) => value !== undefined)
    .sort(ascending)
    .at(-1)

/** The rows of each key, oldest first. */
const byKey = (s, rows) => {
  const [sequence, groups] = [sequenceOf(s), new Map()]
  for (const row of rows) groups.set(keyOf(s, row), [...(groups.get(keyOf(s, row)) ?? []), row])
  if (sequence && rows.some((row) => row[sequence] === null)) throw new Refusal("a null in the sequence")
  for (const group of groups.values()) {
    if (!sequence && group.length > 1) throw new Refusal("a key comes twice")
    group.sort((a, b) => ascending(a[sequence], b[sequence]))
    const newest = group.filter((row) => row[sequence] === group.at(-1)[sequence])
    if (new Set(newest.map((row) => JSON.stringify(row))).size > 1) throw new Refusal("two newest rows differ")
  }
  return groups
}

export const merge = (s, target, fresh, { isMissing, isLater, later }) => {
  const [groups, sequence] = [byKey(s, fresh), sequenceOf(s)]
  const changing = updatedOf(s)
    ? [...updatedOf(s), sequence ?? [], s.incremental === "yes" ? "moment" : []].flat()
    : Object.keys(dataTypes(s))
  const kept = target.flatMap((old) => {
    const row = groups.get(keyOf(s, old))?.at(-1)
    if (!row) return isMissing(old) ? [] : old
    if (isLater(old) || isIdle(s, row, later) || (sequence && old[sequence] > row[sequence])) return old
    return isDelete(s, row) ? [] : { ...old, ...Object.fromEntries(changing.map((name) => [name, row[name]])) }
  })
  const inserted = [...groups]
    .filter(([key, group]) => !target.some((old) => keyOf(s, old) === key) && !isDelete(s, group.at(-1)))
    .filter(([, group]) => !isIdle(s, group.at(-1), later))
    .map(([, group]) => group.at(-1))
  const counts = {
    rows_inserted: inserted.length,
    rows_updated: kept.filter((row) => !target.includes(row)).length,
    rows_deleted: target.length - kept.length,
  }
  return { rows: [...kept, ...inserted], counts, matched: target.filter((old) => groups.has(keyOf(s, old))) }
}

const currentOf = (versions) => versions.find(({ valid_to }) => valid_to === null)

const ended = (s, version, time) => ({ ...version, valid_to: latest(time, version.valid_from, version[sequenceOf(s)]) })

/** The versions of one key after one more of its rows. */
const withRow = (s, versions, row, { now, isNewest }) => {
  const [sequence, current] = [sequenceOf(s), currentOf(versions)]
  const time = sequence ? row[sequence] : now
  const startedAt = (valid_from) => (isDelete(s, row) ? [] : [{ ...row, valid_from, valid_to: null }])
  if (!current) {
    const start = latest(time, ...versions.map(({ valid_to }) => valid_to))
    const isBack = s.deleteMissing === "yes" && isNewest
    return start > time && !isBack ? versions : [...versions, ...startedAt(start)]
  }
  if (sequence && time < current[sequence]) return versions
  const others = versions.filter((version) => version !== current)
  const compared = (updatedOf(s) ?? Object.keys(dataTypes(s))).filter((name) => name !== sequence)
  if (!isDelete(s, row) && valuesOf(row, compared) === valuesOf(current, compared))
    return sequence && time > current[sequence] ? [...others, { ...current, [sequence]: time }] : versions
  const last = ended(s, current, time)
  return [...others, last, ...startedAt(last.valid_to)]
}

export const keepHistory = (s, target, fresh, { isMissing, isLater, later, now }) => {
  const [groups, sequence] = [byKey(s, fresh), sequenceOf(s)]
  const byClock = !sequence || ["date", "timestamp"].includes(dataTypes(s)[sequence])
  const missedAt = (version) => (byClock ? now : latest(...[version, ...fresh].map((row) => row[sequence])))
  const rows = [...new Set([...target, ...fresh].map((row) => keyOf(s, row)))].flatMap((key) => {
    const versions = target.filter((row) => keyOf(s, row) === key)
    const [current, group] = [currentOf(versions), groups.get(key)]
    if (!group)
      return versions.map((each) => (each === current && isMissing(each) ? ended(s, each, missedAt(each)) : each))
    if ((current && isLater(current)) || (!sequence && isIdle(s, group[0], later))) return versions
    const isPast = (row) =>
      sequence &&
      isIdle(s, row, later) &&
      versions.some(({ valid_to }) => valid_to !== null && row[sequence] < valid_to)
    return group
      .filter((row) => !isPast(row))
      .reduce((all, row) => withRow(s, all, row, { now, isNewest: row === group.at(-1) }), versions)
  })
  const counts = {
    rows_inserted: rows.length - target.length,
    rows_updated: target.filter((row) => !rows.includes(row)).length,
    rows_deleted: 0,
  }
  return { rows, counts, matched: target.filter((old) => groups.has(keyOf(s, old))) }
}
