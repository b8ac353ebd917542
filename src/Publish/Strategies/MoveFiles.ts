/** Publishes to a path on this machine: Spark fills a hidden folder beside it, and renames put that in place. */
import { Effect } from "effect"
import * as CsvFiles from "../CsvFiles.js"
import { noteColumns } from "../EmptyFolder.js"
import * as LocalPath from "../LocalPath.js"
import { writeAside } from "../Staging.js"
import type { PathTarget } from "../Target.js"
import type { Strategy } from "./Strategy.js"

export const publish: Strategy<PathTarget> = ({ driver, request, target: { address } }) =>
  LocalPath.publish({
    location: address.path,
    mode: request.mode,
    entry: request.entry,
    replaces: request.replaces,
    fill: (staged) =>
      Effect.tap(writeAside(driver, { ...request, mode: "error", target: { path: staged } }), () =>
        Effect.zipRight(
          request.singleFile || request.forSpreadsheet ? CsvFiles.finish(staged, request) : Effect.void,
          noteColumns(driver, request, staged, address.path),
        ),
      ),
    afterwards: LocalPath.refreshCaches(driver, address.path),
  })
