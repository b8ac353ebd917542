/** The write law on every kind of target. `SEED`, `SITUATIONS=3,10-19` and `KIND=delta,hive` choose what runs. */
import { expect, it } from "vitest"
import { JDBC, psql } from "../support/services.js"
import { generate, uncovered } from "../support/write-law/generate.js"
import { REASONS } from "../support/write-law/refusals.js"
import { holdsWriteLaw } from "../support/write-law/run.js"

const situations = generate({ count: 540, revising: 150, themeEvery: 4 })
const engine = {
  settings: {
    connectors: ["delta", "iceberg", "avro", "postgresql"],
    // Situations share most of their generated code, but there is more of it than Spark's 100 entries hold.
    spark_conf: { "spark.sql.codegen.cache.maxEntries": "3000" },
  },
  postgres: { options: JDBC, psql },
}

it("the situations have every value of every dimension, and every listed reason", () => {
  expect(uncovered(situations)).toEqual([])
  expect(Object.keys(REASONS).filter((name) => !situations.some(REASONS[name].applies))).toEqual([])
})

it("a write ends as on plain Spark, or is refused for a listed reason", { timeout: 7_200_000 }, () =>
  holdsWriteLaw(situations, engine, { written: 1 / 2 }),
)
