/** Writes that go straight to their target: with `safe: false`, or in a format that we cannot stage. */
import { DataFrame } from "../../Spark/DataFrame.js"
import { sendUnstaged } from "../../Spark/ExactlyOnce.js"
import { encoded } from "../Rows.js"
import { isFileFormat } from "../Target.js"
import type { Strategy } from "./Strategy.js"

export const publish: Strategy = ({ driver, settings, request, target, plan }) => {
  const isPluginTable = target.kind === "table" && (target.catalog === "plugin" || !isFileFormat(target.format))
  const { relation } = encoded(new DataFrame(driver, request.relation), plan)
  return sendUnstaged(
    request.entry,
    settings.unchanged(driver.write({ ...request, relation, inPlace: isPluginTable && target.exists })),
  )
}

/** For a database that cannot stage. Spark commits each partition by itself, so one partition is one transaction. */
export const fromOnePartition: Strategy = (publication) => {
  const { driver, request } = publication
  const { relation } = new DataFrame(driver, request.relation).repartition(1)
  return publish({ ...publication, request: { ...request, relation } })
}
