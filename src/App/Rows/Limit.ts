/** How many rows a look at them gives. */
import { Effect } from "effect"
import { type InvalidConfigError, invalid } from "../../Config/Problem.js"

export interface Limit {
  /** The most rows to give. Default: 20. */
  readonly limit?: number | undefined
}

/** Spark's limit is a 32-bit integer, and one more row is asked for. */
const MOST = 2_000_000_000

export const limitOf = ({ limit = 20 }: Limit): Effect.Effect<number, InvalidConfigError> =>
  Number.isInteger(limit) && limit >= 0 && limit <= MOST
    ? Effect.succeed(limit)
    : invalid(`The limit must be a whole number from 0 to ${MOST}, but is ${limit}.`)
