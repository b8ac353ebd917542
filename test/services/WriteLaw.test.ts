/** The write law on Delta, Iceberg and PostgreSQL, in short. `npm run test:faults` has the long run. */
import { it } from "vitest"
import { ALL, JDBC, psql } from "../support/services.js"
import { generate } from "../support/write-law/generate.js"
import { holdsWriteLaw } from "../support/write-law/run.js"

const limits = { kind: ["delta", "iceberg", "postgres"] }
const engine = { settings: ALL, postgres: { options: JDBC, psql } }

it("a write by a connector ends as on plain Spark, or is refused for a listed reason", { timeout: 900_000 }, () =>
  holdsWriteLaw(generate({ count: 18, revising: 4, themeEvery: 2, limits }), engine, { written: 1 / 3 }),
)
