/** The order law, with Delta and Python, and beside the original. `SEED`, `SITUATIONS=3,10-19` and `RELEASE` choose what runs. */
import { expect, it } from "vitest"
import { uncovered } from "../support/run-laws/features.js"
import { generate, holdsOrderLaw } from "../support/run-laws/order.js"
import { DELTA_ENGINE } from "../support/run-laws/product.js"

const situations = generate({ count: 300, python: 60, revising: 60, deltaEvery: 25, plainEvery: 5 })

it("the pipelines have every feature", () => expect(uncovered(situations)).toEqual([]))

it("a parallel run leaves what the serial run and the original leave", { timeout: 7_200_000 }, () =>
  holdsOrderLaw(situations, DELTA_ENGINE),
)
