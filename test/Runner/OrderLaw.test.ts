/** The order law, in short. `npm run test:faults` has the long run. */
import { it } from "vitest"
import { generate, holdsOrderLaw } from "../support/run-laws/order.js"
import { SHARED_ENGINE } from "../support/run-laws/product.js"

it("a parallel run leaves what the serial run leaves", { timeout: 900_000 }, () =>
  holdsOrderLaw(generate({ count: 5, longest: 4 }), SHARED_ENGINE),
)
