/** Sail's patterns pass over any name with `=` in it, such as a partition's. For local paths they are expanded here. */
import * as fs from "node:fs"
import * as path from "node:path"
import { entriesOf } from "../../Disk/Folders.js"
import type { Relation as Plan } from "../../Spark/Connect/spark_connect_pb.js"
import { escapeGlob, isPattern, localPath, matches } from "../../Spark/Paths.js"
import * as Relation from "../../Spark/Relation.js"

const expanded = (location: string): Array<string> => {
  const local = localPath(location)
  // `matches` knows neither classes of characters nor escapes.
  if (local === undefined || /[[\\]/.test(local)) return [location]
  // Sail takes file:/a for a host.
  if (!isPattern(local)) return [/^file:\/[^/]/i.test(location) ? local : location]
  const found = local
    .split("/")
    .reduce(
      (folders, part) =>
        folders.flatMap((folder) =>
          (isPattern(part) ? entriesOf(folder).filter((name) => !/^[._]/.test(name) && matches(part, name)) : [part])
            .map((name) => path.join(folder, name))
            .filter((each) => fs.existsSync(each)),
        ),
      ["/"],
    )
  return found.some((each) => each.includes("=")) ? found.sort().map(escapeGlob) : [location]
}

export const withGlobsExpanded = (relation: Plan): Plan =>
  Relation.mapLeaves(relation, (leaf) => {
    const { relType } = leaf
    if (relType.case !== "read" || !relType.value.dataSource) return leaf
    const dataSource = { ...relType.value.dataSource, paths: relType.value.dataSource.paths.flatMap(expanded) }
    return { ...leaf, relType: { case: "read", value: { ...relType.value, dataSource } } }
  })
