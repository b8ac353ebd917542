/** A source that changes from one run to the next. It knows nothing of the target. */
import { keyOf } from "./model-merges.js"
import { choicesFor, DELETE_WHEN, isKeyed, keysOf, MOMENTS, SEQUENCES, sequenceOf } from "./values.js"

/** Changes that stay. */
export const changeWeights = (s) => ({
  "a late row": 2,
  "a correction": 3,
  "a row is gone": 1.5,
  "a day is gone": 1.5,
  "a key moves to today": isKeyed(s) && 2,
  "a key moves back": isKeyed(s) && 0.7,
  "a key is back": isKeyed(s) && 2,
  "a key is marked as deleted": s.deleteWhen !== "none" && 4,
  "only the sequence moves": s.sequence !== "none" && 1.5,
  "an older row arrives": s.sequence !== "none" && 2,
})

/** What one run alone sees of the source. */
export const sightWeights = (s) => ({
  all: 12,
  "only today": 2.5,
  "no rows": 1,
  "a null in the column": s.incremental === "yes" && 0.8,
  "a row twice": 0.7,
  "a rival row": isKeyed(s) && 0.7,
  "a null in the sequence": sequenceOf(s) === "seq" && 0.7,
})

export const makeSource = (s, random) => {
  const [choices, sequence] = [choicesFor(s), sequenceOf(s)]
  const mayBeNull = s.target !== "with a primary key"
  const timesOf = MOMENTS[s.column].times
  let [rows, gone, today, ticks, ids] = [[], [], 0, 10, 0]

  const free = (...names) => Object.fromEntries(names.map((name) => [name, random.pick(choices[name])]))
  const on = (day) => ({ day, moment: random.pick(timesOf(day)) })
  const at = (tick) => (sequence === "seq" ? { tick, seq: SEQUENCES[s.sequence].of(tick) } : {})
  const newer = () => at((ticks += 3))
  const isSame = (a, b) => keyOf(s, a) === keyOf(s, b)
  const remove = (test) => {
    gone = [...gone, ...rows.filter(test)]
    rows = rows.filter((row) => !test(row))
  }
  /** With a sequence the source is a feed, which mostly keeps the earlier rows of a key. */
  const put = (row) => {
    const keeps = sequence && random.chance(0.7)
    rows = [...rows.filter((old) => !isSame(old, row) || (keeps && old[sequence] !== row[sequence])), row]
  }
  const add = (day) => {
    const shares = keysOf(s).length > 1 && ids > 0 && random.chance(0.5)
    const id = mayBeNull && random.chance(0.12) ? null : shares ? ids : ++ids
    const values = free("shop", "note", "amount", "seen", "part")
    put({ id, ...values, ...(!mayBeNull && { shop: values.shop ?? "0" }), op: "keep", ...on(day), ...newer() })
  }
  const recent = (some) => random.weighted(some, ({ day }) => 1 / (1 + today - day))
  const revise = (changes, among = rows) => {
    const row = recent(among)
    if (row) put({ ...row, ...newer(), ...changes(row) })
  }
  const corrected = () => ({
    op: "keep",
    ...free(...random.pick([["note"], ["amount"], ["seen"], ["note", "amount", "part"]])),
  })

  const CHANGES = {
    "a late row": () => add(today - random.pick([0, 1, 1, 2, 3, 9])),
    "a correction": () => revise(corrected),
    "a row is gone": (row = recent(rows)) => remove((each) => row && isSame(each, row)),
    "a day is gone": (day = today - random.between(0, 2)) => remove((row) => row.day === day),
    "a key moves to today": () => revise(() => ({ ...corrected(), ...on(today) })),
    "a key moves back": () => revise(({ day }) => on(day - 1)),
    "a key is back": () => revise((row) => (random.chance(0.5) ? row : on(today)), gone),
    "a key is marked as deleted": () =>
      revise((row) => {
        gone.push(row)
        return { ...DELETE_WHEN[s.deleteWhen].mark, ...(random.chance(0.6) && on(today)) }
      }),
    "only the sequence moves": () => revise(() => (sequence === "moment" ? on(today) : {})),
    "an older row arrives": () =>
      revise(({ tick, day }) => ({ ...corrected(), ...(sequence === "seq" ? at(tick - 1) : on(day - 1)) })),
  }

  const withCopy = (changes) => {
    const picked = recent(rows)
    const newest = rows.find(
      (row) => isSame(row, picked) && !rows.some((o) => isSame(o, row) && o[sequence] > row[sequence]),
    )
    return newest ? [{ ...newest, ...changes }, ...rows] : rows
  }
  const SIGHTS = {
    all: () => rows,
    "only today": () => rows.filter(({ day }) => day === today),
    "no rows": () => [],
    "a null in the column": () => withCopy({ id: 999, moment: null }),
    "a row twice": () => withCopy({}),
    "a rival row": () => withCopy({ note: "rival" }),
    "a null in the sequence": () => withCopy({ seq: null }),
  }

  const newDay = () => {
    today++
    for (let count = random.between(1, 3); count > 0; count--) add(today)
  }
  return {
    newDay,
    today: () => today,
    change: (name) => CHANGES[name](),
    /** Without what only the generator needs. */
    see: (sight) => SIGHTS[sight]().map(({ day: _day, tick: _tick, ...row }) => row),
  }
}
