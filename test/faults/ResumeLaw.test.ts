/** The resume law, with Delta and Python. `SEED`, `SITUATIONS=3,10-19` and `RELEASE` choose what runs. */
import { expect, it } from "vitest"
import { CHANGE_WEIGHTS } from "../support/run-laws/changes.js"
import { FAULTS } from "../support/run-laws/faults.js"
import { uncovered } from "../support/run-laws/features.js"
import { DELTA_ENGINE } from "../support/run-laws/product.js"
import { generate, holdsResumeLaw } from "../support/run-laws/resume.js"

const situations = generate({ pipelines: 115, python: 40, revising: 30, faultsEach: 3, deltaEvery: 20 })

it("the situations have every feature, fault and change", () => {
  expect(uncovered(situations)).toEqual([])
  expect(new Set(situations.map(({ fault }) => fault.kind))).toEqual(new Set(Object.keys(FAULTS)))
  expect(new Set(situations.map(({ change }) => change))).toEqual(new Set(Object.keys(CHANGE_WEIGHTS)))
})

it("a resumed run ends as an undisturbed one, or stops for a listed reason", { timeout: 7_200_000 }, () =>
  holdsResumeLaw(situations, DELTA_ENGINE, { strikes: 300 }),
)
