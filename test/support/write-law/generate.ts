/** Draws situations. Each depends only on the seed and its number, so that it can be run again alone. */
import { createHash } from "node:crypto"
import { DIMENSIONS, NOT_REVISING, REVISING_THEMES, THEMES } from "./dimensions.js"

export const SEED = Number(process.env.SEED ?? 20261220)

const randomFor = (number) => {
  let draws = 0
  return () => createHash("sha256").update(`${SEED} ${number} ${draws++}`).digest().readUInt32BE() / 2 ** 32
}

const allows = (limits, name, value) => limits[name] === undefined || [limits[name]].flat().includes(value)

/** Gives `undefined` if the first values leave a later dimension with none that the limits allow. */
const draw = (random, limits) => {
  const situation = {}
  for (const [name, values] of Object.entries(DIMENSIONS)) {
    const choices = Object.entries(values)
      .map(([value, weight]) => ({ value, weight: typeof weight === "function" ? weight(situation) : weight }))
      .filter(({ value, weight }) => weight > 0 && limits.every((limit) => allows(limit, name, value)))
    if (choices.length === 0) return undefined
    let left = random() * choices.reduce((sum, { weight }) => sum + weight, 0)
    situation[name] = choices.find(({ weight }) => (left -= weight) < 0).value
  }
  return situation
}

const drawWithin = (random, limits) => {
  for (let tries = 0; tries < 2000; tries++) {
    const situation = draw(random, limits)
    if (situation) return situation
  }
  throw new Error(`No situation has ${JSON.stringify(limits)}.`)
}

/**
 * One in `themeEvery` takes the next theme. After `count` situations come `revising` more, of merges, histories and
 * incremental loads. `limits` narrows dimensions as a theme does.
 */
export const generate = ({ count, revising = 0, themeEvery, limits = {} }) => {
  const themes = THEMES.filter((theme) =>
    Object.keys(DIMENSIONS).every((name) =>
      Object.keys(DIMENSIONS[name]).some((value) => allows(theme, name, value) && allows(limits, name, value)),
    ),
  )
  const themesOf = (number) => {
    // In steps of four, so that a few situations meet several kinds of write and of rows.
    if (number >= count) return [REVISING_THEMES[(4 * (number - count)) % REVISING_THEMES.length]]
    return [NOT_REVISING, number % themeEvery === 0 ? themes[(number / themeEvery) % themes.length] : {}]
  }
  return Array.from({ length: count + revising }, (_, number) => ({
    number,
    ...drawWithin(randomFor(number), [limits, ...themesOf(number)]),
  }))
}

/** Those that `SITUATIONS=3,10-19` and `KIND=delta,hive` pick, or all. */
export const selected = (situations) => {
  const ranges = process.env.SITUATIONS?.split(",").map((range) => range.split("-").map(Number))
  const kinds = process.env.KIND?.split(",")
  return situations.filter(
    ({ number, kind }) =>
      (ranges?.some(([from, to = from]) => from <= number && number <= to) ?? true) && (kinds?.includes(kind) ?? true),
  )
}

/** The values of dimensions that none of the situations has. */
export const uncovered = (situations) =>
  Object.entries(DIMENSIONS).flatMap(([name, values]) =>
    Object.keys(values).flatMap((value) => (situations.some((s) => s[name] === value) ? [] : `${name}: ${value}`)),
  )
