/** The write law on paths and tables of files, in short. `npm run test:faults` has the long run. */
import { it } from "vitest"
import { generate } from "../support/write-law/generate.js"
import { holdsWriteLaw } from "../support/write-law/run.js"
import { FILE_TABLES } from "../support/write-law/situation.js"

const limits = { kind: ["path", ...FILE_TABLES], format: ["parquet", "orc", "csv", "json", "textfile"] }

it("a write to files ends as on plain Spark, or is refused for a listed reason", { timeout: 900_000 }, () =>
  holdsWriteLaw(generate({ count: 24, revising: 4, themeEvery: 2, limits }), {}, { written: 1 / 3 }),
)
