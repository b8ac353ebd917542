/** Incremental loads, merges and histories on every kind of target. `SEED`, `SITUATIONS=3,10-19` and `KIND=delta,sail` choose what runs. */
import { expect, it } from "vitest"
import { generate, uncovered } from "../support/load-law/generate.js"
import { holdsLoadLaw } from "../support/load-law/law.js"
import { REFUSALS } from "../support/load-law/model-merges.js"
import { JDBC, psql } from "../support/services.js"

const situations = generate({ count: 133, runs: 6, kills: 0.2 })
const site = {
  settings: {
    connectors: ["delta", "iceberg", "avro", "postgresql"],
    spark_conf: { "spark.sql.codegen.cache.maxEntries": "3000", "spark.databricks.delta.snapshotPartitions": "1" },
  },
  postgres: { options: JDBC, psql },
}
const sees = [
  ...["resumed", "run anew", "left"].map((sequel) => `killed, and ${sequel}`),
  ...Object.keys(REFUSALS).map((reason) => `refused: ${reason}`),
  "counts of a merge compared",
  "files of other partitions compared",
]

it("the situations have every value of every dimension, and every mode on every target", () =>
  expect(uncovered(situations)).toEqual([]))

it("runs, backfills and kills leave what the model says", { timeout: 7_200_000 }, () =>
  holdsLoadLaw(situations, site, { sees }),
)
