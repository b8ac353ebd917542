/** A model's query defines its table, so an overwrite of Delta or Iceberg follows a change as one of plain files does. Pure. */
import { agree, show } from "../../Schema/DataType.js"
import * as Options from "../../Spark/Options.js"
import { kindOf } from "../Revise/Bounds.js"
import { isLakehouse, isTransform, OVERWRITE_MODE, sameName, sameNames, type Target, type Write } from "../Target.js"
import { rebuilding } from "./ForRevision.js"
import { Refusal } from "./Refusal.js"

/** Whether the write has other columns or partitions than the target. A column of bare nulls fits any type. */
export const definesOtherwise = ({ columns = [], partitionBy = [] }: Target, write: Write): boolean =>
  columns.length !== write.rows.fields.length ||
  write.rows.fields.some(
    ({ name, type }, at) => name !== columns[at]?.name || (type !== "void" && !agree(type, columns[at]?.type ?? type)),
  ) ||
  ((write.partitionBy.length > 0 || (write.isModel === true && !partitionBy.some(isTransform))) &&
    !sameNames(write.partitionBy, partitionBy))

/** With one of these the user has said what becomes of the columns, or replaces only some rows. */
const DECIDING = [
  "replaceWhere",
  "branch",
  "overwriteSchema",
  "mergeSchema",
  "merge-schema",
  "partitionOverwriteMode",
  "overwrite-mode",
]

export const asModel = (target: Target, write: Write, format: string): Write => {
  const { isModel, mode, onSchemaChange, options, settings } = write
  const isDynamic =
    settings[OVERWRITE_MODE]?.toLowerCase() === "dynamic" &&
    [...(target.partitionBy ?? []), ...write.partitionBy].length > 0
  const isDecided =
    (onSchemaChange ?? "evolve") !== "evolve" || DECIDING.some((key) => Options.get(options, key) !== undefined)
  const isWhole = isModel && mode === "overwrite" && !isDynamic && !isDecided
  return isWhole && isLakehouse(format) && target.columns && definesOtherwise(target, write)
    ? rebuilding(target, write, format)
    : write
}

/** Where the table cannot be defined anew, readers would get nulls for a dropped column, or values of the old kind. */
export const guardLeftovers = ({ columns = [], partitionBy = [], shown }: Target, { rows }: Write): void => {
  for (const { name, type } of columns) {
    const given = rows.fields.find((field) => sameName(field.name, name))
    if (given && (given.type === "void" || kindOf(given.type) === kindOf(type))) continue
    throw new Refusal(
      `The model ${given ? `has ${name} as ${show(given.type)}` : `no longer has ${name}`}, and ${shown} keeps it as ${show(type)}, since its partitioning by ${partitionBy.join(", ")} cannot be stated again.\nRemove it with ALTER TABLE … DROP COLUMN, or give the model a partition_by.`,
    )
  }
}
