/** Publishes to a table whose files are all in one folder on this machine: renames put them there, and the catalog is told. */
import { Effect } from "effect"
import * as LocalPath from "../LocalPath.js"
import * as StagingTable from "../StagingTable.js"
import type { TableTarget } from "../Target.js"
import type { Strategy } from "./Strategy.js"

export const publish: Strategy<TableTarget> = (write) =>
  Effect.gen(function* () {
    const location = (write.target.relocation ?? write.target).folder as string
    const { entry, fill, finish } = yield* StagingTable.open(write, (names) => ({
      ...StagingTable.redefinition(write, names),
      files: { location },
    }))
    return yield* LocalPath.publish({ location, mode: write.plan.mode, entry, fill, afterwards: finish })
  })
