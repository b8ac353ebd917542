/** The read law, in short. `npm run test:faults` has the long run. */
import { it } from "vitest"
import { holdsReadLaw, numbered } from "../support/read-law/law.js"

it("a file reads as its table, or a warning or an error names the cause", { timeout: 900_000 }, () =>
  holdsReadLaw(numbered(80)),
)
