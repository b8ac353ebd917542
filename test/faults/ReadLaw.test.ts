/** The read law. `SEED`, `SITUATIONS=3,10-19` and `RELEASE` choose what runs. */
import { expect, it } from "vitest"
import { DEFECTS } from "../support/read-law/defects.js"
import { situationOf } from "../support/read-law/generate.js"
import { holdsReadLaw, numbered } from "../support/read-law/law.js"

const situations = numbered(600)

it("the situations have every defect", () => {
  const planted = situations.map(({ number }) => {
    const { dialect, defect } = situationOf(number)
    return `${dialect.format}: ${defect?.name}`
  })
  const all = Object.entries(DEFECTS).flatMap(([format, defects]) =>
    Object.keys(defects).map((name) => `${format}: ${name}`),
  )
  expect(all.filter((defect) => !planted.includes(defect))).toEqual([])
})

it("a file reads as its table, or a warning or an error names the cause", { timeout: 7_200_000 }, () =>
  holdsReadLaw(situations),
)
