/** Incremental loads, merges and histories in Delta, Iceberg and PostgreSQL, in short. `npm run test:faults` has the long run. */
import { it } from "vitest"
import { generate } from "../support/load-law/generate.js"
import { holdsLoadLaw } from "../support/load-law/law.js"
import { ALL, JDBC, psql } from "../support/services.js"

const where = ({ kind, engine }) => engine === "spark" && ["delta", "iceberg", "postgres"].includes(kind)
const site = { settings: ALL, postgres: { options: JDBC, psql } }

it("runs, backfills and kills leave by a connector what the model says", { timeout: 900_000 }, () =>
  holdsLoadLaw(generate({ count: 3, where, runs: 3, kills: 0.15 }), site, {
    sees: ["run: daily", "counts of a merge compared"],
  }),
)
