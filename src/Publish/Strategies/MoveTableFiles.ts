/** Publishes to a table whose files are all in one folder on this machine: renames put them there, and the catalog is told. */
import * as path from "node:path"
import { Effect } from "effect"
import * as LocalPath from "../LocalPath.js"
import * as StagingTable from "../StagingTable.js"
import type { TableTarget } from "../Target.js"
import type { Strategy } from "./Strategy.js"

export const publish: Strategy<TableTarget> = (write) =>
  Effect.gen(function* () {
    const location = (write.target.relocation ?? write.target).folder as string
    const { replaces } = write.request
    const vacated = [...new Set(replaces?.map((file) => path.dirname(file)))].filter((name) => name !== ".")
    const { entry, fill, finish } = yield* StagingTable.open(write, (names) => ({
      ...StagingTable.redefinition(write, names),
      files: { location, ...(vacated.length > 0 && { vacated }) },
    }))
    return yield* LocalPath.publish({ location, mode: write.plan.mode, entry, replaces, fill, afterwards: finish })
  })
