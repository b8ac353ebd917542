/** Incremental loads, merges and histories in files, on Spark and Sail, in short. `npm run test:faults` has the long run. */
import { it } from "vitest"
import { generate } from "../support/load-law/generate.js"
import { holdsLoadLaw } from "../support/load-law/law.js"

const where = ({ kind, engine }) => engine === "sail" || !["delta", "iceberg", "postgres"].includes(kind)

it("runs, backfills and kills leave in files what the model says", { timeout: 900_000 }, () =>
  holdsLoadLaw(
    generate({ count: 7, where, runs: 4, kills: 0.15 }),
    {},
    { sees: ["run: daily", "counts of a merge compared"] },
  ),
)
