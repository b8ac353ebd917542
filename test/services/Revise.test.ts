import { folder, unique } from "../support/files.js"
import { revisionSuite } from "../support/revision-suite.js"
import { JDBC, withConnectors } from "../support/services.js"

revisionSuite(
  {
    delta: () => ({ format: "delta", path: `${folder()}/t`, partition_by: ["day"] }),
    iceberg: () => ({ format: "iceberg", table: `${unique("db")}.t` }),
    postgres: () => ({ format: "jdbc", table: unique("t"), options: JDBC }),
  },
  withConnectors,
)
