/** The resume law, in short. `npm run test:faults` has the long run. */
import { it } from "vitest"
import { SHARED_ENGINE } from "../support/run-laws/product.js"
import { generate, holdsResumeLaw } from "../support/run-laws/resume.js"

it("a resumed run ends as an undisturbed one, or stops for a listed reason", { timeout: 900_000 }, () =>
  holdsResumeLaw(generate({ pipelines: 2, faultsEach: 3, longest: 4 }), SHARED_ENGINE, { strikes: 4 }),
)
