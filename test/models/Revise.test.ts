import { describe } from "vitest"
import { folder, unique } from "../support/files.js"
import { revisionSuite } from "../support/revision-suite.js"
import { onSpark } from "../support/spark.js"

const at =
  (format, partition_by = []) =>
  () => ({ format, path: `${folder()}/t`, partition_by })
const table =
  (partition_by = []) =>
  () => ({ table: unique("t"), partition_by })

describe("on Spark", () => revisionSuite({ "a table by day": table(["day"]) }, onSpark))

describe("on Sail", () =>
  revisionSuite({ parquet: at("parquet", ["day"]), table: table(), delta: at("delta") }, (body) =>
    onSpark(body, { engine: "sail" }),
  ))
