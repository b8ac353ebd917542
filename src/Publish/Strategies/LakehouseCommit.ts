/** Writes to Delta and Iceberg, whose own commits are atomic and can carry the id of our write. */
import { Effect } from "effect"
import { quote } from "../../Schema/DataType.js"
import { DataFrame } from "../../Spark/DataFrame.js"
import { send } from "../../Spark/ExactlyOnce.js"
import * as Options from "../../Spark/Options.js"
import { propertiesOf } from "../Catalog.js"
import { sqlName } from "../Look/AtLakehousePath.js"
import { emptyOf } from "../Revise/OldRows.js"
import { alter, altersFirst } from "../SchemaChanges.js"
import { addedToIceberg, marksOf } from "./Marks.js"
import type { Publication, Strategy } from "./Strategy.js"

/** Sail would make a column NOT NULL for good that merely has no null in the first rows. */
const nullable = ({ driver, request: { relation } }: Publication) =>
  Effect.map(
    driver.schema(relation),
    ({ fields }) => emptyOf(driver, fields).union(new DataFrame(driver, relation)).relation,
  )

/** To sort rows for Iceberg, Spark first samples them, and so counts each twice. */
const sorts = (settings: Options.Options): boolean =>
  Object.entries(settings).some(
    ([key, value]) => key === "sort-order" || (key.endsWith("distribution-mode") && value === "range"),
  )

export const publish: Strategy = (write) =>
  Effect.gen(function* () {
    const { driver, settings, target, plan, request } = write
    const { format, mode } = plan
    const name = yield* sqlName(driver, target.address, format)
    // Some releases of Iceberg ignore the option, and write to the main branch.
    const branch = target.exists ? Options.get(request.options, "branch") : undefined
    const place =
      format === "iceberg" ? { table: branch ? `${name}.${quote(`branch_${branch}`)}` : name } : target.address
    if (altersFirst(plan)) yield* alter(driver, name, plan)
    const evolution = format === "delta" && plan.fit.changes.length > 0 ? { mergeSchema: true } : {}
    const options = Options.merge(Options.merge(yield* marksOf(write), request.options), evolution)
    // Delta's own overwrite of a table keeps its properties, and unlike the V2 call can change its columns.
    const redefines =
      plan.definition !== undefined ||
      (format === "delta" && mode === "overwrite" && Options.get(options, "overwriteSchema")?.toLowerCase() === "true")
    const inPlace = target.exists && "table" in place && !redefines
    const creating = format === "delta" && "path" in place && mode !== "ignore" && mode !== "error" ? "append" : "error"
    const isCountedTwice =
      format === "iceberg" && sorts({ ...(target.exists ? yield* propertiesOf(driver, name) : {}), ...options })
    const sent = driver.write({
      ...request,
      relation:
        driver.info.engine === "sail" && (!target.exists || redefines) ? yield* nullable(write) : request.relation,
      target: place,
      format,
      options,
      inPlace,
      mode: target.exists ? mode : creating,
    })
    const result = yield* settings.unchanged(send(request.entry, sent))
    // Alone among its writes, this one of Delta's leaves a cached table as it was.
    if (format === "delta" && inPlace && mode === "overwrite_partitions")
      yield* Effect.uninterruptible(Effect.ignore(driver.sql(`REFRESH TABLE ${name}`)))
    return isCountedTwice ? yield* Effect.uninterruptible(addedToIceberg(driver, target, request.entry.id)) : result
  })
