/** Creates or replaces a managed table: the staging table takes its name. */
import { Effect } from "effect"
import * as StagingTable from "../StagingTable.js"
import type { TableTarget } from "../Target.js"
import type { Strategy } from "./Strategy.js"

export const publish: Strategy<TableTarget> = (write) =>
  Effect.gen(function* () {
    const table = yield* StagingTable.open(write, ({ staged, old }) => ({ swap: { next: staged, old } }))
    return yield* StagingTable.stageThen(table, (result) => StagingTable.decideAndFinish(table, result))
  })
