/** Draws situations: a target, a writer, and its runs. Each depends only on the seed and its number. */
import { randomFor } from "../run-laws/random.js"
import { DIMENSIONS, modesOf, TARGETS } from "./dimensions.js"
import { changeWeights, makeSource, sightWeights } from "./source.js"
import { MOMENTS } from "./values.js"

const COMMANDS = { daily: 5, backfill: 2, "backfill in steps": 1.5, "open backfill": 0.8, "full refresh": 0.7 }
/** After `nothing`, the next run finds what the kill has left, and has a source of its own. */
const SEQUELS = { resume: 3, "the same again": 1.5, nothing: 1 }

const drawFlags = (s, random, command, today) => {
  const times = MOMENTS[s.column].times
  const start = (day) => (s.column === "text of a time" ? times(day)[0].slice(0, 10) : times(day)[0])
  const bound = (day) => (s.column === "timestamp" && random.chance(0.3) ? random.pick(times(day)) : start(day))
  const first = today - random.between(0, 4)
  const [from, to] = [bound(first), bound(first + random.between(1, 3))]
  if (command === "backfill") return { from, to }
  if (command === "open backfill") return random.pick([{ from }, { to }])
  if (command === "full refresh") return { fullRefresh: true }
  if (command === "daily") return {}
  const days = random.between(1, 2)
  const step = s.column === "integer" ? String(days) : ["1 day", "2 days"][days - 1]
  return { from: start(first), to: start(first + random.between(2, 3)), step }
}

const drawKill = (random, { step }) => {
  const [pieces, sequel] = [step ? 2 : 1, random.key(SEQUELS)]
  if (random.chance(0.55)) return { in: "publishing", at: random.between(1, 3 * pieces), sequel }
  const when = random.key({ before: 2, after: 1 })
  // Before the record of a commit, the write is in place and the journal does not know.
  if (random.chance(0.6)) return { in: "journal", when, text: '"committed"', at: random.between(1, pieces), sequel }
  return { in: "journal", when, text: "", at: random.between(3, 5 + 2 * pieces), sequel }
}

const drawRuns = (s, random, { runs, kills }) => {
  const source = makeSource(s, random)
  for (let day = 0; day < 2; day++) source.newDay()
  return Array.from({ length: runs }, (_, index) => {
    const isPlain = index === 0 && random.chance(0.8)
    const command = s.incremental === "no" || isPlain ? "daily" : random.key(COMMANDS)
    for (let days = Number(random.key({ 0: 2, 1: 4, 2: 1 })); days > 0; days--) source.newDay()
    const changes = Array.from({ length: random.between(1, 4) }, () => random.key(changeWeights(s)))
    for (const change of changes) source.change(change)
    const sight = isPlain ? "all" : random.key(sightWeights(s))
    const flags = drawFlags(s, random, command, source.today())
    const kill = random.chance(flags.step ? 2 * kills : kills) ? drawKill(random, flags) : undefined
    if (kill?.sequel === "nothing" && index === runs - 1) kill.sequel = "resume"
    return { command, changes, sight, flags, kill, source: source.see(sight) }
  })
}

/** `where` narrows the targets. Each situation has `runs` runs, of which about the share `kills` are killed. */
export const generate = ({ count, where = () => true, runs, kills }) => {
  const targets = TARGETS.filter(where)
  return Array.from({ length: count }, (_, number) => {
    const random = randomFor(`load ${number}`)
    const s = { number, ...targets[number % targets.length] }
    const modes = modesOf(s)
    s.mode = modes[((number % targets.length) + Math.floor(number / targets.length)) % modes.length]
    for (const [name, weights] of Object.entries(DIMENSIONS)) s[name] ??= random.key(weights(s))
    return { ...s, runs: drawRuns(s, random, { runs, kills }) }
  })
}

/** The values of dimensions, the events, and the meetings of a target and a mode that none of the situations has. */
export const uncovered = (situations) => {
  const [s, runs] = [situations[0], situations.flatMap((each) => each.runs)]
  const missing = (label, weights, found) =>
    Object.keys(weights).flatMap((value) => (found.includes(value) ? [] : `${label}: ${value}`))
  const isOn = (target) => (each) => Object.keys(target).every((name) => each[name] === target[name])
  return [
    ...Object.entries(DIMENSIONS).flatMap(([name, weights]) =>
      missing(
        name,
        weights(s),
        situations.map((each) => each[name]),
      ),
    ),
    ...TARGETS.flatMap((target) => modesOf(target).map((mode) => ({ ...target, mode })))
      .filter((meeting) => !situations.some(isOn(meeting)))
      .map((meeting) => Object.values(meeting).join(" ")),
    ...missing(
      "command",
      COMMANDS,
      runs.map(({ command }) => command),
    ),
    ...missing(
      "change",
      changeWeights(s),
      runs.flatMap(({ changes }) => changes),
    ),
    ...missing(
      "sight",
      sightWeights(s),
      runs.map(({ sight }) => sight),
    ),
    ...missing(
      "after a kill",
      SEQUELS,
      runs.map(({ kill }) => kill?.sequel),
    ),
  ]
}
