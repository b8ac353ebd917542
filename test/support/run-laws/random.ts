/** Seeded chance. Each draw depends only on the seed and a label, so that a situation can be run again alone. */
import { createHash } from "node:crypto"

export const SEED = Number(process.env.SEED ?? 20261220)

export const randomFor = (label) => {
  let draws = 0
  const next = () => createHash("sha256").update(`${SEED} ${label} ${draws++}`).digest().readUInt32BE() / 2 ** 32
  const between = (low, high) => low + Math.floor(next() * (high - low + 1))
  const weighted = (items, weightOf) => {
    let left = next() * items.reduce((sum, item) => sum + weightOf(item), 0)
    return items.find((item) => (left -= weightOf(item)) < 0)
  }
  return {
    between,
    weighted,
    chance: (share) => next() < share,
    pick: (items) => items[between(0, items.length - 1)],
    /** A key of `weights`, whose values may also be `false` for none. */
    key: (weights) => weighted(Object.keys(weights), (key) => Number(weights[key])),
  }
}
