/** The order and resume laws with components in Python, in short. `npm run test:faults` has the long runs. */
import { it } from "vitest"
import * as Order from "../support/run-laws/order.js"
import { SHARED_ENGINE } from "../support/run-laws/product.js"
import * as Resume from "../support/run-laws/resume.js"

it("a parallel run leaves what the serial run leaves", { timeout: 900_000 }, () =>
  Order.holdsOrderLaw(Order.generate({ count: 0, python: 3, longest: 4 }), SHARED_ENGINE),
)

it("a resumed run ends as an undisturbed one, or stops for a listed reason", { timeout: 900_000 }, () =>
  Resume.holdsResumeLaw(Resume.generate({ pipelines: 0, python: 4, faultsEach: 1, longest: 4 }), SHARED_ENGINE, {
    strikes: 3,
  }),
)
